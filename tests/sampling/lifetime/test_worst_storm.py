"""Rare limits on the worst of storms that share a variable and grow with age, against quadrature."""

import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy.special import ndtr
from support import assert_close_in_errors, central

import namiyoke as ny
from namiyoke.cases.keys import changed
from namiyoke.cases.schema import Table
from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.lifetime import compound
from namiyoke.sampling.lifetime.estimators import importance
from namiyoke.sampling.lifetime.first_failures import failed_within
from namiyoke.sampling.lifetime.periods import Periods
from namiyoke.studies.derivatives import mean_of_batches
from namiyoke.studies.generic.declaration import simulator_of
from namiyoke.studies.generic.derivatives import LifetimeDerivatives

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(120)


class Numbers(Table):
    shared: float = 1.0
    trend: float = 1.0
    limit: float = 6.0
    storms: float = 7.5


def life(x):
    """The second mode fails only where the first does, so their union is the first."""

    def storm(weakness, age):
        return x.shared * weakness + x.trend * age + numpyro.sample("load", dist.Normal())

    effects = {"first": ny.Worst(lambda load: load, x.limit), "second": ny.Worst(lambda load: load, x.limit + 0.2)}
    return ny.Lifetime(
        structure=lambda: numpyro.sample("weakness", dist.Normal()), storm=storm, effects=effects, storms=x.storms
    )


def exact(x, limit=None):
    """The probability of failing within each storm."""
    numbers = np.arange(np.ceil(x.storms))
    ages, chances = np.minimum((numbers + 0.5) / x.storms, 1), np.minimum(x.storms - numbers, 1)
    fails = chances * ndtr(x.shared * NODES[:, None] + x.trend * ages - (limit or x.limit))
    return WEIGHTS @ (1 - np.cumprod(1 - fails, axis=1)) / WEIGHTS.sum()


def estimated(x, seed=0, target_cov=0.02):
    simulator = simulator_of(life, x)
    return simulator, importance(simulator, seed, Stop(target_cov, 10**7))


@pytest.mark.parametrize("shared", [1.0, pytest.param(2.0, marks=pytest.mark.whole)])
def test_each_mode_their_union_and_its_time(shared):
    x = Numbers(shared=shared, limit=6.0 * shared)
    _, found = estimated(x)
    assert all("single storms" in step for step in found.steps)
    truths = exact(x)[-1], exact(x, x.limit + 0.2)[-1], exact(x)[-1]
    for ours, truth in zip([*found.exceedance, found.failure], truths, strict=True):
        assert ours.cov <= 0.02
        assert_close_in_errors(ours.value, ours.std_error, truth)
    for ours, truth in zip(
        failed_within(found.first_failures, np.array([2, 5, 7.5]), 7.5), exact(x)[[1, 4, 7]], strict=True
    ):
        assert_close_in_errors(ours.value, ours.std_error, truth)


@pytest.mark.whole
def test_the_derivatives_of_a_mode_and_of_a_union_of_nested_modes():
    x = Numbers(storms=8.0)
    simulator, found = estimated(x)
    risks = [("", item) for item in (*found.exceedance, found.failure)]
    frozen = LifetimeDerivatives(x, lambda case: case, simulator, found, risks, 0, Stop(0.01, 10**7))
    for risk in (0, 2):
        for key, column in zip(dict(x), frozen.slopes(risk, list(dict(x))).T, strict=True):
            step = 1.0 if key == "storms" else 1e-4
            truth = central(lambda value, key=key: exact(changed(x, {key: value}))[-1], getattr(x, key), step)
            ours = mean_of_batches(column)
            assert ours.std_error < 0.1 * abs(truth)
            assert_close_in_errors(ours.value, ours.std_error, truth, 0.015 * abs(truth))  # the kernel's own bias


@pytest.mark.whole
def test_a_proposal_from_a_far_rarer_case_is_fitted_again():
    far, x = estimated(Numbers(limit=11.0))[1], Numbers(limit=4.5)
    found = importance(simulator_of(life, x), 0, Stop(0.02, 200_000), far.proposals)
    assert (found.fault, found.exceedance[0].cov <= 0.02) == ("", True)
    assert_close_in_errors(found.exceedance[0].value, found.exceedance[0].std_error, exact(x)[-1])


@pytest.mark.slow
@pytest.mark.parametrize("shared", [0.3, 2.0])
def test_the_intervals_cover(shared):
    x = Numbers(shared=shared, limit=5.0 * np.hypot(1, shared))
    simulator, truth = simulator_of(life, x), exact(x)[-1]
    runs = [importance(simulator, seed, Stop(0.03, 10**7)) for seed in range(100)]
    for estimates in ([run.exceedance[0] for run in runs], [run.failure for run in runs]):
        assert np.mean([item.interval[0] <= truth <= item.interval[1] for item in estimates]) >= 0.9


@pytest.mark.parametrize("storms", [1.0, 2.5, 7.0, 50.0])
def test_four_periods_stand_for_storms_that_all_differ(storms):
    numbers = np.arange(np.ceil(storms))
    occurs = np.minimum(storms - numbers, 1)
    chances = 0.3 / storms * 30 ** ((numbers + 0.5) / storms - 0.5)
    periods = Periods.of(storms, changes=True)
    means = periods.split(occurs @ periods.spread(chances[:, None], numbers) / storms)
    assert periods.n_fold(means)[0] == pytest.approx(
        1 - np.prod(1 - occurs * chances), rel=3e-3 if storms == 7 else 5e-4
    )
    moved = central(lambda step: periods.n_fold(means + step), 0.0)
    assert periods.n_fold_slopes(means).sum() == pytest.approx(moved[0], rel=1e-6)
    assert compound.n_fold(periods.mean(means), storms) <= periods.n_fold(means) + 1e-12
