"""What a rubble mound learns from: tests of overtopping, and surveys of the damage of its rock."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.cases.calibration_tables import RubbleCalibration
from namiyoke.models.discharge import LOGNORMAL, Overtopping
from namiyoke.models.exposure import RISE
from namiyoke.models.factors import Factor, Life, positive_factor
from namiyoke.models.observed.overtopping import SPREAD
from namiyoke.models.observed.simulated import SURVEY_SCATTER, Numbers
from namiyoke.models.observed.structures import OWN_VALUE
from namiyoke.models.rubble import Rubble, Storm, lifetime
from namiyoke.probability.lifetime import Lifetime
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.stopping import Progress
from namiyoke.studies.calibration import Observed, Sites, last_digit, priors_of
from namiyoke.studies.observations import Column, Observations
from namiyoke.studies.rubble import section
from namiyoke.studies.storm_record import StormRecord
from namiyoke.studies.structure.calibration import StructureCalibration
from namiyoke.studies.structure.prepared import Prepared
from namiyoke.studies.surveys.damage import check_masses, damage_layout
from namiyoke.studies.surveys.histories import Histories, read_histories
from namiyoke.studies.surveys.layout import Layout
from namiyoke.studies.surveys.simulation import Errors, simulated

_COEFFICIENTS = ("plunging", "surging")
_LEAST_SCATTER = 0.05  # of an increase, which is that from an error of 1% in a height
_OFFSHORE = np.geomspace(0.01, 4, 200)  # heights, over the design wave's


class RubbleLearning(StructureCalibration):
    """Its formula has no scatter of its own, so that of the surveys around it is learned too."""

    keys = {f"{name}_bias": f"uncertainty.{name}.bias" for name in _COEFFICIENTS}  # noqa: RUF012
    hyperparameters = (SPREAD, SURVEY_SCATTER)
    form = (*(f"uncertainty.{name}." for name in _COEFFICIENTS), "rubble.formula")

    def settings(self, case: Any) -> RubbleCalibration:
        return case.calibration or RubbleCalibration()

    def layout(self, case: Any) -> Layout:
        period = Column("period", "s", 0.1, 60, optional=True)
        return damage_layout({"waves": case.rubble.waves, "mass": case.rubble.mass}, period)

    def surveyed(
        self,
        prepared: Prepared,
        observations: Observations,
        seed: int,
        progress: Progress | None,
        record: StormRecord | None,
    ) -> Observed:
        case, (rubble, life) = prepared.case, section.parameters(prepared.case)
        has_errors = bool(case.calibration.survey_error)
        histories = read_histories(observations, self.layout(case), record, has_errors=has_errors)
        if not histories.is_dated:
            check_masses(histories, case.rubble.density)
            histories = _with_offshore_heights(rubble, histories)
        rubble = rubble._replace(overtopping=Overtopping(None, 0.0, False))
        resolution = case.calibration.resolution or last_digit(histories.readings, 0.1)
        priors = priors_of(
            case, [*self.keys, SURVEY_SCATTER], may_all_be_fixed=bool(set(life.once) & set(_COEFFICIENTS))
        )
        errors = Errors(resolution, _LEAST_SCATTER, case.calibration.survey_error or None)
        declare = partial(_declare, rubble, life, case.uncertainty)
        found = simulated(
            histories, declare, "damage", priors, errors, unread=(*LOGNORMAL, RISE), size=("mass", "rubble.mass")
        )
        return replace(found, settings={"resolution": resolution})

    def overtops_as_a_wall(self, case: Any) -> bool:
        return False

    def own_values(self, own: Sites) -> dict[str, Any]:
        """A coefficient's own value is its mean."""
        found = super().own_values(own)
        for name in _COEFFICIENTS:
            if OWN_VALUE + name in own:
                found |= {f"uncertainty.{name}.mean": own[OWN_VALUE + name], f"uncertainty.{name}.bias": 1.0}
        return found


def _declare(rubble: Rubble, life: Life, given: Any, drawn: Numbers, known: Numbers) -> Lifetime:
    """The model's own lifetime. Where the height at the structure is known, that takes the place of its sea."""
    factors = dict(rubble.uncertainty)
    for name in _COEFFICIENTS:
        coefficient = getattr(given, name)
        mean = drawn[f"{name}_bias"] * coefficient.mean
        factors[name] = Factor(mean, mean * coefficient.cov if coefficient.std is None else coefficient.std)
    rubble = rubble._replace(uncertainty=factors, mass=known["mass"], waves=known["waves"])
    declared = lifetime(rubble, life._replace(storms=1.0))
    if "wave_height" not in known:
        return declared

    def storm(*_: Any) -> Storm:
        height, depth, zero = known["wave_height"], jnp.asarray(_depth(rubble)), jnp.zeros(())
        coefficients = (positive_factor(name, factors) for name in _COEFFICIENTS)
        return Storm(
            height, zero, depth, rubble.stability(known["equivalent"], depth, height, *coefficients), zero, zero
        )

    return replace(declared, structure=None, storm=storm, once=[name for name in life.once if name in _COEFFICIENTS])


def _with_offshore_heights(rubble: Rubble, histories: Histories) -> Histories:
    """With the `equivalent` deep-water height that sets each storm's period: from that, or else from its height."""
    offshore = _OFFSHORE * rubble.design_height
    heights, periods = map(np.asarray, _at_the_structure(rubble, offshore))
    if "period" in histories.storms:
        equivalent = offshore[0] * (histories.storms["period"] / periods[0]) ** 2
    else:
        equivalent = np.interp(histories.storms["wave_height"], np.maximum.accumulate(heights), offshore)
    known = {"wave_height": np.maximum(histories.storms["wave_height"], 1e-3), "equivalent": equivalent}
    return replace(histories, storms=histories.storms | known)


def _depth(rubble: Rubble) -> Any:
    return rubble.depth + rubble.tide_range / 2


@partial(kernel, brief=True)
def _at_the_structure(rubble: Rubble, equivalent: Array) -> tuple[Any, Array]:
    """The mean H1/3 at half tide, and the period."""
    height = rubble.uncertainty["wave_accuracy"].bias * rubble.surf.significant_height(equivalent, _depth(rubble))
    return height, rubble.surf.period(equivalent)
