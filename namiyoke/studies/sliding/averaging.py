"""The sliding result as a mean over draws of its factors or of its wave climate."""

from namiyoke.studies.averaging import Averaging, Solver, Task
from namiyoke.studies.offshore import why_dependent

_SHARE = 0.18  # of the central run's storms, at each draw: the search, and 256 that give a probability to 3% or so


class SlidingAveraging(Averaging):
    """A run of its own never takes fewer than 2,048 storms, which is more than one draw needs."""

    def solver(self, plain: Solver, task: Task) -> Solver:
        if task.method == "conditional" and not why_dependent(task.central.case):
            return plain._replace(budget=int(_SHARE * plain.budget))
        return plain
