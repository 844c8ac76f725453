"""The biases of the friction and of the force, from how far caissons slid in known storms.

A row's likelihood is the probability that the storm's sliding lies in the row's class. The lowest class is everything
up to the detection limit, and each one above is twice as wide. The waves are integrated out as in the `conditional`
estimator. The storm's friction takes a fixed grid of values, so that its bias changes only their weights.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from jax import Array
from scipy.stats import norm

from namiyoke.cases.calibration_tables import SlidingCalibration
from namiyoke.errors import InputWarning
from namiyoke.models.breakwater import Breakwater
from namiyoke.models.factors import FLOOR, Factor
from namiyoke.models.sliding import STORM_VARIABLES, Storm, storm
from namiyoke.probability.standard_space import run_at
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.stopping import Progress
from namiyoke.runtime.streams import Stream, generator, stream_key
from namiyoke.sampling.lifetime import compound
from namiyoke.sampling.sobol_points import SobolPoints
from namiyoke.studies.caisson_calibration import KEYS, biased, halves, in_storm, read_storms, tabulate
from namiyoke.studies.calibration import Calibration, Observed, last_digit
from namiyoke.studies.observations import Column, Observations
from namiyoke.studies.section import Section
from namiyoke.studies.sliding.storm_integrals import Integrator, moving_chance
from namiyoke.studies.sliding.wave_by_wave import storm_sliding

_LEAST_COV = 0.03  # of the friction, which its grid must resolve
_OFFSET = 0.3  # the grid is even in ln(friction factor + this)
_EXACT = Factor(1.0, 0.0)
_FRICTION = STORM_VARIABLES.index("friction")


class FromSliding(Calibration):
    """Of a caisson that slid by measured distances."""

    keys, smallest_shown = KEYS, 0.01
    form = ("uncertainty.", "caisson.friction")

    def settings(self, case: Any) -> SlidingCalibration:
        return case.calibration or SlidingCalibration()

    def observed(self, prepared: Section, observations: Observations, seed: int, progress: Progress | None) -> Observed:
        """Each row is one storm, and its `sliding` is that in the storm alone."""
        section, case = prepared, prepared.case
        rows, storms = read_storms(case, observations, Column("sliding", "m", 0, 100))
        slid, factors, limit = rows["sliding"], case.uncertainty, case.calibration.detection_limit
        if factors.friction.deviation < _LEAST_COV * factors.friction.bias:
            raise case.fault(
                "uncertainty.friction", f"its cov must be at least {_LEAST_COV} for its bias to be learned"
            )
        resolution = case.calibration.resolution or last_digit(slid, 0.01 if len(np.unique(slid)) < 6 else 0.1)
        edges = class_edges(limit, resolution)
        if "caisson" in rows:
            for name in dict.fromkeys(rows["caisson"]):
                own = slid[rows["caisson"] == name]
                if (np.diff(own) >= 0).all() and ((np.diff(own) == 0) & (own[1:] > 5 * edges[1])).any():
                    message = (
                        f"{name} never slides less than in its storm before; "
                        "give each storm's sliding, and not the total"
                    )
                    warnings.warn(f"{rows.table.source}: {message}", InputWarning, stacklevel=3)
        classes = np.searchsorted(edges[1:], slid)

        def chances(row: np.ndarray, friction: np.ndarray, force: np.ndarray) -> np.ndarray:
            return class_chances(section.breakwater, factors, row[:3], edges[int(row[3]) :][:2], friction, force)

        def replicate(sites: Mapping[str, np.ndarray]) -> np.ndarray:
            replicas = []
            for index, (friction, force) in enumerate(zip(*map(sites.get, KEYS), strict=True)):  # type: ignore[arg-type]
                u = generator(seed, Stream.REPLICAS, index).standard_normal((len(storms), len(STORM_VARIABLES)))
                drawn = _known_storms(section.breakwater, storms, biased(factors.friction, friction), u)
                replicas.append(
                    storm_sliding(
                        drawn, biased(factors.force_accuracy, force), stream_key(seed, Stream.REPLICAS, index)
                    )[0]
                )
            return np.array(replicas)

        def statistics(slid: np.ndarray) -> dict[str, np.ndarray]:
            return halves(storms[:, 0], slid > edges[1], "sliding") | {"Greatest sliding (m)": seen(slid).max(axis=-1)}

        def seen(slid: np.ndarray) -> np.ndarray:
            return slid * (slid > edges[1])

        under = int(np.count_nonzero(slid[classes == 0]))
        return Observed(
            **tabulate(case, np.column_stack([storms, classes]), chances, (0.06, 0.15), progress),
            observed=slid,
            rows=rows.table.rows,
            replicate=replicate,
            statistics=statistics,
            view=seen,
            along=storms[:, 0],
            axes=("offshore height (m)", "sliding (m)"),
            steps=[
                f"{np.count_nonzero(classes)} storm(s) slid the caisson beyond the detection limit of {limit:g} m"
                + f"; {under} smaller sliding(s) count with the zeros" * bool(under)
            ],
            settings={"resolution": resolution},
        )


def class_edges(limit: float, resolution: float) -> np.ndarray:
    """−1, and then each class's upper edge, half way between two values that can be recorded.

    With a detection limit of 0 the lowest class is the atom at zero.
    """
    tops = max(limit, resolution / 4) * 2.0 ** np.arange(32)
    edges = np.unique((np.floor(tops / resolution + 1e-6) + 0.5) * resolution)
    return np.concatenate([[-1.0], edges if limit else [0.0, *edges[1:]]])


def class_chances(
    breakwater: Breakwater, factors: Any, known: np.ndarray, edges: np.ndarray, friction: np.ndarray, force: np.ndarray
) -> np.ndarray:
    """P(lower edge < sliding ≤ upper edge) in the `known` storm, by friction bias and force bias."""
    u, shifts, weights = _rule(breakwater, factors, biased(factors.friction, friction))
    limits, table = tuple(edges[edges > 0].tolist()), []
    for bias in force.tolist():
        own = {"tide": _EXACT, "friction": Factor(0.0, 1.0), "force_accuracy": biased(factors.force_accuracy, bias)}
        model = jax.tree.map(np.float64, in_storm(breakwater, known, **own))
        moves = moving_chance(model, u, shifts)
        # Where next to no wave can move the caisson, the threshold settles it without the motion.
        passes, some = np.zeros((len(u), len(limits))), moves > (1e-5 if edges[0] < 0 else 1e-10)
        if limits and some.any():
            transforms = Integrator(model, limits)(u[some], shifts[some])[:, 2:].reshape(
                -1, len(limits), compound.TERMS
            )
            passes[some] = (transforms @ compound.euler_weights(compound.TERMS)).real / (1 + compound.ALIASING)
        beyond = np.column_stack([np.ones(len(u)), moves, passes])[:, [0] * int(edges[0] < 0) + [1] * (0 in edges)]
        beyond = np.column_stack([beyond, passes])
        table.append(weights @ np.maximum(beyond[:, 0] - beyond[:, 1], 0))
    return np.array(table).T


def _rule(breakwater: Breakwater, factors: Any, friction: Factor) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes over the friction factor, the wave accuracy and the weight; their shifts; and each bias's weights."""
    bias, std = np.asarray(friction.bias), np.asarray(friction.std)
    spacing = min(0.055, 0.8 * float(np.min(std / (bias + _OFFSET))))
    ends = np.log(np.array([max(np.min(bias - 6 * std), FLOOR), np.max(bias + 6 * std)]) + _OFFSET)
    wave = factors.wave_accuracy.deviation / factors.wave_accuracy.bias
    step = min(1.0, float(np.hypot(np.min(std / bias), 0.08)) / max(wave, 1e-9))
    waves = step * np.arange(-np.ceil(4 / step), np.ceil(4 / step) + 1) if wave else np.zeros(1)
    wave_u, weight_u, rung = (
        part.ravel() for part in np.meshgrid(waves, [-1.0, 1.0], np.arange(np.ptp(ends) / spacing), indexing="ij")
    )
    # Each line of frictions is offset from the last, so that their errors cancel.
    line = np.cumsum(rung == 0)
    value = np.exp(ends[0] + spacing * (rung + line * (5**0.5 - 1) / 2 % 1)) - _OFFSET
    weights = norm.pdf(value[None], bias[:, None], std[:, None]) * (value + _OFFSET) * norm.pdf(wave_u)

    # The three materials act only through their sum.
    along = np.array(
        [
            float(s * w * breakwater.uncertainty[n].std)
            for n in STORM_VARIABLES[2:5]
            for s, w in [breakwater.materials[n]]
        ]
    )
    u = np.zeros((len(value), len(STORM_VARIABLES)))
    u[:, 2:5], u[:, _FRICTION], u[:, -1] = weight_u[:, None] * along / (np.linalg.norm(along) or 1), value, wave_u
    shifts = SobolPoints(2, 1, generator(0)).take(len(u))[0]
    return u, shifts, weights / weights.sum(axis=1, keepdims=True)


@kernel
def _known_storms(breakwater: Breakwater, known: Array, friction: Factor, u: Array) -> Storm:
    def one(row: Array, point: Array) -> Storm:
        return run_at(point, storm, in_storm(breakwater, row, tide=_EXACT, friction=friction))

    return jax.vmap(one)(known, u)
