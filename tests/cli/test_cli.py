"""The command line."""

import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import namiyoke as ny
from namiyoke.cli import status
from namiyoke.cli.main import app

pytestmark = pytest.mark.filterwarnings("always")


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs a command in a folder whose case.toml is the template, with any (old, new) replacements."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, replace=("", "")):
        (tmp_path / "case.toml").write_text(
            CliRunner().invoke(app, ["init", "sliding"]).stdout.replace(*replace), "utf-8"
        )
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    return invoke


def test_json_is_the_python_result(command):
    done = command("run", "case.toml", "--json", "--seed", "3", "--target-cov", "0.005")
    document, expected = json.loads(done.stdout), ny.run("case.toml", seed=3, target_cov=0.005).to_dict()
    assert done.exit_code == 0
    assert set(document.pop("seconds")) == set(expected.pop("seconds")) == {"compile", "run"}
    assert document == expected
    assert [document[key] for key in ("version", "study", "method", "seed", "converged", "width")] == [
        1,
        "sliding",
        "conditional",
        3,
        True,
        18.97,
    ]
    assert [item["limit"] for item in document["exceedance"]] == [0.1, 0.3, 1.0]
    assert all(item["std_error"] <= 0.005 * item["value"] for item in document["exceedance"])
    assert document["case"]["uncertainty"]["wave_accuracy"] == {"bias": 0.844, "cov": 0.147, "drawn": "storm"}


def test_the_table_shows_a_name_as_it_is(command):
    done = command("run", "case.toml", replace=("Nagao 2009, case 1", r"[red]north\u001b[2J"))
    assert done.stdout.startswith(r"[red]north\x1b[2J")
    assert f"{ny.run('case.toml').exceedance[1].value:#.4g}" in next(
        line for line in done.stdout.splitlines() if "> 0.3 m" in line
    )


def test_a_missed_target_exits_3_with_its_result_and_progress(command, monkeypatch):
    monkeypatch.setattr(status, "_QUIET_SECONDS", 0.0)
    monkeypatch.setattr(status, "_TICK_SECONDS", 1e-3)
    done = command("run", "case.toml", "--method", "crude", "--max-samples", "50000", "--json")
    document = json.loads(done.stdout)
    assert (done.exit_code, document["converged"], document["storms"]) == (3, False, 50_000)
    assert "against a target of 0.01" in done.stderr
    assert "sampling: " in done.stderr


def test_a_range_warning_goes_to_standard_error(command):
    done = command("run", "case.toml", "--json", replace=("= 0.008 ", "= 0.2 "))
    assert done.exit_code == 0
    notes = json.loads(done.stdout)["warnings"]
    assert [note.partition(":")[0] for note in notes] == ["site.seabed_slope", "caisson.width"]
    assert done.stderr == "".join(f"warning: {note}\n" for note in notes)


@pytest.mark.parametrize(
    ("arguments", "replace", "words"),
    [
        (["run", "case.toml"], ("depth = 21.0", "depth = nan"), "error: case.toml: site.depth: found nan"),
        (["run", "case.toml"], ("period = 14.0", "period = 1.4"), "case.toml: waves.period: found 1.4"),
        (["run", "case.toml"], ("width = 18.97", "unit_weight = 10.2"), "case.toml: caisson.width: cannot be sized"),
        (["run", "missing.toml"], ("", ""), "missing.toml: cannot be read"),
        (["run", "."], ("", ""), "cannot be read"),
        (["run", "case.toml", "--method", "crud"], ("", ""), "did you mean crude"),
        (["run", "case.toml", "--target-cov", "nan"], ("", ""), "--target-cov"),
        (["run", "case.toml", "--seed", "-1"], ("", ""), "--seed"),
        (["init", "slide"], ("", ""), "did you mean sliding"),
        (["init", "sliding", "--example", "nagao-19"], ("", ""), "nagao-18"),
    ],
)
def test_bad_input_exits_2(command, arguments, replace, words):
    done = command(*arguments, replace=replace)
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr


def test_help_and_a_refusal_do_not_import_jax(tmp_path):
    (tmp_path / "bad.toml").write_text('study = "sliding"')
    for arguments, code in ((["--help"], 0), (["run", "bad.toml"], 2)):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "namiyoke", *arguments],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert done.returncode == code
        assert "typer" in done.stderr
        assert "jaxlib" not in done.stderr


@pytest.mark.parametrize("imports", ["jax, namiyoke", "namiyoke, jax"])
def test_importing_turns_on_64_bits(imports):
    script = f"import os; os.environ.pop('JAX_ENABLE_X64', 0); import {imports}; print(jax.numpy.ones(1).dtype)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "float64\n"
