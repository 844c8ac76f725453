"""The benchmark problems in OpenTURNS, and its methods run to a coefficient of variation of 2%."""

from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot

TARGET = 0.02
BUDGET = 2_000_000
_PATIENCE = 20.0  # seconds for one run
Outcome = tuple[float, float]
"""pf and its coefficient of variation."""


def event(entry: dict[str, Any], threshold: float = 0.0) -> ot.ThresholdEvent:
    """The margin is a symbolic function, which is OpenTURNS' fastest kind."""
    marginals = []
    for v in entry["variables"]:
        if v["family"] == "uniform":
            marginals.append(ot.Uniform(v["lower"], v["upper"]))
        elif v["family"] == "normal":
            marginals.append(ot.Normal(v["mean"], v["std"]))
        else:
            marginals.append(
                (ot.LogNormalMuSigma if v["family"] == "lognormal" else ot.GumbelMuSigma)(
                    v["mean"], v["std"]
                ).getDistribution()
            )
    formula = (
        entry["margin"].replace("**", "^").replace("minimum", "min").replace("maximum", "max").replace("pi", "pi_")
    )
    margin = ot.SymbolicFunction([v["name"] for v in entry["variables"]], [formula])
    return ot.ThresholdEvent(
        ot.CompositeRandomVector(margin, ot.RandomVector(ot.JointDistribution(marginals))), ot.LessOrEqual(), threshold
    )


def form(failure: ot.ThresholdEvent, solver: Callable[[], Any] = ot.AbdoRackwitz) -> ot.FORMResult:
    """FORM from the mean."""
    search = solver()
    search.setStartingPoint(failure.getAntecedent().getDistribution().getMean())
    algorithm = ot.FORM(search, failure)
    algorithm.run()
    return algorithm.getResult()


def _simulate(algorithm: Any, samples: int = BUDGET, target: float = TARGET, block: int = 100) -> Outcome:
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(samples // block)
    algorithm.setMaximumCoefficientOfVariation(target)
    algorithm.setMaximumTimeDuration(_PATIENCE)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate(), algorithm.getResult().getCoefficientOfVariation()


def crude(failure: ot.ThresholdEvent, samples: int) -> Outcome:
    """A fixed number of crude samples."""
    return _simulate(ot.ProbabilitySimulationAlgorithm(failure, ot.MonteCarloExperiment()), samples, -1.0, 10_000)


def _importance(failure: ot.ThresholdEvent) -> Outcome:
    try:
        result = form(failure)
    except Exception:
        result = form(failure, ot.Cobyla)
    return _simulate(ot.PostAnalyticalImportanceSampling(result))


def _directional(failure: ot.ThresholdEvent) -> Outcome:
    return _simulate(ot.DirectionalSampling(failure), BUDGET // 40, block=20)


def _by_levels(make: Callable[[ot.ThresholdEvent], Any]) -> Callable[[ot.ThresholdEvent], Outcome]:
    """For a method that takes a size and no target: grow the size until the target is met. Only the last run counts."""

    def method(failure: ot.ThresholdEvent) -> Outcome:
        size = 1000
        while True:
            spent = failure.getFunction().getCallsNumber()
            pf, cov = _simulate(make(failure), size, -1.0)
            if (
                cov <= TARGET
                or not 0 < (size := int(size * max(1.1 * (cov / TARGET) ** 2, 1.2)) // 100 * 100) <= BUDGET // 8
            ):
                _uncounted[0] = spent
                return pf, cov

    return method


_uncounted = [0]
METHODS = {
    "crude": lambda failure: _simulate(ot.ProbabilitySimulationAlgorithm(failure, ot.MonteCarloExperiment())),
    "FORM + importance": _importance,
    "directional": _directional,
    "subset": _by_levels(ot.SubsetSampling),
    "cross-entropy": _by_levels(lambda failure: ot.StandardSpaceCrossEntropyImportanceSampling(failure, 0.25)),
}


def run(method: Callable[[ot.ThresholdEvent], Outcome], entry: dict[str, Any], seed: int) -> tuple[float, int] | None:
    """pf and the calls, or None if the target was not met within the budget. pf is NaN if the method raised."""
    ot.RandomGenerator.SetSeed(seed)
    failure, _uncounted[0] = event(entry), 0
    try:
        pf, cov = method(failure)
    except Exception:
        return np.nan, 0
    function = failure.getFunction()
    calls = function.getEvaluationCallsNumber() + function.getGradientCallsNumber() - _uncounted[0]
    return (pf, calls) if 0 <= cov <= TARGET else None
