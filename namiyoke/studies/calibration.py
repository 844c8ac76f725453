"""What a study offers so that it can be calibrated."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from namiyoke.models.observed.priors import Prior
from namiyoke.models.observed.structures import OWN_VALUE
from namiyoke.runtime.stopping import Progress
from namiyoke.studies.observations import Observations
from namiyoke.studies.storm_record import StormRecord

Sites = Mapping[str, np.ndarray]
"""Draws of a model's sites, by name, with the draws along the first axis."""


class Groups(NamedTuple):
    """The series, sections or caissons that observations belong to."""

    unit: str
    """What one is called."""
    names: Sequence[str]
    index: np.ndarray  # type: ignore[assignment]
    """That of each observation."""

    @classmethod
    def of(cls, unit: str, labels: np.ndarray) -> "Groups":
        """Those of a column of labels.

        Args:
            unit: Its name.
            labels: Of each observation.

        Returns:
            The groups, in the order in which they first come.
        """
        places = {name: index for index, name in enumerate(dict.fromkeys(labels))}
        return cls(unit, list(places), np.array([places[label] for label in labels]))


class Structures(NamedTuple):
    """What `run --structure` needs, where the groups are structures that still stand."""

    effect: str
    """The one that earlier storms have left on them; or empty if none carries over."""
    present: Callable[[Sites, int], np.ndarray]
    """From draws and a seed to how much of it each has now: shape (draws, structures)."""
    sizes: Sequence[Mapping[str, float]] = ()
    """For each, the dotted keys of the case for which the table has its own value."""


@dataclass(frozen=True, kw_only=True)
class Observed:
    """Observations made ready for a sampler. Arrays have them on their last axis, in the order that the model takes."""

    model: Callable[[Any], Any]
    """A NumPyro model of the `data`."""
    build: Callable[[], Any]
    """Gives the `data`, which may be costly, and which a prediction does not need."""
    priors: Mapping[str, Prior]
    site: str
    """The name of the observed site or factor."""
    observed: np.ndarray
    rows: Sequence[int]
    """Each one's number in the file."""
    cost: float = 0
    """0 for NUTS. A model that is too costly or too rough for it gives the work in one value of its likelihood, as a
    number of simulated storms. Its random sites must then be the priors' and `OWN`."""
    reach: float = math.inf
    """The standard deviations of each prior within which the likelihood is known."""
    groups: Groups | None = None
    is_grouped: bool = True
    """Whether the `groups` are what the check leaves out. If not, or if there are none, it leaves out single rows."""
    is_dated: bool = False
    """Whether they are a log, whose storms came from the record."""
    own: int = 0
    """The number of variables that each group has of its own, in the site `OWN`."""
    structures: Structures | None = None
    replicate: Callable[[Sites, int], np.ndarray] | None = None
    """From draws and a seed to new observations, where the model's site is a factor. It reads no array but `OWN`."""
    as_read: Callable[[np.ndarray], np.ndarray] = np.asarray
    """An observation as the likelihood takes it, such as 0 for one below a detection limit."""
    statistics: Callable[[np.ndarray], dict[str, np.ndarray]]
    """What the posterior predictive check compares, by name."""
    view: Callable[[np.ndarray], np.ndarray] = np.asarray
    """What its plot shows of each row, against `along`."""
    along: np.ndarray
    axes: tuple[str, str]
    """The names of `along` and of the `view`."""
    has_replica_band: bool = True
    """Whether that plot shows the span of each row's replicas. Those of a yes or a no span both."""
    smallest_shown: float | None = None
    """If given, its scale is logarithmic above this."""
    steps: Sequence[str] = ()
    warnings: Sequence[str] = ()
    settings: Mapping[str, float] = field(default_factory=dict)
    """Those that were worked out from the observations."""

    @cached_property
    def data(self) -> Any:
        """The argument of the model."""
        return jax.device_put(self.build())

    @property
    def own_shape(self) -> tuple[int, int]:
        """That of the site `OWN`."""
        return len(self.groups.names) if self.groups else 1, self.own


class Calibration(ABC):
    """How one study learns from observations."""

    keys: Mapping[str, str]
    """The dotted key that each parameter stands for."""
    form: tuple[str, ...] = ()
    """How the keys start on which the parameters' meaning rests. A posterior does not hold for other values of them."""
    hyperparameters: tuple[str, ...] = ()
    """Those that describe the other parameters or the observations, and not a structure."""
    takes_record: bool = False
    """Whether it learns from a dated log beside a wave record."""
    rate_key: str = "waves.rate"
    """The dotted key of the number of storms in a year, or empty if its cases have none."""

    @abstractmethod
    def settings(self, case: Any) -> Any:
        """How a case wants to learn.

        Args:
            case: The study's.

        Returns:
            Its `calibration` table, or the default one.
        """

    @abstractmethod
    def observed(
        self,
        prepared: Any,
        observations: Observations,
        seed: int,
        progress: Progress | None,
        record: StormRecord | None = None,
    ) -> Observed:
        """Read and check the observations.

        Args:
            prepared: The case, `with_priors`, as its study prepares it.
            observations: The table.
            seed: Of whatever is drawn.
            progress: Called while a costly likelihood is built.
            record: The storms between the dates of a log.

        Returns:
            The observations and their model.
        """

    def with_priors(self, case: Any) -> Any:
        """Centre each prior that has no mean on the case's own value.

        Args:
            case: A loaded one.

        Returns:
            A copy that has its `calibration` table.
        """
        settings = self.settings(case)
        centred = {
            name: prior.model_copy(update={"mean": attrgetter(self.keys[name])(case)})
            for name, prior in settings.priors
            if prior.mean is None
        }
        settings = settings.model_copy(update={"priors": settings.priors.model_copy(update=centred)})
        return case.model_copy(update={"calibration": settings})

    def rests_on(self, sites: Collection[str]) -> tuple[str, ...]:
        """The `form` of one posterior.

        Args:
            sites: The names of its sites.

        Returns:
            How the keys start on which their meaning rests.
        """
        return self.form

    def case_values(self, sites: Sites, seed: int) -> dict[str, Any]:
        """The parameters of a new structure.

        Args:
            sites: A posterior's.
            seed: Of whatever the structure draws for itself.

        Returns:
            By the dotted keys that they replace: arrays of draws, and any values that all the draws share.
        """
        return {key: sites[name] for name, key in self.keys.items() if name in sites}

    def own_values(self, own: Sites) -> dict[str, Any]:
        """What one surveyed structure has in place of those. A factor that it has drawn once has no scatter left.

        Args:
            own: That structure's entry of each site that has one for every structure.

        Returns:
            By the dotted keys that they replace: arrays of draws, and any values that all the draws share.
        """
        found: dict[str, Any] = {}
        for site, values in own.items():
            if site.startswith(OWN_VALUE):
                key = f"uncertainty.{site.removeprefix(OWN_VALUE)}"
                found |= {f"{key}.bias": values, f"{key}.std": 0.0, f"{key}.drawn": "storm"}
        return found


def priors_of(case: Any, names: Collection[str], *, may_all_be_fixed: bool = False) -> dict[str, Prior]:
    """The lognormal priors of some parameters.

    Args:
        case: One whose priors all have their means.
        names: Of the parameters.
        may_all_be_fixed: Whether there is still something to learn then, such as a structure's own friction.

    Returns:
        The priors, by name.
    """
    priors = {}
    for name in names:
        given = getattr(case.calibration.priors, name)
        if not given.mean or given.mean < 0:
            own = f"the case's own value is {given.mean or 0:g}"
            raise case.fault(f"calibration.priors.{name}", f"{own}, so give a mean above 0")
        variance = math.log1p((given.cov if given.std is None else given.std / given.mean) ** 2)
        priors[name] = Prior(given.mean * math.exp(-variance / 2), math.sqrt(variance) or None)
    if not may_all_be_fixed and not any(prior.log_std for prior in priors.values()):
        raise case.fault("calibration.priors", "every parameter is held fixed, so there is nothing to learn")
    return priors


def last_digit(values: np.ndarray, coarsest: float, finest: float = 1e-4) -> float:
    """The step to which nearly all of some values were rounded.

    Args:
        values: The readings.
        coarsest: The greatest power of ten that is tried.
        finest: The least step that is given.

    Returns:
        A power of ten, or any other step if enough values show it.
    """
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
