"""A study from outside the package, whose risks have closed forms."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from pydantic import Field
from scipy import stats
from support import assert_close_in_errors, assert_near_reference

import namiyoke as ny

whole = pytest.mark.whole
EXAMPLES = Path(__file__).parents[2] / "examples"


class WallCase(ny.StudyCase):
    strength: Annotated[float, Field(gt=0), ny.Unit("kN")] = 10.0
    scale: float = 1.0
    storms: float = 20.0
    through: str = ""
    accuracy: ny.Factor = ny.Factor(bias=1.0, std=0.5)


class Wall(ny.Study):
    """Its total is normal, with a mean of 0."""

    name, schema, size = "wall", WallCase, "strength"

    def model(self, case):
        def storm(structure, age):
            accuracy = numpyro.sample("accuracy", dist.Normal(case.accuracy.bias, case.accuracy.deviation))
            load = case.scale * numpyro.sample("load", dist.Normal())
            if case.through == "solver":
                load = jax.lax.stop_gradient(load)
            if case.through == "table":
                load = jnp.round(load, 2)
            return load + accuracy - 1

        return ny.Lifetime(storm=storm, storms=case.storms, effects={"load": ny.Sum(lambda x: x, case.strength)})


@pytest.fixture(autouse=True)
def _registered():
    ny.register(Wall)


@pytest.mark.parametrize(("drawn", "variance"), [("storm", 25), pytest.param("once", 120, marks=whole)])
def test_a_factor_is_drawn_as_the_case_says(drawn, variance):
    result = ny.run({"study": "wall", "accuracy": {"drawn": drawn}}, target_cov=0.03)
    risk = result.failure_probability
    assert_close_in_errors(risk.value, risk.std_error, stats.norm.sf(10 / variance**0.5))
    assert result.to_dict()["drawn_once"] == ["accuracy"] * (drawn == "once")


@whole
@pytest.mark.parametrize("through", ["", "solver", "table"])
def test_sensitivities_even_where_the_gradient_is_false(through):
    elasticity = ny.sensitivity({"study": "wall", "through": through}).risks[0].elasticity
    in_beta = -2 * stats.norm.pdf(2) / stats.norm.sf(2)
    truth = {"strength": 1, "scale": -0.8, "accuracy.std": -0.2, "accuracy.bias": -2, "storms": -0.5}
    for key, share in truth.items():
        sign = np.sign(share * in_beta)
        loosest = 0.2 if key == "storms" else 0.1  # that one comes from leaving a storm out, not from a gradient
        assert elasticity[key].std_error < loosest * abs(share * in_beta)
        assert_near_reference(
            jax.tree.map(lambda x, sign=sign: sign * x, elasticity[key]), abs(share * in_beta), 0, 0.03
        )


@whole
def test_design():
    size = ny.design({"study": "wall", "target": {"probability": 1e-4}}, target_cov=0.02).size
    assert_close_in_errors(size.value, size.std_error, 5 * stats.norm.isf(1e-4))


def test_a_bad_case_names_its_key():
    with pytest.raises(ny.CaseError, match="strenght: unknown key; did you mean strength"):
        ny.run({"study": "wall", "strenght": 3.0})
    with pytest.raises(ny.CaseError, match=r"target.modes.lod: unknown mode.*did you mean load"):
        ny.design({"study": "wall", "target": {"modes": {"lod": 0.1}}})


@pytest.mark.parametrize(
    ("members", "words"),
    [({"name": "armor"}, "built-in"), ({"size": "strenght"}, "did you mean strength"), ({"schema": dict}, "StudyCase")],
)
def test_a_bad_study_is_refused(members, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ny.register(type("Bad", (Wall,), members))


def test_the_example_is_short_and_uses_public_names_alone():
    text = (EXAMPLES / "own_study.py").read_text("utf-8")
    assert len(text.splitlines()) <= 120
    assert "from namiyoke" not in text
    assert {word.split("(")[0].rstrip("):,]") for word in text.split("ny.")[1:] for word in word.split()[:1]} <= set(
        ny.__all__
    )


@whole
def test_an_installed_plug_in_runs_from_the_command_line(tmp_path):
    record = tmp_path / "site" / "dike-1.0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: dike\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[namiyoke.studies]\ndike = own_study:Dike\nbroken = nowhere:Study\n")
    path = os.pathsep.join([str(record.parent), str(EXAMPLES), os.environ.get("PYTHONPATH", "")])

    def command(*arguments):
        line = [sys.executable, "-m", "namiyoke", *arguments]
        return subprocess.run(line, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)

    (tmp_path / "case.toml").write_text(command("init", "dike").stdout, "utf-8")
    done = command("run", "case.toml", "--target-cov", "0.05", "--json", "--out", "report")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["modes"].keys() == {"discharge", "volume"}
    assert "made up" in (tmp_path / "report" / "run.html").read_text("utf-8")

    refused = command("init", "broken")
    assert (refused.returncode, "cannot be loaded" in refused.stderr) == (2, True)
