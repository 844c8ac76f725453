"""The stability result as a mean over draws of its factors or of its wave climate."""

from dataclasses import replace
from functools import partial

import numpy as np

from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.proposals.mixture import Mixture
from namiyoke.studies.averaging import Averaging, Draws, Solver, Task
from namiyoke.studies.offshore import why_dependent
from namiyoke.studies.stability.costs import least_cost, priced
from namiyoke.studies.stability.estimation import Prepared, at_widths, caisson_of
from namiyoke.studies.stability.probabilities import proposal_for
from namiyoke.studies.stability.result import StabilityResult

_STORMS = 4096  # at each draw, which give each probability to 3% or so
_LIFETIMES = 1024  # where they must be drawn whole; half of their storms go to the probabilities in one storm
_FOR_ONE_WIDTH = 2  # times as many


class StabilityAveraging(Averaging):
    """Every draw has one proposal and one curve of widths, though another climate gives another design width."""

    costly = ("curve", "least_cost", "least_cost_width")

    def solver(self, plain: Solver, task: Task) -> Solver:
        central, searched, budget = task.central, None, plain.budget
        if task.method == "importance":
            widths = np.array([item.width for item in (central, *central.curve)])
            searched = central.form, proposal_for(caisson_of(central.case), widths)
            budget = max(int(_LIFETIMES * central.case.storms), _STORMS) if why_dependent(central.case) else _STORMS
            if task.is_brief and why_dependent(central.case):
                return Solver(partial(_at_its_own_width, central, searched[1]), _FOR_ONE_WIDTH * budget)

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


def _at_its_own_width(
    central: StabilityResult, proposal: Mixture, prepared: Prepared, seed: int, stop: Stop
) -> StabilityResult:
    """Without the curve, whose 21 widths take nearly all the time of whole lifetimes."""
    width = np.array([central.width])
    (own,) = priced(prepared.case, width, at_widths(prepared, width, proposal, seed, stop)[0])
    return replace(central, **vars(own), reason="")
