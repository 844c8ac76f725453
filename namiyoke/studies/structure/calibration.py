"""How a whole structure learns: its overtopping from measured discharges, and its strength from surveys."""

from abc import abstractmethod
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from namiyoke.constants import GRAVITY
from namiyoke.models.observed.overtopping import DECAY, PARAMETERS, SCALE, SCATTER, SMALLEST, SPREAD, Tests, measured
from namiyoke.models.observed.structures import OWN
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.stopping import Progress
from namiyoke.runtime.streams import Stream, generator
from namiyoke.studies.calibration import Calibration, Groups, Observed, Sites, priors_of
from namiyoke.studies.observations import Column, Observations, Rows, best_form, read_observations
from namiyoke.studies.storm_record import StormRecord
from namiyoke.studies.surveys.layout import Layout

_SEA = (Column("series"), Column("wave_height", "m", 1e-3, 40), Column("period", "s", 0.1, 60))
_FREEBOARD, _DISCHARGE = Column("freeboard", "m", -20, 100), Column("discharge", "m³/s/m", 0, 1e3)
_WALL = (Column("depth", "m", 1e-3, 1e3), Column("mound_depth", "m", 1e-4, 1e3), _FREEBOARD)
_SLOPE = (
    Column("cot_slope", "-", 0.1, 100),
    Column("roughness", "-", 0.1, 1),
    _FREEBOARD,
    Column("crest_width", "m", 0, 1e3),
    Column("angle", "deg", -90, 90, optional=True),
)
_FORMS = ((*_SEA, *_WALL, _DISCHARGE), (*_SEA, *_SLOPE, _DISCHARGE))
_MOST_RATE = 1.0  # Q; a crest at the water level lets over about a tenth of it
_MOST_SERIES = 500


class StructureCalibration(Calibration):
    """The columns show whether the observations are tests of overtopping, or surveys."""

    takes_record = True

    @abstractmethod
    def layout(self, case: Any) -> Layout:
        """How its surveys are written down.

        Args:
            case: The study's.

        Returns:
            Their columns.
        """

    @abstractmethod
    def surveyed(
        self,
        prepared: Any,
        observations: Observations,
        seed: int,
        progress: Progress | None,
        record: StormRecord | None,
    ) -> Observed:
        """As `observed`, for surveys."""

    @abstractmethod
    def overtops_as_a_wall(self, case: Any) -> bool:
        """Which formula its overtopping follows.

        Args:
            case: The study's.

        Returns:
            True for a wall's, and false for a rubble slope's.
        """

    def observed(
        self,
        prepared: Any,
        observations: Observations,
        seed: int,
        progress: Progress | None,
        record: StormRecord | None = None,
    ) -> Observed:
        layout = self.layout(prepared.case)
        forms = (layout.table, layout.log, *_FORMS)
        table = read_observations(observations, forms)
        if best_form(table, forms) not in _FORMS:
            return self.surveyed(prepared, table, seed, progress, record)
        rows, case, notes = Rows(table, *_FORMS), prepared.case, []
        if ("depth" in rows) != self.overtops_as_a_wall(case):
            tests, ours = ("walls", "rubble slope") if "depth" in rows else ("rubble slopes", "wall")
            notes.append(f"the tests are of {tests}, and this structure overtops as a {ours}; they do not hold for it")
        if case.limits.overtopping is None:
            notes.append("limits.overtopping: it is not given, so none of the risks depends on these tests")
        return replace(_of_tests(case, rows), warnings=notes)

    def rests_on(self, sites: Collection[str]) -> tuple[str, ...]:
        return ("caisson.cover",) if SCALE in sites else self.form

    def case_values(self, sites: Sites, seed: int) -> dict[str, Any]:
        """Over tests of overtopping, a structure is one new series, and a storm one new test."""
        if SCALE not in sites:
            return super().case_values(sites, seed)
        mean = sites[DECAY] * np.exp(sites[SPREAD] ** 2 / 2)
        scale = {"mean": sites[SCALE], "bias": 1.0, "std": 0.0}
        decay = {"mean": mean, "bias": 1.0, "std": mean * np.sqrt(np.expm1(sites[SPREAD] ** 2)), "drawn": "once"}
        return {
            **{f"uncertainty.{SCALE}.{key}": value for key, value in scale.items()},
            **{f"uncertainty.{DECAY}.{key}": value for key, value in decay.items()},
            f"uncertainty.{SCATTER}": sites[SCATTER],
        }


def _of_tests(case: Any, rows: Rows) -> Observed:
    height, discharge, series = rows["wave_height"], rows["discharge"], Groups.of("series", rows["series"])
    unit = np.sqrt(GRAVITY * height**3)
    rows.require("discharge", discharge < _MOST_RATE * unit, "no such wave brings so much; it is in m³/s for a metre")
    if len(series.names) > _MOST_SERIES:
        raise rows.fault("series", int(series.index.argmax()), f"there may be at most {_MOST_SERIES} series")
    section = {c.name: rows[c.name] for c in (_WALL if "depth" in rows else _SLOPE) if c.name in rows}
    priors, is_measured = priors_of(case, PARAMETERS, may_all_be_fixed=True), discharge > SMALLEST * unit
    counts = np.bincount(series.index, is_measured)
    tests = Tests(priors, series.index, height, rows["period"], section, discharge / unit, counts)
    relative = rows["freeboard"] / height

    def replicate(sites: Sites, seed: int) -> np.ndarray:
        expected = np.asarray(_expected(tests, {name: sites[name] for name in PARAMETERS}, sites[OWN][..., 0]))
        noise = sites[SCATTER][:, None] * generator(seed, Stream.REPLICAS).standard_normal(expected.shape)
        return unit * np.exp(expected + noise)

    def statistics(discharge: np.ndarray) -> dict[str, np.ndarray]:
        logs = np.log(np.maximum(discharge / unit, SMALLEST))
        return {
            "Share of tests censored": np.mean(discharge <= SMALLEST * unit, axis=-1),
            "Mean of ln Q": logs.mean(axis=-1),
            "Mean of ln Q at the lower crests": logs[..., relative <= np.median(relative)].mean(axis=-1),
            "Std of ln Q": logs.std(axis=-1),
        }

    def as_read(discharge: np.ndarray) -> np.ndarray:
        return np.where(discharge > SMALLEST * unit, discharge, 0.0)

    return Observed(
        model=measured,
        build=lambda: tests,
        priors=priors,
        site="discharge",
        observed=discharge,
        rows=rows.table.rows,
        groups=series,
        own=1,
        replicate=replicate,
        as_read=as_read,
        statistics=statistics,
        view=lambda discharge: as_read(discharge) / unit,
        along=relative,
        axes=("Rc/H", "q/√(g·H³)"),
        smallest_shown=SMALLEST,
        steps=[
            f"{len(height):,} tests in {len(series.names)} series; {np.count_nonzero(~is_measured):,} have Q ≤ "
            f"{SMALLEST:g}, and are censored there"
        ],
    )


@partial(kernel, brief=True)
def _expected(tests: Tests, drawn: dict[str, Array], scores: Array) -> Array:
    return jax.vmap(tests.expected)(drawn, scores)
