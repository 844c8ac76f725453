"""Cover stones on a reef."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from numpyro.infer import Predictive
from scipy import integrate, optimize, stats
from support import assert_close_in_errors, assert_near_reference, case, table

import namiyoke as ny
from namiyoke.models import physics
from namiyoke.models.physics.three_spheres import starting_margins
from namiyoke.workflows.run import prepare

EQUAL = (0.015, 0.015, 0.015)
DYNAMIC = {"reef__model": "three-sphere"}
KEYS = {"resistance_mean": 1.45, "resistance_std": 0.487, "diameter_mean": 0.0149, "diameter_std": 0.00172}

pytestmark = pytest.mark.filterwarnings("ignore:reef.direction")


def moves(velocity, options=None, **changes):
    """By default up the slope, as in the paper."""
    tables = case("reef", flow__velocity=velocity, **{"reef__direction": "up"} | changes)
    return ny.run(tables, **options or {}).movement[0]


def scaled(key, factor):
    return {f"stone__{key.replace('_', '__')}": KEYS[key] * factor}


def test_reference_values():
    for row in table("reef.csv"):
        ours = moves(row["velocity"], reef__slope=row["slope"], flow__lift=row["lift"], reef__buoyancy=row["buoyancy"])
        assert_near_reference(ours, row["probability"], 0, 0.001)


LAWS = {
    "normal": stats.norm(1.45, 0.487),
    "truncated": stats.truncnorm(-1.45 / 0.487, np.inf, 1.45, 0.487),
    "lognormal": stats.lognorm(s := np.log1p((0.487 / 1.45) ** 2) ** 0.5, scale=1.45 * np.exp(-(s**2) / 2)),
}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("direction", "velocity", "lift"), [("up", 0.6, 0.5), ("down", 0.3, 0.5), ("up", 0.85, 1.0)])
def test_laws_directions_and_lift_off_against_scipy(law, direction, velocity, lift):
    k, sine, cosine = 1 if direction == "up" else -1, 0.2 / 1.04**0.5, 1 / 1.04**0.5

    def given(diameter):
        drag, weight = 0.35 * velocity**2 * np.pi * diameter**2 / 4, np.pi / 6 * 1.65 * 9.81 * diameter**3
        pressing = weight * cosine + k * drag * sine - lift * drag * cosine
        driving = drag * cosine + k * lift * drag * sine - k * weight * sine
        return (LAWS[law].cdf(driving / pressing) if pressing > 0 else 1) * stats.norm.pdf(diameter, 0.0149, 0.00172)

    changes = {"reef__slope": "1/5", "reef__direction": direction, "stone__resistance__distribution": law}
    ours = moves(velocity, flow__lift=lift, **changes)
    assert ours.value == pytest.approx(integrate.quad(given, 0.002, 0.028, epsabs=0, epsrel=1e-7)[0], rel=1e-4)


def test_the_floor_and_stones_without_scatter():
    assert ny.run(case("reef")).floor == pytest.approx(stats.norm.cdf(-1.45 / 0.487))
    assert ny.run(case("reef", stone__resistance__distribution="lognormal")).floor == 0
    critical = 0.75 * 0.7 * 0.8**2 / (1.65 * 9.81)  # f·D at which a stone moves at 0.8 m/s
    assert moves(0.8, stone__resistance__std=0).value == pytest.approx(stats.norm.cdf(critical / 1.45, 0.0149, 0.00172))
    assert moves(0.8, stone__diameter__std=0).value == pytest.approx(stats.norm.cdf(critical / 0.0149, 1.45, 0.487))


@pytest.mark.parametrize("law", LAWS)
def test_elasticities_against_differences(law):
    slope = {"reef__slope": 1 / 3, "flow__lift": 0.5, "stone__resistance__distribution": law}
    ours = moves(0.6, **slope)
    for key in KEYS:
        up, down = (moves(0.6, **slope, **scaled(key, np.exp(step))).value for step in (1e-3, -1e-3))
        assert ours.elasticity[key].value == pytest.approx(np.log(up / down) / 2e-3, rel=1e-3, abs=1e-4)


def test_the_papers_findings_on_sensitivity():
    mean_f, std_f, mean_d, std_d = (item.value for item in moves(0.7, reef__slope=1 / 3).elasticity.values())
    assert mean_f < mean_d < 0 < 5 * std_d < std_f
    assert moves(0.7, reef__slope=1 / 3, **scaled("resistance_std", 0.25)).elasticity["diameter_std"].value > 5 * std_d


def test_equal_spheres_touch_at_30_degrees_and_start_at_the_tilt():
    assert_allclose(physics.contact_angle(*EQUAL), np.pi / 6)
    assert_allclose(np.tan(physics.tilt_angle(*EQUAL, 0.3) - np.pi / 6), 0.3)
    sizes = (0.014, 0.012, 0.018)
    tilt = float(physics.tilt_angle(sizes[0], sizes[2], sizes[1], 0.1))
    for change, moved in ((-0.005, False), (0.005, True)):
        stone = physics.Stone(slope=np.tan(tilt + change))
        assert physics.rolls_over(stone, sizes, 0.1, 0.0, period=2.0) == moved


def test_the_tilt_test_is_matched_by_random_stones():
    result = ny.run(case("reef", flow__velocity=0.9, **DYNAMIC))
    rng, count = np.random.default_rng(0), 10**6
    a, b, c = rng.normal(0.0149, 0.00172, (3, count))
    x = ((a + b) ** 2 + (b + c) ** 2 - (a + c) ** 2) / (2 * (b + c))  # the top centre, from that of b
    angle = np.arctan2(x, np.sqrt((a + b) ** 2 - x**2)) + np.arctan(
        rng.normal(*result.rolling_friction.values(), count)
    )
    assert_close_in_errors(np.tan(angle).mean(), 0.487 / count**0.5, 1.45)
    assert_close_in_errors(np.tan(angle).std(), 0.487 * (3 / count) ** 0.5, 0.487)


def by_scipy(velocity, period, friction):
    """Whether equal spheres get over at their first try, by an adaptive integrator with events."""
    gravity, seat = 9.81 * 1.65 / 2.65, np.pi / 6
    peak, threshold = 0.75 * 0.7 * velocity**2 / (1.65 * 9.81 * 0.015), np.tan(seat + np.arctan(friction))

    def forces(t, y):
        drag, psi = peak * (wave := np.sin(2 * np.pi * t / period)) * abs(wave), seat - y[0]
        return drag * np.cos(psi) - np.sin(psi), drag * np.sin(psi) + np.cos(psi) - 0.015 * y[1] ** 2 / gravity

    def motion(t, y):
        drive, normal = forces(t, y)
        return y[1], gravity / 0.015 * (drive - friction * normal) / 1.4

    events = [lambda t, y: y[0] - 2 * seat, lambda t, y: forces(t, y)[1], lambda t, y: y[1] + 1e-9]
    for event in events:
        event.terminal = True
    start = period / (2 * np.pi) * np.arcsin((threshold / peak) ** 0.5)
    solution = integrate.solve_ivp(motion, (start, period), [0, 0], events=events, rtol=1e-9, atol=1e-12)
    return bool(solution.t_events[0].size or solution.t_events[1].size)


@pytest.mark.parametrize(("period", "friction"), [(1.0, 0.1), (2.0, 0.1)])
def test_the_velocity_that_carries_a_stone_over_against_scipy(period, friction):
    starting = optimize.brentq(lambda v: starting_margins(physics.Stone(), EQUAL, friction, v)[0], 0.1, 2)
    critical = optimize.bisect(lambda v: by_scipy(v, period, friction) - 0.5, starting * 1.0001, 2, xtol=1e-5)
    assert critical > 1.01 * starting  # in between, it starts and falls back
    velocities = critical * np.array([0.997, 1.003])
    assert physics.rolls_over(physics.Stone(), EQUAL, friction, velocities, period=period, waves=1).tolist() == [
        False,
        True,
    ]


def test_rest_rolling_either_way_and_lift_off():
    flat, lopsided = physics.Stone(), jnp.array([[0.015, 0.015], [0.009, 0.02], [0.02, 0.009]])
    assert not physics.rolls_over(flat, EQUAL, 0.4, 0.6, period=2.0)
    assert (starting_margins(flat, tuple(lopsided), 0.4, 0.7) < 0).tolist() == [[True, False], [False, True]]
    assert physics.rolls_over(flat, tuple(lopsided), 0.4, 0.7, period=2.0).all()
    assert not physics.rolls_over(flat, EQUAL, 50.0, 0.6, period=2.0)
    assert physics.rolls_over(physics.Stone(lift=3.0), EQUAL, 50.0, 0.6, period=2.0)


def test_finer_steps_change_next_to_no_stone():
    reef = prepare(ny.load_case(case("reef", **DYNAMIC))).reef
    rng = np.random.default_rng(0)
    stones = (tuple(rng.normal(0.0149, 0.00172, (3, 4000))), rng.normal(*reef.statistics[:2], 4000), 0.7)
    coarse, fine = (physics.rolls_over(reef.stone, *stones, period=2.0, steps=n * reef.steps) for n in (1, 4))
    assert 0.2 < fine.mean() < 0.4
    assert (coarse != fine).mean() < 0.002


def test_three_spheres_are_steeper_and_hardly_feel_the_period():
    both = [ny.run(case("reef", flow__velocity=[0.5, 0.9], **model)).movement for model in (DYNAMIC, {})]
    assert both[0][0].value < both[1][0].value < both[1][1].value < both[0][1].value
    assert moves(0.75, flow__period=3.0, **DYNAMIC).value == pytest.approx(moves(0.75, **DYNAMIC).value, rel=0.1)


def test_it_warns_where_negative_friction_makes_the_probability():
    with pytest.warns(ny.ValidityWarning, match="of the stones that move have a negative"):
        moves(0.3, {"target_cov": 0.1}, stone__resistance={"mean": 0.9, "std": 0.3}, **DYNAMIC)


@pytest.mark.slow
def test_three_sphere_elasticities_against_differences():
    ours = moves(0.65, {"target_cov": 0.004}, **DYNAMIC)
    for key, step in zip(KEYS, (0.03, 0.1, 0.03, 0.2), strict=True):
        up, down = (moves(0.65, {"target_cov": 0.004}, **DYNAMIC, **scaled(key, 1 + x)) for x in (step, -step))
        slope, error = np.log(up.value / down.value) / (2 * step), np.hypot(up.cov, down.cov) / (2 * step)
        assert_close_in_errors(ours.elasticity[key].value, ours.elasticity[key].std_error, slope, error)


@pytest.mark.whole
@pytest.mark.parametrize("model", [{}, DYNAMIC], ids=["force balance", "three spheres"])
def test_every_method_and_the_numpyro_model_agree(model):
    tables = case("reef", flow__velocity=0.6, **model)
    (truth,), numpyro_model = ny.run(tables).movement, ny.case_model(tables)
    for method in ("importance", "crude"):
        (ours,) = ny.run(tables, method=method, seed=1, target_cov=0.03).movement
        assert_close_in_errors(ours.value, ours.std_error, truth.value, truth.std_error)
    for sampler in (ny.monte_carlo, ny.quasi_monte_carlo):
        sampled = sampler(ny.Problem(numpyro_model), samples=8192)
        assert_close_in_errors(sampled.pf, sampled.std_error, truth.value, truth.std_error)
    draws = jax.jit(Predictive(numpyro_model, num_samples=4000, parallel=True))(jax.random.key(0))
    moved = draws["moved"] if model else draws["resistance"] * draws["diameter"] < 0.75 * 0.7 * 0.36 / (1.65 * 9.81)
    assert_close_in_errors(moved.mean(), moved.std() / 4000**0.5, truth.value, truth.std_error)
