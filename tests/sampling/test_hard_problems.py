"""Rare switches, margins in unlike units and many equal design points."""

import warnings
from functools import partial

import hard_problems as hard
import jax.numpy as jnp
import pytest
from problems import BENCHMARKS, PLANAR, benchmark, standard
from scipy import stats
from support import assert_close_in_errors

import namiyoke as ny

whole, slow = pytest.mark.whole, pytest.mark.slow
SEARCHING = (ny.importance_sampling, ny.cross_entropy, ny.subset_simulation, ny.line_sampling)
to_five_percent = partial(ny.failure_probability, target_cov=0.05)


def assert_right(result, truth):
    assert result.converged
    assert result.cov < 0.2
    assert_close_in_errors(result.pf, result.std_error, truth)


def assert_right_or_warned(sampler, problem, truth, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ny.ConvergenceWarning)
        result = sampler(problem, **options)
    if result.converged:
        assert_close_in_errors(result.pf, result.std_error, truth)
    else:
        assert [str(each.message) for each in caught] == [f"{result.method}: {result.reason}"]


def test_the_references_are_the_known_ones():
    problems = hard.rare_switch(1e-5), hard.rare_switch(1e-6), hard.unlike_units(), hard.many_margins()
    assert [pf for _, pf in problems] == pytest.approx([1.18e-6, 1.69e-7, 3.42e-6, 1.2025e-5], rel=5e-3)


SWITCHES = {
    "1e-5": partial(hard.rare_switch, 1e-5),
    "1e-6": partial(hard.rare_switch, 1e-6),
    "defect": partial(hard.rare_defect, 1e-5),
    "on a sum": hard.switch_on_a_sum,
    "on two conditions": hard.switch_on_two_conditions,
}


def test_subset_simulation_counts_a_rare_switch():
    problem, truth = hard.rare_switch(1e-6)
    result = ny.subset_simulation(problem)
    assert_right(result, truth)
    assert any("rare switches" in step for step in result.steps)


@whole
@pytest.mark.parametrize("name", SWITCHES)
def test_a_rare_switch(name):
    problem, truth = SWITCHES[name]()
    for sampler in (to_five_percent, ny.cross_entropy, ny.subset_simulation):
        assert_right(sampler(problem), truth)
    for sampler in (ny.importance_sampling, ny.line_sampling):
        assert_right_or_warned(sampler, problem, truth)


@slow
@pytest.mark.parametrize("name", SWITCHES)
def test_a_rare_switch_is_missed_in_no_seed(name):
    problem, truth = SWITCHES[name]()
    for seed in range(1, 11):
        for sampler in (to_five_percent, *SEARCHING):
            assert_right_or_warned(sampler, problem, truth, seed=seed)


UNITS = {
    "series": hard.unlike_units,
    "minimum": partial(hard.unlike_units, as_system=False),
    "parallel": hard.unlike_units_in_parallel,
}


@pytest.mark.parametrize("name", UNITS)
def test_subset_simulation_of_margins_in_unlike_units(name):
    problem, truth = UNITS[name]()
    assert_right(ny.subset_simulation(problem), truth)


@whole
@pytest.mark.parametrize("name", UNITS)
def test_margins_in_unlike_units(name):
    problem, truth = UNITS[name]()
    for sampler in (to_five_percent, ny.importance_sampling, ny.cross_entropy):
        assert_right(sampler(problem), truth)
    assert_right_or_warned(ny.line_sampling, problem, truth)


def test_a_capped_margin_in_small_units():
    problem = standard(lambda u: jnp.clip(1e-6 * (4.5 - u.sum() / 2), -1e-6, 5e-6), 4)
    assert_right(ny.subset_simulation(problem), stats.norm.sf(4.5))


def test_subset_simulation_finds_a_steep_drop_behind_a_mild_kink():
    problem = standard(lambda u: PLANAR["misleading slopes"](jnp, *u))
    for seed in range(5):
        assert_right(ny.subset_simulation(problem, seed=seed), stats.norm.sf(4) + stats.norm.sf(5))


def test_subset_simulation_notices_an_island_that_the_margin_leads_away_from():
    problem = standard(lambda u: jnp.where((u[0] + 3.6) ** 2 + (u[1] - 3.6) ** 2 < 1, -1.0, 7 - u[0]))
    with pytest.warns(ny.ConvergenceWarning, match="leads away"):
        assert not ny.subset_simulation(problem, per_level=2000, samples=10**6).converged


MANY = {
    "least of 300": hard.many_margins,
    "series of 300": partial(hard.many_margins, as_system=True),
    "worst of 150 storms": hard.worst_of_many_storms,
}


@whole
@pytest.mark.parametrize("name", MANY)
def test_many_equal_design_points(name):
    problem, truth = MANY[name]()
    assert_right(to_five_percent(problem), truth)
    assert_right(ny.subset_simulation(problem), truth)
    for sampler in (ny.importance_sampling, ny.cross_entropy, ny.line_sampling):
        assert_right_or_warned(sampler, problem, truth)


@whole
def test_first_passage_of_an_oscillator():
    problem, truth = hard.oscillator()
    assert_right(to_five_percent(problem), truth)


@whole
def test_first_passage_of_a_random_walk():
    problem, truth = hard.random_walk()
    assert_right(to_five_percent(problem), truth)


@slow
@pytest.mark.parametrize("name", BENCHMARKS)
def test_no_switch_is_seen_where_there_is_none(name):
    for sampler in SEARCHING:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ny.ConvergenceWarning)
            result = sampler(benchmark(name))
        assert "abrupt" not in result.reason
