"""Dispersion, shoaling and the surf zone, against printed tables and quadrature."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from support import central, table

from namiyoke.models import physics

G = 9.81


def test_wave_number_solves_the_dispersion_relation():
    period, depth = np.meshgrid(np.geomspace(0.5, 60, 30), np.geomspace(0.01, 5000, 30))
    k = np.asarray(physics.wave_number(period, depth))
    assert_allclose(G * k * np.tanh(k * depth), (2 * np.pi / period) ** 2, rtol=1e-13)


def test_shuto_check_value():
    length = physics.deep_water_length(12.0)
    assert physics.shuto_shoaling(8 / length, 4.5 / length) == pytest.approx(1.24, abs=0.005)


@pytest.mark.parametrize("steepness", [0.005, 0.02, 0.06])
def test_shuto_follows_its_three_laws(steepness):
    depth = np.geomspace(0.5, 0.004, 3000)
    ks = np.asarray(physics.shuto_shoaling(depth, steepness))
    ursell = 2 * np.pi * steepness * ks / depth**2
    linear, middle, last = ursell < 30, (ursell > 30) & (ursell < 50), ursell > 50
    assert_allclose(ks[linear], physics.linear_shoaling(depth[linear]))
    for constant in ((ks * depth ** (2 / 7))[middle], (ks * depth**2.5 * (np.sqrt(ursell) - np.sqrt(12)))[last]):
        assert_allclose(constant, constant[0], rtol=1e-9)
    assert np.abs(np.diff(np.log(ks))).max() < 0.002


def surf_heights(offshore, period, depth, slope):
    def one(offshore, period, depth, slope):
        surf = physics.surf_zone(offshore / physics.deep_water_length(period), slope)
        return surf.significant_height(offshore, depth), surf.highest_height(offshore, depth)

    return jax.jit(jax.vmap(one))(*np.broadcast_arrays(offshore, period, depth, slope))


def test_nagao_table_of_heights():
    t = table("nagao2009_table2.csv")
    offshore = stats.weibull_min.isf(0.02, t["weibull_k"], t["weibull_B_m"], t["weibull_A_m"])
    significant, highest = surf_heights(offshore, t["T13_s"], t["h_m"] + t["tide_m"], t["seabed_slope"])
    assert_allclose(significant, t["H13_m"], rtol=0.015)
    assert_allclose(highest, t["Hmax_m"], rtol=0.015)


def test_hanzawa_table_of_heights():
    t = table("hanzawa1996_table1.csv")
    assert_allclose(surf_heights(9.2, 14.0, t["depth_m"] + 1, t["seabed_slope"])[0], t["H13_m"], rtol=0.025)


def test_deep_water_heights_are_rayleigh():
    surf = physics.surf_zone(0.01, 0.02)
    assert surf.significant_height(2.0, 3000.0) == pytest.approx(2.0, rel=1e-3)
    assert surf.highest_height(2.0, 3000.0) == pytest.approx(2 * 1.80, rel=2e-3)


@pytest.mark.parametrize("depth", [1.0, 6.0, 15.0, 60.0])
def test_the_height_distribution_agrees_with_its_own_density(depth):
    surf = physics.surf_zone(0.03, 0.03)
    heights = surf.heights(6.0, depth)
    grid = np.linspace(0, heights.highest, 200_001)
    density = np.asarray(heights.density(grid))
    above = 1 - integrate.cumulative_trapezoid(density, grid, initial=0)
    assert_allclose(heights.survival(grid), above, atol=1e-7)
    assert heights.mean_square() == pytest.approx(np.trapezoid(grid**2 * density, grid), rel=1e-6)
    third = np.trapezoid(grid * density * (above < 1 / 3), grid) * 3
    assert surf.significant_height(6.0, depth) == pytest.approx(third, rel=2e-4)

    probability = np.array([0.999, 0.5, 1e-2, 1e-6])
    assert_allclose(heights.survival(heights.exceeded_with(probability)), probability, rtol=1e-6)
    assert (heights.upper_bound(np.log(probability)) >= heights.exceeded_with(probability) - 1e-9).all()


def test_the_set_up_balances_the_radiation_stress():
    surf, length = physics.surf_zone(0.02, 0.05), 1 / 0.02

    def stress(depth):
        kh = optimize.brentq(lambda x: x * np.tanh(x) - 2 * np.pi * depth / length, 1e-6, 50)
        return surf.heights(1.0, depth).mean_square() / 8 * (0.5 + 2 * kh / np.sinh(2 * kh))

    for depth in (0.4, 1.0, 4.0):
        rise = central(lambda h: surf.set_up(1.0, h), depth, 1e-3)
        assert_allclose(rise, -central(stress, depth, 1e-3) / (depth + surf.set_up(1.0, depth)), rtol=5e-3)
    assert surf.set_up(1.0, 0.6 * length) == 0


def test_approximation_on_each_branch():
    # By hand for H0 = 5, s = 0.02 and m = 0.02: β0 = 0.13102, β1 = 0.56557, βmax = 1.04400; 0.24332, 0.67975, 1.72913.
    assert_allclose(physics.approximate_heights(5.0, 4.0, 0.02, 0.02), [2.9174, 3.9356], rtol=2e-4)
    assert_allclose(physics.approximate_heights(5.0, 11.0, 0.02, 0.02), [5.2200, 8.6457], rtol=2e-4)
    shoaled = 5 * physics.linear_shoaling(60 / 250)
    assert_allclose(physics.approximate_heights(5.0, 60.0, 0.02, 0.02), [shoaled, 1.8 * shoaled])


def test_approximation_misses_the_printed_tables_by_up_to_eleven_percent():
    t, s = table("nagao2009_table2.csv"), table("hanzawa1996_table1.csv")
    offshore = stats.weibull_min.isf(0.02, t["weibull_k"], t["weibull_B_m"], t["weibull_A_m"])
    steepness = offshore / physics.deep_water_length(t["T13_s"])
    nagao = physics.approximate_heights(offshore, t["h_m"] + t["tide_m"], steepness, t["seabed_slope"])
    steepness = 9.2 / physics.deep_water_length(14.0)
    hanzawa = physics.approximate_heights(9.2, s["depth_m"] + 1, steepness, s["seabed_slope"])[0]
    ratios = np.concatenate([nagao[0] / t["H13_m"], nagao[1] / t["Hmax_m"], hanzawa / s["H13_m"]])
    assert 0.09 < np.abs(ratios - 1).max() < 0.12


@pytest.mark.slow
def test_gradients_from_the_shore_to_deep_water():
    depths = np.array([0.6, 3.0, 7.0, 9.5, 12.0, 25.0, 90.0, 900.0])

    @jax.jit
    def heights(x):
        offshore, steepness, slope, scale = x
        surf, depth = physics.surf_zone(steepness, slope), scale * depths
        rare = surf.heights(offshore, depth).exceeded_with(0.01)
        shoaling = physics.shuto_shoaling(depth * steepness / offshore, steepness)
        approximate = physics.approximate_heights(offshore, depth, steepness, slope)
        return jnp.stack([surf.highest_height(offshore, depth), rare, shoaling, *approximate])

    x = np.array([5.0, 0.025, 0.03, 1.0])
    weights = np.random.default_rng(0).uniform(0.5, 1, (5, len(depths)))
    gradient = jax.jit(jax.grad(lambda x: jnp.sum(weights * heights(x))))(x)
    differences = [
        central(lambda t, axis=axis: np.sum(weights * heights(x * (1 + t * axis))), 0.0) for axis in np.eye(4)
    ]
    assert_allclose(gradient * x, differences, rtol=1e-4)
