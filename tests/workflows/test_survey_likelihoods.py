"""The likelihoods of surveys now and then, against simulation; and the posteriors that they give."""

import jax
import numpy as np
import pytest
import synthetic
import synthetic_harbour as harbour
from scipy import stats
from scipy.interpolate import CubicSpline
from support import assert_close_in_errors, case
from test_calibration import TRUTH, evidence, log_likelihood
from test_calibration_caissons import assert_near_a_share

import namiyoke as ny
from namiyoke.inference.bayes.nuts import Effort
from namiyoke.models.factors import Factor
from namiyoke.models.observed.caissons import Axis, Storms
from namiyoke.models.observed.priors import Prior
from namiyoke.runtime.streams import stream_key
from namiyoke.studies.sliding.calibration import class_edges
from namiyoke.studies.sliding.wave_by_wave import storm_sliding, storms_at
from namiyoke.workflows.calibration.sampling import fit, fits_without
from namiyoke.workflows.run import prepare

slow, whole = pytest.mark.slow, pytest.mark.whole
SIZE = (2.3 / 1.03 - 1) * (20 / 2.3) ** (1 / 3)


def sections(numbers, start, readings):
    """One for each reading, and all with the same storms."""
    count = len(numbers)
    return {
        "section": np.repeat(np.arange(len(readings)), count),
        "wave_height": np.tile(SIZE * np.array(numbers), len(readings)),
        "waves": [1000] * count * len(readings),
        "mass": [20] * count * len(readings),
        "initial_damage": [start] * count * len(readings),
        "damage": np.concatenate([[np.nan] * (count - 1) + [reading] for reading in readings]),
    }


def increases(numbers, start, resolution, height_error=0.0, lives=400_000):
    """As the difference of two rounded readings, in steps of the resolution."""
    rng = np.random.default_rng(0)
    damage = start + resolution * rng.uniform(-0.5, 0.5, lives) * (start > 0)
    for number in numbers:
        number = number * np.exp(height_error * rng.standard_normal(lives))
        expected = np.sqrt(damage**2 + np.maximum((number - 1.45) / 2.1, 0) ** 10 * 1000) - damage
        damage = damage + np.maximum(expected + 0.3 * np.sqrt(expected) * rng.standard_normal(lives), 0)
    return np.round((damage - start) / resolution)


@pytest.mark.parametrize(
    ("numbers", "start", "resolution", "height_error"),
    [
        ((2.2, 1.3, 2.0, 1.7), 0.2, 0.01, 0),
        pytest.param((1.7, 2.0, 1.2, 1.9), 0.0, 0.002, 0, marks=whole),
        pytest.param((2.5, 2.6, 2.4, 1.6), 0.5, 0.02, 0, marks=slow),
        pytest.param((2.2, 2.3, 2.0, 1.7), 0.2, 0.1, 0, marks=slow),
        pytest.param((1.9, 2.1, 1.8) * 8, 0.1, 0.01, 0, marks=slow),
        pytest.param((2.2, 1.3, 2.0, 1.7), 0.2, 0.01, 0.05, marks=slow),
    ],
)
def test_the_armours_likelihood_over_unseen_storms(numbers, start, resolution, height_error):
    """The probability of every reading, added up, is the simulated distribution function."""
    steps = increases(numbers, start, resolution, height_error)
    possible = np.arange(1, steps.max() + 1)
    tables = case("armor", calibration={"resolution": resolution, "height_error": height_error})
    found = np.exp(log_likelihood(evidence(tables, sections(numbers, start, start + resolution * possible)), **TRUTH))
    below = np.cumsum(found * np.where(possible > 1, resolution, 1))
    simulated = np.searchsorted(np.sort(steps), possible, "right") / len(steps)
    print(np.abs(below - simulated).max())
    assert np.abs(below - simulated).max() < (0.03 if height_error else 0.012)


def ranks(count):
    """Simulation-based calibration, with a survey after every fourth storm."""
    means, variance, found = np.array([2.32, 1.33, 0.36]), np.log1p(np.square([0.25, 0.25, 0.6])), []
    tables = case("armor", calibration={"resolution": 1e-4})
    for seed in range(count):
        rng = np.random.default_rng(seed)
        truth = rng.lognormal(np.log(means) - variance / 2, np.sqrt(variance))
        ready = evidence(
            tables, synthetic.now_and_then(synthetic.armor_surveys(rng, *truth, sections=6, storms=16, digits=4))
        )
        (draws,) = fits_without(ready, [np.ones(len(ready.rows), bool)], seed, Effort(2, 256, 600))  # one short chain
        found.append([np.mean(draws[name] < value) for name, value in zip(TRUTH, truth, strict=True)])
    return np.array(found)


@slow
def test_simulation_based_calibration_with_a_survey_after_every_fourth_storm():
    found = ranks(200)
    p_values = [stats.kstest(column, "uniform").pvalue for column in (*found.T, *np.abs(2 * found - 1).T)]
    print(np.round(p_values, 3), np.mean(np.abs(found - 0.5) < 0.475, axis=0))
    assert min(p_values) > 0.01 / len(p_values)


def assert_recovered(ready, truth):
    posterior = fit(ready, 0, Effort()).posterior
    print(posterior)
    assert posterior.converged
    for name, value in truth.items():
        assert_close_in_errors(posterior.parameters[name].mean, posterior.parameters[name].sd, value, errors=3.5)
    return posterior.parameters


@pytest.mark.parametrize(
    ("simulated", "settings"),
    [
        pytest.param({}, {}, marks=whole),
        pytest.param({"spread": 0.08}, {"section_effect": True}, marks=slow),
        pytest.param({"survey": 0.03}, {"survey_error": 0.03}, marks=slow),
        pytest.param({"height_error": 0.04}, {"height_error": 0.04}, marks=slow),
    ],
    ids=str,
)
def test_the_armour_is_recovered_from_surveys_now_and_then(simulated, settings):
    table = synthetic.now_and_then(
        synthetic.armor_surveys(np.random.default_rng(1), sections=12, storms=20, **simulated)
    )
    found = assert_recovered(evidence(case("armor", calibration=settings), table), TRUTH)
    assert found["onset"].sd < found["onset"].prior.sd / 3


def test_the_table_is_scipys_cubic_spline():
    axes = Axis.across(Prior(1.1, 0.2), 0.3), Axis.across(Prior(0.9, None), 0.3)
    table, at = np.random.default_rng(0).standard_normal((3, len(axes[0].knots), 1)), np.array([0.5, 1.0, 9.0])
    splines = CubicSpline(axes[0].knots, table[..., 0], axis=1)(np.log(at).clip(max=axes[0].knots[-1]))
    assert jax.jit(Storms.at)(Storms.through({}, axes, table), at, 0.9) == pytest.approx(np.diag(splines))


def sliding_in(breakwater, height, tide, u, force=(0.91, 0.91 * 0.19), seed=0):
    """Wave by wave, at the rows of `u`."""
    known = breakwater._replace(
        offshore=ny.Weibull(shape=1.0, scale=1e-9, location=height),
        tide=tide,
        uncertainty=breakwater.uncertainty | {"tide": Factor(1.0, 0.0)},
    )
    return storm_sliding(storms_at(known, u)[0], Factor(*force), stream_key(seed))[0]


@slow
@pytest.mark.parametrize(
    "once",
    [(), ("friction",), ("friction", "sand", "wave_accuracy"), ("force_accuracy", "sand")],
    ids="+".join,
)
def test_the_sliding_likelihood_over_unseen_storms_against_every_wave(once):
    heights, seen, lives = [9.0, 7.0, 10.5, 9.5], [0.0, 0.03, 0.3], 30_000
    rows = {"offshore_height": heights * 3, "tide": [0.3] * 12, "caisson": ["a"] * 12}
    rows["sliding"] = np.concatenate([[np.nan] * 3 + [value] for value in seen])
    fixed = {"friction_bias": {"cov": 0}, "force_bias": {"cov": 0}} if once else {}
    tables = case(
        uncertainty={name: {"drawn": "once"} for name in once}, calibration={"resolution": 1e-3, "priors": fixed}
    )
    found = evidence(tables, rows)
    scores = {"sand": -1.0, "friction": -1.0, "wave_accuracy": 0.7, "force_accuracy": 1.0}
    own = np.array([[score for name, score in scores.items() if name in once]])
    step = 0.1 * np.array([name == "wave_accuracy" for name in scores if name in once])  # 1.3% of the heights
    chances, *around = (
        np.exp(log_likelihood(found, friction_bias=1.06, force_bias=0.91, _own=own + k * step)) for k in (0, -1, 1)
    )

    breakwater, total = prepare(ny.load_case(case())).breakwater, 0.0
    for index, height in enumerate(heights):
        u = np.random.default_rng(index).standard_normal((lives, 7))
        for column, name in enumerate(("sand", "friction", "wave_accuracy"), 4):
            u[:, column] = scores[name] if name in once else u[:, column]
        force = (0.91 * 1.19, 0.0) if "force_accuracy" in once else (0.91, 0.91 * 0.19)
        total = total + sliding_in(breakwater, height, 0.3, u, force, index)
    edges = class_edges(0.01, 1e-3)[1:]
    for chance, bounds, value in zip(chances, np.sort(around, axis=0).T, seen, strict=True):
        happened = np.searchsorted(edges, total) == np.searchsorted(edges, value)
        if "wave_accuracy" in once:  # it acts as a change of the force, which is not exact
            assert bounds[0] - 3 * stats.sem(happened) < happened.mean() < bounds[1] + 3 * stats.sem(happened)
        else:
            assert_near_a_share(chance, happened)


@pytest.mark.parametrize(
    ("study", "truth"),
    [pytest.param("sliding", (0.85, 1.05), marks=slow), pytest.param("stability", (1.2, 0.9), marks=slow)],
)
def test_known_biases_are_recovered_with_a_survey_after_every_fourth_storm(study, truth):
    table = synthetic.now_and_then(synthetic.caisson_storms(np.random.default_rng(0), study, *truth, storms=200))
    names = ("friction_bias", "force_bias", "friction_over_force")
    found = assert_recovered(evidence(case(study), table), dict(zip(names, (*truth, truth[0] / truth[1]), strict=True)))
    assert found["friction_over_force"].sd < found["friction_over_force"].prior.sd / 3


@slow
@pytest.mark.filterwarnings("ignore::namiyoke.ValidityWarning")
def test_a_log_recovers_the_armour_though_a_gap_hides_its_greatest_storm():
    rng = np.random.default_rng(3)
    hours, heights = harbour.storms(rng, years=20)
    worst = harbour.START + np.timedelta64(hours[heights.argmax()], "h")
    gap = (worst - np.timedelta64(40, "D"), worst + np.timedelta64(40, "D"))
    truth, accuracy = {"gain": 1.9, "onset": 1.4}, {"bias": 0.87, "std": 0.0}
    log = harbour.survey_log(rng, hours, heights, dict.fromkeys("abcdef", 0.87), years=20, every=2, **truth)
    tables = {"study": "armor", "site": harbour.SITE, "waves": harbour.WAVES, "armor": {"mass": harbour.MASS}}
    record = harbour.buoy(rng, hours, heights, years=20, gap=gap)
    found = ny.calibrate(tables | {"uncertainty": {"wave_accuracy": accuracy}}, log, record=record, threshold=3.5)
    print(found)
    for name, value in truth.items():
        assert_close_in_errors(found.parameters[name].mean, found.parameters[name].sd, value, errors=3.5)
    assert any("not taken for calm" in note for note in found.warnings)
