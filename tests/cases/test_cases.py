"""Reading and validating case files."""

import re
import tomllib

import numpy as np
import pytest
from support import case, table

import namiyoke as ny
from namiyoke.studies.registry import template

TEXT = template("sliding").replace("Nagao 2009, case 1", "防波堤")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"site__depht": 21.0, "site__depth": None},
            r"^case: site.depht: unknown key; did you mean site.depth\?[^\n]*$",
        ),
        ({"site__width": 20.0}, "site.width: unknown key; did you mean caisson.width"),
        ({"wavs": {}}, "wavs: unknown key; did you mean waves"),
        ({"uncertainty__fricton": {"cov": 0.1}}, "did you mean uncertainty.friction"),
        ({"study": "slidng"}, "study: found 'slidng'.*did you mean sliding"),
        ({"study": None}, "study: missing"),
        ({"version": 2}, "version: found 2; this release reads version 1"),
        ({"caisson__friction": None}, "caisson.friction: missing"),
        ({"waves__period": None}, "waves.period: missing"),
        ({"waves__steepness": 0.03}, "waves.steepness: give waves.period or"),
        ({"waves__scale": np.nan}, "waves.scale: found nan"),
        ({"site__tide": np.inf}, "site.tide: found inf"),
        ({"site__depth": -21.0}, "site.depth: found -21.0"),
        ({"site__depth": "deep"}, "site.depth: found 'deep'; must be a number"),
        ({"site__depth": True}, "site.depth: found True"),
        ({"caisson__mound_depth": 17.0}, "caisson.mound_depth: .*below the base"),
        ({"caisson__base_depth": 22.0}, "caisson.base_depth: .*below the seabed"),
        ({"caisson__unit_weight": 2.1}, "caisson.unit_weight: .*floats"),
        ({"caisson__materials__sand": {"share": 0.5}}, "caisson.materials: the shares add up to 0.9"),
        ({"caisson__crest_level": -1.0}, "caisson.crest_level: .*under water"),
        ({"site__seabed_slope": 50}, "site.seabed_slope: found 50.*For 1/50 write 0.02"),
        ({"site__seabed_slope": "1/0"}, "site.seabed_slope: found '1/0'"),
        ({"limits__sliding": []}, "limits.sliding: found"),
        ({"limits__sliding": [0.1, -1.0]}, r"limits.sliding \(entry 2\): found -1.0"),
        ({"uncertainty__friction": {"cov": 0.1, "std": 0.1}}, "uncertainty.friction.std: give cov or std"),
        ({"uncertainty__friction": 1.06}, "uncertainty.friction: found 1.06; must be a table of bias, cov, std"),
        ({"waves__distribution": "gumbel"}, "waves.shape: a Gumbel distribution has no shape"),
        ({"lifetime": 0.5}, "lifetime: .*from 1 to 100,000 storms"),
    ],
)
def test_bad_input_names_the_key(changes, words):
    with pytest.raises(ny.CaseError, match=words):
        ny.load_case(case(**changes))


def test_every_fault_is_reported_at_once():
    with pytest.raises(ny.CaseError, match=r"waves.scale: .*\n.*site.depth: "):
        ny.load_case(case(site__depth=-1.0, waves__scale=0.0))


@pytest.mark.parametrize("slope", ["1/50", "1:50", " １／５０ ", np.float32(0.02)])
def test_spellings_of_a_slope(slope):
    assert ny.load_case(case(site__seabed_slope=slope)).site.seabed_slope == pytest.approx(0.02)


def test_a_partial_factor_keeps_its_other_defaults():
    loaded = ny.load_case(case(uncertainty__friction={"std": 0.1}, uncertainty__sand={"bias": 1.0})).uncertainty
    assert (loaded.friction.bias, loaded.friction.deviation, loaded.sand.deviation) == (1.06, 0.1, 0.04)


def test_the_template_is_case_one_and_its_comments_are_the_defaults():
    text = template("sliding")
    uncommented = tomllib.loads(re.sub(r"(?m)^# (\w+ = )", r"\1", text))
    assert uncommented["caisson"].pop("unit_weight") == pytest.approx(ny.load_case(case()).caisson.section_unit_weight)
    assert (
        ny.load_case(uncommented).to_dict()
        == ny.load_case(tomllib.loads(text)).to_dict()
        == ny.load_case(case()).to_dict()
    )


def test_the_examples_are_the_printed_table():
    for name, row in zip(ny.examples(), table("nagao2009_table2.csv"), strict=True):
        loaded = ny.load_case(ny.example(name))
        w, s, c = loaded.waves, loaded.site, loaded.caisson
        ours = (
            w.shape,
            w.scale,
            w.location,
            w.period,
            s.tide,
            s.seabed_slope,
            c.friction,
            s.depth,
            c.base_depth,
            c.mound_depth,
            c.berm_width,
        )
        assert ours == row.tolist()[1:4] + row.tolist()[6:]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    (path := tmp_path / "case.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert ny.load_case(path).to_dict() == ny.load_case(case(name="防波堤")).to_dict()


@pytest.mark.parametrize(("encoding", "name"), [("cp932", "防波堤"), ("cp1252", "Jetée ±")])
def test_a_guessed_encoding_is_announced(tmp_path, encoding, name):
    (path := tmp_path / "case.toml").write_bytes(TEXT.replace("防波堤", name).encode(encoding))
    with pytest.warns(ny.InputWarning, match="not UTF-8"):
        assert ny.load_case(path).name == name


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (TEXT.replace("= 21.0", "= 21 m"), "line 21.*\n  depth = 21 m"),
        ("", "study: missing"),
        ("#" * 2**21, "larger than the limit"),
        ("a = " + "[" * 5000, "not valid TOML"),
    ],
    ids=["unit", "empty", "huge", "nested"],
)
def test_a_file_that_is_not_a_case(tmp_path, content, words):
    (path := tmp_path / "case.toml").write_text(content, "utf-8")
    with pytest.raises(ny.CaseError, match=f"(?s)case.toml: .*{words}"):
        ny.load_case(path)
