"""For each study: what `design` sizes, what its target asks, and how far a size is from each goal."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from namiyoke.probability.estimate import Estimate
from namiyoke.probability.roots import costly_root
from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.lifetime.compound import repeated
from namiyoke.studies.cases import study_of
from namiyoke.studies.smooth import smooth
from namiyoke.studies.stability.checks import beta_per_storm
from namiyoke.studies.stability.costs import cost_terms
from namiyoke.workflows.design.inputs import changed
from namiyoke.workflows.design.sensitivity import mean_of_batches

LEAST_COST = "least cost"


class Gap(NamedTuple):
    """How far a size is from one goal. The `excess` falls as the size grows, and is below 0 where it is met."""

    name: str
    excess: float
    """ln(risk/target)."""
    error: float
    slope: Callable[[], Estimate]
    """∂excess/∂ln(size). It is worked out only for the goal that governs."""


class Plan(NamedTuple):
    """The design problem of one case."""

    variable: str
    start: float
    reach: float
    """The factor by which the size may differ from `start`."""
    at: Callable[[float], Any]
    """The case at a size."""
    gaps: Callable[[Any, int, Stop], tuple[Sequence[Gap], int]]
    """A prepared case, a seed and a stop to each gap and the samples spent."""
    goals: Callable[[Any], Sequence[tuple[str, Estimate, float]]]
    """A result of the study to each goal's name, estimate and target."""
    warnings: tuple[str, ...] = ()
    """Of a target that may not mean what the user takes it to."""


def plan(case: Any, seed: int, stop: Stop) -> Plan:
    """That of the case's study."""
    if not hasattr(case, "target"):
        raise case.fault("study", f"a {case.study} case has nothing to size")
    if case.target is None:
        raise case.fault("target", "missing; `namiyoke init` shows what the table may hold")
    if case.study == "stability":
        return _stability(case, seed, stop)
    return _reef(case) if case.study == "reef" else _cumulative(case)


def _gap(
    name: str, risk: Estimate, target: float, derivative: Callable[[], Estimate], *, relative: bool = False
) -> Gap:
    """`derivative` is the risk's with respect to ln(size), or that of its logarithm if `relative`."""

    def slope() -> Estimate:
        found = derivative()
        return replace(found, value=found.value / risk.value, std_error=found.std_error / risk.value)

    return Gap(
        name,
        math.log(risk.value / target) if risk.value > 0 else -math.inf,
        risk.cov,
        derivative if relative else slope,
    )


def _cumulative(case: Any) -> Plan:
    """Sliding and armour: limits, and an expected total."""
    target, sliding = case.target, case.study == "sliding"
    table, variable, amount = ("caisson", "width", "sliding") if sliding else ("armor", "mass", "damage")
    expected = getattr(target, f"expected_{amount}")
    # The expected total is the risk after the limits, of which a study needs at least one.
    limits = target.limit or [min(max(expected, 1e-4), 1e4)]
    wanted = dict(enumerate(np.broadcast_to(target.probability or [], len(target.limit or [])).tolist()))
    wanted |= {len(limits): expected} if expected else {}

    def gaps(prepared: Any, seed: int, stop: Stop) -> tuple[list[Gap], int]:
        frozen = smooth(prepared, seed, stop)
        size = float(getattr(frozen.model, variable))

        def derivative(index: int) -> Callable[[], Estimate]:
            return lambda: mean_of_batches(size * getattr(frozen.gradient(index).model, variable))

        return [_gap(*frozen.risks[index], most, derivative(index)) for index, most in wanted.items()], frozen.samples

    start = getattr(getattr(study_of(case).prepare(case).case, table), variable)
    return Plan(
        variable,
        start,
        30.0 if sliding else 1000.0,
        lambda size: changed(case, {f"{table}.{variable}": size, f"limits.{amount}": limits}),
        gaps,
        lambda result: [(*result.rows()[index], most) for index, most in wanted.items()],
    )


def _stability(case: Any, seed: int, stop: Stop) -> Plan:
    """The least cost is one more goal: the width beyond which a wider caisson costs more than it saves."""
    target, study = case.target, study_of(case)
    wanted: dict[str, tuple[float, float]] = {}  # by the result's row: the greatest probability, and in how many storms
    if target.beta is not None:
        wanted["P(either in a storm)"] = float(ndtr(-target.beta)), 1.0
    if target.annual_beta is not None:
        if (yearly := float(ndtr(-target.annual_beta))) >= case.waves.rate:
            raise case.fault(
                "target.annual_beta",
                f"found {target.annual_beta:g}, which any width meets at {case.waves.rate:g} storms a year; "
                f"must be above {-ndtri(case.waves.rate):.3g}",
            )
        wanted["P(fails in a year)"] = yearly, case.waves.rate
    if target.probability:
        wanted["P(fails in its life)"] = target.probability, case.storms

    def gaps(prepared: Any, seed: int, stop: Stop) -> tuple[list[Gap], int]:
        frozen, width = smooth(prepared, seed, stop), prepared.case.caisson.width
        storm = frozen.risks[0][1]

        def derivative() -> Estimate:
            return mean_of_batches(width * frozen.gradient(0).model.breakwater.width)

        # The probability over many storms levels off towards 1, so it is sought as that of one storm.
        found = [_gap(name, storm, _per_storm(*goal), derivative) for name, goal in wanted.items()]
        if target.least_cost:
            initial, _, repairs = cost_terms(prepared.case, width * np.exp([-1e-5, 1e-5]))
            expense, fall = np.diff(initial + repairs * storm.value)[0] / 2e-5, derivative()
            saving = -repairs.mean() * fall.value
            excess = math.log(saving / max(expense, 1e-300)) if saving > 0 else -math.inf
            slope = _gap(LEAST_COST, storm, 1.0, derivative).slope  # nearly so: the prices change far more slowly
            found.append(Gap(LEAST_COST, excess, abs(fall.std_error / (fall.value or 1)), slope))
        return found, frozen.samples

    def goals(result: Any) -> list[Any]:
        return [(name, dict(result.rows())[name], most) for name, (most, _) in wanted.items()]

    prepared = study.prepare(case)
    rough = replace(stop, target_cov=0.05, progress=None)
    # The curve finds the lowest of several minima, and the search then refines it.
    start = study.solve(prepared, "importance", seed, rough).least_cost_width if target.least_cost else None
    return Plan(
        "width",
        start or prepared.case.caisson.width,
        30.0,
        lambda x: changed(case, {"caisson.width": x}),
        gaps,
        goals,
        beta_per_storm(case),
    )


def _per_storm(overall: float, storms: float) -> float:
    return costly_root(lambda chance: repeated(chance, storms) - overall, 0, 1, absolute=1e-30)


def _reef(case: Any) -> Plan:
    """The diameter's mean is sized, and its spread keeps its share of that."""
    study, diameter, most = study_of(case), case.stone.diameter, case.target.probability
    velocity = case.target.velocity or max(case.flow.velocity)

    def gaps(prepared: Any, seed: int, stop: Stop) -> tuple[list[Gap], int]:
        result = study.solve(prepared, next(iter(study.methods(case))), seed, stop)
        ((name, moved),) = result.rows()
        mean, std = moved.elasticity["diameter_mean"], moved.elasticity["diameter_std"]
        slope = Estimate(mean.value + std.value, mean.std_error + std.std_error, mean.interval)
        return [_gap(name, moved, most, lambda: slope, relative=True)], result.samples

    def at(size: float) -> Any:
        stone = {"stone.diameter.mean": size, "stone.diameter.std": size * diameter.std / diameter.mean}
        return changed(case, stone | {"flow.velocity": [velocity]})

    return Plan("diameter", diameter.mean, 1000.0, at, gaps, lambda result: [(*result.rows()[0], most)])
