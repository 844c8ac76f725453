"""Reading surveys: a table with storms that went unsurveyed, and a dated log beside a wave record."""

import numpy as np
import pandas as pd
import pytest
import synthetic_harbour as harbour
from support import case

import namiyoke as ny
from namiyoke.studies.registry import study_of
from namiyoke.studies.surveys.damage import damage_layout
from namiyoke.studies.surveys.histories import read_histories
from namiyoke.workflows.calibration.record import Declustering, storms_of

LAYOUT = damage_layout({"waves": 1000.0, "mass": 24.0})
PORT = {"study": "armor", "site": harbour.SITE, "waves": harbour.WAVES, "armor": {"mass": harbour.MASS}}
HOURS, HEIGHTS = harbour.storms(np.random.default_rng(0), years=8)
TIMES = harbour.START + pd.to_timedelta(HOURS, "h")
GAP = ("1999-01-01", "1999-07-01")
BUOY = harbour.buoy(np.random.default_rng(1), HOURS, HEIGHTS, years=8, gap=GAP)


def storms(section, damage, **more):
    count = len(damage)
    return {"section": list(section), "wave_height": [5] * count, "waves": [1000] * count, "mass": [20] * count} | {
        "damage": damage,
        **more,
    }


def log(dates, damage, **more):
    return {"section": ["a"] * len(dates), "date": dates, "damage": damage, **more}


def record_of(source=BUOY, threshold=3.5):
    return storms_of(source, ny.load_case(PORT), 3.0, Declustering(threshold, 48.0, [], []), None)[0]


def spans(found):
    return [(span.structure, span.storms, span.start, span.reading) for span in found.spans]


def test_a_reading_covers_the_storms_since_the_last_one_or_since_a_repair():
    table = storms(
        "abaaaaab",
        [None, 0.1, 0.5, "", 0.2, "n/a", None, 0.1],
        initial_damage=[0.3, None, 0.3, 0, None, None, None, None],
        repaired=["", "no", "", "yes", "", "", "", ""],
    )
    found = read_histories(table, LAYOUT, None)
    assert spans(found) == [(0, [0, 2], 0.3, 0.5), (0, [4], 0.0, 0.2), (1, [1], 0.0, 0.1), (1, [7], 0.1, 0.1)]
    assert [(span.storms, span.start) for span in found.since] == [([5, 6], 0.2), ([], 0.1)]
    assert found.lines == [3, 5, 2, 8]


def test_slidings_add_up_to_the_present_one_and_keep_the_order_of_the_file():
    loaded = ny.load_case(case("sliding"))
    table = {"caisson": list("abab"), "offshore_height": [8] * 4, "tide": [0] * 4, "sliding": [0.1, None, 0.05, 0.0]}
    found = read_histories(
        table | {"initial_sliding": [0.02, 0, 0, 0]}, study_of(loaded).calibration().layout(loaded), None
    )
    assert spans(found) == [(0, [0], 0.0, 0.1), (0, [2], 0.0, 0.05), (1, [1, 3], 0.0, 0.0)]
    assert [span.start for span in found.since] == pytest.approx([0.17, 0.0])


@pytest.mark.parametrize("chained", [False, True])
def test_every_reading_keeps_its_storms_in_the_bundles(chained):
    lengths = [1, 30, 2, 2, 1, 3, 9, 2]
    damage = np.concatenate([[np.nan] * (count - 1) + [index] for index, count in enumerate(lengths, 1)])
    table = storms("a" * 35 + "b" * 15, damage) | {"wave_height": np.repeat(np.arange(1, 9), lengths)}
    found = read_histories(table, LAYOUT, None).bundled(chained=chained)
    assert len(found.bundles) == (1 if chained else 4)
    for of_bundle, expected in (
        (lambda bundle: bundle.reading, np.arange(1, 9)),
        (lambda bundle: (bundle.occurs * bundle.storms["wave_height"]).sum(axis=1), np.arange(1, 9) * lengths),
    ):
        assert np.concatenate([of_bundle(bundle).ravel() for bundle in found.bundles])[found.place] == pytest.approx(
            expected
        )


def test_a_log_takes_the_storms_between_its_dates_and_a_gap_is_not_calm():
    dates = ["1996-01-01", "1998-06-30", "2001-01-01"]
    found = read_histories(log(dates, [0.1, 0.2, 0.4]), LAYOUT, record_of())
    seen = ~pd.Series(TIMES).between(*GAP).to_numpy()
    for span, start, end in zip([*found.spans, *found.since], dates, [*dates[1:], "2020"], strict=True):
        heights = found.storms["offshore_height"][span.storms]
        assert heights[~np.isnan(heights)] == pytest.approx(HEIGHTS[seen & (start < TIMES) & (end >= TIMES)])
    assert [span.start for span in found.spans] == [0.1, 0.2]
    hidden = [found.occurs[span.storms][np.isnan(found.storms["offshore_height"][span.storms])] for span in found.spans]
    assert hidden[0].sum() == 0
    assert hidden[1].sum() == pytest.approx(1.5, rel=0.4)  # half a year at 3 a year, by the record's own seasons
    assert "1999-01-01 to 1999-07-01 (before row 3). They are not taken for calm" in found.warnings[0]


def test_a_gap_has_its_seasons_share_of_the_storms():
    times = pd.date_range("2000-01-01", "2010-01-01", freq="6h")
    heights = pd.Series(1 + np.sin(np.arange(len(times)) / 3) / 2, times, name="Hs (m)")
    for year in range(2000, 2010):
        for day in ("01-10", "01-20", "02-10"):
            heights += 3 * np.exp(-(((times - pd.Timestamp(f"{year}-{day}")) / pd.Timedelta(hours=18)) ** 2))
    months = times.strftime("%Y-%m")
    winter, summer = record_of(heights[~months.isin(["2003-01", "2005-07"])]).gaps[:, 2]
    assert winter > 1.2
    assert summer < 0.15


def test_a_structure_with_one_row_has_stood_since_the_record_began():
    found = read_histories(log(["1998-01-01"], [0.0]), LAYOUT, record_of())
    assert len(found.spans[0].storms) == np.sum(TIMES < "1998-01-01")
    assert "taken to have stood since the record began on 1995-01-01" in found.warnings[-1]


def test_a_list_of_peaks_is_a_record_and_a_storm_precedes_a_survey_on_its_day():
    peaks = pd.DataFrame({"date": TIMES, "Hs (m)": HEIGHTS})
    dates = ["1995-01-01", f"{TIMES[4]:%Y-%m-%d}", f"{TIMES[5] - pd.Timedelta(hours=1)}", "2002-12-31"]
    found = read_histories(log(dates, [None, 0.1, 0.2, 0.3]), LAYOUT, record_of(peaks, None))
    assert [len(span.storms) for span in found.spans] == [5, len(TIMES) - 5]
    assert "row 3: the damage shows a change, and the record has no storm" in found.warnings[0]


@pytest.mark.parametrize(
    ("observations", "options", "words"),
    [
        (storms("aab", [0.1, 0.2, None]), {}, "row 3: damage: section b has no survey"),
        (storms("aaa", [0.3, None, 0.2]), {}, "row 3: damage: found 0.2; .*cannot fall; after a repair, put yes"),
        (storms("aa", [0.1, 0.2], initial_damage=[0.15, None]), {}, "row 1: damage: found 0.1; .*cannot fall"),
        (storms("aa", [0.1, 0.2], initial_damage=[None, 0.1]), {}, "row 2: initial_damage: .*first row"),
        (storms("aa", [0.1, 0.2], repaired=["", "soon"]), {}, "row 2: repaired: found soon"),
        (storms("aa", [0.1, 0.2]), {"record": BUOY}, "--record: .* has no column date"),
        (storms("aa", [0.1, 0.2]), {"threshold": 3}, "--threshold: .*give --record too"),
        (log(["1996-01-01", "1997-01-01"], [0, 0.1]), {}, "it has dates and no storms; give the wave record"),
        (
            log(["1996-01-01", "2004-01-01"], [0, 0.1]),
            {"record": BUOY},
            "row 2: date: .*outside the record.*2003-01-01",
        ),
        (log(["1994-12-01", "1997-01-01"], [0, 0.1]), {"record": BUOY}, "row 1: date: .*outside the record"),
        (
            log(["1996-01-01", "1998-01-01", "1997-01-01"], [0, 0, 0]),
            {"record": BUOY},
            "row 3: date: .*in order of date",
        ),
        (log(["1996-01-01", "soon"], [0, 0.1]), {"record": BUOY}, "row 2: date: found 'soon'"),
        (log(["01/02/1996", "01/02/1999"], [0, 0.1]), {"record": BUOY}, "row 1: date: .*--dates dmy"),
        (log(["1996-01-01", "1998-01-01"], [0.3, 0.1]), {"record": BUOY}, "row 2: damage: .*cannot fall"),
        (log(["1996-01-01", "1998-01-01"], [None, None]), {"record": BUOY}, "row 1: damage: section a has no survey"),
        (log(["1995-01-01"], [0]), {"record": BUOY}, "row 1: date: section a has no survey after any storm"),
        (log(["1996-01-01", "1998-01-01"], [0, 0]), {"record": BUOY, "threshold": 30}, "no wave .* passes it"),
        (log(["1996-01-01", "1998-01-01"], [0, 0]), {"record": pd.DataFrame({"Hs": HEIGHTS})}, "need their dates"),
    ],
)
def test_bad_surveys_name_their_row(observations, options, words):
    with pytest.raises(ny.CaseError, match=words):
        ny.calibrate(PORT, observations, **options)


def test_a_study_without_surveys_takes_no_record():
    with pytest.raises(ny.CaseError, match="the reef study has no surveys"):
        ny.calibrate(case("reef"), {"angle": [50, 60]}, record=BUOY)
