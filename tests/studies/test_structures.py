"""The studies of a whole structure: `caisson` and `rubble`."""

import copy
import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from support import assert_close_in_errors, assert_near_reference, case

import namiyoke as ny
from namiyoke.models import physics
from namiyoke.studies.registry import study_named

whole, slow = pytest.mark.whole, pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore::namiyoke.ValidityWarning")

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "structures.json").read_text("utf-8"))
RISING = {"sea_level_rise": {"mean": 0.8, "std": 0.4}, "wave_growth": 0.15}


def reference(name, **tables):
    """A case of the reference, with these keys and tables merged in."""
    found = copy.deepcopy(REFERENCE[name]["case"])
    return found | {key: found.get(key, {}) | x if isinstance(x, dict) else x for key, x in tables.items()}


def assert_agree(ours, theirs):
    assert_close_in_errors(ours.value, ours.std_error, theirs.value, theirs.std_error)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("rubble", marks=whole),
        pytest.param("caisson", marks=whole),
        pytest.param("caisson-covered", marks=slow),
    ],
)
def test_against_a_separate_implementation(name):
    result = ny.run(REFERENCE[name]["case"])
    document = json.loads(json.dumps(result.to_dict()))
    assert result.converged
    for key, (truth, error) in REFERENCE[name]["values"].items():
        found = document
        for part in key.split("."):
            found = found[int(part)] if isinstance(found, list) else found[part]
        assert_near_reference(ny.Estimate(found["value"], found["std_error"], found["interval"]), truth, error, 0.03)
    assert document["governing_mode"] == ("overtopping" if name == "rubble" else "heel_pressure")
    assert [item["year"] for item in document["by_year"]] == list(range(1, 51))
    assert np.all(np.diff([item["value"] for item in document["by_year"]]) >= 0)
    assert document["by_year"][-1]["value"] == document["failure_probability"]["value"]


@whole
@pytest.mark.filterwarnings("ignore::namiyoke.ConvergenceWarning")  # no storm damages such rock
@pytest.mark.parametrize("crest", [pytest.param(6.0, marks=slow), 9.0])
def test_overtopping_year_by_year_against_a_closed_form(crest):
    """With no other scatter, each storm overtops if its offshore height passes one value."""
    certain = {
        name: {"cov": 0.0} for name in ("offshore_accuracy", "wave_accuracy", "overtopping_scale", "overtopping_decay")
    }
    tables = reference(
        "rubble", site={"tide_range": 0.0}, rubble={"crest_level": crest, "mass": 900.0}, uncertainty=certain
    )
    tables |= {"climate": {"sea_level_rise": 1.5, "wave_growth": 0.1}, "limits": {"damage": 1e4, "overtopping": 0.002}}
    result, surf = ny.run(tables, max_samples=400_000), study_named("rubble").parameters(ny.load_case(tables))[0].surf

    def excess(offshore, age):
        height, period = 0.87 * surf.significant_height(offshore, 14 + 1.5 * age), 0.955 * surf.period(offshore)
        slope = {"cot_slope": 2.0, "roughness": 0.4, "crest_width": 4.0}
        return float(physics.rubble_overtopping(height, period, freeboard=crest - 1.5 * age, **slope)) - 0.002

    ages = (np.arange(50) + 0.5) / 50
    critical = np.polyval(np.polyfit(ages[::7], [brentq(excess, 3, 15, (age,)) for age in ages[::7]], 3), ages)
    truth = 1 - np.cumprod(1 - np.exp(-(((critical / (1 + 0.1 * ages) - 2.6) / 0.8) ** 1.4)))
    for year in (20, 35, 50):
        assert_close_in_errors(result.by_year[year - 1].value, result.by_year[year - 1].std_error, truth[year - 1])
    assert result.modes["overtopping"].cov < 0.02


SHORT = {"lifetime": 6.5, "waves": {"duration": 600.0}, "climate": RISING}
SHALLOW = {key: REFERENCE["shallow"]["case"][key] for key in ("site", "caisson")}
EACH_STORM = {name: {"drawn": "storm"} for name in ("friction", "sand", "plain_concrete", "reinforced_concrete")}
CAISSONS = {
    "sliding-governs": reference("caisson", **SHORT, caisson={"friction": 0.45}, limits={"sliding": [0.05, 0.1]}),
    "force-once": reference(
        "caisson", **SHORT, uncertainty={"force_accuracy": {"drawn": "once"}}, caisson={"friction": 0.4}
    ),
    "nothing-once": reference(
        "caisson", lifetime=8, waves={"duration": 900.0}, caisson={"friction": 0.45}, uncertainty=EACH_STORM
    ),
    "shallow": reference(
        "caisson", **SHALLOW, lifetime=10, limits={"sliding": [0.05], "overtopping": 1.2, "heel_pressure": 900.0}
    ),
    "many-storms": reference(
        "caisson", lifetime=2.5, waves={"rate": 6.0, "duration": 600.0}, climate=RISING, caisson={"friction": 0.45}
    ),
}
RUBBLES = {
    "rising": reference("rubble", climate=RISING, rubble={"mass": 16.0, "crest_level": 8.0}),
    "van-gent": reference(
        "rubble", site={"depth": 6.0}, rubble={"formula": "van-gent"}, uncertainty={"overtopping_scatter": 0.8}
    ),
}


@slow
@pytest.mark.parametrize("tables", [pytest.param(x, id=name) for name, x in (CAISSONS | RUBBLES).items()])
def test_the_default_method_agrees_with_crude(tables):
    default, crude = ny.run(tables, target_cov=0.005), ny.run(tables, method="crude", seed=1, target_cov=0.015)
    for (_, ours), (_, theirs) in zip(default.labelled(), crude.labelled(), strict=True):
        assert_agree(ours, theirs)
    for ours, theirs in zip(default.by_year, crude.by_year, strict=True):
        assert_agree(ours, theirs)


@slow
@pytest.mark.parametrize("name", ["sliding-governs", "force-once"])
def test_a_caisson_agrees_with_its_declaration(name):
    tables, study = CAISSONS[name], study_named("caisson")
    lifetime = study.model(study.parameters(study.prepare(ny.load_case(tables)).case))
    declared = ny.lifetime_risk(lifetime, method="crude", seed=1, target_cov=0.05)
    for method in ("importance", "crude"):
        result = ny.run(tables, method=method, target_cov=0.03)
        assert_agree(result.failure_probability, declared.failure_probability)
        for mode, theirs in declared.modes.items():
            assert_agree(result.modes[mode], theirs)


@slow
@pytest.mark.parametrize(
    "tables",
    [
        pytest.param(reference("caisson"), id="caisson"),
        pytest.param(
            reference("caisson", climate=RISING, caisson={"width": 25.0, "crest_level": 11.0, "friction": 0.55}),
            id="safe",
        ),
        pytest.param(RUBBLES["rising"], id="rubble"),
    ],
)
def test_the_intervals_cover(tables):
    def estimates(result):
        return [*(item for _, item in result.labelled()), result.by_year[24]]

    truths = estimates(ny.run(tables, seed=1000, target_cov=0.003))
    runs = [estimates(ny.run(tables, seed=seed, target_cov=0.04)) for seed in range(100)]
    for truth, column in zip(truths, zip(*runs, strict=True), strict=True):
        assert sum(item.interval[0] <= truth.value <= item.interval[1] for item in column) >= 90


@slow
@pytest.mark.parametrize(
    ("tables", "steps"),
    [
        # The waves turn impulsive at about the height that reaches the limit, so part of each derivative is the jump's.
        (
            reference(
                "caisson",
                climate={"sea_level_rise": 0.5},
                caisson={"friction": 0.55, "width": 21.0, "crest_level": 8.0},
                limits={"overtopping": 0.7},
            ),
            {
                "caisson.crest_level": 0.4,
                "caisson.width": 0.6,
                "site.depth": 0.4,
                "waves.period": 0.4,
                "climate.sea_level_rise": 0.5,
                "lifetime": 10,
            },
        ),
        (
            RUBBLES["rising"],
            {"rubble.mass": 1.5, "rubble.crest_level": 0.25, "climate.wave_growth": 0.03, "lifetime": 10},
        ),
    ],
    ids=["caisson", "rubble"],
)
def test_sensitivities_agree_with_differences_of_fresh_runs(tables, steps):
    found = ny.sensitivity(tables)
    assert found.converged
    for key, step in steps.items():
        *table, name = key.split(".")
        ends = [{name: found.inputs[key] + side * step} for side in (-1, 1)]
        ends = [tables | ({table[0]: tables[table[0]] | end} if table else end) for end in ends]
        below, above = (ny.run(end, target_cov=0.004).labelled() for end in ends)
        for risk, (_, low), (_, high) in zip(found.risks, below, above, strict=False):
            truth = risk.value * np.log(high.value / low.value) / (2 * step)
            error = np.hypot(risk.value * np.hypot(low.cov, high.cov) / (2 * step), 0.025 * truth)
            assert_close_in_errors(risk.derivative[key].value, risk.derivative[key].std_error, truth, error)


def assert_met(result, tables):
    fresh = ny.run(result.case, seed=99)
    targets = [(fresh.modes[mode], most) for mode, most in tables["target"].get("modes", {}).items()]
    for risk, most in [*targets, (fresh.failure_probability, tables["target"].get("probability", 1))]:
        assert risk.value <= most + 4 * np.hypot(risk.std_error, 0.015 * most)


@whole
def test_the_rock_and_the_crest_for_two_modes():
    tables = reference("rubble", target={"probability": 0.5, "modes": {"damage": 0.06, "overtopping": 0.15}})
    result = ny.design(tables, target_cov=0.03)
    assert result.converged
    assert set(result.binding) == {"P(failure by damage)", "P(failure by overtopping)"}
    height, diameter = 14 + result.crest_level, (result.mass / 2.65) ** (1 / 3)
    assert result.cost == pytest.approx(height * (4 + 2 * height) + 4 * diameter * (4 + 2 * height * 5**0.5))
    assert {"mass", "crest_level", "crest_level_std_error", "binding"} <= result.to_dict().keys()
    for goal in result.goals[:2]:
        assert_close_in_errors(goal.value, goal.std_error, goal.target, 0.03 * goal.target)


@slow
@pytest.mark.parametrize(
    ("name", "size", "steps"), [("caisson", "width", (-0.5, 0.8)), ("rubble", "mass", (-0.1, 0.25))]
)
def test_no_other_crest_is_cheaper(name, size, steps):
    """Much lower, the overtopping alone would miss the target."""
    tables = reference(name, target={"probability": 0.05})
    best = ny.design(tables)
    assert (best.converged, best.binding) == (True, ("P(any failure)",))
    assert_met(best, tables)
    for crest in (best.crest_level + step for step in steps):
        held = reference(name, **{name: {"crest_level": crest}}, target={"probability": 0.05, "hold": ["crest_level"]})
        other = ny.design(held)
        assert (other.converged, other.crest_level, other.variable) == (True, crest, size)
        assert other.cost > best.cost


@slow
def test_a_design_from_a_section_that_surely_fails():
    target = {"probability": 0.01, "modes": {"sliding": 1e-4}}
    tables = reference("caisson", caisson={"width": 8.0, "crest_level": 2.0}, climate=RISING, target=target)
    result = ny.design(tables)
    assert result.converged
    assert_met(result, tables)


def test_a_size_that_no_target_depends_on_is_held():
    study = study_named("rubble")
    plan = study.plan(ny.load_case(case("rubble", target={"modes": {"damage": 0.01}})), 0, None)
    assert [item.is_held for item in plan.dimensions] == [False, True]
    assert "crest_level: no target depends on it" in plan.warnings[0]
    with pytest.raises(ny.CaseError, match="no target depends on the other"):
        study.plan(ny.load_case(case("rubble", target={"modes": {"damage": 0.01}, "hold": "mass"})), 0, None)


@slow
def test_a_crest_that_is_held_too_low_is_named():
    tables = reference("rubble", target={"modes": {"overtopping": 0.001, "damage": 0.05}, "hold": "crest_level"})
    with pytest.warns(ny.ConvergenceWarning, match=r"cannot be met.*overtopping"):
        result = ny.design(tables)
    assert (np.isnan(result.mass), result.crest_level) == (True, 6.0)


@pytest.mark.parametrize(
    ("study", "changes", "words"),
    [
        ("rubble", {"rubble__density": 1.0}, "rubble.density: rock of 1 t/m³ floats"),
        ("rubble", {"rubble__cot_slope": 0.5}, "rubble.cot_slope"),
        ("rubble", {"rubble__crest_level": 1.0}, "rubble.crest_level: .* under water"),
        ("rubble", {"rubble__formula": "hudson"}, "rubble.formula"),
        ("rubble", {"uncertainty__plunging": {"mean": 6.2, "std": 7.0}}, "uncertainty.plunging.std"),
        ("rubble", {"climate__wave_growth": 10}, r"climate.wave_growth: .* write 0.1"),
        ("rubble", {"climate__sea_level_rise": "high"}, "climate.sea_level_rise: found 'high'; must be a number$"),
        ("caisson", {"climate__sea_level_rise": {"mean": 0.5, "std": -1}}, "climate.sea_level_rise.std: found -1"),
        ("caisson", {"climate__sea_level_rise": {"mean": 0.5, "sd": 1}}, "did you mean climate.sea_level_rise.std"),
        ("caisson", {"limits__overtopping": 0}, "limits.overtopping"),
        ("caisson", {"limits__heel_pressure": -5}, "limits.heel_pressure"),
        ("caisson", {"caisson__cover": "rock"}, "caisson.cover"),
        ("caisson", {"site__refraction": 0}, "site.refraction"),
        ("caisson", {"design_return_period": 1}, "design_return_period: .* must be above 1"),
        ("caisson", {"target": {"hold": ["width"]}}, "target: empty"),
        ("caisson", {"target": {"probability": 0.1, "hold": ["crest"]}}, "target.hold: .* did you mean crest_level"),
        ("caisson", {"target": {"probability": 0.1, "hold": ["width", "crest_level"]}}, "leaves nothing to find"),
        ("caisson", {"target__modes": {"overturn": 0.1}}, "did you mean target.modes.overturning"),
        ("caisson", {"limits__overtopping": None, "target__modes": {"overtopping": 0.1}}, "needs limits.overtopping"),
    ],
)
def test_an_impossible_value_is_refused_by_its_key(study, changes, words):
    with pytest.raises(ny.CaseError, match=words):
        ny.load_case(case(study, **changes))


@pytest.mark.parametrize(
    ("study", "changes", "words"),
    [
        ("rubble", {}, None),
        ("caisson", {}, None),
        ("rubble", {"rubble__cot_slope": 1.2}, "rubble.cot_slope: .* 1.5 to 6"),
        ("rubble", {"rubble__permeability": 0.8}, "rubble.permeability: .* 0.1 to 0.6"),
        ("rubble", {"rubble__waves": 9000}, "rubble.waves: .* 7500"),
        ("rubble", {"limits__damage": 25}, "limits.damage: .* 0 to 20"),
        ("rubble", {"site__depth": 7.0}, "site.depth: h/H .*van-gent"),
        ("rubble", {"waves__period": 6.0}, "waves.period: the steepness .* 0.01 to 0.06"),
        ("rubble", {"limits__overtopping": 1}, r"litres\? For 1 l/s per m write 0.001"),
        ("caisson", {"limits__overtopping": 20}, "litres"),
        ("caisson", {"climate__sea_level_rise": 40}, "climate.sea_level_rise: .* centimetres"),
        ("caisson", {"limits__heel_pressure": 60}, "limits.heel_pressure: .* kPa"),
    ],
)
def test_a_doubtful_value_gets_a_warning(study, changes, words):
    notes = " ".join(study_named(study).prepare(ny.load_case(case(study, **changes))).warnings)
    assert re.search(words or "^$", notes)


@whole
def test_storms_outside_the_range_get_a_warning_though_the_design_storm_is_inside():
    (message,) = ny.run(reference("rubble"), target_cov=0.05).warnings
    assert "of the risk of damage comes from storms in which h/H" in message
    assert not ny.run(reference("rubble", site={"depth": 30.0}), target_cov=0.05).warnings


def test_the_defaults_are_sized_for_the_design_damage_by_either_formula():
    for formula, coefficients in {"van-der-meer": (6.2, 1.0), "van-gent": (8.4, 1.3)}.items():
        tables = case("rubble", rubble__mass=None, rubble__crest_level=None, rubble__formula=formula, site__depth=200.0)
        prepared = study_named("rubble").prepare(ny.load_case(tables))
        height, (cp, cs) = 1.9 + 0.6 * np.log(50) ** (1 / 1.4), coefficients
        period, ratio = (8.5 / 1.2, 1.0) if formula == "van-der-meer" else (0.955 * 8.5, 1.416 / np.sqrt(np.log(50)))
        xi = 0.5 / np.sqrt(height / (9.81 * period**2 / (2 * np.pi)))
        stability = ratio * max(cp * 0.4**0.18 / xi**0.5, cs * 0.4**-0.13 * 2**0.5 * xi**0.4)
        diameter = height / ((2.65 / 1.03 - 1) * stability * (2 / 1000**0.5) ** 0.2)
        assert prepared.case.rubble.mass == pytest.approx(2.65 * diameter**3, rel=0.01)  # Rayleigh's, in deep water
        assert prepared.case.rubble.crest_level == pytest.approx(1.5 + height, rel=0.002)
