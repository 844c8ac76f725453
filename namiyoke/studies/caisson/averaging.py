"""A whole caisson's result as a mean over draws of its parameters or of its wave climate."""

from dataclasses import replace
from typing import Any

import jax

from namiyoke.probability.estimate import Estimate
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.averaging import SHARED_PART, Solver, Task
from namiyoke.studies.caisson.estimation import MOST_STORMS
from namiyoke.studies.caisson.result import CaissonResult
from namiyoke.studies.sliding.conditional import adapted
from namiyoke.studies.sliding.result import Risk
from namiyoke.studies.sliding.standing import with_what_is_left
from namiyoke.studies.structure.averaging import StructureAveraging, is_of_overtopping

_MORE = 3  # times the budget of a draw, if its sliding takes a quarter of that


class CaissonAveraging(StructureAveraging):
    """Overtopping has no bearing on the sliding, so draws that differ in nothing else share one estimate of that."""

    def solver(self, plain: Solver, task: Task) -> Solver:
        solver = super().solver(plain, task)
        if task.method == "crude":
            return solver
        if not is_of_overtopping(task):
            return solver._replace(budget=_MORE * solver.budget, is_nearly_linear=True)
        section = with_what_is_left(self._study.prepare(task.central.case).section)
        sliding = adapted(section, task.seed, Stop(SHARED_PART * (task.target_cov or 0.01), MOST_STORMS))

        def solve(prepared: Any, seed: int, stop: Stop) -> Any:
            return solver.solve(replace(prepared, sliding=sliding), seed, stop)

        return solver._replace(solve=solve, shared=_errors_from(sliding.risk, task.central))


def _errors_from(sliding: Risk, central: CaissonResult) -> CaissonResult:
    """The union's is taken as that of the sliding itself, which bounds it."""

    def with_error(item: Any, error: float) -> Any:
        return replace(item, std_error=error)

    error = sliding.exceedance[-1].std_error
    exact = jax.tree.map(
        lambda x: with_error(x, 0.0) if isinstance(x, Estimate) else x,
        central,
        is_leaf=lambda x: isinstance(x, Estimate),
    )
    return replace(
        exact,
        exceedance=tuple(map(with_error, exact.exceedance, (item.std_error for item in sliding.exceedance))),
        modes=exact.modes | {"sliding": with_error(exact.modes["sliding"], error)},
        failure_probability=with_error(exact.failure_probability, error),
        by_year=tuple(with_error(x, error * x.value / (central.failure_probability.value or 1)) for x in exact.by_year),
        expected_sliding=with_error(exact.expected_sliding, sliding.expected_sliding.std_error),
    )
