"""The sliding study: its two estimators and its NumPyro model."""

import json
import re
from dataclasses import replace

import jax
import numpy as np
import numpy_sliding
import numpyro
import pytest
from numpy.testing import assert_allclose
from numpyro.infer import Predictive
from scipy import stats
from support import assert_close_in_errors, case, compilations, table

import namiyoke as ny
from namiyoke.models.sliding import STORM_VARIABLES
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import stream_key
from namiyoke.sampling.lifetime.periods import Periods
from namiyoke.studies.section import prepare
from namiyoke.studies.sliding import conditional, crude, wave_by_wave
from namiyoke.studies.sliding.storm_integrals import Integrator
from namiyoke.studies.sliding.storm_samples import LifeResults, independent_storms

slow = pytest.mark.slow
CERTAIN = {f"uncertainty__{name}": {"cov": 0.0} for name in (*STORM_VARIABLES[1:], "force_accuracy")}
SITES = {
    "slides in most lifetimes": case(caisson__width=11.0),
    "impulsive": case("nagao-13", caisson__width=8.0),
    "deep water": case(site__depth=150.0, caisson__width=18.0),
    "shallow water": case(site__depth=6.0, caisson__base_depth=5.0, caisson__mound_depth=4.0, caisson__width=6.0),
    "fractional storms": case(lifetime=7.0, waves__rate=2.5, waves__angle=30.0, caisson__width=12.0),
    "no scatter": case(caisson__width=8.5, **CERTAIN),
    "generalised Pareto": case(waves__distribution="gpd", waves__shape=-0.1, caisson__width=15.0),
    "always slides": case(caisson__width=3.0, lifetime=2.0, limits__sliding=[10.0, 100.0]),
}


def estimates(result):
    return [result.annual_sliding_probability, result.expected_sliding, *result.exceedance]


@pytest.mark.parametrize("row", table("sliding.csv"), ids=lambda row: f"case {row['case']:.0f}")
def test_reference_values(row):
    result = ny.run(ny.example(f"nagao-{row['case']:02.0f}"))
    assert (result.width, result.crest_level, result.converged) == (row["width"], row["crest_level"], True)
    columns = ("annual_sliding_probability", "expected_sliding", "p_over_0.1", "p_over_0.3", "p_over_1.0")
    for ours, column in zip(estimates(result), columns, strict=True):
        assert abs(ours.value - row[column]) <= 3 * np.hypot(ours.std_error, row[f"{column}_se"]) + 0.02 * row[column]


@pytest.mark.whole
def test_all_sites_meet_the_target_from_a_few_thousand_storms_and_compile_once():
    ny.run(case())
    with compilations() as seen:
        results = [ny.run(ny.example(name)) for name in ny.examples()]
    assert not seen
    assert all(item.cov <= 0.01 for result in results for item in result.exceedance)
    assert max(result.storms for result in results) < 10_000
    worst = [result.exceedance[-1].value for result in results]
    assert (len(worst), np.argmin(worst) + 1, np.argmax(worst) + 1) == (18, 14, 13)


@pytest.mark.whole
@pytest.mark.parametrize(
    ("tables", "target"),
    [
        *(pytest.param(tables, 0.05, id=name) for name, tables in SITES.items()),
        *(pytest.param(tables, 0.01, id=f"{name}, closely", marks=slow) for name, tables in SITES.items()),
        pytest.param(case(), 0.02, id="case 1, closely", marks=slow),
    ],
)
@pytest.mark.filterwarnings("ignore::namiyoke.ValidityWarning")
def test_crude_and_conditional_agree(tables, target):
    drawn = ny.run(tables, method="crude", target_cov=target, max_samples=int(5000 / target**2))
    for one, other in zip(estimates(drawn), estimates(ny.run(tables, target_cov=0.005)), strict=True):
        assert_close_in_errors(one.value, one.std_error, other.value, other.std_error)


def test_crude_agrees_with_a_second_implementation():
    section = prepare(ny.load_case(case(caisson__width=11.0)))
    chunks = crude.storm_chunks(section, 0)
    ours = np.concatenate([next(chunks)[0] for _ in range(8)])
    theirs, _ = numpy_sliding.storm_sliding(jax.device_get(section.breakwater), np.random.default_rng(0), len(ours))
    # Its time steps understate slides of under a millimetre.
    for limit in (0, 0.01, 1):
        assert_close_in_errors(
            np.mean(ours > limit), stats.sem(ours > limit), np.mean(theirs > limit), stats.sem(theirs > limit)
        )
    assert stats.ks_2samp(ours[ours > 0.01], theirs[theirs > 0.01]).pvalue > 1e-4


@pytest.mark.parametrize("name", ["slides in most lifetimes", "impulsive", "shallow water", "no scatter"])
def test_the_single_precision_screen_loses_no_wave(name):
    breakwater, key = prepare(ny.load_case(SITES[name])).breakwater, stream_key(0)
    u = 1.5 * np.random.default_rng(0).standard_normal((wave_by_wave.CHUNK, 7))
    storms, force = wave_by_wave.storms_at(breakwater, u)
    screened, _ = wave_by_wave.storm_sliding(storms, force, key)
    owners = np.arange(200)
    waves = np.stack(np.meshgrid(owners, np.arange(2560), indexing="ij"), axis=-1).astype(np.uint32)
    every = np.concatenate(
        [wave_by_wave.exact_sliding(storms, force, key, block) for block in waves.reshape(-1, 512, 2)]
    )
    counts = np.asarray(storms.waves)[owners, None]
    assert counts.max() <= 2560
    total = np.sum(every.reshape(200, -1) * (np.arange(2560) < counts), axis=1)
    assert np.count_nonzero(total) > 5
    assert_allclose(screened[owners], total, rtol=1e-12)


@pytest.mark.whole
@pytest.mark.parametrize("example", ["nagao-01", "nagao-13"])
def test_refining_the_rule_moves_nothing_from_a_centimetre_to_ten_metres(example):
    """The same storms under the default rule, and with 8 times the nodes and twice the terms, averaged over seeds."""
    section = prepare(ny.load_case(case(example, limits__sliding=[0.01, 0.3, 10.0])))
    integrator, results = Integrator(section.breakwater, (0.01, 0.3, 10.0)), LifeResults(1.0, Periods((50.0,)), 3)
    proposal, _ = conditional._proposal(integrator, results, len(STORM_VARIABLES))

    def risk(rule, seed):
        looks = independent_storms(rule, results, proposal, seed, 2048)
        return conditional._estimate(looks, rule, results, Stop(0.01, 2048), 0)[0]

    gaps = []
    for seed in range(6):
        rules = (integrator, replace(integrator, copies=8, term_blocks=2))
        coarse, fine = (risk(rule, seed) for rule in rules)
        gaps.append(
            [(a.value - b.value) / a.std_error for a, b in zip(coarse.exceedance, fine.exceedance, strict=True)]
        )
    assert (np.abs(np.mean(gaps, axis=0)) < 0.2 + 3 * stats.sem(gaps)).all()
    assert np.std(gaps) < 0.5


def test_a_very_wide_caisson_also_fails_through_low_friction():
    """The yearly probability against plain importance sampling, broad enough to reach every way to fail."""
    tables = case(caisson__width=60.0)
    result, rng = ny.run(tables), np.random.default_rng(0)
    assert result.exceedance[0].value < 1e-4
    centre, scale = np.array([1.5, 0, 0, 0, 0, -3.5, 0.7]), np.array([1.7, 1, 1, 1, 1, 1.5, 1.2])
    u = centre + scale * rng.standard_normal((40_000, 7))
    weights = np.exp((stats.norm.logpdf(u) - stats.norm.logpdf(u, centre, scale)).sum(axis=1))
    moved = (
        weights * Integrator(prepare(ny.load_case(tables)).breakwater, (0.1,))(u, rng.random((len(u), 2)))[:, 0].real
    )
    annual = result.annual_sliding_probability
    assert stats.sem(moved) < 0.04 * moved.mean()
    assert_close_in_errors(annual.value, annual.std_error, moved.mean(), stats.sem(moved))


@slow
@pytest.mark.parametrize(
    "tables",
    [case(), case("nagao-13"), case(caisson__width=60.0), SITES["slides in most lifetimes"]],
    ids=["1", "13", "wide", "narrow"],
)
def test_the_interval_covers_ninety_times_in_a_hundred(tables):
    """Of 100 seeds, a true coverage of 94% would give fewer than 90 in one check of 25, so there are 300."""
    truth = np.array([item.value for item in estimates(ny.run(tables, seed=1000, target_cov=0.0004))])
    intervals = np.array([[item.interval for item in estimates(ny.run(tables, seed=seed))] for seed in range(300)])
    covered = ((intervals[..., 0] <= truth) & (truth <= intervals[..., 1])).sum(axis=0)
    print(covered)
    assert covered[2:].min() >= 270
    assert covered[:2].min() >= stats.binom.ppf(1e-3, 300, 0.95)


@pytest.mark.parametrize("method", ["conditional", "crude"])
def test_seeds_progress_and_a_missed_target(method):
    shares = []
    with pytest.warns(ny.ConvergenceWarning, match="against a target"):
        runs = [
            ny.run(
                SITES["impulsive"],
                method=method,
                seed=seed,
                target_cov=1e-4,
                max_samples=20_000,
                progress=shares.append,
            )
            for seed in (1, 1, 2)
        ]
    assert runs[0].exceedance == runs[1].exceedance != runs[2].exceedance
    assert (runs[0].converged, runs[0].storms <= 20_000) == (False, True)
    assert 0 < min(shares) < max(shares) <= 1


def test_crude_gives_a_bound_where_nothing_slides():
    with pytest.warns(ny.ConvergenceWarning, match="was 0 in"):
        result = ny.run(case(caisson__width=200.0), method="crude", max_samples=10_000)
    assert result.exceedance[0].value == 0
    assert result.exceedance[0].interval[1] == pytest.approx(1 - 0.025 ** (1 / 200))
    json.dumps(result.to_dict(), allow_nan=False)


def test_sizing_fills_the_case_and_the_filled_case_gives_the_same_result():
    result = ny.run(case(caisson__width=None, caisson__crest_level=None))
    assert result.design_wave.sliding_safety_factor == pytest.approx(1.2)
    assert result.crest_level == pytest.approx(0.5 + 0.6 * result.design_wave.significant_height)
    assert result.width == pytest.approx(18.97, rel=0.01)
    assert ny.run(json.loads(json.dumps(result.to_dict()))["case"]).exceedance == result.exceedance
    approximate = ny.run(case(caisson__width=None, caisson__design_waves="approximate"))
    assert 1e-3 < abs(approximate.design_wave.highest_height / result.design_wave.highest_height - 1) < 0.11


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"site__seabed_slope": 0.2}, "site.seabed_slope.*0 to 0.1"),
        ({"waves__period": 8.0}, "waves.period.*0.005 to 0.08"),
        ({"waves__angle": 75.0}, "waves.angle.*-60 to 60"),
    ],
)
def test_input_outside_a_formula_gets_a_warning_with_the_range(changes, words):
    with pytest.warns(ny.ValidityWarning, match=words):
        result = ny.run(case(caisson__width=None, **changes), target_cov=0.05)
    assert re.search(words, result.warnings[0])


SHORT = case(caisson__width=9.0, lifetime=2.5, waves__duration=300.0)


@pytest.mark.whole
def test_the_numpyro_model_agrees_with_the_estimators():
    model = ny.case_model(SHORT)
    draws = jax.jit(Predictive(model, num_samples=4000))(jax.random.key(0))
    assert draws["friction"].shape == draws["storm_sliding"].shape == (4000, 3)
    assert draws["wave_height"].shape == draws["force_accuracy"].shape
    assert draws["wave_height"].shape[::2] == (4000, 3)
    result = ny.run(SHORT)
    for item in result.exceedance:
        passed = np.asarray(draws["total_sliding"]) > item.limit
        assert_close_in_errors(passed.mean(), stats.sem(passed), item.value, item.std_error)
    sampled, expected = ny.monte_carlo(ny.Problem(model, 0.3), samples=20_000), result.exceedance[1]
    assert_close_in_errors(sampled.pf, sampled.std_error, expected.value, expected.std_error)


@pytest.mark.whole
def test_conditioning_on_a_site_is_the_case_without_its_scatter():
    model = numpyro.handlers.condition(ny.case_model(SHORT), {"friction": 0.45})
    passed = np.asarray(jax.jit(Predictive(model, num_samples=4000))(jax.random.key(1))["total_sliding"]) > 0.1
    expected = ny.run(SHORT | {"uncertainty": {"friction": {"bias": 0.6, "cov": 0.0}}}).exceedance[0]
    assert_close_in_errors(passed.mean(), stats.sem(passed), expected.value, expected.std_error)
