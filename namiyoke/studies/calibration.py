"""What a study offers so that it can be calibrated."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np

from namiyoke.models.observed.priors import Prior
from namiyoke.runtime.stopping import Progress
from namiyoke.studies.observations import Observations


@dataclass(frozen=True, kw_only=True)
class Observed:
    """Observations made ready for NUTS. Arrays have the rows on their last axis, in the order that the model takes."""

    model: Callable[[Any], Any]
    """A NumPyro model of the `data`."""
    data: Any
    priors: Mapping[str, Prior]
    site: str
    """The name of the observed site or factor."""
    observed: np.ndarray
    rows: Sequence[int]
    """Each one's number in the file."""
    replicate: Callable[[Mapping[str, np.ndarray]], np.ndarray] | None = None
    """Draws to new observations, where the model's site is a factor."""
    statistics: Callable[[np.ndarray], dict[str, np.ndarray]]
    """What the posterior predictive check compares, by name."""
    view: Callable[[np.ndarray], np.ndarray] = np.asarray
    """What its plot shows of each row, against `along`."""
    along: np.ndarray
    axes: tuple[str, str]
    """The names of `along` and of the `view`."""
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    steps: Sequence[str] = ()
    settings: Mapping[str, float] = field(default_factory=dict)
    """Those that were worked out from the observations."""
    reach: float = math.inf
    """The standard deviations of each prior within which the likelihood is known."""


class Calibration(ABC):
    """How one study learns from observations."""

    keys: Mapping[str, str]
    """The dotted key that each parameter stands for."""
    form: tuple[str, ...] = ()
    """How the keys start on which the parameters' meaning rests. A posterior does not hold for other values of them."""
    hyperparameters: tuple[str, ...] = ()
    """Those that describe the other parameters, and not a structure."""
    has_replica_band: bool = True
    """Whether the plot of the check shows the span of each row's replicas. Those of a yes or a no span both."""
    smallest_shown: float | None = None
    """If given, that plot's scale is logarithmic above it."""

    @abstractmethod
    def settings(self, case: Any) -> Any:
        """The case's `calibration` table, or the default one."""

    @abstractmethod
    def observed(self, prepared: Any, observations: Observations, seed: int, progress: Progress | None) -> Observed:
        """Read and check the observations."""

    def with_priors(self, case: Any) -> Any:
        """The case with its `calibration` table, and each prior that has no mean centred on the case's own value."""
        settings = self.settings(case)
        centred = {
            name: prior.model_copy(update={"mean": attrgetter(self.keys[name])(case)})
            for name, prior in settings.priors
            if prior.mean is None
        }
        settings = settings.model_copy(update={"priors": settings.priors.model_copy(update=centred)})
        return case.model_copy(update={"calibration": settings})

    def lifetime_draws(self, sites: Mapping[str, np.ndarray], seed: int) -> Mapping[str, np.ndarray]:
        """The parameters of a new structure, from a posterior's sites."""
        return sites


def priors_of(case: Any, names: Collection[str]) -> dict[str, Prior]:
    """Those of a case whose priors all have their means."""
    priors = {}
    for name in names:
        given = getattr(case.calibration.priors, name)
        if not given.mean or given.mean < 0:
            own = f"the case's own value is {given.mean or 0:g}"
            raise case.fault(f"calibration.priors.{name}", f"{own}, so give a mean above 0")
        variance = math.log1p((given.cov if given.std is None else given.std / given.mean) ** 2)
        priors[name] = Prior(given.mean * math.exp(-variance / 2), math.sqrt(variance) or None)
    if not any(prior.log_std for prior in priors.values()):
        raise case.fault("calibration.priors", "every parameter is held fixed, so there is nothing to learn")
    return priors


def last_digit(values: np.ndarray, coarsest: float, finest: float = 1e-4) -> float:
    """The step to which nearly all the values were rounded: a power of ten, or any other if enough values show it."""
    distinct = np.unique(np.append(np.abs(values), 0))
    decimal = next((step for step in coarsest * 10.0 ** -np.arange(8) if _multiples(distinct, step, 1e-4)), finest)
    if len(distinct) > 8:  # such as sevenths, from blocks counted in a strip seven wide
        gaps = np.sort(np.diff(distinct))
        step = float(np.mean(gaps[gaps < 1.2 * gaps[0]]))
        for count in range(2, len(distinct) + 1):
            step = distinct[count - 1] / max(round(distinct[count - 1] / step), 1)
        if step > 1.9 * decimal and _multiples(distinct, step, 0.05):
            return float(f"{step:.3g}")
    return float(f"{max(decimal, finest):.1g}")


def _multiples(distinct: np.ndarray, step: float, tolerance: float) -> bool:
    """One value in ten may be off the steps."""
    return bool(np.mean(np.abs(distinct / step - np.round(distinct / step)) > tolerance) < 0.1)
