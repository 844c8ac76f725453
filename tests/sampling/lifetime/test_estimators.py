"""The estimators of any lifetime, against closed forms and quadrature."""

from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import stats
from support import assert_close_in_errors

import namiyoke as ny
from namiyoke.probability.standard_space import StandardSpace

whole = pytest.mark.whole
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(120)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


def normal(name):
    return numpyro.sample(name, dist.Normal())


def same(value):
    return value


def assert_right(estimate, truth):
    assert_close_in_errors(estimate.value, estimate.std_error, truth)


def gaussian_sum(limits):
    """Its total is normal, with a variance of 20 from the storms and 25 from the structure."""
    return ny.Lifetime(
        structure=lambda: normal("weakness"),
        storm=lambda weakness, age: 0.25 * weakness + normal("load"),
        storms=20,
        effects={"drift": ny.Sum(same, limits)},
    )


def exponential_sum(storms, limits):
    def storm(structure, age):
        return numpyro.sample("amount", dist.Exponential(1.0))

    return ny.Lifetime(storm=storm, storms=storms, effects={"wear": ny.Sum(same, limits)})


@pytest.mark.parametrize(("method", "limits"), [("crude", [0.0, 8.0]), ("importance", [5.0, 32.0])])
def test_a_sum_with_something_drawn_once(method, limits):
    result = ny.lifetime_risk(gaussian_sum(limits), method=method, target_cov=0.02)
    for item in result.exceedance:
        assert_right(item, stats.norm.sf(item.limit / 45**0.5))
    assert_right(result.expected["drift"], 0.0)
    assert (result.converged, result.drawn_once) == (True, ("weakness",))


@whole
@pytest.mark.parametrize(("method", "storms", "limit"), [("importance", 50, 90.0), ("two-stage", 5, 10.0)])
def test_a_sum_to_which_every_storm_adds(method, storms, limit):
    result = ny.lifetime_risk(exponential_sum(storms, limit), method=method, target_cov=0.02)
    assert_right(result.failure_probability, stats.gamma.sf(limit, storms))
    assert_right(result.expected["wear"], storms)


@whole
def test_the_worst_storm_of_a_structure_that_ages():
    life = ny.Lifetime(
        structure=lambda: normal("weakness"),
        storm=lambda weakness, age: normal("load") + 0.5 * weakness + 2 * age,
        storms=30,
        effects={"load": ny.Worst(same, [4.0, 7.5])},
    )
    ages = (np.arange(30) + 0.5) / 30
    for item in ny.lifetime_risk(life, target_cov=0.02).exceedance:
        survival = stats.norm.logcdf(item.limit - 0.5 * NODES[:, None] - 2 * ages).sum(axis=1)
        assert_right(item, WEIGHTS @ -np.expm1(survival))


@whole
def test_the_union_of_modes_in_the_same_storms_with_a_fraction_of_a_storm():
    life = ny.Lifetime(
        storm=lambda structure, age: normal("load"),
        storms=20.5,
        effects={"up": ny.Worst(same, 4.5), "down": ny.Worst(jnp.negative, 4.6), "far up": ny.Worst(same, 4.7)},
    )
    result = ny.lifetime_risk(life, target_cov=0.02)

    def in_life(p):
        return 1 - (1 - p) ** 20 * (1 - p / 2)

    assert_right(result.modes["down"], in_life(stats.norm.sf(4.6)))
    assert_right(result.failure_probability, in_life(stats.norm.sf(4.5) + stats.norm.sf(4.6)))
    assert result.governing_mode == "up"


@whole
def test_a_markov_chain_that_forgets():
    chain = ny.Markov(lambda state, load: 0.8 * state + load, 7.5, initial=3.0)
    life = ny.Lifetime(storm=lambda structure, age: normal("load"), storms=25, effects={"state": chain})
    result = ny.lifetime_risk(life, target_cov=0.02)
    mean, variance = 3 * 0.8**25, (1 - 0.64**25) / 0.36
    assert_right(result.failure_probability, stats.norm.sf(7.5, mean, variance**0.5))
    assert_right(result.expected["state"], mean)


@pytest.mark.parametrize(("once", "variance"), [((), 5 * 9 + 15), pytest.param(("load",), 25 * 9 + 15, marks=whole)])
def test_a_sum_over_waves(once, variance):
    life = ny.Lifetime(
        storm=lambda structure, age: normal("load"),
        wave=lambda load: load + normal("wave"),
        waves=lambda load: 3,
        most_waves=4,
        storms=5,
        once=once,
        effects={"drift": ny.Sum(lambda load, wave: wave, 6.0, over="waves")},
    )
    result = ny.lifetime_risk(life, method="crude", target_cov=0.01)
    assert_right(result.failure_probability, stats.norm.sf(6 / variance**0.5))


def test_an_event():
    result = ny.lifetime_risk(ny.Event(lambda: 6 + normal("strength") - normal("load")), target_cov=0.02)
    assert_right(result.failure_probability, stats.norm.sf(6 / 2**0.5))


def test_an_event_waits_for_a_model_that_another_thread_is_running():
    """NumPyro has one stack of handlers, so a handler pushed meanwhile would hide that model's sites."""
    event = ny.Event(lambda: 6 - normal("load"))
    with ThreadPoolExecutor(1) as pool:
        with StandardSpace(jnp.zeros) as space:
            waiting = pool.submit(event.as_lifetime)
            wait([waiting], timeout=0.3)
            normal("strength")
        assert list(space.sites) == ["strength"]
        assert list(waiting.result().effects) == ["failure"]


def test_the_numpyro_model_is_the_same_lifetime():
    assert ny.form(ny.Problem(gaussian_sum(20.0).margins)).beta == pytest.approx(20 / 45**0.5, rel=1e-6)


def test_a_total_that_is_not_a_number_is_refused():
    life = replace(gaussian_sum(1.0), effects={"drift": ny.Sum(jnp.sqrt, 1.0)})
    with pytest.raises(ValueError, match="'drift' is NaN"):
        ny.lifetime_risk(life)


def test_two_stage_refuses_dependent_storms_and_names_another_method():
    with pytest.raises(ValueError, match=r"two-stage cannot take.*use importance"):
        ny.lifetime_risk(gaussian_sum(1.0), method="two-stage")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"storms": 0}, "storms must be from 1"),
        ({"effects": {}}, "effects must be a dictionary"),
        ({"once": ["lod"]}, "'lod' is to be drawn once, but the sites are weakness, load"),
        ({"structure": lambda: normal("load")}, "'load' is sampled twice"),
        ({"storm": lambda weakness, age: max(normal("load"), 0)}, "jnp.where in place of `if`"),
        ({"effects": {"drift": ny.Sum(same, 1.0, over="waves")}}, "needs `wave`"),
        ({"effects": {"drift": ny.Sum(lambda x: jnp.ones(2), 1.0)}}, "must return one number"),
    ],
)
def test_a_bad_declaration_is_refused(changes, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ny.lifetime_risk(replace(gaussian_sum(1.0), **changes))


@pytest.mark.slow
def test_the_intervals_of_a_rare_limit_cover():
    truth = stats.gamma.sf(30, 10)
    life = exponential_sum(10, 30.0)
    intervals = [ny.lifetime_risk(life, seed=seed, target_cov=0.05).failure_probability.interval for seed in range(100)]
    assert sum(low <= truth <= high for low, high in intervals) >= stats.binom.ppf(0.001, 100, 0.95)
