"""The base of the schema of a study that is defined by its model alone."""

from typing import Annotated

from pydantic import ConfigDict, Field

from namiyoke.cases.calibration_tables import Prior
from namiyoke.cases.schema import Case, Setting, Table
from namiyoke.cases.target_tables import Probability, Target


class StudyTarget(Target):
    """The greatest `probability` of any failure in the life, and that of each of the `modes` by name."""

    probability: Probability | None = None
    modes: dict[str, Probability] = Field(default_factory=dict)


class StudyPrior(Prior):
    """Of a number in any unit. With neither a `cov` nor a `std`, its `cov` is 0.3."""

    mean: Annotated[float, Field(gt=0)] | None = None
    std: Annotated[float, Field(ge=0)] | None = None

    @property
    def has_no_scatter(self) -> bool:
        """Whether the case leaves its scatter open."""
        return self.cov is None and self.std is None


class StudyPriors(Table):
    """One for each parameter that the study learns, by name."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, StudyPrior] = Field(init=False)


class StudyCalibration(Table):
    """The priors, and the errors of a `Survey`: the scatter of an increase as a share of it, and that of a total."""

    priors: StudyPriors = StudyPriors()
    survey_scatter: Annotated[float, Field(ge=0, le=1)] = 0.05
    survey_error: Annotated[float, Field(ge=0)] = 0.0
    resolution: Annotated[float, Field(gt=0)] | None = None


class StudyCase(Case):
    """The schema of your own study: subclass it, with a field for each key and a `Table` for each table.

    It brings the keys `study`, `name` and `version`, the table `target` that `design` reads, and the table
    `calibration` that `calibrate` reads.
    """

    target: Annotated[StudyTarget | None, Setting(read_by="design")] = None
    calibration: Annotated[StudyCalibration | None, Setting(read_by="calibrate")] = None
