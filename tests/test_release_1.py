"""A program written against release 1 keeps working, and what was stored with it opens whole.

Everything in `data/release-1` was made by that release. A later one may add to it, but not change or remove.
"""

import json
import shutil

import numpy as np
import public_interface
import pytest
import stored_files
import xarray as xr
from public_interface import COMMAND_LINES, REQUIRED, STORED, STUDIES
from support import assert_close_in_errors, command

import namiyoke as ny
from namiyoke.cases.schema import dotted

pytestmark = pytest.mark.filterwarnings("ignore::namiyoke.ConvergenceWarning", "ignore::namiyoke.ValidityWarning")


def stored(name):
    return json.loads((STORED / name).read_text("utf-8"))


def broken_calls(old, new):
    """Why a call that fitted the `old` signature might not fit the `new`, or might mean something else."""
    if old is None:
        return []
    if new is None:
        return ["it can no longer be called"]
    old, new = ([parameter.split(" ", 2) for parameter in signature] for signature in (old, new))
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    faults = []
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in [parameter[1] for parameter in new]:
                faults.append(f"{name} is gone")
        elif name not in now:
            faults.append(f"{name} is gone")
        elif kind != "KEYWORD_ONLY" and now[name][:2] not in ((place, kind), (place, "POSITIONAL_OR_KEYWORD")):
            faults.append(f"{name} has moved")
        elif default not in (REQUIRED, now[name][2]):
            faults.append(f"the default of {name} has changed")
    known = {parameter[0] for parameter in old}
    needed = [name for name, kind, default in new if default == REQUIRED and not kind.startswith("VAR_")]
    return faults + [f"{name} is new and required" for name in needed if name not in known]


def test_the_check_of_signatures_tells_an_addition_from_a_break():
    def faults(new):
        return broken_calls(*map(public_interface.signature, (lambda a, b=1, *, c=2: None, new)))

    assert faults(lambda a=0, b=1, d=3, *, e=4, c=2: None) == []
    assert faults(lambda a, d=3, b=1, *, c=2: None) == ["b has moved"]
    assert faults(lambda a, *, b=1, c=2: None) == ["b has moved"]
    assert faults(lambda a, b=2, *, e: None) == ["the default of b has changed", "c is gone", "e is new and required"]


def test_python_names_and_signatures_stay():
    old, new = stored("interface.json")["python"], public_interface.python_names()
    # A problem's traced `program` was of a private type, and the manual never named it.
    old = {name: signature for name, signature in old.items() if not name.endswith(".program")}
    assert sorted(old.keys() - new.keys()) == []
    assert {name: faults for name in old if (faults := broken_calls(old[name], new[name]))} == {}


@pytest.mark.parametrize("part", ["commands", "cases"])
def test_flags_and_case_keys_stay_with_their_defaults(part):
    old = stored("interface.json")[part]
    new = json.loads(json.dumps(public_interface.commands() if part == "commands" else public_interface.case_keys()))
    assert sorted(old.keys() - new.keys()) == []
    # A flag that may now be repeated still takes one value.
    kept = {key: (value, str(value).replace("a value", "many values")) for key, value in old.items()}
    assert {key: new[key] for key in old if new[key] not in kept[key] and REQUIRED not in str(old[key])} == {}


def cost_of(name):
    """Most commands compile for many seconds."""
    if name in ("run reef", "batch reef", "fit goda"):
        return []
    is_long = name.startswith(("calibrate", "reproduce", "fit bayes")) or name.endswith("stability")
    return [pytest.mark.slow if is_long and name != "run stability" else pytest.mark.whole]


@pytest.mark.parametrize("name", [pytest.param(name, marks=cost_of(name)) for name in COMMAND_LINES])
def test_json_keys_stay(name):
    assert sorted(set(stored("interface.json")["json"][name]) - set(public_interface.json_keys(name))) == []


def assert_holds(case, tables):
    found = dotted(case.to_dict())
    assert {key: found.get(key) for key in dotted(tables)} == dotted(tables)


@pytest.mark.parametrize("study", STUDIES)
def test_a_case_means_what_it_did(study):
    tables = stored("cases.json")[study]
    assert_holds(ny.load_case(STORED / f"{study}.toml"), tables)
    assert ny.load_case(tables) == ny.load_case(STORED / f"{study}.toml")


@pytest.mark.whole
def test_the_case_in_a_result_gives_that_result_again():
    old = stored("run.json")
    new = ny.run(old["case"], method=old["method"], seed=old["seed"], target_cov=old["target_cov"]).to_dict()
    assert {key: new["design_wave"][key] for key in old["design_wave"]} == pytest.approx(old["design_wave"])
    for before, now in zip(*([found["expected_sliding"], *found["exceedance"]] for found in (old, new)), strict=True):
        assert_close_in_errors(now["value"], now["std_error"], before["value"], before["std_error"])


def test_a_comparison_is_plotted_and_a_new_one_has_its_variables():
    old, new = xr.load_dataset(STORED / "compare.nc"), stored_files.compare()
    assert {name: new[name].dims for name in old.variables} == {name: old[name].dims for name in old.variables}
    assert old.attrs.keys() <= new.attrs.keys()
    np.testing.assert_allclose(new["reference"], old["reference"], rtol=0.02)
    assert any(axes.lines for axes in ny.plot_comparison(old).axes)


def test_a_posterior_opens_whole_and_serves_a_run(tmp_path):
    posterior = ny.load_posterior(STORED / "posterior.nc")
    found = dotted(stored_files.summary(posterior))
    assert {key: found[key] for key in dotted(stored("posterior.json"))} == pytest.approx(
        dotted(stored("posterior.json"))
    )
    posterior.save(tmp_path / "again.nc")
    with xr.open_datatree(STORED / "posterior.nc") as old, xr.open_datatree(tmp_path / "again.nc") as new:
        xr.testing.assert_equal(new, old)
    with_it, without = (ny.run(STORED / "reef.toml", posterior=given, target_cov=0.1) for given in (posterior, None))
    assert with_it.to_dict()["movement"] != without.to_dict()["movement"]


@pytest.mark.parametrize("study", STUDIES)
def test_a_checkpoint_keeps_its_rows(study, tmp_path, caplog):
    folder = shutil.copytree(STORED / f"checkpoint-batch-{study}", tmp_path / "checkpoint")
    resumed = stored_files.batch(study, checkpoint=folder)
    assert list(resumed.rows) == [stored(f"checkpoint-batch-{study}/part-0.json")]  # the times too
    assert "made by another release" in caplog.text
    assert resumed.to_dataframe()[resumed.main_columns()].notna().all(axis=None)


def test_a_command_finds_a_checkpoint_in_the_cache_and_reports_old_rows_beside_new(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    folder = shutil.copytree(STORED / "checkpoint-table", tmp_path / "namiyoke" / "checkpoints" / "an old name")
    rows = json.loads(command("batch", STORED / "reef.toml", STORED / "drags.csv", "--json").stdout)["rows"]
    assert (len(rows), rows[:2]) == (3, [stored(f"checkpoint-table/part-{index}.json") for index in (0, 1)])
    assert not folder.exists()


def test_a_checkpoint_keeps_its_repeats(tmp_path):
    folder = shutil.copytree(STORED / "checkpoint-compare", tmp_path / "checkpoint")
    times = [stored(f"checkpoint-compare/part-{index}.json")[0][6] for index in (0, 1)]  # of the first sampler
    assert stored_files.compare(checkpoint=folder)["seconds"][0].item() == pytest.approx(np.mean(times), rel=1e-12)


@pytest.mark.whole
def test_a_checkpoint_of_chunks_ends_with_the_numbers_of_a_fresh_run(tmp_path, caplog):
    folder = shutil.copytree(STORED / "checkpoint-run", tmp_path / "checkpoint")
    assert stored_files.run(checkpoint=folder).to_dict()["exceedance"] == stored_files.run().to_dict()["exceedance"]
    assert caplog.text.count("are drawn again") == 1
