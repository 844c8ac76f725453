"""Physical processes as pure JAX functions, in metres, seconds, kilonewtons and tonnes.

Every function broadcasts over its arguments and works under `jit`, `vmap` and `grad`. The exceptions take a scalar
steepness and slope and say so.
"""

from namiyoke.models.physics.bearing import heel_pressure
from namiyoke.models.physics.blocks import block_mass, damage_increment, stability_number
from namiyoke.models.physics.dispersion import deep_water_length, wave_number
from namiyoke.models.physics.force_history import ForceHistory, force_history
from namiyoke.models.physics.motion import sliding_distance
from namiyoke.models.physics.overtopping import rubble_overtopping, wall_overtopping
from namiyoke.models.physics.pressure import Pressure, Wall, goda_pressure, wall
from namiyoke.models.physics.rock import rock_damage, rock_diameter, van_der_meer, van_gent
from namiyoke.models.physics.shoaling import linear_shoaling, shuto_shoaling
from namiyoke.models.physics.sizing import design_width, safety_factors, stability_margins
from namiyoke.models.physics.stone import Stone, force_balance
from namiyoke.models.physics.surf_approximation import approximate_heights
from namiyoke.models.physics.surf_zone import SurfZone, surf_zone
from namiyoke.models.physics.three_spheres import contact_angle, rolls_over, tilt_angle
from namiyoke.models.physics.wave_heights import WaveHeights

__all__ = [
    "ForceHistory",
    "Pressure",
    "Stone",
    "SurfZone",
    "Wall",
    "WaveHeights",
    "approximate_heights",
    "block_mass",
    "contact_angle",
    "damage_increment",
    "deep_water_length",
    "design_width",
    "force_balance",
    "force_history",
    "goda_pressure",
    "heel_pressure",
    "linear_shoaling",
    "rock_damage",
    "rock_diameter",
    "rolls_over",
    "rubble_overtopping",
    "safety_factors",
    "shuto_shoaling",
    "sliding_distance",
    "stability_margins",
    "stability_number",
    "surf_zone",
    "tilt_angle",
    "van_der_meer",
    "van_gent",
    "wall",
    "wall_overtopping",
    "wave_number",
]
