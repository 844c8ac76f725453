"""Pressure, sizing, the force history and the motion under one wave."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import central, table

import namiyoke as ny
from namiyoke.models import physics
from namiyoke.models.physics.motion import moving_mass

PRESSURES = table("goda_pressure.csv")


def reference_wall(t):
    return physics.wall(
        period=t["T"],
        significant_height=t["H13"],
        depth=t["h"],
        base_depth=t["h_prime"],
        mound_depth=t["d"],
        crest_height=t["crest_height"],
        berm_width=t["berm_width"],
        width=t["caisson_width"],
        slope=t["seabed_slope"],
        angle=t["beta_deg"],
    )


def test_goda_pressure_table():
    t, wall = PRESSURES, reference_wall(PRESSURES)
    load = physics.goda_pressure(wall, t["Hmax"])
    ours = {
        "L": 2 * np.pi / physics.wave_number(t["T"], t["h"]),
        "alpha1": wall.alpha_1,
        "alpha2": load.alpha_2,
        "alpha3": wall.alpha_3,
        "alphaI": load.alpha_impulsive,
        "eta_star": load.reach,
        "p1_kPa": load.at_water_level,
        "p3_kPa": load.at_base,
        "p4_kPa": load.at_crest,
        "pu_kPa": load.under_toe,
        "P_kN": load.force,
        "U_kN": load.uplift,
        "MP_kNm": load.force_moment,
        "MU_kNm": load.uplift_moment,
    }
    for column, values in ours.items():
        assert_allclose(values, t[column], rtol=1e-6, atol=1e-12, err_msg=column)


def test_sizing_gives_the_reference_widths_and_the_examples():
    t, reference = table("nagao2009_table2.csv"), table("sliding.csv")
    depth, base, mound = (t[column] + t["tide_m"] for column in ("h_m", "h_prime_m", "d_m"))
    wall = physics.wall(
        period=t["T13_s"],
        significant_height=t["H13_m"],
        depth=depth,
        base_depth=base,
        mound_depth=mound,
        crest_height=0.6 * t["H13_m"],
        berm_width=t["berm_width_m"],
        width=1.0,
        slope=t["seabed_slope"],
    )
    width = physics.design_width(wall, t["Hmax_m"], unit_weight=21.32, friction=t["friction"])
    assert_allclose(width[reference["case"].astype(int) - 1], reference["width"], atol=0.01)
    assert_allclose(width, [ny.load_case(ny.example(name)).caisson.width for name in ny.examples()], atol=0.01)


@pytest.mark.parametrize(("friction", "governing"), [(0.5, 0), (1.5, 1)])
def test_the_design_width_just_meets_the_governing_factor(friction, governing):
    wall, options = reference_wall(PRESSURES[1]), {"unit_weight": 21.0, "friction": friction}
    width = physics.design_width(wall, 14.0, safety_factor=1.3, **options)
    factors = physics.safety_factors(wall._replace(width=width), 14.0, **options)
    assert factors[governing] == pytest.approx(1.3)
    assert factors[1 - governing] > 1.3
    assert physics.design_width(wall, 14.0, unit_weight=9.0, friction=friction) == np.inf


def test_triangular_pulse_closed_form():
    ratio, friction, weight, mass, duration = np.array([0.5, 1.0, 1.0001, 1.01, 1.3, 1.707]), 0.6, 5000.0, 1200.0, 1.7
    peak, resistance = ratio * friction * weight, friction * weight
    history = physics.ForceHistory(12.0, duration, 0.0, 0.8 * peak, 0.0, 0.2 * peak / friction)
    exact = (3 + 2 * np.sqrt(2)) * duration**2 * np.maximum(peak - resistance, 0) ** 3 / (12 * mass * peak**2)
    ours = physics.sliding_distance(history, friction=friction, submerged_weight=weight, mass=mass)
    assert_allclose(ours, exact, rtol=1e-6, atol=1e-15)
    assert (ours[:2] == 0).all()


def printed_history(row, height, time):
    """P(t) and U(t) from the equations as printed, on a fine grid."""
    load = physics.goda_pressure(reference_wall(row), height)
    standing, full, uplift, alpha = map(float, (load.standing_force, load.force, load.uplift, load.alpha_star))
    duration = (0.5 - min(height / row["h"], 0.8) / 8) * row["T"] / (alpha**0.3 + 1) ** 2
    sine, triangle = np.sin(2 * np.pi * time / row["T"]), np.maximum(1 - np.abs(2 * time / duration - 1), 0)
    gamma_p = max(
        0, 1 - np.pi / (standing * row["T"]) * np.trapezoid(np.maximum(full * triangle - standing * sine, 0), time)
    )
    gamma_u = 1 - np.pi / row["T"] * np.trapezoid(np.maximum(triangle - sine, 0), time)
    return np.maximum(gamma_p * standing * sine, full * triangle), uplift * np.maximum(gamma_u * sine, triangle)


@pytest.mark.parametrize("share", [0.3, 1.0])
def test_history_and_motion_against_fine_time_steps(share):
    overloads = np.array([1.02, 1.1, 1.3, 1.6, 2.0, 3.0, 10.0])
    distance = jax.jit(
        lambda history, weight: physics.sliding_distance(history, friction=0.6, submerged_weight=weight, mass=900.0)
    )
    for row in PRESSURES:
        height, time = share * row["Hmax"], np.linspace(0, row["T"] / 2, 40_001)
        force, uplift = printed_history(row, height, time)
        history = physics.force_history(reference_wall(row), height)
        assert_allclose(history.at(time)[0], force, atol=2e-3 * force.max())
        assert_allclose(history.at(time)[1], uplift, atol=2e-3 * uplift.max())

        drive = force + 0.6 * uplift
        resistance = drive.max() / overloads[:, None]
        impulse = np.cumsum(drive - resistance, axis=1) * time[1]
        momentum = impulse - np.minimum.accumulate(impulse, axis=1)
        stepped = (np.trapezoid(momentum, time) + momentum[:, -1] ** 2 / (2 * resistance[:, 0])) / 900
        assert_allclose(distance(history, resistance[:, 0] / 0.6), stepped, rtol=1e-3)


def test_moving_mass():
    assert moving_mass(9810.0, 10.0) == pytest.approx(1000 + 1.0855 * 103)


@pytest.mark.whole
def test_sliding_gradients_on_both_sides_of_every_branch():
    """Over all the reference walls, from a flat sea through the threshold to a caisson that coasts on."""
    names = ("T", "h", "d", "berm_width", "crest_height", "caisson_width")

    def slid(x, row, share, overload):
        row = row | {name: row[name] * factor for name, factor in zip(names, x, strict=False)}
        weight = row["P_kN"] / 0.6 + row["U_kN"]
        history = physics.force_history(reference_wall(row), share * row["Hmax"] * x[6])
        return physics.sliding_distance(
            history, friction=0.6 * x[7], submerged_weight=weight / overload, mass=weight / 5
        )

    index, share, overload = (
        part.ravel() for part in np.meshgrid(np.arange(len(PRESSURES)), [0, 0.4, 1.03], [0.9, 1.2, 1.9, 4])
    )
    rows = {name: PRESSURES[name][index] for name in PRESSURES.dtype.names}
    x = 1 + np.linspace(0.001, 0.008, 8)  # off the kinks that round numbers sit on
    both = jax.jit(lambda x: jax.vmap(jax.value_and_grad(slid), (None, 0, 0, 0))(x, rows, share, overload))
    value, gradient = both(x)
    assert 0.3 < jnp.mean(value > 0) < 0.7
    assert (gradient[value == 0] == 0).all()
    for axis, column in zip(np.eye(8), gradient.T, strict=True):
        difference = central(lambda t, axis=axis: both(x + t * axis)[0], 0.0, 1e-6)
        assert_allclose(column, difference, rtol=1e-3, atol=1e-7)
