"""The columns of a table of surveys, in its two forms: a row for each storm, or a dated log beside a wave record."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from namiyoke.studies.observations import DATE, YES_OR_NO, Column

REPAIRED = "repaired"


class Kind(Enum):
    """What a reading is."""

    TOTAL = auto()
    """The state so far, such as a damage."""
    AMOUNT = auto()
    """What was added since the last reading, such as a sliding."""
    FAILURE = auto()
    """Whether the structure failed since the last reading."""


@dataclass(frozen=True)
class Layout:
    """How one study's surveys are written down.

    Args:
        label: The column that names the structure.
        storm: What the table knows of each storm. In a log, only the optional ones may be given.
        reading: The column that is empty where there was no survey.
        kind: Of the reading.
        peak: The name under which a record's peaks are known.
        defaults: The value of each column that may be left out of a table or of a log.
        new: The state of a structure that is new or has been repaired.
    """

    label: Column
    storm: tuple[Column, ...]
    reading: Column
    kind: Kind
    peak: str
    defaults: Mapping[str, float] = field(default_factory=dict)
    new: float = 0.0

    @property
    def initial(self) -> str:
        """The name of the column with the state in which a structure starts."""
        return f"initial_{self.reading.name}"

    @property
    def table(self) -> tuple[Column, ...]:
        """The form with a row for each storm."""
        return (self.label, *self.storm, *self._outcomes)

    @property
    def log(self) -> tuple[Column, ...]:
        """The form with a row for each survey."""
        given = (column._replace(optional=True) for column in self.storm if column.name in self.defaults)
        return (self.label, Column("date", DATE), *self._outcomes, *given)

    @property
    def _outcomes(self) -> tuple[Column, ...]:
        columns = (self.reading._replace(gaps=True), Column(REPAIRED, YES_OR_NO, optional=True, gaps=True))
        if self.kind is Kind.FAILURE:
            return columns
        low = max(self.reading.low, 0.0)
        return (*columns, Column(self.initial, self.reading.unit, low, self.reading.high, optional=True, gaps=True))
