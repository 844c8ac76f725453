"""The stability and the damage of rock armour on a straight slope.

The damage S is the eroded area of the section over Dn². With the stability coefficient K of either formula, N waves of
significant height H cause the damage at which H/(Δ·Dn) = K·(S/√N)^0.2.
"""

import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real, positive_root
from namiyoke.constants import SEA_DENSITY
from namiyoke.models.physics.dispersion import surf_similarity


def van_der_meer(
    height: Real, period: Real, *, cot_slope: Real, permeability: Real, plunging: Real = 6.2, surging: Real = 1.0
) -> Array:
    """Van der Meer's stability coefficient of rock in deep water.

    It is the greater of cp·P^0.18/√ξ for plunging waves and cs·P^−0.13·√(cot α)·ξ^P for surging ones. On a slope with
    cot α ≥ 4 the waves always plunge.

    Args:
        height: H, the significant height at the toe.
        period: Tm, the mean period, in seconds.
        cot_slope: cot α, the run over the rise.
        permeability: P, from 0.1 for an impermeable core to 0.6 for a mound with no core.
        plunging: cp.
        surging: cs.

    Returns:
        K, for `rock_diameter` and `rock_damage`.

    References:
        Van der Meer (1988).
    """
    xi = surf_similarity(height, period, cot_slope)
    plunges = plunging * permeability**0.18 / jnp.sqrt(xi)
    surges = surging * permeability**-0.13 * jnp.sqrt(cot_slope) * jnp.exp(permeability * jnp.log(xi))
    return jnp.where(jnp.greater_equal(cot_slope, 4), plunges, jnp.maximum(plunges, surges))


def van_gent(
    height: Real,
    period: Real,
    *,
    two_percent_height: Real,
    cot_slope: Real,
    permeability: Real,
    plunging: Real = 8.4,
    surging: Real = 1.3,
) -> Array:
    """The stability coefficient of rock in shallow water: Van der Meer's, refitted and multiplied by H/H2%.

    Args:
        height: H, the significant height at the toe.
        period: Tm−1,0, in seconds.
        two_percent_height: H2%, which one wave in 50 exceeds there.
        cot_slope: cot α, the run over the rise.
        permeability: P.
        plunging: cp.
        surging: cs.

    Returns:
        K, for `rock_diameter` and `rock_damage`.

    References:
        Van Gent, Smale and Kuiper (2003).
    """
    slope = {"cot_slope": cot_slope, "permeability": permeability, "plunging": plunging, "surging": surging}
    return van_der_meer(height, period, **slope) * height / two_percent_height


def rock_diameter(
    height: Real,
    stability: Real,
    *,
    damage: Real = 2.0,
    waves: Real = 1000.0,
    density: Real = 2.65,
    water_density: Real = SEA_DENSITY,
) -> Array:
    """The size of rock that one storm damages by a given amount.

    Args:
        height: H, the significant height at the toe.
        stability: K, from `van_der_meer` or `van_gent`.
        damage: S.
        waves: N, in the storm.
        density: Of the rock, in t/m³.
        water_density: In t/m³.

    Returns:
        The nominal median diameter Dn, in metres. The median mass is `density`·Dn³.

    References:
        Van der Meer (1988).
    """
    return jnp.divide(height, (density / water_density - 1) * stability * (damage / jnp.sqrt(waves)) ** 0.2)


def rock_damage(
    damage: Real,
    height: Real,
    stability: Real,
    *,
    diameter: Real,
    waves: Real = 1000.0,
    density: Real = 2.65,
    water_density: Real = SEA_DENSITY,
) -> Array:
    """The damage after one more storm, by the equivalent number of waves: S² grows by N·(H/(Δ·Dn·K))¹⁰.

    Args:
        damage: S before the storm.
        height: H, the significant height at the toe.
        stability: K, from `van_der_meer` or `van_gent`.
        diameter: Dn, in metres.
        waves: N, in the storm.
        density: Of the rock, in t/m³.
        water_density: In t/m³.

    Returns:
        S after the storm.

    References:
        Van der Meer (1988).
    """
    load = height / ((density / water_density - 1) * diameter * stability)
    return positive_root(jnp.square(damage) + waves * load**10)
