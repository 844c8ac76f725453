"""Overtopping, rock armour, the heel's pressure and a covered wall, against public implementations and statics."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq
from support import central, table

from namiyoke.models import physics
from namiyoke.models.physics.overtopping import log_wall_rate, without_jump
from namiyoke.models.physics.sizing import base_reaction


def assert_as_listed(ours, rows, column, *peers):
    """A peer's cell is empty where it follows another reading of the formula."""
    for name in (column, *peers):
        listed = np.isfinite(rows[name])
        assert listed.any()
        np.testing.assert_allclose(np.asarray(ours)[listed], rows[name][listed], rtol=1e-5)


def test_overtopping_of_a_wall():
    r = table("formulas/overtopping_wall.csv")
    ours = physics.wall_overtopping(r["Hm0"], r["Tm10"], freeboard=r["Rc"], depth=r["h"], mound_depth=r["d"])
    assert_as_listed(ours, r, "q", "breakwater")


def test_overtopping_of_a_slope():
    r = table("formulas/overtopping_rubble.csv")
    slope = {"freeboard": r["Rc"], "cot_slope": r["cot"], "roughness": r["gamma_f"], "angle": -r["beta_deg"]}
    assert_as_listed(physics.rubble_overtopping(r["Hm0"], r["Tm10"], **slope), r, "q", "breakwater", "deltares")
    wide = physics.rubble_overtopping(r["Hm0"], r["Tm10"], **slope, crest_width=2 * r["Hm0"], scale=2.0)
    np.testing.assert_allclose(wide, 2 * 3.06 * np.exp(-3) * r["q"], rtol=1e-5)


@pytest.mark.parametrize("formula", ["van_der_meer", "van_gent"])
def test_the_size_of_rock(formula):
    r = table(f"formulas/rock_{formula}.csv")
    slope = {"cot_slope": r["cot"], "permeability": r["P"]}
    if formula == "van_gent":
        stability = physics.van_gent(r["Hs"], r["Tm10"], two_percent_height=r["H2pct"], **slope)
    else:
        stability = physics.van_der_meer(r["Hs"], r["Tm"], **slope)
    rock = {"density": r["rho_rock"] / 1000, "water_density": r["rho_water"] / 1000}
    diameter = physics.rock_diameter(r["Hs"], stability, damage=r["S"], waves=r["N"], **rock)
    assert_as_listed(diameter, r, "Dn50", "breakwater", "deltares")

    damage = 0.0
    for share in (0.3, 0.7):  # a storm in two parts does what the whole does
        damage = physics.rock_damage(damage, r["Hs"], stability, diameter=diameter, waves=share * r["N"], **rock)
    np.testing.assert_allclose(damage, r["S"], rtol=1e-9)


def wall_of(r, **more):
    depths = {"depth": r["h"], "base_depth": r["h_base"], "mound_depth": r["d"], "crest_height": r["hc"]}
    site = {"slope": 1 / r["cot_bed"], "angle": r["beta_deg"], "berm_width": r["Bm"], "width": r["B"]}
    return physics.wall(period=r["T"], significant_height=r["Hs"], **depths, **site, **more)


def test_a_wall_covered_with_blocks():
    r = table("formulas/block_covered.csv")
    load = jax.jit(lambda: physics.goda_pressure(wall_of(r, covered=True), r["Hmax"]))()
    for column, ours in {
        "p1": load.at_water_level,
        "pu": load.under_toe,
        "P": load.force,
        "MP": load.force_moment,
    }.items():
        np.testing.assert_allclose(ours * r["rho_water"] / 1030, r[column], rtol=1e-5)


def test_the_pressure_under_the_base_balances_the_loads():
    """It is linear, and never a tension. Trapeziums, triangles and an overturning are all among the heights."""
    wall = jax.jit(lambda: wall_of(table("formulas/block_covered.csv")[0]))()
    heights, weight, x = np.array([0.5, 3.0, 5.0, 9.0, 16.0]), 2200.0, np.linspace(0, 12, 24001)
    pressures, (reactions, moments) = jax.jit(
        lambda: (
            physics.heel_pressure(wall, heights, submerged_weight=weight),
            base_reaction(wall, heights, weight, 1.0),
        )
    )()
    assert np.isinf(pressures[-1])
    assert moments[-1] < 0 < moments[-2] < 4 * reactions[-2]
    for heel, reaction, moment in zip(pressures[:-1].tolist(), reactions.tolist(), moments.tolist(), strict=False):

        def under(slope, heel=heel):
            return np.maximum(heel - slope * x, 0)

        slope = brentq(lambda slope, reaction=reaction: np.trapezoid(under(slope), x) - reaction, 0, 1e6)
        assert np.trapezoid(under(slope) * x, x) == pytest.approx(moment, rel=1e-4)


def random_walls(count=4000):
    rng = np.random.default_rng(0)
    depth = rng.uniform(3, 25, count)
    walls = {"freeboard": rng.uniform(0.1, 9, count), "depth": depth, "mound_depth": depth * rng.uniform(0.2, 1, count)}
    return rng.uniform(1, 7, count), rng.uniform(5, 15, count), walls


def test_the_margin_without_jumps_fails_where_the_formula_does_and_is_continuous():
    height, period, walls = random_walls()
    smooth = jax.jit(lambda height, datum: log_wall_rate(height, period, **walls, datum=datum, choose=without_jump))
    plain = jax.jit(lambda height: log_wall_rate(height, period, **walls))
    for datum in (-9.0, -7.48, -5.0):
        np.testing.assert_array_equal(smooth(height, datum) > 0, plain(height) > datum)
    nearby = 1.005 * height
    assert np.abs(plain(nearby) - plain(height)).max() > 0.2
    assert np.abs(smooth(nearby, -6.0) - smooth(height, -6.0)).max() < 0.12


def test_gradients_within_every_branch():
    height, period, walls = random_walls(300)
    slope = {"cot_slope": walls["depth"] / 4 + 0.5}

    def logs(height):
        wall = physics.wall_overtopping(height, period, **walls)
        mound = physics.rubble_overtopping(height, 2 * period, freeboard=3.0, roughness=0.4, crest_width=3.0, **slope)
        return jnp.log(jnp.stack([wall, mound, physics.van_der_meer(height, period, permeability=0.3, **slope)]))

    tangents = jax.jit(lambda: jax.jvp(logs, (height,), (np.ones(300),))[1])()
    np.testing.assert_allclose(tangents, central(jax.jit(logs), height, 1e-7), rtol=1e-5, atol=1e-6)
    assert np.isfinite(
        jax.grad(lambda rc: physics.rubble_overtopping(3.0, 8.0, freeboard=rc, cot_slope=2.0, roughness=0.4))(0.0)
    )
