"""A study never hands back an unsafe section, or a number from beyond its model, in silence."""

import json
import math
import re
import warnings

import numpy as np
import pytest
from random_sites import with_keys
from scipy import stats
from support import assert_close_in_errors, case, command

import namiyoke as ny

slow, whole = pytest.mark.slow, pytest.mark.whole

OVERTURNS = {
    "study": "sliding",
    "lifetime": 100,
    "waves": {"distribution": "gpd", "shape": -0.1, "scale": 0.9, "location": 3.0, "rate": 4, "period": 12.0},
    "site": {"depth": 30.0, "seabed_slope": "1/50", "tide": 1.8},
    "caisson": {"base_depth": 22.0, "mound_depth": 20.5, "berm_width": 8.0, "friction": 0.75},
    "target": {"limit": 0.3, "probability": 0.05},
}
OVERTURNS["waves"]["angle"] = 25
SLOPE = {
    "study": "reef",
    "stone": {"diameter": {"mean": 1.0, "std": 0.1}, "resistance": {"mean": 1.45, "std": 0.487}},
    "reef": {"slope": 0.33},
    "flow": {"velocity": [6.0], "water_density": 1.03},
}


def climate(rate):
    """Gumbel storms at any rate, whose annual maxima all have one law."""
    location = 4.3 - 0.6 * math.log(rate)
    return {"distribution": "gumbel", "location": location, "scale": 0.6, "rate": rate, "steepness": 0.03}


def harbour(study, depth=14.0, rate=1):
    """A section that the study sizes."""
    site = {"depth": depth, "seabed_slope": "1/50", "tide" if study == "sliding" else "tide_range": 1.8}
    tables = {"study": study, "waves": climate(rate), "site": site}
    caisson = {"base_depth": 0.75 * depth, "mound_depth": 9 / 14 * depth, "berm_width": 8.0, "friction": 0.6}
    return tables if study == "armor" else tables | {"caisson": caisson}


def rough(tables, action=ny.run, **options):
    """The result. Every warning that it lists must also have been issued, and no other."""
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always")
        result = action(tables, **{"target_cov": 0.05} | options)
    assert [str(item.message) for item in issued if item.category is ny.ValidityWarning] == list(result.warnings)
    return result


def about(result, words):
    """The one warning that has the words."""
    (found,) = (message for message in result.warnings if re.search(words, message))
    return found


def number(message, pattern):
    return float(re.search(pattern.replace("#", r"(-?\d[\d,]*\.?\d*(?:e-\d+)?)"), message)[1].replace(",", ""))


@pytest.mark.parametrize("name", ["sliding", "stability", "reef", "combination"])
def test_a_template_gets_no_warning(name):
    assert rough(case(name)).warnings == ()


def test_only_two_of_nagaos_sections_get_a_warning_and_their_files_say_so():
    warned = {name: found for name in ny.examples() if (found := rough(ny.example(name)).warnings)}
    assert {name: [note.partition(":")[0] for note in notes] for name, notes in warned.items()} == {
        "nagao-13": ["caisson.width"],
        "nagao-14": ["caisson.mound_depth"],
    }
    assert all("warns" in ny.example(name).read_text("utf-8") for name in warned)


@whole
def test_a_design_that_overturns_gives_the_width_that_overturning_needs():
    found = rough(OVERTURNS, ny.design)
    assert found.width == pytest.approx(10.91, rel=0.01)
    message = about(found, "overturning")
    assert number(message, "wave is #") == pytest.approx(0.69, abs=0.015)
    assert number(message, "needs a width of # m") == 14.35


@whole
@pytest.mark.parametrize(
    "tables",
    [
        with_keys(OVERTURNS, {"caisson.width": 4.3}),
        case(caisson__safety_factor=1.5),
        case("stability", caisson__width=15.0),
    ],
    ids=["a factor of 0.11", "a stricter rule", "stability"],
)
def test_the_width_named_for_overturning_is_the_least_that_will_do(tables):
    needed = number(about(rough(tables), "overturning"), "needs a width of # m")
    required = tables["caisson"].get("safety_factor", 1.2)
    mended = rough(with_keys(tables, {"caisson.width": needed}))
    assert required <= mended.design_wave.overturning_safety_factor < 1.002 * required
    assert not [message for message in mended.warnings if "safety factor" in message]
    assert about(rough(with_keys(tables, {"caisson.width": 0.995 * needed})), "safety factor against overturning")


def test_a_width_sized_by_overturning_gets_no_warning_when_it_is_rounded_down():
    result = rough(OVERTURNS)
    assert result.design_wave.overturning_safety_factor == pytest.approx(1.2)
    assert result.warnings == rough(with_keys(OVERTURNS, {"caisson.width": result.width - 0.01})).warnings == ()


def test_a_caisson_that_the_uplift_outweighs_is_told_that_no_width_will_do():
    assert "raise caisson.unit_weight" in about(rough(case(caisson__unit_weight=10.5)), "overturning")


def test_the_command_and_each_row_of_a_batch_warn(tmp_path):
    path, rows = tmp_path / "case.toml", tmp_path / "rows.csv"
    path.write_text(command("init", "sliding").stdout.replace("width = 18.97", "width = 15.0"), "utf-8")
    rows.write_text("caisson.width,caisson.mound_depth\n19,13.3\n15,13.3\n40,6\n3,13.3\n", "utf-8")
    done = command("run", path, "--json", "--target-cov", 0.05)
    assert (done.exit_code, "overturning" in done.stderr) == (0, True)
    assert "needs a width of 18.32 m" in json.loads(done.stdout)["warnings"][0]
    done = command("batch", path, rows, "--json", "--target-cov", 0.05)
    notes = [" ".join(row["warnings"]) for row in json.loads(done.stdout)["rows"]]
    found = [[words in note for note in notes] for words in ("overturning", "Impulsive", "does not hold")]
    assert found == [[False, True, False, True], [False, False, True, False], [False, False, False, True]]


@slow
def test_partial_factors_ignore_the_width_and_so_do_not_warn_of_it():
    with warnings.catch_warnings():
        warnings.simplefilter("error", ny.ValidityWarning)
        assert ny.partial_factors([case(caisson__width=5.0), harbour("sliding", 6.0)]).converged


def test_the_annual_beta_is_that_of_any_failure_in_a_year():
    for rate in (0.5, 1, 20):
        result = rough(case("stability", waves__rate=rate))
        storm = result.failure_probability.value
        yearly = storm / 2 if rate < 1 else 1 - (1 - storm) ** rate
        assert result.annual_failure_probability.value == pytest.approx(yearly)
        assert result.to_dict()["annual_beta"] == pytest.approx(stats.norm.isf(yearly))


@slow
def test_an_annual_beta_gives_nearly_one_width_at_any_rate_and_beta_keeps_its_meaning():
    maxima = with_keys(harbour("stability"), {"lifetime": 100, "waves.angle": 25})
    storms = with_keys(maxima, {"waves.distribution": "weibull", "waves.shape": 1.0, "waves.location": 2.5026})
    storms["waves"]["rate"] = 20
    per_storm = rough(storms | {"target": {"beta": 2.4}}, ny.design, target_cov=0.02)
    assert per_storm.width == pytest.approx(9.62, rel=0.01)
    message = about(per_storm, "target.annual_beta")
    assert number(message, "annual β of #") == pytest.approx(per_storm.check.annual_beta, abs=0.05)
    plain = rough(maxima | {"target": {"beta": 2.4}}, ny.design, target_cov=0.02)
    assert (plain.width, plain.warnings) == (pytest.approx(15.21, rel=0.01), ())
    # More storms are a little riskier, for each draws its own friction and force.
    for tables in (maxima, storms, with_keys(maxima, {"waves": climate(5) | {"angle": 25}})):
        found = rough(tables | {"target": {"annual_beta": 2.4}}, ny.design, target_cov=0.02)
        assert (found.width, found.warnings) == (pytest.approx(15.21, rel=0.05), ())
        assert found.check.annual_beta == pytest.approx(2.4, abs=0.03)


@slow
def test_beta_warns_at_under_one_storm_a_year_too():
    assert about(rough(harbour("stability", rate=0.25) | {"target": {"beta": 2.0}}, ny.design), "target.annual_beta")


def test_an_annual_beta_that_any_width_meets_is_refused():
    with pytest.raises(ny.CaseError, match=r"target.annual_beta: .* must be above 1.28"):
        ny.design(harbour("stability", rate=0.1) | {"target": {"annual_beta": 1.0}})


def test_a_stone_on_a_slope_is_told_of_the_other_direction():
    up, down, either = (
        rough(SLOPE),
        *(rough(with_keys(SLOPE, {"reef.direction": way})) for way in ("down", "either")),
    )
    assert [each.movement[0].value for each in (up, down, either)] == pytest.approx([0.050, 0.979, 0.979], abs=5e-4)
    assert [each.to_dict()["direction"] for each in (up, down, either)] == ["up", "down", "either"]
    assert "direction up" in repr(up)
    assert number(about(up, '"either"'), "down it is #") == 0.979
    assert down.warnings == either.warnings == rough(with_keys(SLOPE, {"reef.slope": 0})).warnings == ()
    assert case("reef")["reef"]["direction"] == "either"


def test_a_stone_designed_for_one_direction_is_told_of_the_other():
    tables = with_keys(SLOPE, {"reef.slope": 0.1, "flow.velocity": [3.0], "target.probability": 0.05})
    up, either = rough(tables, ny.design), rough(with_keys(tables, {"reef.direction": "either"}), ny.design)
    assert number(about(up, "reef.direction"), "down it is #") > 0.1
    assert (either.diameter > 1.2 * up.diameter, either.warnings) == (True, ())


@pytest.mark.parametrize(("slope", "lift", "velocity"), [(0.33, 0.0, 3.0), (0.05, 0.9, 4.0), (0.6, 0.5, 1.0)])
def test_either_is_the_union_of_both_directions(slope, lift, velocity):
    """Against stones drawn with NumPy, whose resistance is often negative."""
    rng, count = np.random.default_rng(0), 400_000
    diameter, resistance = rng.normal(1.0, 0.1, count), rng.normal(1.45, 0.9, count)
    drag, weight = 0.35 * 1.03 * velocity**2 * np.pi * diameter**2 / 4, np.pi / 6 * 1.62 * 9.81 * diameter**3
    sine, cosine, moved = np.sin(np.arctan(slope)), np.cos(np.arctan(slope)), np.zeros(count, bool)
    for k in (1, -1):
        pressing = (weight - lift * drag) * cosine + k * drag * sine
        moved |= (pressing <= 0) | (resistance * pressing <= drag * cosine - k * (weight - lift * drag) * sine)
    changes = {"reef.direction": "either", "reef.slope": slope, "flow.lift": lift, "flow.velocity": [velocity]}
    ours = rough(with_keys(SLOPE, changes | {"stone.resistance.std": 0.9})).movement[0]
    assert_close_in_errors(ours.value, 0, moved.mean(), stats.sem(moved))


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        ({}, "no wave of 2 s has a velocity of 6 m/s.* at least 8.7 s"),
        ({"period": 5.0, "velocity": [1.0, 5.0]}, "no wave of 5 s has a velocity of 5 m/s"),
        ({"period": 40.0}, "flow.period: .* 0 to 25"),
        ({"period": 12.0}, None),
    ],
)
@whole
def test_three_spheres_need_a_wave_that_can_be(flow, words):
    tables = with_keys(SLOPE, {"reef.model": "three-sphere", "flow": SLOPE["flow"] | flow})
    result = rough(tables, target_cov=0.3, max_samples=10_000)
    assert result.to_dict()["direction"] == "either"
    assert about(result, words) if words else result.warnings == ()


@whole
@pytest.mark.parametrize("study", ["sliding", "armor", "stability"])
@pytest.mark.parametrize(("depth", "breaks"), [(6.0, True), (14.0, False)])
def test_annual_maxima_get_a_warning_where_the_lesser_storms_count(study, depth, breaks):
    maxima = rough(with_keys(harbour(study, depth), {"lifetime": 10}), target_cov=0.015)
    storms = rough(with_keys(maxima.to_dict()["case"], {"waves": climate(5)}), target_cov=0.015)
    assert [any("lesser storm" in note for note in each.warnings) for each in (maxima, storms)] == [breaks, False]
    understated, full = (each.rows()[3 if study == "stability" else 0][1].value for each in (maxima, storms))
    assert (full > 1.2 * understated) == breaks


@slow
def test_the_armour_templates_warning_is_true():
    """Its Weibull maxima are those of storms whose law is the fifth root of that, which a Gumbel law follows."""
    quantiles = np.linspace(0.7, 0.999, 200)
    heights = stats.weibull_min.ppf(quantiles**5, 2.0, 4.78, 2.23)
    scale, location = np.polyfit(stats.gumbel_r.ppf(quantiles), heights, 1)
    waves = {"distribution": "gumbel", "scale": scale, "location": location, "rate": 5, "steepness": 0.03}
    maxima, storms = rough(case("armor")), rough(case("armor", waves=waves))
    assert about(maxima, "lesser storm")
    assert storms.expected_damage.value > 1.2 * maxima.expected_damage.value


@pytest.mark.parametrize(
    ("study", "changes"),
    [
        pytest.param("stability", {"caisson.mound_depth": 3.0}, marks=whole),
        ("sliding", {"caisson.mound_depth": 6.0, "caisson.berm_width": 25}),
    ],
)
def test_a_mound_that_trips_the_wave_gets_a_warning_of_impulsive_breaking(study, changes):
    usual = rough(harbour(study))
    tripped = rough(with_keys(usual.to_dict()["case"], changes))
    assert usual.warnings == ()
    assert tripped.design_wave.sliding_safety_factor < 0.7 * usual.design_wave.sliding_safety_factor
    assert "Lower the mound" in about(tripped, "Impulsive breaking")


THIRTY_METRES = {"waves": climate(1) | {"scale": 6.6}, "site__depth": 60.0}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (case(caisson__width=8.0), "expected sliding, [\\d,]{3,}.* does not hold"),
        (case("armor", armor__mass=7.0), "expected damage.* does not hold"),
        (case(caisson__width=None, **THIRTY_METRES), "50-year wave's height in metres, 30.* does not hold"),
        (case("armor", armor__mass=None, **THIRTY_METRES), "50-year wave's height in metres, 30.* does not hold"),
        (case("combination", waves__scale=15.2), "50-year wave's height in metres, 30.* does not hold"),
        (case("combination", wind__scale=42.7, wind__location=29.2), "wind's speed.* its unit"),
        (case(waves__period=28.0), "waves.period: .* 0 to 25"),
        (case("reef", flow__velocity=[40.0]), "flow.velocity: .* 0 to 15"),
    ],
    ids=lambda value: value["study"] if isinstance(value, dict) else value[:14],
)
def test_a_number_from_beyond_the_model_gets_a_warning(tables, words):
    assert about(rough(tables), words)


def test_a_surge_that_no_coast_has_gets_a_warning():
    surge = {"distribution": "gumbel", "scale": 2.0, "location": 5.0}
    with pytest.warns(ny.ValidityWarning, match="the 50-year surge in metres, 12.8"):
        ny.case_model(harbour("stability", 25.0) | {"surge": surge})


@pytest.mark.parametrize("study", ["sliding", "stability"])
def test_a_wave_may_come_from_either_side_of_the_normal(study):
    left, right, square = (rough(case(study, waves__angle=angle)) for angle in (-25, 25, 0))
    assert left.rows() == right.rows() != square.rows()
    assert left.warnings == ()
    with pytest.warns(ny.ValidityWarning, match="waves.angle: .* -60 to 60"):
        ny.case_model(case(study, waves__angle=-75))
    with pytest.raises(ny.CaseError, match=r"waves\.angle"):
        ny.run(case(study, waves__angle=-91))
