"""What the sliding and the stability studies share in their calibration."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import numpyro.distributions as dist

from namiyoke.models.breakwater import Breakwater
from namiyoke.models.factors import Factor
from namiyoke.models.observed.caissons import BIASES, REACH, Axis, Storms, tabulated
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.stopping import Progress
from namiyoke.studies.calibration import priors_of
from namiyoke.studies.observations import Column, Observations, Rows

KEYS = {"friction_bias": "uncertainty.friction.bias", "force_bias": "uncertainty.force_accuracy.bias"}
_LEAST = 1e-12  # of a row's probability, which keeps the table finite


def read_storms(case: Any, observations: Observations, outcome: Column) -> tuple[Rows, np.ndarray]:
    """The table, and each row's offshore height, tide and width."""
    columns = (
        Column("caisson", optional=True),
        Column("offshore_height", "m", 0.01, 40),
        Column("tide", "m", -20, 20),
        outcome,
        Column("width", "m", 0.01, 1000, optional=True),
    )
    rows, caisson = Rows(observations, columns), case.caisson
    dry = f"must be above the mound, {-caisson.mound_depth:g}, and at most the crest, {caisson.crest_level:g}"
    rows.require("tide", (rows["tide"] > -caisson.mound_depth) & (rows["tide"] <= caisson.crest_level), dry)
    width = rows["width"] if "width" in rows else np.full(len(rows["tide"]), caisson.width)
    return rows, np.column_stack([rows["offshore_height"], rows["tide"], width])


def in_storm(breakwater: Breakwater, storm: Any, **factors: Factor) -> Breakwater:
    """With the storm's offshore height and its width as known, and with other `factors`."""
    uncertainty = breakwater.uncertainty | factors
    known = breakwater._replace(exposure=breakwater.exposure.observed(), uncertainty=uncertainty)
    return known._replace(offshore=dist.Delta(storm[0]), tide=storm[1], width=storm[2])


def biased(factor: Any, bias: Any) -> Factor:
    """A case's factor with another bias. It keeps its `cov` or its `std`, whichever it was given by."""
    return Factor(bias, bias * (factor.cov or 0.0) + (factor.std or 0.0))


def tabulate(
    case: Any,
    rows: np.ndarray,
    chances: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray],
    steps: tuple[float, float],
    progress: Progress | None,
) -> dict[str, Any]:
    """The fields of an `Observed` for the table of `chances(row, friction biases, force biases)`."""
    priors = priors_of(case, BIASES)
    axes = [Axis.across(priors[name], step) for name, step in zip(BIASES, steps, strict=True)]
    friction, force = (np.exp(axis.knots) for axis in axes)
    distinct, which = np.unique(rows, axis=0, return_inverse=True)
    tables = []
    for table in map_chunks(lambda row: chances(row, friction, force), distinct):
        tables.append(np.log(np.clip(table, 0, 1) + _LEAST))
        if progress:
            progress(len(tables) / len(distinct))
    data = jax.device_put(Storms(priors, *axes, np.array(tables)[which.ravel()]))  # type: ignore[call-arg]
    return {"model": tabulated, "data": data, "priors": priors, "site": "storms", "reach": REACH}


def halves(height: np.ndarray, happened: np.ndarray, what: str) -> dict[str, np.ndarray]:
    """How often it happened: in all, and in the lower storms."""
    return {
        f"Storms with {what}": happened.sum(axis=-1),
        f"Lower storms with {what}": (happened * (height <= np.median(height))).sum(axis=-1),
    }
