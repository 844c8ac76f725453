"""From a sample of storms to a fit, by whichever method was chosen."""

from dataclasses import dataclass

import numpy as np

from namiyoke.errors import CaseError
from namiyoke.files.records import Record
from namiyoke.inference.extremes import goda
from namiyoke.inference.extremes.sample import Fit, Peaks, reduced
from namiyoke.workflows.fit.sample import Sample

METHODS = ("goda", "mle", "bayes")
FEWEST_PEAKS, MOST_PEAKS = 5, 50_000


@dataclass(frozen=True)
class Method:
    """One of the `METHODS`, with the options that say what it fits."""

    name: str
    distribution: str | None
    shape: float | None
    storms: int | None
    seed: int

    def peaks(self, record: Record, sample: Sample, threshold: float | None) -> Peaks:
        """Those below a threshold are censored. The generalised Pareto distribution describes only those above it."""
        values, storms = np.sort(record.values[sample.rows])[::-1], self.storms
        if storms is not None and (storms < len(values) or sample.kind == "annual"):
            raise CaseError(
                f"--storms: found {storms}; it counts all the storms of a record of peaks, so at least {len(values)}"
            )
        total = storms or len(values)
        threshold = sample.threshold if threshold is None else threshold
        values = values if threshold is None else values[values >= threshold]
        if not FEWEST_PEAKS <= len(values) <= MOST_PEAKS or len(np.unique(values)) < 3:
            advice = "; change --threshold" if threshold is not None else ""
            advice += "; or widen --sector" if sample.sector is not None else ""
            raise CaseError(
                f"{record.source}: gives {len(values):,} peak(s), {len(np.unique(values)):,} different; a fit needs "
                f"{FEWEST_PEAKS} to {MOST_PEAKS:,}, and 3 that differ{advice}"
            )
        if self.distribution == "gpd" and sample.kind == "annual":
            raise CaseError("--distribution: gpd describes peaks over a threshold; for annual maxima use gev")
        peaks = Peaks(values, float(len(values) if self.distribution == "gpd" else total), 0.0)
        if peaks.storms < 0.04 * sample.years:
            raise CaseError(f"--years: {peaks.storms:g} storms in {sample.years:g} years give no 50-year value")
        lowest, second = np.unique(values)[:2]
        return peaks._replace(threshold=float(lowest - (second - lowest) / 2 if threshold is None else threshold))

    def fit(self, peaks: Peaks, exceedances: np.ndarray) -> Fit:
        """With the interval of the value that is exceeded with each of those probabilities."""
        if self.name == "goda":
            return goda.least_squares(peaks, goda.candidates(self.distribution, self.shape), exceedances, self.seed)
        if self.name == "mle":
            return self.quick_fit(peaks, exceedances)
        from namiyoke.inference.extremes.bayesian import posterior_fit

        return posterior_fit(peaks, str(self.distribution), self.shape, exceedances, self.seed)

    def quick_fit(self, peaks: Peaks, exceedances: np.ndarray) -> Fit:
        """The same, for the checks that fit many times. Maximum likelihood stands in for the posterior."""
        if self.name == "goda":
            return self.fit(peaks, exceedances)
        from namiyoke.inference.extremes.likelihood import maximum_likelihood

        return maximum_likelihood(peaks, str(self.distribution), self.shape, exceedances)

    def quick_value(self, peaks: Peaks, exceedance: float) -> float:
        """That of `quick_fit`, with no interval."""
        if self.name == "goda":
            return float(value_of(goda.best_line(peaks, goda.candidates(self.distribution, self.shape)), exceedance))
        return float(value_of(self.quick_fit(peaks, np.zeros(0)), exceedance))


def value_of(law: tuple, exceedance: np.ndarray | float) -> np.ndarray:
    """Of a `Fit`, or of any distribution, shape, scale and location."""
    distribution, shape, scale, location = law[:4]
    return location + scale * reduced(distribution, shape, exceedance)
