"""The goals of a stability case's `target`."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from namiyoke.cases.keys import changed
from namiyoke.probability.estimate import Estimate
from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.lifetime.compound import one_of
from namiyoke.studies.offshore import why_dependent
from namiyoke.studies.sizing import LEAST_COST, Gap, Plan, gap, in_log_size
from namiyoke.studies.stability.checks import beta_per_storm
from namiyoke.studies.stability.costs import cost_terms
from namiyoke.studies.stability.derivatives import StabilityDerivatives
from namiyoke.studies.stability.estimation import Prepared, prepare, solve
from namiyoke.studies.stability.result import IN_A_STORM, IN_A_YEAR, IN_ITS_LIFE

WIDTH = "caisson.width"


def plan(case: Any, seed: int, stop: Stop) -> Plan:
    """The least cost is one more goal: the width beyond which a wider caisson costs more than it saves."""
    goals, storms = _goals(case), {IN_A_STORM: 1.0, IN_A_YEAR: case.waves.rate, IN_ITS_LIFE: case.storms}

    def gaps(prepared: Prepared, seed: int, stop: Stop) -> tuple[list[Gap], int]:
        frozen = StabilityDerivatives(prepared, seed, stop)
        risks = {name: (risk, in_log_size(frozen, k, WIDTH)) for k, (name, risk) in enumerate(frozen.risks)}
        found = []
        for name, most in goals.items():
            if why_dependent(case):
                found.append(gap(name, risks[name][0], most, risks[name][1]))
            else:  # the probability over many storms levels off towards 1, so it is sought as that of one storm
                found.append(gap(name, risks[IN_A_STORM][0], one_of(most, storms[name]), risks[IN_A_STORM][1]))
        if case.target.least_cost:
            found.append(_cost_gap(prepared.case, *risks[IN_A_STORM]))
        return found, frozen.samples

    prepared = prepare(case)
    start = prepared.case.caisson.width
    if case.target.least_cost:  # the curve finds the lowest of several minima, and the search then refines it
        start = solve(prepared, "importance", seed, replace(stop, target_cov=0.05, progress=None)).least_cost_width
    return Plan(
        "width",
        start,
        30.0,
        lambda width: changed(case, {WIDTH: width}),
        gaps,
        goals,
        beta_per_storm(case),
        least_cost=(IN_A_STORM, _cost_gap) if case.target.least_cost else None,
    )


def _goals(case: Any) -> dict[str, float]:
    target, goals = case.target, {}
    if target.beta is not None:
        goals[IN_A_STORM] = float(ndtr(-target.beta))
    if target.annual_beta is not None:
        goals[IN_A_YEAR] = float(ndtr(-target.annual_beta))
        if goals[IN_A_YEAR] >= case.waves.rate:
            raise case.fault(
                "target.annual_beta",
                f"found {target.annual_beta:g}, which any width meets at {case.waves.rate:g} storms a year; "
                f"must be above {-ndtri(case.waves.rate):.3g}",
            )
    if target.probability:
        goals[IN_ITS_LIFE] = target.probability
    return goals


def _cost_gap(case: Any, storm: Estimate, derivative: Callable[[], Estimate]) -> Gap:
    """The logarithm of what a wider caisson saves in repairs, over what it costs."""
    initial, _, repairs = cost_terms(case, case.caisson.width * np.exp([-1e-5, 1e-5]))
    expense, fall = np.diff(initial + repairs * storm.value)[0] / 2e-5, derivative()
    saving = -repairs.mean() * fall.value
    excess = math.log(saving / max(expense, 1e-300)) if saving > 0 else -math.inf
    slope = gap(LEAST_COST, storm, 1.0, derivative).slope  # nearly so: the prices change far more slowly
    return Gap(LEAST_COST, excess, abs(fall.std_error / (fall.value or 1)), slope)
