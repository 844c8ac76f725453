"""The stones' resistance and drag, from flume runs, from single stones, or from tilt tests."""

from functools import partial
from operator import attrgetter
from typing import Any

import jax
import numpy as np
from jax import Array

from namiyoke.cases.calibration_tables import ReefCalibration
from namiyoke.models.observed.reef import FASTEST, Counted, FirstMotion, Stones, Tilted, Trials
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.stopping import Progress
from namiyoke.runtime.streams import Stream, generator
from namiyoke.studies.calibration import Calibration, Observed, Sites, priors_of
from namiyoke.studies.observations import Column, Observations, Rows
from namiyoke.studies.reef.estimation import Prepared
from namiyoke.studies.reef.movement import THREE_SPHERES
from namiyoke.studies.storm_record import StormRecord

KEYS = {"resistance_mean": "stone.resistance.mean", "resistance_std": "stone.resistance.std", "drag": "flow.drag"}
_COUNTS = (
    Column("velocity", "m/s", 0, 100),
    Column("stones", "-", 1, 1e7, whole=True),
    Column("moved", "-", 0, 1e7, whole=True),
)
_STONES = (
    Column("diameter", "m", 1e-4, 20),
    Column("density", "t/m³", 0.5, 25, optional=True),
    Column("moved_at", "m/s", 1e-3, FASTEST, gaps=True),
    Column("velocity", "m/s", 1e-3, FASTEST, optional=True, gaps=True),
)
_TILTS = (Column("angle", "deg", 0.01, 89.5, aliases=("tilt", "tilt_angle", "angles")),)


class FromTests(Calibration):
    """Of stones in a flume or on a tilting table."""

    keys, form = KEYS, ("reef.buoyancy", "reef.model", "flow.lift", "stone.resistance.distribution")

    def settings(self, case: Any) -> ReefCalibration:
        return case.calibration or ReefCalibration()

    def observed(
        self,
        prepared: Prepared,
        observations: Observations,
        seed: int,
        progress: Progress | None,
        record: StormRecord | None = None,
    ) -> Observed:
        """The columns show which kind of test it was."""
        rows = Rows(observations, _COUNTS, _TILTS, _STONES)
        if "angle" in rows:
            return _tilts(prepared, rows)
        if prepared.law == THREE_SPHERES:
            why = "the motion of three spheres has no gradient; use force-balance, or tilt tests"
            raise prepared.case.fault("reef.model", why)
        return _stones(prepared, rows) if "moved_at" in rows else _counts(prepared, rows)


def _counts(prepared: Prepared, rows: Rows) -> Observed:
    velocity, stones, moved = (rows[column.name] for column in _COUNTS)
    rows.require("moved", moved <= stones, "must be at most the row's stones")
    priors, slower = priors_of(prepared.case, KEYS), velocity <= np.median(velocity)
    same = 1.0 * (velocity[:, None] == np.unique(velocity))

    def statistics(moved: np.ndarray) -> dict[str, np.ndarray]:
        found = {"Stones moved": moved.sum(axis=-1), "Moved in the slower runs": moved[..., slower].sum(axis=-1)}
        if same.shape[1] < len(velocity):  # runs that differ by more than chance would make the posterior too narrow
            pooled = (moved @ same / (stones @ same)) @ same.T
            misses = (moved - stones * pooled) ** 2 / np.maximum(stones * pooled * (1 - pooled), 1e-9)
            found["Scatter between like runs"] = misses.mean(axis=-1)
        return found | {"Range of the share moved": np.ptp(moved / stones, axis=-1)}

    return Observed(
        model=Counted(prepared.law),
        build=lambda: Trials(priors, prepared.reef, velocity, stones.astype(int), moved.astype(int)),
        priors=priors,
        site="moved",
        observed=moved,
        rows=rows.table.rows,
        statistics=statistics,
        view=lambda moved: moved / stones,
        along=velocity,
        axes=("velocity (m/s)", "share moved"),
    )


def _stones(prepared: Prepared, rows: Rows) -> Observed:
    case, diameter, has_moved = prepared.case, rows["diameter"], ~np.isnan(rows["moved_at"])
    density = rows["density"] if "density" in rows else np.full(len(diameter), case.stone.density)
    if "density" in rows:
        water = case.flow.water_density
        rows.require("density", density > water, f"such a stone floats; must be above flow.water_density, {water:g}")
    greatest = np.nan_to_num(rows["velocity"], nan=FASTEST) if "velocity" in rows else np.full(len(diameter), FASTEST)
    unmoved = "for a stone that never moved, give the greatest that it met in a column velocity"
    rows.require("moved_at", has_moved | (greatest < FASTEST), unmoved)
    rows.require("moved_at", ~(rows["moved_at"] > greatest), "must be at most the row's velocity, the greatest it met")
    velocity, priors = np.where(has_moved, rows["moved_at"], greatest), priors_of(case, KEYS)
    model, stones = FirstMotion(prepared.law), Stones(priors, prepared.reef, diameter, density, velocity, has_moved)
    scale, smaller = np.sqrt((density / case.flow.water_density - 1) * diameter), diameter <= np.median(diameter)

    def velocities(sites: Sites, uniform: np.ndarray) -> np.ndarray:
        return np.minimum(_velocities(model, stones, {name: sites[name] for name in KEYS}, uniform), greatest)

    def statistics(velocity: np.ndarray) -> dict[str, np.ndarray]:
        mobility = velocity / scale  # the force balance gives it one distribution for all sizes
        return {
            "Mean velocity (m/s)": velocity.mean(axis=-1),
            "Std of U/√(Δ·D)": mobility.std(axis=-1),
            "Least U/√(Δ·D)": mobility.min(axis=-1),
            "U/√(Δ·D), smaller stones over all": mobility[..., smaller].mean(axis=-1) / mobility.mean(axis=-1),
        }

    given = {name: np.array([attrgetter(key)(case)]) for name, key in KEYS.items()}
    ratio = np.median(velocities(given, np.full((1, len(diameter)), 0.5)) / velocity)
    return Observed(
        model=model,
        build=lambda: stones,
        priors=priors,
        site="moved_at",
        observed=velocity,
        rows=rows.table.rows,
        replicate=lambda sites, seed: velocities(
            sites, generator(seed, Stream.REPLICAS).random((len(sites["drag"]), len(diameter)))
        ),
        statistics=statistics,
        along=diameter,
        axes=("diameter (m)", "moved at (m/s)"),
        steps=[
            f"with the case's own statistics, a typical stone would move at {ratio:.2f} times its measured velocity",
            "the risks are those of the case's own stones, and not of the table's sizes",
        ],
    )


@partial(kernel, static=("model",), brief=True)
def _velocities(model: FirstMotion, stones: Stones, drawn: dict[str, Array], uniform: Array) -> Array:
    return jax.vmap(model.replica, (None, 0, 0))(stones, drawn, uniform)


def _tilts(prepared: Prepared, rows: Rows) -> Observed:
    rows.require("angle", np.full(len(rows["angle"]), rows["angle"].max() > 5), "the angles must be in degrees")
    order = np.argsort(rows["angle"])
    resistance, priors = np.tan(np.radians(rows["angle"][order])), priors_of(prepared.case, list(KEYS)[:2])
    return Observed(
        model=Tilted(prepared.case.stone.resistance.distribution),
        build=lambda: (priors, resistance),
        priors=priors,
        site="resistance",
        observed=resistance,
        rows=np.array(rows.table.rows)[order].tolist(),
        statistics=lambda f: {
            "Mean resistance": f.mean(axis=-1),
            "Std of the resistance": f.std(axis=-1),
            "Least resistance": f.min(axis=-1),
            "Greatest resistance": f.max(axis=-1),
        },
        view=np.sort,
        along=np.arange(1, len(order) + 1),
        axes=("rank", "tan of the tilt"),
        steps=["tilt tests say nothing of the drag, which stays as the case gives it"],
    )
