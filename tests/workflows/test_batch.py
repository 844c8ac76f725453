"""One run for each row of a table."""

import csv
import io
import json

import openpyxl
import pandas as pd
import pytest
from support import NAMES, case, command

import namiyoke as ny
from namiyoke.studies.overrides import read_rows


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.toml").write_text(command("init", "reef").stdout)
    pd.DataFrame({"name": NAMES, "flow.drag": [0.6, 0.7, 0.8, 0.9, 1.0]}).to_csv("table.csv", index=False)
    return tmp_path


def test_each_row_is_its_own_run(files):
    document = json.loads(
        command(
            "batch", "case.toml", "table.csv", "--json", "--method", "crude", "--target-cov", 0.2, "--seed", 4
        ).stdout
    )
    assert [(row["row"], row["name"]) for row in document["rows"]] == list(enumerate(NAMES, 2))
    alone = ny.run(case("reef", name=NAMES[2], flow__drag=0.8), method="crude", target_cov=0.2, seed=4).to_dict()
    assert {key: document["rows"][2][key] for key in alone} | {"seconds": 0} == alone | {"seconds": 0}


def test_names_stay_text(files):
    printed = list(csv.DictReader(io.StringIO(command("batch", "case.toml", "table.csv").stdout)))
    spelt = [name.replace("\x1b", r"\x1b") for name in NAMES]
    assert [row["name"] for row in printed] == [name.replace("=1", "'=1") for name in spelt]
    assert float(printed[1]["movement_0.7"]) == ny.run(case("reef")).movement[2].value

    shown = command("batch", "case.toml", "table.csv", "--out", "new/results.xlsx").stdout
    assert all(name in shown for name in spelt)
    cells = [row[1] for row in openpyxl.load_workbook("new/results.xlsx").active.iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in spelt]
    assert pd.read_excel("new/results.xlsx")["movement_0.7"].tolist() == pytest.approx(
        [float(r["movement_0.7"]) for r in printed]
    )
    assert sorted(path.name for path in files.rglob("*")) == ["case.toml", "new", "results.xlsx", "table.csv"]


def test_a_bad_row_loses_no_other(files):
    (files / "table.csv").write_text(
        "name,flow.drag,reef.model,stone.diameter.mean\na,0.6,,\nb,-1,,\n\nc,1,2,3,4\nd,x,,\ne,,,0.02\n"
    )
    done = command("batch", "case.toml", "table.csv", "--json", "--out", "results.csv")
    document = json.loads(done.stdout)
    assert (done.exit_code, [row["name"] for row in document["rows"]]) == (2, ["a", "e"])
    assert [item["row"] for item in document["errors"]] == [3, 5, 6]
    assert "error: table.csv: row 3: flow.drag: found -1" in done.stderr
    assert pd.read_csv("results.csv")["converged"].tolist() == [True, False, False, False, True]


def test_a_fault_that_only_the_physics_shows_stays_in_its_row():
    with pytest.warns(ny.InputWarning, match="row 2: waves.period: found 1.4"):
        result = ny.batch(case("armor"), [{"waves.period": 12}, {"waves.period": 1.4}], target_cov=0.1)
    assert (len(result.rows), result.converged) == (1, False)
    assert result.to_dataframe()["exceedance_0.3"].notna().tolist() == [True, False]


def test_cells():
    table = {
        "waves.steepness": [0.03, None],
        "waves.distribution": ["Gumbel", ""],
        "caisson.width": ["default", 20],
        "limits.sliding": ["0.2; 0.5", [0.1, 1]],
        "uncertainty.friction.std": [0.1, None],
        "two_stage.refine": ["FALSE", True],
        "two_stage.classes": [1000.0, None],
    }
    first, second = (row.case for row in read_rows(case(uncertainty__friction={"cov": 0.2}), "case", table))
    assert (first.waves.period, first.waves.shape, first.caisson.width, first.limits.sliding) == (
        None,
        None,
        None,
        [0.2, 0.5],
    )
    assert (first.uncertainty.friction.deviation, first.two_stage.refine, first.two_stage.classes) == (0.1, False, 1000)
    assert second == ny.load_case(
        case(uncertainty__friction={"cov": 0.2}, caisson__width=20.0, limits__sliding=[0.1, 1.0])
    )


@pytest.mark.parametrize(
    ("table", "arguments", "words"),
    [
        ("flow.drg\n1\n", [], "flow.drg: not a key of a reef case; did you mean flow.drag"),
        ("name,drag\na,1\n", [], "did you mean flow.drag"),
        ("stone.diameter.mean (mm)\n15\n", [], "the unit is 'mm'; must be in m"),
        ("flow.drag,Flow.Drag\n1,2\n", [], "given twice"),
        ("flow.drag\n-1\n", [], "row 2: flow.drag"),
        ("flow.drag\n1\n", ["--method", "crud"], "did you mean crude"),
        ("flow.drag\n1\n", ["--out", "table.csv"], "is a folder or an input"),
    ],
)
def test_bad_tables_exit_2(files, table, arguments, words):
    (files / "table.csv").write_text(table)
    done = command("batch", "case.toml", "table.csv", *arguments)
    assert (done.exit_code, done.stdout, (files / "table.csv").read_text()) == (2, "", table)
    assert words in done.stderr
