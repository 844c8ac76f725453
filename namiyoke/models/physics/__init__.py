"""Physical processes as pure JAX functions, in metres, seconds, kilonewtons and tonnes.

Every function broadcasts over its arguments and works under `jit`, `vmap` and `grad`. The exceptions take a scalar
steepness and slope and say so.
"""

from namiyoke.models.physics.dispersion import deep_water_length, wave_number
from namiyoke.models.physics.force_history import ForceHistory, force_history
from namiyoke.models.physics.motion import sliding_distance
from namiyoke.models.physics.pressure import Pressure, Wall, goda_pressure, wall
from namiyoke.models.physics.shoaling import linear_shoaling, shuto_shoaling
from namiyoke.models.physics.sizing import design_width, safety_factors
from namiyoke.models.physics.surf_approximation import approximate_heights
from namiyoke.models.physics.surf_zone import SurfZone, surf_zone
from namiyoke.models.physics.wave_heights import WaveHeights

__all__ = [
    "ForceHistory",
    "Pressure",
    "SurfZone",
    "Wall",
    "WaveHeights",
    "approximate_heights",
    "deep_water_length",
    "design_width",
    "force_history",
    "goda_pressure",
    "linear_shoaling",
    "safety_factors",
    "shuto_shoaling",
    "sliding_distance",
    "surf_zone",
    "wall",
    "wave_number",
]
