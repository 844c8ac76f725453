"""Every form of a file gives what the clean file gives, or an error that names the cause."""

import datetime
import warnings

import numpy as np
import openpyxl
import pytest
from forms import FORMS, WIDE, saved
from hypothesis import given
from hypothesis import strategies as st
from support import case

import namiyoke as ny
from namiyoke.files import dates, sheets
from namiyoke.files.numbers import number
from namiyoke.files.records import delivery
from namiyoke.studies.observations import Rows
from namiyoke.studies.overrides import read_rows
from namiyoke.studies.registry import template
from namiyoke.studies.surveys.damage import damage_layout

pytestmark = pytest.mark.filterwarnings("ignore::namiyoke.InputWarning")
every_form = pytest.mark.parametrize("form", [None, *FORMS])


def hours(*stamps):
    return [(np.datetime64(stamp) - np.datetime64("1970-01-01")) / np.timedelta64(1, "h") for stamp in stamps]


def written(tmp_path, text):
    (path := tmp_path / "table.csv").write_text(text, "utf-8")
    return path


@every_form
def test_a_batch_table(tmp_path, form):
    rows = [
        ["name", "site.depth", "site.seabed_slope", "waves.scale", "caisson.design_waves"],
        ["No. 1, north", "21.5", "1/50", "1.545", "Approximate"],
        ["#2", "19", "1:100", "", "full"],
        ["007b", "20.25", "0.008", "1.2", ""],
    ]
    found = read_rows(case(), "case", saved(tmp_path, rows, ["", "m", "-", "m", ""], form))
    assert [
        (r.name, r.case.site.depth, r.case.site.seabed_slope, r.case.waves.scale, r.case.caisson.design_waves)
        for r in found
    ] == [
        ("No. 1, north", 21.5, 0.02, 1.545, "approximate"),
        ("#2", 19, 0.01, 1.545, "full"),
        ("007b", 20.25, 0.008, 1.2, "full"),
    ]


@every_form
def test_observations(tmp_path, form):
    rows = [
        ["section", "wave_height", "waves", "mass", "damage"],
        ["A 1", "5.25", "1000", "18.7", "0"],
        ["a1", "6", "2500", "18.7", "1.125"],
        ["B", "4.5", "800", "12", "0.04"],
    ]
    found = Rows(saved(tmp_path, rows, ["", "m", "-", "t", "-"], form), damage_layout({}).table)
    assert [found[name].tolist() for name in rows[0]] == [
        ["A 1", "A 1", "B"],
        [5.25, 6, 4.5],
        [1000, 2500, 800],
        [18.7, 18.7, 12],
        [0, 1.125, 0.04],
    ]


@every_form
def test_a_record(tmp_path, form):
    rows = [
        ["date", "wave_height", "wind"],
        ["2001-02-03 04:00", "6.25", "21.5"],
        ["2000-12-31 23:30", "7", ""],
        ["2002-01-01 00:00", "", "3"],
        ["2003-01-01 00:00", "5.125", "18"],
    ]
    record = ny.read_record(saved(tmp_path, rows, ["", "m", "m/s"], form))
    assert (record.values.tolist(), record.missing) == ([7, 6.25, 5.125], 1)
    assert record.hours.tolist() == hours("2000-12-31T23:30", "2001-02-03T04", "2003-01-01T00")
    np.testing.assert_array_equal(record.wind, [np.nan, 21.5, 18])


@pytest.mark.parametrize(
    "text",
    [
        "Hs_m\n11,7\n10,25\n9\n",
        "11.7\n10.25\n9\n",
        "11,7\n10,25\n9\n",
        "Peaks of the wave height at Kodiak\nHs\n11.7\n10.25\n9",
        "Kodiak, 20 years\n\npeak\n(m)\n11.7\n10.25\n9",
        "No Hs\n#1 11.7\n#2 10.25\n# a note\n#3 9\n",
        ",level\n0,11.7\n1,10.25\n2,9\n",
        "No.  Hs\n1  11.7\n2  10.25\n3   9\n",
        "順位,有義波高（ｍ）\n1,11.7\n2,10.25\n3,9\n",
    ],
)
def test_a_list_of_peaks(tmp_path, text):
    assert ny.read_record(written(tmp_path, text)).values.tolist() == [11.7, 10.25, 9]


@pytest.mark.parametrize(
    "text",
    [
        "#YY  MM DD hh mm WSPD  WVHT   DPD\n#yr  mo dy hr mn m/s m sec\n1998 03 04 05 00 99.0  1.07  8.30\n"
        "1998 03 04 06 00 7.5 99.00 99.00\n1998 03 04 07 00 7.5  2.50 99.00\n",
        "YY MM DD hh WSPD WVHT DPD\n98 03 04 07 7.5 2.50 MM\n98 03 04 06 7.5 MM MM\n98 03 04 05 MM 1.07 8.30\n",
        "Year,Month,Day,Hour,Wind,Hs,Tp\n1998,3,4,5,NA,1.07,8.3\n1998,3,4,6,7.5,NaN,\n1998,3,4,7,7.5,2.5,\n",
        "date;time;wind;hs;tp\n1998/3/4;5:00;;1,07;8,3\n1998/3/4;6:00;7,5;-;\n1998/3/4;7:00;7,5;2,5;\n",
    ],
    ids=["NDBC", "old and real-time NDBC", "parts", "date and time"],
)
def test_layouts_of_a_series(tmp_path, text):
    record = ny.read_record(written(tmp_path, text))
    assert (record.values.tolist(), record.hours.tolist()) == ([1.07, 2.5], hours("1998-03-04T05", "1998-03-04T07"))
    np.testing.assert_allclose([record.wind, record.period], [[np.nan, 7.5], [8.3 / 1.05, np.nan]])


@pytest.mark.parametrize(
    "spelling",
    "2020-01-31T18:00:00Z|2020-01-31-18|2020/1/31 18:00|2020.01.31 18:00|2020013118|202001311800|20200131T180000|"  # noqa: SIM905
    "31.01.2020 18:00|31/01/2020 18:00|1/31/2020 6:00 PM|31-Jan-2020 18:00|31 January 2020, 18:00|Jan 31, 2020 6pm|"
    "31-Jan-20 18:00|2020年1月31日 18時00分|２０２０／１／３１　１８：００|令和2年1月31日18時|R2.1.31 18:00|"
    "2020-02-01 03:00+09:00|Fri, 31 Jan 2020 18:00:00 GMT|2020-01-31 1800|1/31/20 18:00".split("|"),
)
def test_spellings_of_a_date(spelling):
    assert dates.hours([spelling]).tolist() == hours("2020-01-31T18")


@given(st.datetimes(datetime.datetime(1900, 1, 1), datetime.datetime(2100, 1, 1)))
def test_dates_against_the_standard_library(moment):
    for order, form in (("dmy", "%d/%m/%Y %H:%M"), ("mdy", "%m/%d/%Y %I:%M %p"), (None, "%d %b %Y %H:%M")):
        assert dates.stamp(dates.hours([moment.strftime(form)], order)[0]) == moment.isoformat()[:16]


@pytest.mark.parametrize("name", ["Datum", "Date Time GMT", "Storm date", ""])
def test_a_date_is_known_by_its_cells(tmp_path, name):
    record = ny.read_record(written(tmp_path, f"{name},level\n2020-01-31 18:00:00,5\n"))
    assert (record.values.tolist(), record.hours.tolist()) == ([5], hours("2020-01-31T18"))


def test_a_cell_merged_downward_holds_for_its_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "site.depth"], ["#1", 25], ["#2"], ["#3"]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "book.xlsx")
    assert [row.case.site.depth for row in read_rows(case(), "case", tmp_path / "book.xlsx")] == [25, 25, 21]


def test_an_ambiguous_date_needs_its_order(tmp_path):
    path = written(tmp_path, "date,hs\n01/01/2020,5\n01/02/2020,6\n")
    with pytest.raises(ny.CaseError, match=r"row 3: date: .*2020-02-01 or 2020-01-02; give --dates dmy or --dates mdy"):
        ny.read_record(path)
    assert ny.read_record(path, dates="mdy").hours.tolist() == hours("2020-01-01", "2020-01-02")
    assert ny.read_record(written(tmp_path, "date,hs\n01/02/2020,5\n13/02/2020,6\n")).hours[0] == hours("2020-02-01")[0]


@pytest.mark.parametrize(
    ("cell", "marks", "value"),
    [("1,234", ",", 1.234), ("1,234", ".", 1234), ("1.234", "", 1.234), ("1.234,5", "", 1234.5), ("−２,5e1", "", -25)],
)
def test_separators(cell, marks, value):
    assert number(cell, frozenset(marks)) == value


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("hs (fathoms)\n5\n", "hs \\(fathoms\\): the unit is 'fathoms', which cannot be converted to m"),
        ("hs,wind (Beaufort)\n5,3\n", "the unit is 'Beaufort'"),
        ("rank\ths\n1\t1,234\n", "row 2: hs: found '1,234', which may be 1.234 or 1234"),
        ("rank;hs\n1;2,5\n2;1.234\n", "row 3: hs: found '1.234', which may be"),
        ("year,hs\n2001,5,5\n2002,6,1\n", "row 2: its 3 cell.*decimals with a point"),
        ("year,hs\n2001,5\n2002\n", "row 3: its 1 cell"),
        ("hs\n5\n6\nmean 5.5\n", "row 4: hs: found 'mean 5.5'; must be a number"),
        ("hs\n5\n1_0\n", "row 3: hs: found '1_0'"),
        ("hs\n5\ninf\n", "row 3: hs: found 'inf'"),
        ("hs\n5\n-999\n-999\n", "row 3: hs: found -999; .*--missing \\(1 more like it\\)"),
        ("hs,Hs\n5,6\n", "the column hs is given twice"),
        ("a,b\n5,6\n", "give the column to fit with --column; it has: a, b"),
        ("date,hs\n2021-02-29,5\n", "row 2: date: found '2021-02-29', which is no date"),
        ("date,hs\n43831,5\n", "row 2: date: found '43831'; must be a date"),
        ('date,hs\n"2020-01-01,5\n' + "2020-01-02,6\n" * 9, "quotation mark is not closed"),
        (">11.70\n10.2\n9\n", "row 1: column 1: found '>11.70'"),
        ("Peak\n11.70*\n10.2\n9\n", "row 2: Peak: found '11.70"),
        ("No,Hs\n1,5\n2,6\n\nMean,5.5\n", "row 5: No: found Mean; it looks like a summary"),
        ('name,hs\n"a,5\nb,6\n"c",7\n', "row 2: .*quotation mark is not closed"),
        ("hs\n", "a header and no rows"),
        ("\n \n", "is empty"),
        ("hs\nNA\n", "every value is missing"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(ny.CaseError, match=f"table.csv: .*{words}"):
        ny.read_record(written(tmp_path, text))


@given(st.binary(max_size=200) | st.text('hs,;\t\n"#.-1 2/:(m)', max_size=60).map(str.encode))
def test_any_bytes_give_a_record_or_a_refusal(tmp_path_factory, content):
    (path := tmp_path_factory.mktemp("any") / "table").write_bytes(content)
    try:
        found = ny.read_record(path)
    except ny.CaseError as error:
        found = str(error)
    assert str(path) in found if isinstance(found, str) else np.isfinite(found.values).all()


def test_what_is_skipped_is_said(tmp_path):
    with pytest.warns(ny.InputWarning, match="row 1 was taken as a title"):
        ny.read_record(written(tmp_path, "Kodiak\nhs\n5\n"))
    with pytest.warns(ny.InputWarning, match="not used: remark"):
        Rows(
            {"section": ["a"], "wave_height": [5], "waves": [9], "mass": [9], "damage": [0], "remark": [""]},
            damage_layout({}).table,
        )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ny.read_record(written(tmp_path, "hs\n5\n-9\n"), missing=-9).missing == 1


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Read me"])
    for row in (["date", "hs"], [datetime.datetime(2020, 1, 2, 3), 1.234], [datetime.date(2020, 2, 1), 5]):
        (sheet := book["data"] if "data" in book else book.create_sheet("data")).append(row)
    book.save(path)
    with pytest.warns(ny.InputWarning, match="read the sheet 'data', and not 'Sheet'"):
        record = ny.read_record(path)
    assert (record.values.tolist(), record.hours.tolist()) == ([1.234, 5], hours("2020-01-02T03", "2020-02-01"))

    sheet["B3"] = "=B2*2"
    book.save(path)
    with pytest.raises(ny.CaseError, match=r"row 3: hs: found '=B2\*2'"):  # it has no stored value, and is not a gap
        ny.read_record(path)
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(ny.CaseError, match="could each be meant"):
        ny.read_record(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(ny.CaseError, match=r"not an \.xlsx workbook"):
        ny.read_record(path)


def test_limits(tmp_path, monkeypatch):
    with (huge := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(sheets.LARGEST_TABLE + 1)
    with pytest.raises(ny.CaseError, match="larger than the limit"):
        ny.read_record(huge)
    with pytest.raises(ny.CaseError, match="limit of 10,000 rows"):
        read_rows(case(), "case", written(tmp_path, "site.depth\n" + "20\n" * 10_001))
    monkeypatch.setattr(delivery, "MOST_ROWS", 3)
    with pytest.raises(ny.CaseError, match="limit of 3 rows"):
        ny.read_record(written(tmp_path, "hs\n" + "5\n" * 4))
    monkeypatch.setattr(sheets, "LARGEST_TABLE", 8000)
    for form in ("gzip", "xlsx"):
        with pytest.raises(ny.CaseError, match="limit of 8,000 bytes"):
            ny.read_record(saved(tmp_path, [["hs"], *[["5.000000000"]] * 700], [], form))
    with pytest.raises(ny.CaseError, match="max_samples must be"):
        ny.run(case(), max_samples=10**13)


TEXT = template("sliding").replace("0.008 ", "0.02 ").replace("Nagao 2009, case 1", "１，５ = 1/50 # Name")
CODE = [line.partition("  #")[0] for line in TEXT.splitlines() if not line.startswith(("#", "name", "[caisson."))]
NAME = 'name = "１，５ = 1/50 # Name"\n'


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("0.02 ", "1/50 "),
        TEXT.replace("0.02 ", "1:50 "),
        TEXT.replace("0.02 ", '"1 : 50" '),
        NAME + "\n".join(CODE).upper(),
        NAME + "\n".join(CODE).replace(".", ","),
        NAME + "\n".join(CODE).replace(", ", "; ").replace(".", ","),
        NAME + "\n".join(CODE).translate(WIDE).replace(" = ", "\u3000＝\u3000"),
        NAME + "\n\n  ".join(f"{line} \t" for line in CODE).replace('"weibull"', '" Weibull "'),
    ],
    ids=["1/50", "1:50", "quoted", "upper case", "decimal commas", "semicolons", "full width", "spaces"],
)
def test_forms_of_a_case(tmp_path, text):
    assert ny.load_case(written(tmp_path, text)) == ny.load_case(case(site__seabed_slope=0.02, name=NAME[8:-2]))


def test_commas_in_a_case(tmp_path):
    with pytest.warns(ny.InputWarning, match="commas were taken as decimal: 21,0 as 21.0"):
        ny.load_case(written(tmp_path, TEXT.replace("21.0", "21,0")))
    assert ny.load_case(written(tmp_path, TEXT.replace("[0.1, 0.3, 1.0]", "[1,2,3]"))).limits.sliding == [1, 2, 3]
    for old, new, words in (
        ("1.545", "1,545", "may be 1.545 or 1545"),
        ("[0.1, 0.3, 1.0]", "[0,5]", "commas may be decimal"),
        ("depth = 21.0", "depth = 1\nDepth = 2", "twice"),
    ):
        with pytest.raises(ny.CaseError, match=words):
            ny.load_case(written(tmp_path, TEXT.replace(old, new)))


@pytest.mark.parametrize(
    ("typed", "read", "as_toml"), [("[1,2, 3]", [1.2, 3], "[1, 2, 3]"), ("[1,\n 2,5]", [1, 2.5], "[1, 2, 5]")]
)
def test_a_list_with_two_readings_is_told_of_with_both(typed, read, as_toml, tmp_path):
    with pytest.warns(ny.InputWarning, match="also valid TOML") as caught:
        assert ny.load_case(written(tmp_path, TEXT.replace("[0.1, 0.3, 1.0]", typed))).limits.sliding == read
    (message,) = (str(item.message) for item in caught)
    assert (str(read) in message, as_toml in message) == (True, True)
