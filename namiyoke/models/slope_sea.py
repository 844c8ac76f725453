"""The sea state in front of an armoured slope, which the models of blocks and of rock share."""

from typing import Any, NamedTuple

from jax import Array

from namiyoke.models.exposure import Epoch
from namiyoke.models.factors import positive_factor, tide


class SeaState(NamedTuple):
    """That of one storm."""

    offshore_height: Array
    """H0, with its accuracy."""
    equivalent_height: Array
    """H0′, after refraction and diffraction."""
    level: Array
    """Of the water, over the datum."""
    height: Array
    """H1/3 at the structure, with its accuracy."""


def sea_state(site: Any, epoch: Epoch) -> SeaState:
    """Draw `offshore_height`, `offshore_accuracy`, `tide` and `wave_accuracy` for an `Armor` or a `Rubble`."""
    offshore, raised = site.exposure.storm(site.offshore, site.design_height, epoch)
    offshore = offshore * positive_factor("offshore_accuracy", site.uncertainty)
    equivalent, level = site.exposure.sheltering * offshore, tide(site.tide_range) + raised
    height = site.surf.significant_height(equivalent, site.depth + level)
    return SeaState(offshore, equivalent, level, height * positive_factor("wave_accuracy", site.uncertainty))
