"""What holds for the case files and the results of every study."""

import json
import re
import tomllib

import jax
import pytest
from support import case
from typer.testing import CliRunner

import namiyoke as ny
from namiyoke.cli.main import app
from namiyoke.studies import BUILT_IN
from namiyoke.studies.registry import template

KEYS = {
    "armor": {"mass", "design_wave_height", "expected_damage", "damage_std", "exceedance", "lifetimes"},
    "stability": {
        "width",
        "sliding_probability",
        "overturning_probability",
        "failure_probability",
        "encounter_probability",
    },
    "reef": {"movement"},
    "combination": {"normal_correlation", "return_value", "most_likely", "simplified", "dnv"},
}


@pytest.mark.parametrize("study", BUILT_IN)
def test_a_commented_key_in_a_template_is_its_default(study):
    filled = re.sub(r"(?m)^# (?=(?!unit_weight)\w+ = )", "", template(study))
    assert filled != template(study)
    assert ny.load_case(tomllib.loads(filled)).to_dict() == ny.load_case(case(study)).to_dict()


@pytest.mark.parametrize(
    "study", [pytest.param(study, marks=[pytest.mark.slow] * (study == "stability")) for study in KEYS]
)
def test_init_then_run(study, tmp_path):
    path = tmp_path / "case.toml"
    path.write_text(CliRunner().invoke(app, ["init", study]).stdout, "utf-8")
    shown, printed = (
        CliRunner().invoke(app, ["run", str(path), *more], catch_exceptions=False) for more in ([], ["--json"])
    )
    document = json.loads(printed.stdout)
    assert (shown.exit_code, printed.exit_code, document["converged"]) == (0, 0, True)
    assert KEYS[study] <= document.keys()

    again = ny.run(document["case"])
    assert again.to_dict() | {"seconds": None} == document | {"seconds": None}
    assert f"{again.rows()[0][1].value:#.4g}" in shown.stdout
    assert repr(jax.tree.map(lambda leaf: leaf, again)) == repr(again)


NAN = float("nan")
SPHERES = {"reef__model": "three-sphere"}


@pytest.mark.parametrize(
    ("study", "changes", "words"),
    [
        ("armor", {"armor__mas": 3.0}, "armor.mas: unknown key; did you mean armor.mass"),
        ("armor", {"site__tide": 1.0}, "did you mean site.tide_range"),
        ("armor", {"armor__mass": NAN}, "armor.mass: found nan"),
        ("armor", {"armor__mass": -1.0}, "armor.mass: found -1.0"),
        ("armor", {"armor__density": 1.0}, "armor.density: .* floats"),
        ("armor", {"site__depth": None}, "site.depth: missing"),
        ("armor", {"site__seabed_slope": 50}, "site.seabed_slope: .* write 0.02"),
        ("armor", {"limits__damage": []}, "limits.damage"),
        ("armor", {"lifetime": 9000}, "lifetime: .* 5,000 storms"),
        ("stability", {"caisson__mound_depth": 17.0}, "caisson.mound_depth: .* below the base"),
        ("stability", {"caisson__base_depth": 21.0}, "caisson.base_depth: .* below the seabed"),
        ("stability", {"caisson__unit_weight": 9.0}, "caisson.unit_weight: .* floats"),
        ("stability", {"site__tide_range": -1.0}, "site.tide_range"),
        ("stability", {"site__tide_range": 5.0}, "caisson.crest_level: .* under water"),
        ("stability", {"surge": {"distribution": "gumbel", "scale": 1.0, "location": 2.0}}, "crest_level: .* surge"),
        ("stability", {"surge": {"distribution": "gumbel", "scale": 30.0, "location": 2.0}}, "surge.scale"),
        ("stability", {"surge__scal": 1.0}, "did you mean surge.scale"),
        ("stability", {"cost__prices__ruble": 1.0}, "did you mean cost.prices.rubble"),
        ("stability", {"cost__discount_rate": 4}, "cost.discount_rate"),
        ("reef", {"stone__density": 0.9}, "stone.density: .* floats"),
        ("reef", {"reef__slope": 3}, "reef.slope: .* write 0.3333"),
        ("reef", {"flow__velocity": [0.3, -0.1]}, r"flow.velocity \(entry 2\)"),
        ("reef", {"flow__buoyancy": False}, "did you mean reef.buoyancy"),
        ("reef", {"stone__diameter__std": 0.1}, "stone.diameter.std"),
        ("reef", {"reef__model": "three-spheres"}, "reef.model"),
        ("reef", {"reef__direction": "down", **SPHERES}, "reef.direction"),
        ("reef", {"stone__resistance__std": 0.05, **SPHERES}, "stone.resistance: no rolling friction"),
        ("reef", {"flow__period": 60, "flow__waves": 200, **SPHERES}, "flow.waves"),
        ("combination", {"correlation": 1.2}, "correlation: found 1.2"),
        ("combination", {"correlation": -0.99}, "correlation: .* allow -0.89"),
        ("combination", {"wind__scale": None}, "wind: Weibull takes either"),
        ("combination", {"wind__shape": -1.0}, "wind.shape"),
        ("combination", {"wind__distribution": "gumbel"}, "wind.shape: the gumbel distribution has none"),
        ("combination", {"wind": {"distribution": "normal", "mean": 3.0}}, "wind: .*std"),
        ("combination", {"effect": {"wave": 0, "wind": 0}}, "effect.wave"),
        ("combination", {"waves__location": -99.0, "wind__location": -999.0}, "effect: its 50-year value is 0"),
        ("combination", {"waves": {"distribution": "gev", "scale": 1.0}}, "waves.shape: missing"),
        ("combination", {"waves__distribution": "gev"}, "waves.shape: found 2"),
        ("combination", {"return_period": 1}, "return_period"),
    ],
)
def test_bad_input_names_its_key(study, changes, words):
    with pytest.raises(ny.CaseError, match=words):
        ny.run(case(study, **changes))


@pytest.mark.parametrize(
    ("study", "changes", "words"),
    [
        ("armor", {"site__seabed_slope": 0.2, "armor__mass": None}, "site.seabed_slope: .* 0 to 0.1"),
        ("armor", {"armor__mass": 1.87}, "armor.mass: .* 0.3 and above"),
        ("stability", {"uncertainty__weight": {"cov": 0.4}}, "uncertainty.weight: .* 0 to 0.25"),
        ("reef", {"stone__diameter__std": 0.005}, "stone.diameter: .* 0 to 0.25"),
    ],
)
def test_input_outside_a_range_warns(study, changes, words):
    with pytest.warns(ny.ValidityWarning, match=words):
        ny.case_model(case(study, **changes))
