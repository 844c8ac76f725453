"""From a case's targets to the sizes that just meet them, checked with a fresh seed."""

import math
import warnings
from typing import Any

from namiyoke.cases.schema import validate
from namiyoke.errors import CaseError, ConvergenceWarning, ValidityWarning
from namiyoke.runtime.stopping import Progress
from namiyoke.runtime.streams import Stream, stream_key
from namiyoke.runtime.timing import stopwatch
from namiyoke.studies.cases import CaseSource
from namiyoke.studies.registry import study_of
from namiyoke.studies.result import provenance
from namiyoke.studies.sizing import SectionPlan, by_goal
from namiyoke.workflows.climate import ClimateSource, case_with, climate_for
from namiyoke.workflows.design.found import AGREEMENT, ROUGH_BUDGET, Found
from namiyoke.workflows.design.one_size import one_size
from namiyoke.workflows.design.result import DesignResult, Goal
from namiyoke.workflows.design.section import cheapest_section
from namiyoke.workflows.posteriors import PosteriorSource, posterior_for
from namiyoke.workflows.run import Options, checked, run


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

    For a whole structure it finds the size and the crest level together, at the least cost that meets every target.

    Args:
        case: As in `run`.
        seed: The same seed gives the same result.
        target_cov: Of each risk near the answer, which is then checked with a fresh seed.
        posterior: As in `run`. The target is then on the mean risk over it.
        waves: A fit, as in `run`. The target is then on the mean risk over its draws.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The sizes, the targets that bind, and the whole study there. If no size meets the target, it is NaN,
        `converged` is false, and it warns.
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
    with stopwatch() as seconds:
        problem = study.plan(loaded, seed, stop)
        for message in problem.warnings:
            warnings.warn(message, ValidityWarning, stacklevel=2)
        if isinstance(problem, SectionPlan):
            found = cheapest_section(problem, method, options, stop, progress)
        else:
            found = one_size(problem, method, options, stop, progress)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # its reason is passed on below
            fresh, most = int(stream_key(seed, Stream.DESIGN_CHECK)[0]), ROUGH_BUDGET if found.reason else None
            check = run(
                found.case,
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
    if reason := found.reason or _disagreement(goals, found) or (check.reason and f"in the check, {check.reason}"):
        warnings.warn(reason, ConvergenceWarning, stacklevel=2)
    variable, size = next(iter(found.sizes.items()))
    return DesignResult(
        **provenance(check.case, method, seed, stop, found.samples + check.samples, reason),
        seconds=seconds,
        posterior=check.posterior,
        climate=check.climate,
        warnings=(*problem.warnings, *check.warnings, *notes),
        steps=(found.steps,),
        variable=variable,
        size=size,
        sizes=found.sizes,
        cost=found.cost,
        governing=next(iter(found.binding), ""),
        binding=found.binding,
        goals=goals,
        check=check,
        designed=found.designed,
    )


def _outside_schema(case: Any) -> tuple[str, ...]:
    """A warning if a case file could not hold the size that was found."""
    try:
        validate(type(case), case.to_dict(), "the size that was found is outside the study's range")
    except CaseError as error:
        return (str(error),)
    return ()


def _disagreement(goals: tuple[Goal, ...], found: Found) -> str:
    """Whether the fresh seed finds a goal missed, or a binding one met with room to spare."""
    for goal in goals:
        allowed = AGREEMENT * math.hypot(goal.std_error, found.risk_error * goal.target) + 1e-5 * goal.target
        if goal.value - goal.target > allowed or (goal.name in found.binding and goal.target - goal.value > allowed):
            return f"a fresh seed gives {goal.name} = {goal.value:.4g}, against the target of {goal.target:.4g}"
    return ""
