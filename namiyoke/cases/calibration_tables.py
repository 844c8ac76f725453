"""The `calibration` table of each study, which `calibrate` reads and `run` ignores."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from namiyoke.cases.schema import METRES, Conflict, Table

Small = Annotated[float, Field(ge=0, le=1)]
Digit = Annotated[float, Field(ge=1e-6, le=1)]


class Prior(Table):
    """Lognormal. The `mean` is by default the case's own value, and a scatter of 0 holds the parameter there."""

    mean: Annotated[float, Field(gt=0, le=100)] | None = None
    cov: Annotated[float, Field(ge=0, le=2)] | None = None
    std: Annotated[float, Field(ge=0, le=100)] | None = None

    @model_validator(mode="after")
    def _one_scatter(self) -> Self:
        if self.cov is not None and self.std is not None:
            raise Conflict("std", "give cov or std, not both")
        return self


class ArmorPriors(Table):
    """`section_spread` is the standard deviation of the logarithm of a section's gain."""

    gain: Prior = Prior(cov=0.25)
    onset: Prior = Prior(cov=0.25)
    scatter: Prior = Prior(cov=0.6)
    section_spread: Prior = Prior(mean=0.06, cov=0.8)


class ArmorCalibration(Table):
    """`survey_error` is in units of damage, and `height_error` a share of the height."""

    priors: ArmorPriors = ArmorPriors()
    section_effect: bool = False
    survey_error: Small = 0.0
    height_error: Annotated[float, Field(ge=0, le=0.2)] = 0.0
    resolution: Digit | None = None


class CaissonPriors(Table):
    """Of `uncertainty.friction.bias` and `uncertainty.force_accuracy.bias`."""

    friction_bias: Prior = Prior(cov=0.2)
    force_bias: Prior = Prior(cov=0.2)


class StabilityCalibration(Table):
    """It has only priors."""

    priors: CaissonPriors = CaissonPriors()


class SlidingCalibration(StabilityCalibration):
    """A sliding up to the `detection_limit` is known only to be no more than that."""

    detection_limit: Annotated[Small, METRES] = 0.01
    resolution: Annotated[Digit | None, METRES] = None


class OvertoppingPriors(Table):
    """Of the factors on Q and on Rc/H, the latter's log-spread between series, and the deviation of ln Q."""

    overtopping_scale: Prior = Prior(mean=1.0, cov=0.5)
    overtopping_decay: Prior = Prior(mean=1.0, cov=0.25)
    overtopping_spread: Prior = Prior(mean=0.1, cov=0.8)
    overtopping_scatter: Prior = Prior(mean=0.8, cov=0.6)


class WholeCaissonPriors(OvertoppingPriors, CaissonPriors):
    """A table of observations teaches either those of sliding or those of overtopping."""


class WholeCaissonCalibration(SlidingCalibration):
    """That of the sliding study, with the priors of overtopping."""

    priors: WholeCaissonPriors = WholeCaissonPriors()


class RubblePriors(OvertoppingPriors):
    """Of the biases of cp and cs, and of the scatter of a surveyed increase around the formula's, as a share of it."""

    plunging_bias: Prior = Prior(cov=0.15)
    surging_bias: Prior = Prior(cov=0.15)
    survey_scatter: Prior = Prior(mean=0.2, cov=0.8)


class RubbleCalibration(Table):
    """`survey_error` and `resolution` are in units of the damage S."""

    priors: RubblePriors = RubblePriors()
    survey_error: Annotated[float, Field(ge=0, le=10)] = 0.0
    resolution: Digit | None = None


class ReefPriors(Table):
    """Tilt tests say nothing of the drag."""

    resistance_mean: Prior = Prior(cov=0.3)
    resistance_std: Prior = Prior(cov=0.5)
    drag: Prior = Prior(cov=0.4)


class ReefCalibration(Table):
    """It has only priors."""

    priors: ReefPriors = ReefPriors()
