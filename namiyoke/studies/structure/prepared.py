"""A case of a whole structure, made ready for its estimators."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from namiyoke.constants import GRAVITY
from namiyoke.models.discharge import Overtopping
from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.lifetime.estimators import Estimates, Proposals, importance
from namiyoke.sampling.lifetime.simulation import Simulator

_MOST_DISCHARGE = 2.0  # m³/s for a metre; ten times what is commonly allowed behind a paved crest
_MOST_RATE = 0.03  # of √(g·H³); a crest at the water level lets over only about twice as much


@dataclass(frozen=True, kw_only=True)
class Prepared:
    """What both studies have."""

    case: Any
    """With nothing left open."""
    warnings: tuple[str, ...]
    design_level: float
    """High tide, and the design wave's surge."""
    design_wave_height: float
    """H1/3 at the structure."""
    simulator: Simulator
    """Of the modes that need no single waves."""
    one_storm: Simulator
    """Of one storm of that life, with the quantities whose ranges are checked."""
    nearby: Proposals | None = None
    """Those of a nearby case, whose run has also checked the storms' ranges."""
    sampler: Callable[[Simulator, int, Stop], Estimates] | None = None
    """In place of the default method, at one of many draws."""

    def estimates(self, seed: int, stop: Stop) -> Estimates:
        """Those of the `simulator`, by the default method."""
        if self.sampler is not None:
            return self.sampler(self.simulator, seed, stop)
        return importance(self.simulator, seed, stop, self.nearby)


def overtopping_of(case: Any) -> Overtopping:
    """For the case's model."""
    scatter = case.uncertainty.overtopping_scatter
    return Overtopping(case.limits.overtopping, scatter, scatter > 0)


def litres(limit: float | None, height: float) -> list[str]:
    """A warning for a limit on the discharge that a design wave of this `height` could hardly reach."""
    most = min(_MOST_DISCHARGE, _MOST_RATE * math.sqrt(GRAVITY * height**3))
    if limit is None or limit < most:
        return []
    return [
        f"limits.overtopping: {limit:g} m³/s for each metre is a flood, and a usual limit is far below {most:.2g}. "
        f"Is it in litres? For {limit:g} l/s per m write {limit / 1000:g}"
    ]


def year_ends(case: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each whole year of the life and then its end, and the number of storms up to each."""
    years = np.append(np.arange(1.0, math.ceil(case.lifetime)), case.lifetime)
    return years, np.minimum(years * case.waves.rate, case.storms)
