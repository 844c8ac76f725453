"""Reading the surveys of an armour layer, of blocks or of rock."""

from collections.abc import Mapping

import numpy as np

from namiyoke.models.physics.blocks import storm_number
from namiyoke.studies.observations import Column
from namiyoke.studies.surveys.histories import Histories
from namiyoke.studies.surveys.layout import Kind, Layout

_STRONGEST = 10.0  # a stability number
_STORM = (Column("wave_height", "m", 0, 40), Column("waves", "-", 1, 1e6), Column("mass", "t", 1e-6, 1e4))


def damage_layout(defaults: Mapping[str, float], *more: Column) -> Layout:
    """The columns of surveys of the damage so far.

    Args:
        defaults: The case's `waves` and `mass`, which a log may leave out.
        *more: What else a table may know of a storm.

    Returns:
        The layout.
    """
    reading = Column("damage", "-", -10, 1e4)
    return Layout(Column("section"), (*_STORM, *more), reading, Kind.TOTAL, "offshore_height", defaults)


def check_masses(histories: Histories, density: float) -> np.ndarray:
    """Refuse a storm that no armour of its mass could meet, as when a table has kilograms or centimetres.

    Args:
        histories: From a table with a row for each storm.
        density: Of the armour, in t/m³.

    Returns:
        H/(Δ·Dn) of each storm.
    """
    number = np.asarray(storm_number(histories.storms["wave_height"], histories.storms["mass"], density))
    too_light = f"H/(Δ·Dn) is then above {_STRONGEST:g}; masses are in t, and heights in m"
    histories.rows.require("mass", number <= _STRONGEST, too_light)
    return number
