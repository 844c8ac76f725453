"""A row that sums up the others is not taken for one of them."""

import pandas as pd
import pytest
from public_interface import EXAMPLES
from support import case

import namiyoke as ny
from namiyoke.studies.overrides import read_rows

ARMOR = pd.read_csv(EXAMPLES / "data" / "synthetic-armor.csv", comment="#").head(6)


def with_foot(label):
    return pd.concat([ARMOR, ARMOR.tail(1).assign(section=label)], ignore_index=True)


@pytest.mark.parametrize("label", ["Total", " TOTAL: ", "Ｔｏｔａｌ", "合計", "Average", "Total (6 sections)"])
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_summary_under_observations_is_refused_by_its_row(label, suffix, tmp_path):
    table, path = with_foot(label).iloc[:, ::-1], tmp_path / f"survey.{suffix}"
    (table.to_csv if suffix == "csv" else table.to_excel)(path, index=False)
    with pytest.raises(ny.CaseError, match=r"row 8: found .*looks like a summary"):
        ny.calibrate(case("armor"), path)


def test_a_total_in_the_index_of_a_data_frame_is_refused():
    counts = pd.DataFrame({"velocity": [0.5, 0.7], "stones": [100, 100], "moved": [3, 40]})
    counts.loc["Total"] = counts.sum()
    with pytest.raises(ny.CaseError, match="row 3: found Total"):
        ny.calibrate(case("reef"), counts)


@pytest.mark.parametrize(
    ("names", "refused"),
    [
        (["north", "south", "Total"], [3]),
        (["north", "Subtotal", "south", "平均"], [2, 4]),
        (["min", "mean", "max"], []),
        (["north", "Total Marine Terminal", "Summer berth", "Maxwell"], []),
    ],
)
def test_a_summary_in_a_batch_is_refused_and_the_other_rows_stay(names, refused):
    rows = read_rows(case("reef"), "case", {"name": names, "flow.drag": [0.7] * len(names)})
    assert [row.number for row in rows if "looks like a summary" in row.error] == refused
    assert [row.number for row in rows if row.case is None] == refused
