"""What `run` returns for a whole structure."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import numpy as np

from namiyoke.arrays import STATIC
from namiyoke.probability.estimate import Estimate, Exceedance
from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.lifetime.crude import with_union
from namiyoke.studies.generic.result import ANY_FAILURE
from namiyoke.studies.result import Listing, Probabilities, StudyResult, shortfall

_SHOWN_YEARS = 5


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ByYear(Estimate):
    """The probability of any failure up to the end of a `year`."""

    year: float


@dataclass(frozen=True, repr=False, kw_only=True)
class StructureResult(StudyResult):
    """The lifetime risks of a whole structure, all from the same storms."""

    UNIT = "samples"

    crest_level: float
    failure_probability: Estimate
    """That it fails in any mode."""
    modes: dict[str, Estimate]
    """That it does in each, by name."""
    exceedance: tuple[Exceedance, ...]
    """For each limit of the mode that accumulates. The last is that mode's failure."""
    by_year: tuple[ByYear, ...]
    labels: tuple[tuple[str, str], ...] = field(metadata=STATIC)
    """The mode and the label of each limit in `exceedance`, and then those of each other mode."""

    @property
    def governing_mode(self) -> str:
        """The likeliest."""
        return max(self.mode_names, key=lambda name: self.modes[name].value)

    @property
    def mode_names(self) -> list[str]:
        """In the order of the rows."""
        return list(dict(self.labels))

    def labelled(self) -> list[tuple[str, Estimate]]:
        """Each limit's probability, and then that of any failure if there are several modes."""
        estimates = [*self.exceedance, *(self.modes[name] for name in self.mode_names[1:])]
        rows: list[tuple[str, Estimate]] = [
            (label, item) for (_, label), item in zip(self.labels, estimates, strict=True)
        ]
        return with_union(rows, (ANY_FAILURE, self.failure_probability), len(self.modes))

    def probabilities(self) -> Probabilities:
        labels, estimates = zip(*self.labelled(), strict=True)
        return Probabilities("mode", labels, estimates)

    def heading(self) -> list[str]:
        lines, climate = [], self.case.climate
        if climate.changes:
            rise, trends = climate.rise, []
            if rise.mean or rise.std:
                trends.append(f"the sea rises {rise.mean:g}" + (f" ± {rise.std:g} m" if rise.std else " m"))
            if climate.wave_growth:
                trends.append(f"the waves grow {100 * climate.wave_growth:g}%")
            lines.append(f"By the end of the life {', and '.join(trends)}")
        if len(self.modes) > 1 and self.failure_probability.value > 0:
            lines.append(f"The governing mode is {self.governing_mode}")
        return [*lines, *super().heading()]

    def listings(self) -> list[Listing]:
        count = len(self.by_year)
        shown = [
            self.by_year[k - 1] for k in np.unique(np.ceil(np.linspace(0, count, _SHOWN_YEARS + 1)[1:]).astype(int))
        ]
        headings = ("By the end of year", *(f"{item.year:g}" for item in shown))
        return [Listing(headings, [(ANY_FAILURE, *(f"{item.value:#.3g}" for item in shown))])]

    def to_dict(self) -> dict[str, Any]:
        document = super().to_dict() | {"governing_mode": self.governing_mode}
        del document["labels"]
        return document

    def judged(self, fault: str, stop: Stop) -> Self:
        """It has converged if there is no `fault`, and every probability meets the target."""
        reason = fault or shortfall(self.labelled(), stop, f"{self.samples:,} samples")
        return replace(self, converged=not reason, reason=reason)


def whole_life(
    failure: Estimate, modes: Iterable[Estimate], by_year: Sequence[Estimate], years: np.ndarray
) -> dict[str, Any]:
    """The fields `failure_probability` and `by_year`, made to agree with the `modes` and with each other.

    Separate samples may put the union a little below its likeliest mode, above their sum, or below an earlier year's.
    Moving it to that bound can only take it nearer the truth.
    """
    values = [mode.value for mode in modes]
    failure = _moved(failure, float(np.clip(failure.value, max(values), sum(values))))
    rising = np.minimum(np.maximum.accumulate([item.value for item in by_year]), failure.value)
    moved = [*map(_moved, by_year[:-1], rising.tolist()), failure]
    curve = (ByYear(**vars(item), year=year) for item, year in zip(moved, years.tolist(), strict=True))
    return {"failure_probability": failure, "by_year": tuple(curve)}


def _moved(item: Estimate, value: float) -> Estimate:
    low, high = np.clip(np.add(item.interval, value - item.value), 0, 1).tolist()
    return Estimate(value, item.std_error, (low, high))
