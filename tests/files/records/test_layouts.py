"""Every provider's layout gives the readings that were written in it, or an error that names the row and the cause."""

import gzip
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl.worksheet.formula import ArrayFormula
from seas import LAYOUTS, hours_of, lines, sea, written

import namiyoke as ny
from namiyoke.files import sheets
from namiyoke.files.records import delivery, text_files

pytestmark = pytest.mark.filterwarnings("ignore:.*taken as a title")
SEA = sea(1)[:400]
DATA = Path(__file__).parents[4] / "shared" / "data"


def put(folder, text, name="table.csv"):
    (path := folder / name).write_text(text, "utf-8")
    return path


def assert_holds(record, frame=SEA):
    assert_array_equal(record.values, frame["Hs"])
    assert_array_equal(record.hours, hours_of(frame))


@pytest.mark.parametrize("by_pandas", [True, False], ids=["by pandas", "row by row"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout(tmp_path, monkeypatch, layout, by_pandas):
    if not by_pandas:
        monkeypatch.setattr(text_files, "_parsed_by_pandas", lambda *_: None)
    record = ny.read_record(written(tmp_path, layout, SEA))
    assert_holds(record)
    assert_allclose(record.period, SEA["Tp"] / (1 if "NOWPHAS" in layout else 1.05))
    assert_array_equal(record.direction, SEA["dir"])


@pytest.mark.parametrize("provider", ["NDBC", "NOWPHAS", "Manly"])
def test_files_joined_end_to_end_may_change_their_layout(tmp_path, provider):
    layouts = [layout for layout in LAYOUTS if layout.startswith(provider)] * 4
    parts = [lines(SEA[100 * k : 100 * k + 100], *LAYOUTS[layouts[k]]) for k in range(4)]
    assert_holds(ny.read_record(put(tmp_path, "".join(parts))))


def test_files_a_folder_and_a_zip_in_any_order_with_overlaps(tmp_path):
    (folder := tmp_path / "record" / "inner").mkdir(parents=True)
    cuts = {"Spanish": SEA[250:], "NDBC": SEA[:150], "ERDDAP": SEA[100:300]}
    paths = [written(folder, layout, part, f"{k}.txt") for k, (layout, part) in enumerate(cuts.items())]
    paths[0].write_bytes(gzip.compress(paths[0].read_bytes()))
    put(folder, "What these are", "README.txt"), put(folder, "\0\1", ".DS_Store")
    with zipfile.ZipFile(tmp_path / "record.csv.zip", "w") as archive:
        for path in folder.iterdir():
            archive.write(path, f"data/{path.name}")
    for source in (paths, paths[::-1], tmp_path / "record", tmp_path / "record.csv.zip", folder / "?.txt"):
        assert_holds(record := ny.read_record(source))
        assert (record.repeated, record.conflicts, len(record.files)) == (100, 0, 3)
        assert_array_equal(record.wind[:150], SEA["wind"][:150])


def test_a_conflict_is_reported_and_two_stations_are_refused(tmp_path):
    other = SEA[200:].copy()
    other.loc[210, "Hs"] = 2.5
    paths = [written(tmp_path, "Spanish", part, name) for part, name in ((SEA[:250], "a.txt"), (other, "b.txt"))]
    with pytest.warns(
        ny.InputWarning, match=r"conflict: 1 time.*2001-01-27T06:00.*row 212 of .*a.txt.* 2.5 in row 12 of"
    ):
        record = ny.read_record(paths)
    assert (record.values[210], len(record.values), record.conflicts, record.repeated) == (2.5, 400, 1, 49)
    written(tmp_path, "Spanish", SEA.assign(Hs=SEA["Hs"] + 0.3), "b.txt")
    with pytest.raises(ny.CaseError, match="keep one station"):
        ny.read_record(paths)


def test_clocks_are_put_in_utc_only_where_they_differ(tmp_path):
    japan = SEA[:250].assign(time=SEA["time"] + pd.Timedelta("9h"))
    paths = [written(tmp_path, "NOWPHAS", japan, "a.txt"), written(tmp_path, "ERDDAP", SEA[200:], "b.csv")]
    assert_holds(ny.read_record(paths[0]), japan)
    with pytest.warns(ny.InputWarning, match="different stations, and are joined as one: 306, X1"):
        assert_holds(ny.read_record(paths))


def test_the_codes_of_nowphas(tmp_path):
    coded = SEA.copy()
    coded.loc[[5, 6, 7], ["Hs", "Tp", "dir"]] = [[99.99, 999.9, 9999], [66.66, 666.6, 6666], [77.77, 777.7, 7777]]
    record = ny.read_record(path := written(tmp_path, "NOWPHAS", coded))
    assert (record.missing, record.calm, record.values[5], record.values.max()) == (2, 1, 0, SEA["Hs"].max())
    assert np.isnan([record.period[5], record.direction[5]]).all()
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(ny.CaseError, match=r"synthetic.txt: row 401: .* a row of NOWPHAS has 78 or 76"):
        ny.read_record(path)


@pytest.mark.parametrize(
    ("top", "height", "wind"),
    [
        ("time,Hs (ft),wind (knots)", 0.3048, 1852 / 3600),
        ("time,Hs_cm,wind [km/h]", 0.01, 1 / 3.6),
        ("time,Hs [ft] NOAA,wind_mph", 0.3048, 0.44704),
        ("time,Hs,wind\nUTC,mm,m s-1", 0.001, 1),
        ("# Depth 60 ft. Wave heights in feet, wind in knots\ntime,Hs,wind", 0.3048, 1852 / 3600),
        ("# Depth 60 ft\ntime,Hs,wind", 1, 1),
    ],
)
@pytest.mark.filterwarnings("ignore:.*as the lines above its header say")
def test_a_stated_unit_is_converted_and_that_is_said(tmp_path, top, height, wind):
    record = ny.read_record(put(tmp_path, f"{top}\n2020-01-31 06:00,30,20\n"))
    assert_allclose([record.values[0], record.wind[0]], [30 * height, 20 * wind])
    assert sum("converted" in note for note in record.notes) == (height != 1) + (wind != 1)


def test_the_tide_of_ndbc_is_in_feet_though_old_files_do_not_say(tmp_path):
    path = put(tmp_path, "YYYY MM DD hh WSPD GST WVHT TIDE\n2001 01 01 00 5 6 1.0 -2.50\n2001 01 01 01 5 6 1.0 99.00\n")
    assert_allclose(ny.read_record(path, column="TIDE").values, [-0.762])


def test_u10_is_a_speed_only_if_it_is_no_component(tmp_path):
    rows = "\n2020-01-01,2,-3,4,0.001,9\n2020-01-02,3,-5,-12,0.002,9\n"
    record = ny.read_record(put(tmp_path, "valid_time,swh,u10,v10,tp,pp1d" + rows))
    assert_allclose([record.wind, record.period], [[5, 13], [9 / 1.05] * 2])
    with pytest.warns(ny.InputWarning, match="eastward component"):
        assert ny.read_record(put(tmp_path, "valid_time,swh,u10,a,b,c" + rows)).wind is None


@pytest.mark.parametrize(
    ("heading", "code"), [("Hs", 99.99), ("Hs", -999), ("Hs", -9.9), ("Hs", 9.96921e36), ("Hs (ft)", 99)]
)
def test_a_usual_code_is_missing_in_a_dated_record(tmp_path, heading, code):
    coded = SEA[["time", "Hs"]].rename(columns={"Hs": heading})
    coded.loc[[3, 30], heading] = code
    record = ny.read_record(put(tmp_path, coded.to_csv(index=False)))
    assert (record.missing, len(record.values), any("code" in note for note in record.notes)) == (2, 398, True)


@pytest.mark.parametrize(
    ("name", "usual", "others", "bad"),
    [
        ("Flag", 0, [1, 2, 6], [1]),
        ("Hs_qc", 1, [2, 3, 4], [3, 4]),
        ("quality", "good", ["suspect", "not evaluated", "FAIL"], ["suspect", "fail"]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*flags are of no known provider")
def test_flags_of_an_unknown_provider(tmp_path, name, usual, others, bad):
    frame = SEA.assign(**{name: usual})
    frame.loc[[10, 20, 30], name] = others
    record = ny.read_record(path := put(tmp_path, frame.to_csv(index=False)))
    assert (record.flagged.flags.tolist(), len(record.values)) == (list(map(str, bad)), 400 - len(bad))
    assert_array_equal(ny.read_record(path, bad_flags=[others[1]]).flagged.hours, hours_of(SEA)[[20]])


def test_a_known_provider_flags_each_quantity_apart(tmp_path):
    rows = lines(SEA, *LAYOUTS["Channel Coastal Observatory"]).splitlines()
    for row, flag in ((11, 1), (21, 2), (31, 3), (41, 6)):
        rows[row] = rows[row].replace("\t0\t", f"\t{flag}\t", 1)
    record = ny.read_record(put(tmp_path, "\n".join(rows)))
    assert_holds(record, SEA.drop(10))
    assert [np.flatnonzero(np.isnan(part)).tolist() for part in (record.period, record.direction)] == [[19], [19, 29]]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (",1.16,", ",1.l6,", "Hs: found '1.l6'; must be a number"),
        (",1.16,", ",-1,", "Hs: found -1; .*--missing"),
        (",1.16,", ",", "its 4 cell"),
        (",1.16,", ",1,16,", "its 6 cell"),
        ("2001-01-13", "2001-13-01", "time: found '2001-13-01.*no date"),
    ],
)
def test_a_fault_far_down_a_file_is_named_by_its_file_and_row(tmp_path, old, new, words):
    text = SEA.assign(Hs=SEA["Hs"].where(SEA.index != 96, 1.16)).to_csv(index=False).splitlines()
    text[97] = text[97].replace(old, new)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("a.csv", SEA.to_csv(index=False))
        archive.writestr("b.csv", "\n".join(text))
    with pytest.raises(ny.CaseError, match=f"all.zip/b.csv: row 98: {words}"):
        ny.read_record(tmp_path / "all.zip")


def test_the_advice_suits_the_file(tmp_path):
    def refusal(*texts):
        with pytest.raises(ny.CaseError) as caught:
            ny.fit([put(tmp_path, text, f"{k}.csv") for k, text in enumerate(texts)])
        return str(caught.value)

    clean = SEA.to_csv(index=False)
    assert "as in 'Hs (cm)'" in refusal(SEA.assign(Hs=100 * SEA["Hs"]).to_csv(index=False))
    assert re.search("no times were found.*`time`", refusal(SEA[["Hs"]].to_csv(index=False)))
    assert "1.csv: has no dates" in refusal(clean, "Hs\n5\n")
    assert "1.csv: has tide where" in refusal(clean, "time,tide\n2020-01-01,1\n")
    assert "0.csv: a GRIB file" in refusal("GRIB and so on")
    assert "month and day, or doy" in refusal("year,nth,hour,Hs\n2001,1,0,1.0\n2001,1,3,1.1\n")
    assert "days since 1899-12-30" in refusal("date,Hs\n36892.0,1.0\n36892.125,1.1\n")
    assert "not the milliseconds" in refusal("epoch,Hs\n978307200000,1.0\n978318000000,1.1\n")


@pytest.mark.parametrize(
    ("heading", "start", "an_hour"), [("Epoch Time", 0, 3600), ("time (days since 1899-12-30)", 25569, 1 / 24)]
)
def test_times_that_count_from_an_origin(tmp_path, heading, start, an_hour):
    table = SEA[["Hs"]].assign(**{heading: start + an_hour * hours_of(SEA)})
    assert_holds(ny.read_record(put(tmp_path, table.to_csv(index=False))))


def test_the_limits_are_on_the_sum_of_the_files_unpacked(tmp_path, monkeypatch):
    text = SEA.to_csv(index=False)
    paths = [tmp_path / f"{k}.csv.gz" for k in range(3)]
    with zipfile.ZipFile(tmp_path / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in paths:
            path.write_bytes(gzip.compress(text.encode()))
            archive.write(path, path.name)
    for module, name, limit in ((sheets, "LARGEST_TABLE", int(2.5 * len(text))), (delivery, "MOST_ROWS", 1000)):
        with monkeypatch.context() as patch:
            patch.setattr(module, name, limit)
            assert_holds(ny.read_record(paths[:2]))
            for source in (paths, tmp_path / "all.zip"):
                with pytest.raises(
                    ny.CaseError, match=f"2.csv.gz: with the record's other files, .*limit of {limit:,}"
                ):
                    ny.read_record(source)


def test_a_workbook_with_formulas_and_a_column_of_hours(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["date", "hour", "Hs"])
    for time, height in SEA[["time", "Hs"]][:4].itertuples(index=False):
        book.active.append([time.date(), time.hour, height])
    book.active["C3"], book.active["C4"] = ArrayFormula("C3", "=SUM(1)"), '=IF(1,"")'
    book.save(tmp_path / "draft.xlsx")
    with zipfile.ZipFile(tmp_path / "draft.xlsx") as draft, zipfile.ZipFile(tmp_path / "book.xlsx", "w") as saved:
        for name in draft.namelist():  # with the values that a spreadsheet would store
            xml = re.sub(r"(SUM\(1\)</f>)<v ?/?>(</v>)?", r"\1<v>2.5</v>", draft.read(name).decode())
            saved.writestr(name, xml.replace('<c r="C4"', '<c r="C4" t="str"'))
    record = ny.read_record(tmp_path / "book.xlsx")
    assert (record.values.tolist(), record.missing) == ([SEA["Hs"][0], 2.5, SEA["Hs"][3]], 1)
    assert_array_equal(record.hours, hours_of(SEA)[[0, 1, 3]])


@pytest.mark.skipif(not DATA.is_dir(), reason="the real records are not part of the project")
def test_kobe():
    record = ny.read_record(DATA / "nowphas_h306e019.txt.gz")
    assert (len(record.values), record.missing, record.values.max()) == (21_322, 4958, 2.17)
