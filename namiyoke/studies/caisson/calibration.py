"""What a whole caisson learns from: tests of overtopping, and surveys of its sliding."""

from typing import Any

from namiyoke.cases.calibration_tables import WholeCaissonCalibration
from namiyoke.models.observed.overtopping import SPREAD
from namiyoke.runtime.stopping import Progress
from namiyoke.studies.caisson.section import PreparedCaisson
from namiyoke.studies.calibration import Observed
from namiyoke.studies.observations import Observations
from namiyoke.studies.sliding.calibration import FromSliding
from namiyoke.studies.storm_record import StormRecord
from namiyoke.studies.structure.calibration import StructureCalibration
from namiyoke.studies.surveys.layout import Layout

_SLIDING = FromSliding()


class CaissonLearning(StructureCalibration):
    """Its surveys are those of the sliding study. That it did not overturn is not used."""

    keys, hyperparameters = _SLIDING.keys, (SPREAD,)
    form = (*(f"uncertainty.{name}." for name in _SLIDING.factors), "caisson.friction")

    def settings(self, case: Any) -> WholeCaissonCalibration:
        return case.calibration or WholeCaissonCalibration()

    def layout(self, case: Any) -> Layout:
        return _SLIDING.layout(case)

    def surveyed(
        self,
        prepared: PreparedCaisson,
        observations: Observations,
        seed: int,
        progress: Progress | None,
        record: StormRecord | None,
    ) -> Observed:
        return _SLIDING.observed(prepared.section, observations, seed, progress, record)

    def overtops_as_a_wall(self, case: Any) -> bool:
        return bool(case.caisson.cover != "blocks")
