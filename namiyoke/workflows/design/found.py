"""What a search for a design finds, before a fresh seed has checked it."""

from typing import Any, NamedTuple

from namiyoke.probability.estimate import Estimate

ROUGH = 0.05
"""The coefficient of variation while the answer is still far off."""
ROUGH_BUDGET = 200_000
AGREEMENT = 4.0
"""Standard errors, within which a risk is at its target."""


class Found(NamedTuple):
    """If the search failed, it has a `reason`, and its `case` is the last one tried."""

    case: Any
    sizes: dict[str, Estimate]
    """By name. The first is one that was searched for."""
    designed: tuple[str, ...]
    """The dotted keys that follow from the search."""
    binding: tuple[str, ...]
    """The names of the goals that set the sizes."""
    risk_error: float
    """The relative error that the search leaves in their risks."""
    samples: int
    steps: str
    reason: str = ""
    cost: float | None = None
