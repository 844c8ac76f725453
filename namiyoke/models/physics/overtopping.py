"""The mean discharge over an upright wall and over a rubble slope (EurOtop 2018, mean values).

Each formula gives Q = q/√(g·H³), with H the significant height at the structure and the period Tm−1,0.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real, positive_power
from namiyoke.constants import GRAVITY
from namiyoke.models.physics.dispersion import deep_water_length, surf_similarity

Choice = Callable[[Real, Real, Real], Array]
"""From a switch and two values to the first where the switch is above 0, and otherwise the second."""


def wall_overtopping(
    height: Real,
    period: Real,
    *,
    freeboard: Real,
    depth: Real,
    mound_depth: Real | None = None,
    scale: Real = 1.0,
    decay: Real = 1.0,
) -> Array:
    """The mean overtopping discharge of a plain or a composite upright wall.

    The formula has a branch for impulsive waves and one for the others, and jumps where they meet. A derivative by
    autodiff is that within the branch.

    Args:
        height: H, the significant height at the wall.
        period: Tm−1,0, in seconds.
        freeboard: Rc, of the crest over the water. Less than 0 counts as 0.
        depth: h, at the toe.
        mound_depth: d, over the mound. The wall is composite if d/h ≤ 0.6. By default there is no mound.
        scale: A factor on the discharge.
        decay: A factor on Rc/H.

    Returns:
        q, in m³/s for a metre of wall.

    References:
        EurOtop (2018).
    """
    mound = depth if mound_depth is None else mound_depth
    rate = log_wall_rate(height, period, freeboard=freeboard, depth=depth, mound_depth=mound, decay=decay)
    return scale * jnp.exp(rate) * discharge_unit(height)


def rubble_overtopping(
    height: Real,
    period: Real,
    *,
    freeboard: Real,
    cot_slope: Real,
    roughness: Real,
    angle: Real = 0.0,
    crest_width: Real = 0.0,
    scale: Real = 1.0,
    decay: Real = 1.0,
) -> Array:
    """The mean overtopping discharge of an armoured slope, behind its crest.

    Args:
        height: H, the significant height at the toe.
        period: Tm−1,0, in seconds.
        freeboard: Rc, of the crest over the water. Less than 0 counts as 0.
        cot_slope: cot α, the run over the rise.
        roughness: γf. It grows towards 1 where ξ is above 5.
        angle: β, in degrees from the normal.
        crest_width: Gc, of the armoured crest.
        scale: A factor on the discharge.
        decay: A factor on Rc/H.

    Returns:
        q, in m³/s for a metre of crest.

    References:
        EurOtop (2018).
    """
    rate = log_rubble_rate(
        height,
        period,
        freeboard=freeboard,
        cot_slope=cot_slope,
        roughness=roughness,
        angle=angle,
        crest_width=crest_width,
        decay=decay,
    )
    return scale * jnp.exp(rate) * discharge_unit(height)


def discharge_unit(height: Real) -> Array:
    """√(g·H³), in m³/s for a metre."""
    return jnp.sqrt(GRAVITY * height) * height


def log_rubble_rate(
    height: Real,
    period: Real,
    *,
    freeboard: Real,
    cot_slope: Real,
    roughness: Real,
    angle: Real = 0.0,
    crest_width: Real = 0.0,
    decay: Real = 1.0,
) -> Array:
    """ln Q of `rubble_overtopping`, which does not underflow."""
    surging = jnp.clip(surf_similarity(height, period, cot_slope) / 5 - 1, 0, 1)
    influence = (roughness + surging * (1 - roughness)) * (1 - 0.0063 * jnp.minimum(jnp.abs(angle), 80))
    behind_crest = jnp.minimum(jnp.log(3.06) - 1.5 * crest_width / height, 0)
    return jnp.log(0.09) - positive_power(1.5 * decay * freeboard / (height * influence), 1.3) + behind_crest


def _either(switch: Real, first: Real, second: Real) -> Array:
    return jnp.where(switch > 0, first, second)


def without_jump(switch: Real, first: Real, second: Real) -> Array:
    """A `Choice` that is continuous, and has the sign of the plain one.

    Where the two values differ in sign it passes through 0 with the switch. So a derivative at its zeros includes what
    crosses the jump.
    """
    return jnp.maximum(
        jnp.maximum(jnp.minimum(switch, first), jnp.minimum(-switch, second)), jnp.minimum(first, second)
    )


def log_wall_rate(
    height: Real,
    period: Real,
    *,
    freeboard: Real,
    depth: Real,
    mound_depth: Real,
    decay: Real = 1.0,
    datum: Real = 0.0,
    choose: Choice = _either,
) -> Array:
    """ln Q of `wall_overtopping`, less a `datum`.

    Each switch is scaled so that it scatters between storms about as much as ln Q does, which suits `without_jump`.
    """
    x, length = decay * jnp.maximum(freeboard, 0) / height, deep_water_length(period)
    pulsating = jnp.log(0.05) - 2.78 * x - datum

    def branch(log_factor: Real, calm: Real) -> Array:
        """The waves are impulsive where `calm` is below 1."""
        common = log_factor + jnp.log(length / depth) / 2 - datum
        low, high = jnp.log(0.011) - 2.2 * x, jnp.log(0.0014) - 3 * jnp.log(jnp.maximum(x, 1.0))
        return choose(3 * (1 - calm), choose(3 * (1.35 - x), common + low, common + high), pulsating)

    plain = branch(0.0, depth * depth / (0.23 * height * length))
    composite = branch(jnp.log(1.69 * mound_depth / depth) / 2, depth * mound_depth / (0.65 * height * length))
    return choose(150 * jnp.subtract(mound_depth / depth, 0.6), plain, composite)
