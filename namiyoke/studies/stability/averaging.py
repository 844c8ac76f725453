"""The stability result as a mean over draws of its factors or of its wave climate."""

from dataclasses import replace

import numpy as np

from namiyoke.runtime.stopping import Stop
from namiyoke.studies.averaging import Averaging, Draws, Solver
from namiyoke.studies.offshore import why_dependent
from namiyoke.studies.stability.costs import least_cost
from namiyoke.studies.stability.estimation import Prepared, caisson_of
from namiyoke.studies.stability.probabilities import proposal_for
from namiyoke.studies.stability.result import StabilityResult

_STORMS = 4096  # at each draw, which give each probability to 3% or so


class StabilityAveraging(Averaging):
    """Every draw has one proposal and one curve of widths, though another climate gives another design width."""

    def solver(self, plain: Solver, central: StabilityResult, method: str, seed: int) -> Solver:
        searched, budget = None, plain.budget
        if method == "importance":
            widths = np.array([item.width for item in (central, *central.curve)])
            searched = central.form, proposal_for(caisson_of(central.case), widths)
            budget = budget if why_dependent(central.case) else _STORMS

        def solve(prepared: Prepared, seed: int, stop: Stop) -> StabilityResult:
            return plain.solve(replace(prepared, design_width=central.design_width, searched=searched), seed, stop)

        return Solver(solve, budget)

    def completed(
        self, prepared: Prepared, draws: Draws, result: StabilityResult, seed: int, stop: Stop
    ) -> StabilityResult:
        """The least cost is that of the mean curve."""
        width, cost = least_cost(prepared.case, list(result.curve), result)
        steps = (*result.steps, "FORM is at the central parameters")
        return replace(result, least_cost_width=width, least_cost=cost, steps=steps)
