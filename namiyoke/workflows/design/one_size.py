"""From a target risk to one size, by Newton's method on common random numbers."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from namiyoke.cases.keys import inputs
from namiyoke.probability.estimate import student
from namiyoke.runtime.stopping import Progress, Stop
from namiyoke.studies.registry import study_of
from namiyoke.studies.sizing import LEAST_COST, Plan
from namiyoke.workflows.design.averaged import averaged_plan
from namiyoke.workflows.design.found import AGREEMENT, ROUGH, ROUGH_BUDGET, Found
from namiyoke.workflows.design.result import unit_of_size
from namiyoke.workflows.run import Options

_MOST_STEPS = 40
_LONGEST = 0.7  # of a step in ln(size)
_NEAR = 0.3  # in ln(risk): a step from here is accurate enough for precision to pay


class _Found(NamedTuple):
    size: float
    error: float
    """Of ln(size); NaN if the search failed."""
    risk_error: float
    """The relative error that the search leaves in the governing risk."""
    governing: str
    steps: int
    samples: int
    reason: str = ""


def one_size(problem: Plan, method: str, options: Options, stop: Stop, progress: Progress | None) -> Found:
    """Over a posterior or a wave climate, the search goes on from the size that suits the case's own numbers."""
    assert stop.target_cov is not None
    sign = 1 if study_of(problem.at(problem.start)).greater_is_safer else -1
    if options.is_averaged:
        near = _search(problem, sign, options.seed, replace(stop, target_cov=max(stop.target_cov, ROUGH)), None)
        problem = averaged_plan(problem, problem.start if near.reason else near.size, method, options)
    found = _search(problem, sign, options.seed, stop, progress)
    at_size, at_double = (inputs(problem.at(factor * found.size)) for factor in (1, 2))
    size = math.nan if found.reason else found.size
    return Found(
        case=problem.at(found.size),
        sizes={problem.variable: student(size, size * found.error, 30, ceiling=math.inf)},
        designed=tuple(key for key in at_size if at_size[key] != at_double[key]),
        binding=(found.governing,),
        risk_error=found.risk_error,
        samples=found.samples,
        steps=f"{found.steps} step(s) from a {problem.variable} of {problem.start:.4g}",
        reason=found.reason,
    )


def _search(problem: Plan, sign: int, seed: int, stop: Stop, progress: Progress | None) -> _Found:
    """Against the goal that is furthest from being met. A bracket catches the steps that overshoot.

    The search is in x = sign·ln(size), in which the risk falls.
    """
    assert stop.target_cov is not None
    x, reach = sign * math.log(problem.start), math.log(problem.reach)
    ends, bracket, samples = (x - reach, x + reach), [-math.inf, math.inf], 0
    rough = replace(stop, target_cov=max(stop.target_cov, ROUGH), budget=min(stop.budget, ROUGH_BUDGET))
    effort = rough
    for count in range(1, _MOST_STEPS + 1):
        case = problem.at(math.exp(sign * x))
        gaps, spent = problem.gaps(study_of(case).prepare(case), seed, effort)
        gap, samples = max(gaps, key=lambda gap: gap.excess), samples + spent
        slope = gap.slope() if math.isfinite(gap.excess) and gap.error < 0.5 else None
        slope = slope and replace(slope, value=sign * slope.value)
        falling = slope is not None and slope.value < -2 * slope.std_error
        step = -gap.excess / slope.value if slope and falling else math.copysign(math.inf, gap.excess)
        if progress:
            progress(1 - 0.75**count)

        if slope and falling and effort is stop and abs(gap.excess) <= max(AGREEMENT * gap.error, 1e-7):
            risk_error = math.hypot(gap.error, step * slope.std_error)
            return _Found(math.exp(sign * (x + step)), risk_error / -slope.value, risk_error, gap.name, count, samples)
        if abs(gap.excess) > 3 * min(gap.error, 1):  # else noise could put the answer outside the bracket
            bracket[gap.excess < 0] = x
        if bracket[1] - bracket[0] < 1e-3 and gap.name == LEAST_COST:  # the least is where a price changes its slope
            return _Found(math.exp(sign * x), 1e-3, 0.0, gap.name, count, samples)
        if x == ends[gap.excess > 0] and abs(gap.excess) > 0:
            return _Found(
                math.exp(sign * x),
                math.nan,
                math.nan,
                gap.name,
                count,
                samples,
                _beyond(problem, gap, math.exp(sign * x)),
            )

        effort = stop if effort is stop or abs(gap.excess) < max(_NEAR, 3 * min(gap.error, 0.3)) else rough
        x = float(np.clip(x + np.clip(step, -_LONGEST, _LONGEST), *ends))
        if not bracket[0] < x < bracket[1]:
            x = sum(bracket) / 2
    reason = f"the search for the {problem.variable} did not settle; {gap.name} may be too small to resolve"
    return _Found(math.exp(sign * x), math.nan, math.nan, gap.name, count, samples, reason)


def _beyond(problem: Plan, gap: Any, value: float) -> str:
    size = f"a {problem.variable} of {value:.3g} {unit_of_size(problem.at(value))}".rstrip()
    if gap.name == LEAST_COST:
        return f"the cost has no least: it is still falling at {size}"
    if gap.excess < 0:
        return f"the target sets no {problem.variable}: it is still met at {size}"
    return f"the target cannot be met: at {size}, {gap.name} is still {math.exp(gap.excess):.3g} times too high"
