"""Every study through every workflow. One that it does not support is refused by name."""

import json
from pathlib import Path

import numpy as np
import own_study
import pytest
import synthetic
from support import command

import namiyoke as ny
from namiyoke.studies import BUILT_IN
from namiyoke.studies.registry import study_named

DATA = Path(__file__).parents[2] / "examples" / "data"
TARGETS = {
    "sliding": "limit = 0.3\nprobability = 0.02",
    "armor": "limit = 0.3\nprobability = 0.2",
    "stability": "beta = 2.4",
    "reef": "probability = 0.05",
    "dike": "probability = 0.01",
    "caisson": "probability = 0.05",
    "rubble": "probability = 0.05",
}
UNSUPPORTED = {("combination", workflow) for workflow in ("compare", "design", "sensitivity", "calibrate")}
UNSUPPORTED.add(("reef", "sensitivity"))
# Each of these takes a minute or two.
LONGEST = {("dike", "compare"), *((study, "calibrate") for study in ("sliding", "stability", "dike"))}
LONGEST |= {(study, workflow) for study in ("caisson", "rubble") for workflow in ("sensitivity", "design", "calibrate")}
LONGEST |= {("caisson", "compare"), ("caisson", "batch"), ("rubble", "compare")}
ROUGH = ("--target-cov", 0.1)


def pairs():
    for study in (*BUILT_IN, own_study.Dike.name):
        for workflow in ("run", "batch", "compare", "sensitivity", "design", "calibrate"):
            yield pytest.param(
                study, workflow, marks=pytest.mark.slow if (study, workflow) in LONGEST else pytest.mark.whole
            )


def observations(study, folder):
    """Synthetic ones."""
    if study == "caisson":
        synthetic.overtopping_tests(np.random.default_rng(0)).to_csv(folder / "tests.csv", index=False)
        return folder / "tests.csv"
    if study in BUILT_IN:
        return DATA / f"synthetic-{'armor' if study in ('combination', 'rubble') else study}.csv"
    rng = np.random.default_rng(0)
    height, freeboard = rng.uniform(1, 3, 30), rng.uniform(1, 4, 30)
    discharge = own_study.discharge(height, freeboard, 0.8, 1.0) * rng.lognormal(0, 0.5, 30)
    rows = np.column_stack([height, freeboard, discharge])
    np.savetxt(folder / "tests.csv", rows, delimiter=",", header="height,freeboard,discharge", comments="")
    return folder / "tests.csv"


@pytest.mark.parametrize(("study", "workflow"), list(pairs()))
def test_a_study_in_a_workflow(study, workflow, tmp_path):
    path, sites = tmp_path / "case.toml", tmp_path / "sites.csv"
    target = f"\n[target]\n{TARGETS[study]}\n" if study in TARGETS else ""
    path.write_text(command("init", study).stdout + target, "utf-8")
    sites.write_text("name\nnorth\nsouth\n")
    arguments = {
        "batch": (sites, *ROUGH),
        "compare": ("--budget", 2000, "--repeats", 2),
        "calibrate": (observations(study, tmp_path), "--chains", 2, *ROUGH),
    }.get(workflow, ROUGH)
    done = command(workflow, path, *arguments, "--json", "--out", tmp_path / "out")
    if (study, workflow) in UNSUPPORTED:
        assert (done.exit_code, study in done.stderr) == (2, True)
        return
    assert done.exit_code == 0, done.stderr
    assert json.loads(done.stdout)["version"] == 1
    assert study in (tmp_path / "out" / f"{workflow}.html").read_text("utf-8")


@pytest.mark.slow
def test_calibrating_an_own_study_finds_the_truth(tmp_path):
    posterior = ny.calibrate({"study": "dike"}, observations("dike", tmp_path), chains=2, target_cov=0.1).posterior
    draws = posterior.draws("roughness")
    assert abs(draws.mean() - 0.8) < 4 * draws.std() < 0.1
    assert study_named("dike").learned.keys() == posterior.parameters.keys()
