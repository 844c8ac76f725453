"""Finished work outlives a file that is held open, a pipe that is closed, and a cache that fails."""

import errno
import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from public_interface import EXAMPLES, STORED
from support import case, command

import namiyoke as ny
from namiyoke.cli import console
from namiyoke.files import output

whole = pytest.mark.whole
REEF, SHORT = STORED / "reef.toml", ["--chains", 2, "--warmup", 30, "--draws", 30, "--target-cov", 0.3]
LINES = {
    "run": [REEF],
    "batch": [REEF, STORED / "drags.csv"],
    "design": [STORED / "reef-target.toml"],
    "sensitivity": [STORED / "armor.toml", "--target-cov", 0.3],
    "compare": [REEF, "--method", "crude", "--budget", 1000, "--repeats", 2],
    "fit": [EXAMPLES / "data" / "synthetic-storm-peaks.csv"],
    "factors": [ny.example("nagao-01"), ny.example("nagao-02")],
    "calibrate": [REEF, EXAMPLES / "data" / "synthetic-reef.csv", *SHORT],
    "reproduce": ["nagao-2011"],
}


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def hold_open(monkeypatch, is_held):
    """As Windows refuses to replace a file that Excel has open."""
    replace = os.replace

    def refuse(draft, path):
        if is_held(Path(path)):
            raise PermissionError(errno.EACCES, "Permission denied")
        replace(draft, path)

    monkeypatch.setattr(os, "replace", refuse)


def break_output(monkeypatch, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(console, "emit", fail)
    monkeypatch.setattr(console, "emit_tables", fail)


def kept(message):
    return [Path(path) for path in re.findall(r"it was kept as (.+)", message)]


def started(*arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **environment):
    """In a process of its own, with the user's cache."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    line = [sys.executable, "-m", "namiyoke", *map(str, arguments)]
    return subprocess.run(line, stdout=stdout, stderr=stderr, env=inherited | environment, timeout=600)


@pytest.mark.parametrize("name", ["rows.csv", "rows.xlsx"])
def test_a_batch_whose_file_is_held_open_keeps_its_rows_and_its_checkpoint(name, monkeypatch):
    Path(name).write_text("the last results")
    with monkeypatch.context() as held:
        hold_open(held, lambda path: path.name == name)
        done = command("batch", *LINES["batch"], "--out", name, "--json")
    (spare,), read = kept(done.stderr), pd.read_csv if name.endswith("csv") else pd.read_excel
    assert (done.exit_code, Path(name).read_text(), spare.parent) == (2, "the last results", Path())
    assert read(spare)["flow.drag"].tolist() == [0.6, 0.7, 0.8]

    again = command("batch", *LINES["batch"], "--out", name, "--json")
    assert (again.exit_code, again.stdout) == (0, done.stdout)  # the times too, so no row was run again
    assert read(name).equals(read(spare))
    assert not Path(f"{name}.checkpoint").exists()


@pytest.mark.parametrize("name", [pytest.param(name, marks=[] if name == "fit" else whole) for name in LINES])
def test_every_command_keeps_its_report_with_its_json_held_open_and_its_pipe_closed(name, monkeypatch):
    hold_open(monkeypatch, lambda path: path == Path("out", f"{name}.json"))
    break_output(monkeypatch, BrokenPipeError(errno.EPIPE, "Broken pipe"))
    done = command(name, *LINES[name], "--out", "out")
    (spare,) = kept(done.stderr)
    assert (done.exit_code, json.loads(spare.read_text())["version"]) == (2, 1)
    assert Path("out", f"{name}.html").read_text("utf-8").rstrip().endswith("</html>")


def test_a_folder_that_is_lost_during_the_run_sends_the_report_to_the_cache(tmp_path):
    result = ny.run(case("reef"))
    Path("share").write_text("no longer a folder")
    with pytest.raises(ny.CaseError, match=r"run\.json: cannot be written") as caught:
        ny.write_report(result, "share/out")
    paths = kept(str(caught.value))
    assert {path.parent.parent for path in paths} == {tmp_path / "cache" / "namiyoke"}
    assert (json.loads(paths[0].read_text()), paths[-1].name) == (result.to_dict(), "run.html")


def test_a_posterior_is_kept_though_the_cache_cannot_be_written_either(tmp_path, monkeypatch):
    Path("cache").write_text("not a folder")
    monkeypatch.setattr(output.tempfile, "tempdir", str(tmp_path))
    posterior = ny.load_posterior(STORED / "posterior.nc")
    with pytest.raises(ny.CaseError, match="cannot be written") as caught:
        posterior.save("cache/posterior.nc")
    assert ny.load_posterior(*kept(str(caught.value))).parameters == posterior.parameters


def test_a_result_for_a_full_disk_on_standard_output_is_kept(monkeypatch):
    break_output(monkeypatch, OSError(errno.ENOSPC, "No space left on device"))
    done = command("batch", *LINES["batch"])
    assert (done.exit_code, "No space left" in done.stderr) == (2, True)
    assert len(pd.read_csv(*kept(done.stderr))) == 3


def test_the_numbers_and_the_checkpoint_stay_though_a_plot_fails(monkeypatch):
    def fail(*_):
        raise RuntimeError("no font")

    monkeypatch.setattr("namiyoke.report.folder.captioned", fail)
    with pytest.raises(RuntimeError, match="no font"):
        command("batch", *LINES["batch"], "--out", "out")
    assert len(json.loads(Path("out/batch.json").read_text())["rows"]) == len(pd.read_csv("out/batch.csv")) == 3
    assert len(list(Path("out/checkpoint").glob("part-*"))) == 3


@whole
def test_a_report_is_written_though_nobody_reads_either_stream():
    reader, writer = os.pipe()
    os.close(reader)
    done = started("run", REEF, "--out", "out", stdout=writer, stderr=writer)
    os.close(writer)
    assert (done.returncode, Path("out/run.html").exists()) == (0, True)


@whole
def test_japanese_names_pass_through_standard_output_in_cp1252():
    Path("table.csv").write_text("name,flow.drag\n北防波堤,0.7\nÖland,0.8\n", "utf-8")
    done = started("batch", REEF, "table.csv", PYTHONIOENCODING="cp1252")
    assert pd.read_csv(io.BytesIO(done.stdout))["name"].tolist() == ["北防波堤", "Öland"]
    assert b"the output is in UTF-8" in done.stderr
    template = started("init", "sliding", PYTHONIOENCODING="cp1252").stdout
    assert template.decode("utf-8") == command("init", "sliding").stdout


@whole
def test_calibrate_passes_over_a_cache_that_cannot_be_written():
    Path("cache").write_text("not a folder")
    done = started("calibrate", *LINES["calibrate"], "--out", "posterior.nc")
    assert (done.returncode in (0, 3), b"Traceback" in done.stderr) == (True, False), done.stderr
    assert "drag" in ny.load_posterior("posterior.nc").parameters
