"""The sliding result as a mean over draws of its factors or of its wave climate."""

from namiyoke.studies.averaging import Averaging, Solver
from namiyoke.studies.offshore import why_dependent
from namiyoke.studies.sliding.result import SlidingResult

_SHARE = 0.18  # of the central run's storms, at each draw: the search, and 256 that give a probability to 3% or so


class SlidingAveraging(Averaging):
    """A run of its own never takes fewer than 2,048 storms, which is more than one draw needs."""

    def solver(self, plain: Solver, central: SlidingResult, method: str, seed: int) -> Solver:
        if method == "conditional" and not why_dependent(central.case):
            return plain._replace(budget=int(_SHARE * plain.budget))
        return plain
