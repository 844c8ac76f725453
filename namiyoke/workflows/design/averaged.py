"""A design problem whose risks are means over a wave climate or a posterior."""

import math
from collections.abc import Sequence
from functools import cache, partial
from operator import attrgetter
from typing import Any

import numpy as np

from namiyoke.probability.estimate import Estimate, student
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.registry import study_of
from namiyoke.studies.sizing import Gap, Plan, by_goal, gap
from namiyoke.workflows.averaged_risk import solve_over
from namiyoke.workflows.run import Options

_FIRST_STEP = 0.05  # in ln(size)
_CHANGE = 0.4  # in ln(risk) to either side: twenty standard errors at 2%, and little enough for a straight line


def averaged_plan(plan: Plan, start: float, method: str, options: Options) -> Plan:
    """The same goals, from a `start` that meets them at the best fit.

    The mean over the draws has no pathwise derivative, so its slope is a difference between runs with one seed.
    """

    def gaps(prepared: Any, seed: int, stop: Stop) -> tuple[Sequence[Gap], int]:
        study = study_of(prepared.case)
        size, samples = attrgetter(study.size)(prepared.case), []

        @cache
        def risks(step: float) -> dict[str, Estimate]:
            near = study.prepare(plan.at(size * math.exp(step)))
            result = solve_over(near, options.posterior, options.waves, method, seed, stop)
            samples.append(result.samples)
            return dict(by_goal(result.rows(), plan.renamed))

        def derivative(name: str, *, central: bool) -> Estimate:
            risk, step = risks(0.0)[name], _FIRST_STEP
            change = abs(_log_ratio(risks(step)[name], risk))
            if not _CHANGE / 2 < change < 4 * _CHANGE:
                step = float(np.clip(step * _CHANGE / max(change, 1e-9), _FIRST_STEP / 10, 1.0))
            above, below = risks(step)[name], risks(-step)[name] if central else risk
            span = 2 * step if central else step
            slope, error = _log_ratio(above, below) / span, min(math.hypot(above.cov, below.cov), 10.0) / span
            return student(risk.value * slope, risk.value * error, 30, floor=-math.inf, ceiling=math.inf)

        here = risks(0.0)
        found = [
            gap(name, here[name], most, partial(derivative, name, central=False)) for name, most in plan.goals.items()
        ]
        if plan.least_cost is not None:  # that gap is itself a slope, so it takes the more accurate difference
            name, cost_gap = plan.least_cost
            found.append(cost_gap(prepared.case, here[name], partial(derivative, name, central=True)))
        return found, sum(samples)

    return plan._replace(start=start, gaps=gaps)


def _log_ratio(first: Estimate, second: Estimate) -> float:
    return math.log(max(first.value, 1e-300) / max(second.value, 1e-300))
