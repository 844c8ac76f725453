"""What a fit rests on, kept with its result so that the page can show the record and try other thresholds."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from namiyoke.cases.sea_tables import DESIGN_RETURN_PERIOD
from namiyoke.errors import CaseError
from namiyoke.files.records import Record
from namiyoke.workflows.fit.methods import Method, value_of
from namiyoke.workflows.fit.sample import Sample, Selection, select

_FEWEST = 10  # peaks above the highest threshold that is tried
_TRIED = 9


class AtThreshold(NamedTuple):
    """The 50-year value and its 95% interval, from the peaks above one threshold."""

    threshold: float
    peaks: int
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Basis:
    """The record after quality control, its storms, and how they were chosen and fitted."""

    record: Record
    sample: Sample
    selection: Selection
    method: Method

    def by_threshold(self) -> list[AtThreshold]:
        """Fits above thresholds from below the chosen one to near the top. Annual maxima have none."""
        if self.sample.kind == "annual":
            return []
        heights = np.sort(self.record.values[self.sample.rows])[::-1]
        lowest, highest = heights[-1], heights[min(_FEWEST, len(heights) // 2)]
        if self.sample.threshold is not None:
            lowest = min(self.sample.threshold, float(np.percentile(self.record.values, 95)))
        own = [value for value in (self.selection.threshold or self.sample.threshold,) if value is not None]
        found = []
        for threshold in np.unique([*np.linspace(lowest, highest, _TRIED), *own]).tolist():
            with suppress(CaseError):  # too few storms, or too many
                sample = select(self.record, replace(self.selection, threshold=threshold))
                peaks = self.method.peaks(self.record, sample, threshold)
                exceedance = np.array([sample.years / (peaks.storms * DESIGN_RETURN_PERIOD)])
                if not (fit := self.method.quick_fit(peaks, exceedance)).reason:
                    value = value_of(fit, exceedance)
                    found.append(AtThreshold(threshold, len(peaks.values), *np.r_[value, fit.low, fit.high].tolist()))
        return found
