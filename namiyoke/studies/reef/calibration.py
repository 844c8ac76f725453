"""The stones' resistance and drag, from flume runs or tilt tests."""

from typing import Any

import numpy as np

from namiyoke.cases.calibration_tables import ReefCalibration
from namiyoke.models.observed.reef import Counted, Tilted, Trials
from namiyoke.runtime.stopping import Progress
from namiyoke.studies.calibration import Calibration, Observed, priors_of
from namiyoke.studies.observations import Column, Observations, Rows
from namiyoke.studies.reef.estimation import Prepared
from namiyoke.studies.reef.movement import THREE_SPHERES

KEYS = {"resistance_mean": "stone.resistance.mean", "resistance_std": "stone.resistance.std", "drag": "flow.drag"}
_COUNTS = (
    Column("velocity", "m/s", 0, 100),
    Column("stones", "-", 1, 1e7, whole=True),
    Column("moved", "-", 0, 1e7, whole=True),
)
_TILTS = (Column("angle", "deg", 0.01, 89.5, aliases=("tilt", "tilt_angle", "angles")),)


class FromTests(Calibration):
    """Of stones in a flume or on a tilting table."""

    keys, form = KEYS, ("reef.buoyancy", "reef.model", "flow.lift", "stone.resistance.distribution")

    def settings(self, case: Any) -> ReefCalibration:
        return case.calibration or ReefCalibration()

    def observed(
        self, prepared: Prepared, observations: Observations, seed: int, progress: Progress | None
    ) -> Observed:
        """The columns show which kind of test it was."""
        rows = Rows(observations, _COUNTS, _TILTS)
        return _tilts(prepared, rows) if "angle" in rows else _counts(prepared, rows)


def _counts(prepared: Prepared, rows: Rows) -> Observed:
    if prepared.law == THREE_SPHERES:
        raise prepared.case.fault(
            "reef.model", "three spheres have no gradient in counts; use force-balance, or tilt tests"
        )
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
        data=Trials(priors, prepared.reef, velocity, stones.astype(int), moved.astype(int)),
        priors=priors,
        site="moved",
        observed=moved,
        rows=rows.table.rows,
        statistics=statistics,
        view=lambda moved: moved / stones,
        along=velocity,
        axes=("velocity (m/s)", "share moved"),
    )


def _tilts(prepared: Prepared, rows: Rows) -> Observed:
    rows.require("angle", np.full(len(rows["angle"]), rows["angle"].max() > 5), "the angles must be in degrees")
    order = np.argsort(rows["angle"])
    resistance, priors = np.tan(np.radians(rows["angle"][order])), priors_of(prepared.case, list(KEYS)[:2])
    return Observed(
        model=Tilted(prepared.case.stone.resistance.distribution),
        data=(priors, resistance),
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
