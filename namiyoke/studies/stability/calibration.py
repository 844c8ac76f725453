"""The biases of the friction and of the force, from storms in which caissons failed or stood."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.handlers import substitute
from scipy.special import ndtri

from namiyoke.cases.calibration_tables import StabilityCalibration
from namiyoke.models.factors import Factor
from namiyoke.models.stability import MODES, Caisson, stability
from namiyoke.probability import normal
from namiyoke.probability.standard_space import run_at
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.stopping import Progress
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.sobol_points import SobolPoints
from namiyoke.studies.caisson_calibration import KEYS, biased, halves, in_storm, read_storms, tabulate
from namiyoke.studies.calibration import Calibration, Observed
from namiyoke.studies.observations import Column, Observations
from namiyoke.studies.stability.estimation import Prepared

_POINTS = 4096
_WIDER = 1.4  # than the standard normal, for the failure in a small storm lies far out
_UNSEEN = 4  # the offshore accuracy, the wave accuracy, the friction and the weight


class FromFailures(Calibration):
    """Of a caisson that failed or stood."""

    keys, has_replica_band = KEYS, False
    form = ("uncertainty.", "caisson.friction")

    def settings(self, case: Any) -> StabilityCalibration:
        return case.calibration or StabilityCalibration()

    def observed(
        self, prepared: Prepared, observations: Observations, seed: int, progress: Progress | None
    ) -> Observed:
        """The force accuracy is integrated out in closed form, and the other unseen variables on Sobol points."""
        case, caisson = prepared.case, prepared.caisson
        rows, storms = read_storms(case, observations, Column("failed", "yes or no"))
        factors, failed = case.uncertainty, rows["failed"]
        u = _WIDER * ndtri(SobolPoints(_UNSEEN, 1, generator(0)).take(_POINTS)[0])
        weights = np.exp(np.sum(u**2, axis=1) * (_WIDER**-2 - 1) / 2)

        def chances(row: np.ndarray, friction: np.ndarray, force: np.ndarray) -> np.ndarray:
            biases = biased(factors.friction, friction), biased(factors.force_accuracy, force)
            return np.asarray(_chances(caisson, row, *biases, u, weights / weights.sum()))

        def replicate(sites: Mapping[str, np.ndarray]) -> np.ndarray:
            logs = jax.jit(jax.vmap(table["data"].at))(sites["friction_bias"], sites["force_bias"])
            return np.where(generator(seed, Stream.REPLICAS).random(logs.shape) < np.exp(logs), failed, 1 - failed)

        table = tabulate(case, np.column_stack([storms, failed]), chances, (0.12, 0.12), progress)
        return Observed(
            **table,
            observed=failed,
            rows=rows.table.rows,
            replicate=replicate,
            statistics=lambda failed: halves(storms[:, 0], failed, "a failure"),
            along=storms[:, 0],
            axes=("offshore height (m)", "failed"),
        )


@kernel
def _chances(caisson: Caisson, row: Array, friction: Factor, force: Factor, u: Array, weights: Array) -> Array:
    """The probability of the row's outcome, by friction bias and force bias."""

    def strongest(friction: Factor, point: Array) -> Array:
        """The force accuracy that the caisson just stands. Both margins are linear in it."""

        def margins(accuracy: Array) -> Array:
            model = substitute(stability, {"tide": row[1], "force_accuracy": accuracy})
            known = caisson._replace(breakwater=in_storm(caisson.breakwater, row, friction=friction))
            found = run_at(jnp.append(0.0, point), model, known, row[2])
            return jnp.stack([found[mode] for mode in MODES])

        bare, slope = jax.jvp(margins, (0.0,), (1.0,))
        return jnp.min(bare / -jnp.minimum(slope, -1e-100))

    limits = jax.vmap(jax.vmap(strongest, (None, 0)), (0, None))(friction, u)
    bias, std = (jnp.reshape(part, (1, -1, 1)) for part in force)
    index = (bias - limits[:, None]) / jnp.maximum(std, 1e-9)
    return normal.cdf((2 * row[3] - 1) * index) @ weights
