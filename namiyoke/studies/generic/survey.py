"""`Survey`: what an owner's surveys read of a study of your own."""

from collections.abc import Sequence
from dataclasses import dataclass

from namiyoke.studies.observations import Column


@dataclass(frozen=True)
class Survey:
    """Says which effect of a study's `Lifetime` is surveyed, so that `calibrate` needs no likelihood from you.

    The study then learns from surveys now and then, from a dated log beside a wave record, and of each structure's own
    variables; and `run` gives one structure's risk from now. The column of the readings has the effect's name. It holds
    the total so far for a `Markov` chain, and the amount since the last reading for a `Sum`. For the `Worst` storm it
    is `failed`: whether the last limit was passed since the last reading.

    Args:
        effect: The name of the effect.
        storm: What a table knows of each storm. Each column has the name of one of the storm's sites, and takes its
            place. A wave record supplies the first.
        structure: The name of the column that says which structure a row is of.
        rate: The dotted key of the number of storms in a year, at which the model's storms fill a gap in a record. By
            default it is the record's own rate.
    """

    effect: str
    storm: Sequence[Column]
    structure: str = "structure"
    rate: str = ""

    def __post_init__(self) -> None:
        if isinstance(self.storm, Column) or not self.storm or not all(isinstance(c, Column) for c in self.storm):
            raise TypeError('storm must be a list of columns, such as [Column("height", "m", 0, 30)]')
