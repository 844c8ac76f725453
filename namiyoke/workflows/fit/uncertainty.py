"""The draws of a fit's parameters, which `run --waves` carries into a risk."""

from dataclasses import dataclass

import numpy as np

from namiyoke.inference.extremes.bootstrap import implicit_bootstrap, in_family
from namiyoke.inference.extremes.sample import Fit, Peaks, reduced
from namiyoke.runtime.streams import Stream, generator
from namiyoke.workflows.fit.methods import Method, value_of
from namiyoke.workflows.fit.sample import Sample

_MADE, _KEPT = 4000, 1000


@dataclass(frozen=True)
class Draws:
    """Climates that the record leaves possible, each as likely as the next."""

    origin: str
    """It is "bootstrap" or "posterior"."""
    distribution: str
    """That of the fit. Where that is Gumbel, it is the GEV, which is Gumbel at a shape of 0."""
    effective_size: float
    """The number of independent draws that they are worth."""
    shape: np.ndarray
    scale: np.ndarray
    location: np.ndarray
    rate: np.ndarray


def draws_of(found: Fit, peaks: Peaks, sample: Sample, method: Method) -> Draws:
    """Storms are taken to come at random, so their count in the record's years leaves the rate uncertain too."""
    rng, years, annual = generator(method.seed, Stream.REPLICAS), sample.years, sample.kind == "annual"
    family = "gev" if found.distribution == "gumbel" else found.distribution
    if found.draws is not None:
        table, size = found.draws, min(item.ess for item in found.details["parameters"].values())
    elif method.distribution is None:
        table, size = _of_godas_candidates(found, family, peaks, peaks.storms / years, rng), float(_MADE)
    else:
        held, free_shape = None, method.shape is None and method.distribution != "gumbel"
        if method.name == "mle":
            # The likelihood heeds the low peaks more than moments do. So that the draws lie around its own fit, they
            # are those of that fit's typical record, with each rank at its median.
            medians = (np.arange(1, len(peaks.values) + 1) - 1 / 3) / (peaks.storms + 1 / 3)
            peaks, held = peaks._replace(values=value_of(found, medians)), found.location if family == "gpd" else None
        table = implicit_bootstrap(peaks, family, found.shape, _MADE, rng, free_shape=free_shape, location=held)
        size = float(_MADE)
    rates = np.ones(len(table)) if annual else rng.gamma(peaks.storms + 0.5, 1 / years, len(table))
    # Evenly spaced in the order of a rare wave, a quarter of the draws do nearly as well as all.
    rare = table[:, 2] + table[:, 1] * reduced(family, table[:, 0], np.minimum(1 / (200 * rates), 0.5))
    kept = rng.permutation(np.argsort(rare)[((np.arange(_KEPT) + 0.5) * len(table) / _KEPT).astype(int)])
    origin = "bootstrap" if found.draws is None else "posterior"
    return Draws(origin, family, size, *np.round(np.column_stack([table, rates])[kept].T, 6))


def _of_godas_candidates(found: Fit, family: str, peaks: Peaks, rate: float, rng: np.random.Generator) -> np.ndarray:
    """Weibull of any shape, and Gumbel, all as members of the best fit's `family`.

    Some dozens of peaks seldom tell the two apart. Gumbel has half of the draws if its line fits best, and otherwise
    fewer by the ratio of the lines' residuals. Without it, one interval in seven misses a Gumbel 500-year wave.
    """
    residuals = [(name, 1 - correlation**2) for (name, _), _, _, correlation, _ in found.details["lines"]]
    least, gumbel = min(value for _, value in residuals), dict(residuals)["gumbel"]
    count = max(round(_MADE / 2 * (least / gumbel if gumbel > 0 else 1)), 1)
    gumbels = implicit_bootstrap(peaks, "gev", 0.0, count, rng, free_shape=False)
    weibulls = implicit_bootstrap(peaks, "weibull", 1.0, _MADE - count, rng, free_shape=True)
    matched = np.geomspace(0.3, min(1 / (500 * rate), 0.002), 3)  # from an ordinary storm to a rare one
    if family == "weibull":
        return np.vstack([weibulls, in_family(family, "gev", gumbels, matched)])
    return np.vstack([gumbels, in_family(family, "weibull", weibulls, matched)])
