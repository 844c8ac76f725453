"""From a target risk to a size, by Newton's method on common random numbers."""

import math
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from namiyoke.cases.keys import inputs
from namiyoke.cases.schema import validate
from namiyoke.errors import CaseError, ConvergenceWarning, ValidityWarning
from namiyoke.probability.estimate import student
from namiyoke.runtime.stopping import Progress, Stop
from namiyoke.runtime.streams import Stream, stream_key
from namiyoke.runtime.timing import stopwatch
from namiyoke.studies.cases import CaseSource
from namiyoke.studies.registry import study_of
from namiyoke.studies.result import provenance
from namiyoke.studies.sizing import LEAST_COST, Plan, by_goal
from namiyoke.workflows.climate import ClimateSource, case_with, climate_for
from namiyoke.workflows.design.averaged import averaged_plan
from namiyoke.workflows.design.result import DesignResult, Goal, unit_of_size
from namiyoke.workflows.posteriors import PosteriorSource, posterior_for
from namiyoke.workflows.run import Options, checked, run

_MOST_STEPS = 40
_LONGEST = 0.7  # of a step in ln(size)
_ROUGH = 0.05  # the coefficient of variation while the size is still far off
_ROUGH_BUDGET = 200_000
_NEAR = 0.3  # in ln(risk): a step from here is accurate enough for precision to pay
_AGREEMENT = 4.0  # standard errors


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


def design(
    case: CaseSource,
    *,
    seed: int = 0,
    target_cov: float = 0.01,
    posterior: PosteriorSource | None = None,
    waves: ClimateSource | None = None,
    progress: Progress | None = None,
) -> DesignResult:
    """Find the size, such as a width, a block's mass or a stone's diameter, that just meets the case's `target` table.

    Args:
        case: As in `run`.
        seed: The same seed gives the same result.
        target_cov: Of each risk near the answer, which is then checked with a fresh seed.
        posterior: As in `run`. The target is then on the mean risk over it.
        waves: A fit, as in `run`. The target is then on the mean risk over its draws.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The size, and the whole study there. If no size meets the target, it is NaN, `converged` is false, and it warns.
    """
    climate = climate_for(waves)
    loaded = case_with(case, climate)
    study = study_of(loaded)
    if not study.size:
        raise loaded.fault("study", f"a {loaded.study} case has nothing to size")
    if loaded.target is None:
        raise loaded.fault("target", "missing; `namiyoke init` shows what the table may hold")
    method, budget = next(iter(study.methods(loaded).items()))
    seed, stop = checked(seed, target_cov, budget, None)
    options = Options(method, seed, target_cov, None, posterior_for(loaded, posterior), climate)
    sign = 1 if study.greater_is_safer else -1
    with stopwatch() as seconds:
        problem = study.plan(loaded, seed, stop)
        for message in problem.warnings:
            warnings.warn(message, ValidityWarning, stacklevel=2)
        if options.posterior is not None or (climate is not None and climate.draws is not None):
            near = _search(problem, sign, seed, replace(stop, target_cov=max(target_cov, _ROUGH)), None)
            problem = averaged_plan(problem, problem.start if near.reason else near.size, method, options)
        found = _search(problem, sign, seed, stop, progress)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # its reason is passed on below
            fresh, most = int(stream_key(seed, Stream.DESIGN_CHECK)[0]), _ROUGH_BUDGET if found.reason else None
            check = run(
                problem.at(found.size),
                seed=fresh,
                target_cov=target_cov,
                max_samples=most,
                posterior=options.posterior,
                waves=climate,
            )
    checked_risks = dict(by_goal(check.rows(), problem.renamed))
    risks = [(checked_risks[name], name, most) for name, most in problem.goals.items()]
    goals = tuple(Goal(risk.value, risk.std_error, risk.interval, name, most) for risk, name, most in risks)
    notes = () if found.reason else _outside_schema(check.case)
    for message in notes:
        warnings.warn(message, ValidityWarning, stacklevel=2)
    at_size, at_double = (inputs(problem.at(factor * found.size)) for factor in (1, 2))
    if reason := found.reason or _disagreement(goals, found) or (check.reason and f"in the check, {check.reason}"):
        warnings.warn(reason, ConvergenceWarning, stacklevel=2)
    size = math.nan if found.reason else found.size
    return DesignResult(
        **provenance(check.case, method, seed, stop, found.samples + check.samples, reason),
        seconds=seconds,
        posterior=check.posterior,
        climate=check.climate,
        warnings=(*problem.warnings, *check.warnings, *notes),
        steps=(f"{found.steps} step(s) from a {problem.variable} of {problem.start:.4g}",),
        variable=problem.variable,
        size=student(size, size * found.error, 30, ceiling=math.inf),
        governing=found.governing,
        goals=goals,
        check=check,
        designed=tuple(key for key in at_size if at_size[key] != at_double[key]),
    )


def _search(problem: Plan, sign: int, seed: int, stop: Stop, progress: Progress | None) -> _Found:
    """Against the goal that is furthest from being met. A bracket catches the steps that overshoot.

    The search is in x = sign·ln(size), in which the risk falls.
    """
    assert stop.target_cov is not None
    x, reach = sign * math.log(problem.start), math.log(problem.reach)
    ends, bracket, samples = (x - reach, x + reach), [-math.inf, math.inf], 0
    rough = replace(stop, target_cov=max(stop.target_cov, _ROUGH), budget=min(stop.budget, _ROUGH_BUDGET))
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

        if slope and falling and effort is stop and abs(gap.excess) <= max(_AGREEMENT * gap.error, 1e-7):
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


def _outside_schema(case: Any) -> tuple[str, ...]:
    """A warning if a case file could not hold the size that was found."""
    try:
        validate(type(case), case.to_dict(), "the size that was found is outside the study's range")
    except CaseError as error:
        return (str(error),)
    return ()


def _disagreement(goals: tuple[Goal, ...], found: _Found) -> str:
    """Whether the fresh seed finds a goal missed, or the governing one met with room to spare."""
    for goal in goals:
        allowed = _AGREEMENT * math.hypot(goal.std_error, found.risk_error * goal.target) + 1e-5 * goal.target
        if goal.value - goal.target > allowed or (goal.name == found.governing and goal.target - goal.value > allowed):
            return f"a fresh seed gives {goal.name} = {goal.value:.4g}, against the target of {goal.target:.4g}"
    return ""
