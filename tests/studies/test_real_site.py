"""A rising sea, growing waves, refraction, surge and the design return period, in the three studies of the papers."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import assert_close_in_errors, assert_near_reference, case

import namiyoke as ny
from namiyoke.studies.overrides import read_rows
from namiyoke.studies.registry import study_named

whole, slow = pytest.mark.whole, pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore::namiyoke.ValidityWarning")

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "structures.json").read_text("utf-8"))
SURGE = {"distribution": "gumbel", "scale": 0.2, "location": 0.3}
SITE = {
    "climate": {"sea_level_rise": {"mean": 1.0, "std": 0.5}, "wave_growth": 0.3},
    "surge": SURGE,
    "site__refraction": 0.9,
    "site__diffraction": 0.95,
}
# Short and risky lives, so that drawing them as they come sees them fail.
RISKY = {
    "sliding": {"lifetime": 5.5, "waves__duration": 600, "caisson__width": 9.0, "caisson__cover": "blocks"},
    "armor": {"lifetime": 12.5, "limits__damage": [0.5, 2.0]},
    "stability": {"lifetime": 12.5, "caisson__width": 15.0},
}


def prepared(study, **changes):
    return study_named(study).prepare(ny.load_case(case(study, **changes)))


def lifetime_risks(result):
    return getattr(result, "exceedance", None) or [result.encounter_probability]


@whole
@pytest.mark.parametrize("name", ["rising-sea", "refraction"])
def test_sliding_against_a_separate_implementation(name):
    result = ny.run(REFERENCE[name]["case"])
    for ours, (truth, error) in zip(result.exceedance, REFERENCE[name]["values"].values(), strict=True):
        assert_near_reference(ours, truth, error, 0.03)


@pytest.mark.parametrize(
    ("study", "once"),
    [
        pytest.param("armor", {}, marks=whole),
        *(pytest.param(study, {}, marks=slow) for study in ("sliding", "stability")),
        *(pytest.param(study, {"force_accuracy": {"drawn": "once"}}, marks=slow) for study in ("sliding", "stability")),
    ],
)
def test_the_tuned_estimators_agree_with_the_declaration(study, once):
    tables, built_in = case(study, **RISKY[study], **SITE, uncertainty=once), study_named(study)
    lifetime = built_in.model(built_in.parameters(built_in.prepare(ny.load_case(tables)).case))
    declared = ny.lifetime_risk(lifetime, method="crude", seed=1, target_cov=0.015)
    default, crude = (ny.run(tables, method=method, target_cov=0.01) for method in (None, "crude"))
    for result in (default, crude):
        assert "sea_level_rise" in result.drawn_once
        expected = [declared.failure_probability] if study == "stability" else declared.exceedance
        for ours, theirs in zip(lifetime_risks(result), expected, strict=True):
            assert_close_in_errors(ours.value, ours.std_error, theirs.value, theirs.std_error)
    for (_, ours), (_, theirs) in zip(default.rows(), crude.rows(), strict=True):
        assert_close_in_errors(ours.value, ours.std_error, theirs.value, theirs.std_error)


@slow
@pytest.mark.parametrize("study", list(RISKY))
def test_the_sensitivity_to_the_site_agrees_with_fresh_runs(study):
    site = SITE | {"climate": {"sea_level_rise": 1.0, "wave_growth": 0.2}}
    risk = ny.sensitivity(case(study, **RISKY[study], **site), design_points=False).risks[study == "stability"]
    steps = {"climate.sea_level_rise": (1.0, 0.5), "climate.wave_growth": (0.2, 0.05), "site.refraction": (0.9, 0.03)}
    for key, (value, step) in steps.items():
        ends = [case(study, **RISKY[study], **site) for _ in range(2)]
        for tables, end in zip(ends, (value - step, value + step), strict=True):
            table, name = key.split(".")
            tables[table] = tables[table] | {name: end}
        low, high = (lifetime_risks(ny.run(tables, target_cov=0.003))[0] for tables in ends)
        truth, error = (high.value - low.value) / (2 * step), np.hypot(low.std_error, high.std_error) / (2 * step)
        ours = risk.derivative[key]
        assert_close_in_errors(ours.value, ours.std_error, truth, np.hypot(error, 0.02 * truth))


def test_the_design_wave_is_sheltered_keeps_its_period_and_has_its_own_return_period():
    """Kr·H0 with the period of H0 is the wave of a climate whose heights are all Kr times as great."""
    open_sizes = {"caisson__width": None, "caisson__crest_level": None}
    sheltered = prepared("sliding", **open_sizes, site__refraction=0.8, site__diffraction=0.5)
    lower = prepared("sliding", **open_sizes, waves__scale=0.4 * 1.545, waves__location=0.4 * 5.177)
    assert sheltered.design.period == pytest.approx(14.0)
    assert sheltered.case.caisson.width == pytest.approx(lower.case.caisson.width, rel=1e-9)

    rarer = prepared("sliding", **open_sizes, design_return_period=200)
    height, fifty = (5.177 + 1.545 * np.log(years) ** (1 / 1.4) for years in (200, 50))
    assert (rarer.design.offshore_height, rarer.design.period) == pytest.approx((height, 14 * np.sqrt(height / fifty)))
    assert rarer.design.describe()[0].startswith("200-year wave")


def test_a_surge_raises_the_design_level_as_a_tide_would():
    surge = 0.3 - 0.2 * np.log(-np.log(1 - 1 / 50))
    stormy, tidal = (
        prepared("armor", armor__mass=None, surge=SURGE),
        prepared("armor", armor__mass=None, site__tide_range=1 + surge),
    )
    assert stormy.case.armor.mass == pytest.approx(tidal.case.armor.mass, rel=1e-9)


@pytest.mark.parametrize(("study", "method"), [("sliding", "two-stage"), ("stability", "form")])
def test_a_method_for_storms_that_are_alike_refuses_a_trend(study, method):
    with pytest.raises(ny.CaseError, match="the climate changes"):
        ny.run(case(study, climate__wave_growth=0.1), method=method)


def test_a_batch_takes_the_rise_as_a_number_or_by_its_parts():
    columns = {"climate.sea_level_rise": [0.2, ""], "climate.sea_level_rise.std": ["", 0.1]}
    rows = read_rows(case("armor", climate__sea_level_rise=0.5), "case", columns)
    assert [row.case.to_dict()["climate"]["sea_level_rise"] for row in rows] == [0.2, {"mean": 0.5, "std": 0.1}]
