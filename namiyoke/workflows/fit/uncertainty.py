"""The draws of a fit's parameters, which `run --waves` carries into a risk."""

from dataclasses import dataclass

import numpy as np

from namiyoke.inference.extremes.bootstrap import implicit_bootstrap
from namiyoke.inference.extremes.sample import Fit, Peaks, reduced
from namiyoke.runtime.streams import Stream, generator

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


def draws_of(found: Fit, peaks: Peaks, years: float, seed: int, *, free_shape: bool, held: bool, annual: bool) -> Draws:
    """Storms are taken to come at random, so their count in the `years` leaves the rate uncertain too.

    Args:
        found: The best fit.
        peaks: Those that it is of.
        years: The record's length.
        seed: The same seed gives the same draws.
        free_shape: Whether the record chose the shape, or chose Gumbel among other shapes.
        held: Whether the location was held at the threshold.
        annual: Whether the peaks are annual maxima, whose rate is exactly 1.
    """
    rng, family = generator(seed, Stream.REPLICAS), "gev" if found.distribution == "gumbel" else found.distribution
    if found.draws is None:
        location = found.location if held else None
        table = implicit_bootstrap(peaks, family, found.shape, _MADE, rng, free_shape=free_shape, location=location)
        size = float(_MADE)
    else:
        table, size = found.draws, min(item.ess for item in found.details["parameters"].values())
    rates = np.ones(len(table)) if annual else rng.gamma(peaks.storms + 0.5, 1 / years, len(table))
    # Evenly spaced in the order of a rare wave, a quarter of the draws do nearly as well as all.
    rare = table[:, 2] + table[:, 1] * reduced(family, table[:, 0], np.minimum(1 / (200 * rates), 0.5))
    kept = rng.permutation(np.argsort(rare)[((np.arange(_KEPT) + 0.5) * len(table) / _KEPT).astype(int)])
    origin = "bootstrap" if found.draws is None else "posterior"
    return Draws(origin, family, size, *np.round(np.column_stack([table, rates])[kept].T, 6))
