"""Quality control, gaps, steps and sectors, on synthetic records whose storms are known."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from seas import sea
from support import command

import namiyoke as ny
from namiyoke.inference.extremes.sample import reduced
from namiyoke.probability.marginals import extreme_law

pytestmark = pytest.mark.filterwarnings("ignore::namiyoke.ValidityWarning", "ignore::namiyoke.InputWarning")
DATA = Path(__file__).parents[3] / "shared" / "data"
real = pytest.mark.skipif(not DATA.is_dir(), reason="the real records are not part of the project")
SEA = sea(10, "1h")
TOPS = SEA[SEA.index % 480 == 240]


def fifty(result):
    return next(item.value for item in result.return_values if item.years == 50)


def removed(result):
    return {item.cause: item.values.tolist() for item in result.removed}


def with_heights(changes, frame=SEA):
    changed = frame.copy()
    for first, heights in changes.items():
        changed.loc[first : first + len(heights) - 1, "Hs"] = heights
    return changed


@pytest.mark.parametrize("every", [1, 3, 6, 12, 24])
def test_a_sound_record_loses_nothing_at_any_step(every):
    found = ny.fit(SEA[::every], threshold=2.9)
    assert (found.removed, [note for note in found.warnings if "are few" not in note]) == ((), [])
    assert_array_equal(found.peaks, np.sort(TOPS["Hs"])[::-1])


@pytest.mark.parametrize(
    "changes",
    [
        {1000: [24.0]},
        {1000: [55.0]},
        {1000: [3.5]},
        {1000: [9.0, 14.0, 11.0]},
        {1000: [12.0], 1002: [9.0]},
        {1205: [12.0]},
    ],
    ids=["one", "impossible", "low", "three", "a burst", "within a storm"],
)
def test_spikes_are_removed_and_named(changes):
    found = ny.fit(with_heights(changes)[["time", "Hs"]], threshold=2.9)
    assert removed(found) == {"spike": [height for heights in changes.values() for height in heights]}
    assert_array_equal(found.peaks, np.sort(TOPS["Hs"])[::-1])
    assert "as spikes" in found.warnings[0]


def test_a_spike_at_the_edge_of_a_gap():
    assert removed(ny.fit(with_heights({1000: [15.0]}).drop(range(1001, 1100)))) == {"spike": [15.0]}


def test_a_brief_typhoon_is_kept_and_one_peak_is_warned_of():
    """It quadruples in four hours, as the sea of a bay can, and is twice as high as any other storm."""
    typhoon = [1.6, 2.4, 4.0, 7.5, 14.0, 8.0, 4.6, 2.8, 1.8]
    frame = with_heights({1000: typhoon})[["time", "Hs"]]
    found = ny.fit(frame, threshold=2.9)
    assert (found.removed, found.peaks[0]) == ((), 14.0)
    assert any("one peak decides the answer: without the greatest, 14 at 2001-02-11T20:00" in x for x in found.warnings)
    dropped = ny.fit(frame, threshold=2.9, drop="2001-02-11..2001-02-12")
    assert (dropped.peaks[0], len(removed(dropped)["dropped"])) == (TOPS["Hs"].max(), 48)


def test_a_stuck_value_is_neither_a_storm_nor_recorded_time():
    found = ny.fit(with_heights({1000: [9.0] * 72, 5050: [1.1] * 180})[["time", "Hs"]], threshold=2.9)
    assert (found.peaks[0], len(removed(found)["stuck"])) == (TOPS["Hs"].max(), pytest.approx(71 + 179, abs=1))
    assert found.years * 8766 == pytest.approx(len(SEA) - 72 - 179, abs=1)
    assert ny.fit(SEA.assign(Hs=SEA["Hs"].round(1))).removed == ()


def test_impossible_steepness_is_laid_to_the_height_or_to_the_period():
    hump = 1 + 11 * np.sin(np.linspace(0, np.pi, 60)) ** 4  # too gradual for a spike, under the swell's period
    frame = with_heights({1000: hump})
    frame.loc[TOPS.index[5], "Tp"] = 2.0
    found = ny.fit(frame, threshold=2.9)
    steepness = hump / (9.81 / (2 * np.pi) * (SEA["Tp"][1000:1060] / 1.05) ** 2)
    assert removed(found) == {"steep": hump[steepness > 0.14].tolist()}
    assert TOPS["Hs"].iloc[5] in found.peaks
    assert any("1 period(s)" in step for step in found.steps)


def test_the_user_overrules_by_cause_or_by_time():
    frame = with_heights({1000: [24.0], 2000: [20.0], 3000: [18.0]})[["time", "Hs"]].assign(
        flag=1 * (SEA.index == 3000)
    )
    for keep, left in (
        ((), []),
        ("spike", [24, 20]),
        ("2001-03-25T08:00", [20]),
        ("2001-05-06", [18]),
        ("all", [24, 20, 18]),
    ):
        assert [peak for peak in ny.fit(frame, keep=keep).peaks if peak > 15] == left
    assert "flags as bad (flag 1), 1 of them spikes" in ny.fit(frame).warnings[1]
    for keep, words in (("spoke", "must be a time"), ("1990-01-01", "has no reading at")):
        with pytest.raises(ny.CaseError, match=words):
            ny.fit(frame, keep=keep)


@pytest.mark.parametrize("coarse", [SEA["time"] < "2006", SEA["time"] >= "2002"])
def test_years_at_a_longer_step_count_as_recorded(coarse):
    found = ny.fit(SEA[~coarse | (SEA.index % 12 == 0)], threshold=2.9)
    assert (found.storms, found.years) == (len(TOPS), pytest.approx(len(SEA) / 8766, rel=1e-3))
    assert any("the time step changes: it is 12 hours" in note for note in found.warnings)


def test_gaps_in_the_stormy_season_are_warned_of():
    is_winter = SEA["time"].dt.month.isin([11, 12, 1, 2])
    stormy = SEA.assign(Hs=SEA["Hs"].where(is_winter, SEA["Hs"] / 3))
    found = ny.fit(stormy[~is_winter | (SEA["time"].dt.year % 2 == 0)], threshold=2.9)
    (factor,) = (float(note.split()[-4]) for note in found.warnings if "stormy season" in note)
    # Half of a third of the time is lost, and with it half of the storms.
    assert factor == pytest.approx((1 - 1 / 6) / (1 / 2), rel=0.02)


@pytest.mark.parametrize("frame", [SEA, TOPS], ids=["series", "peaks"])
def test_a_sector_through_north_keeps_its_storms_and_all_the_years(frame):
    inside = TOPS[(TOPS["dir"] >= 270) | (TOPS["dir"] <= 30)]
    whole, found = (ny.fit(frame, threshold=2.9, sector=sector) for sector in (None, "270,30"))
    assert_array_equal(found.peaks, np.sort(inside["Hs"])[::-1])
    assert found.rate == pytest.approx(whole.rate * len(inside) / len(TOPS))
    with pytest.raises(ny.CaseError, match="has no direction"):
        ny.fit(frame.drop(columns="dir"), sector=(0, 90))


def test_years_without_directions_are_left_out_of_a_sector():
    found = ny.fit(SEA.assign(dir=SEA["dir"].where(SEA["time"] >= "2005")), threshold=2.9, sector=(0, 180))
    assert found.storms == np.sum((TOPS["time"] >= "2005") & (TOPS["dir"] <= 180))
    assert found.years == pytest.approx(6, abs=0.01)


def test_a_series_without_dates_is_still_a_list_of_peaks():
    peaks = 100 * TOPS["Hs"].reset_index(drop=True)
    assert ny.fit(peaks, years=10).scale == ny.fit(peaks.tolist(), years=10).scale


@pytest.mark.parametrize(
    ("name", "shape"), [("weibull", 1.4), ("gumbel", 0.0), ("gev", -0.2), ("gpd", 0.1), ("gpd", 0.0)]
)
def test_the_reduced_variate_is_that_of_the_models_distribution(name, shape):
    chances = np.array([0.9, 0.1, 1e-6])
    assert_allclose(reduced(name, shape, chances), extreme_law(name, shape, 1.0, 0.0).exceeded_with(chances), rtol=1e-9)


def test_the_page_shows_the_record(tmp_path):
    frame = with_heights({1000: [24.0]}).drop(range(5000, 7000))[:30000:2]
    for year, part in frame.groupby(frame["time"].dt.year):
        part.to_csv(tmp_path / f"{year}.csv", index=False)
    done = command("fit", *tmp_path.glob("*.csv"), "--missing", -1, "--missing", -2, "--json")
    reading = {"time": "2001-02-11T16:00", "value": 24.0}
    assert json.loads(done.stdout)["removed"] == [{"cause": "spike", "count": 1, "readings": [reading]}]
    assert "spike" in done.stderr

    found = ny.fit(frame)
    figures = ny.plots(found)
    assert list(figures) == ["record", "return-levels", "threshold", "quantiles"]
    drawn = {line.get_label(): line for line in figures["record"].axes[0].lines}
    assert np.nanmax(drawn["readings"].get_ydata()) == found.peaks[0]
    assert sorted(drawn[f"{found.storms} peaks"].get_ydata(), reverse=True) == found.peaks.tolist()
    assert drawn["removed: spike (1)"].get_xdata()[0] == np.datetime64(reading["time"])
    assert len(figures["record"].axes[0].patches) == 1  # the gap
    thresholds, values = figures["threshold"].axes[0].lines[0].get_data()
    assert_allclose(values[[0, -1]], [fifty(ny.fit(frame, threshold=x)) for x in thresholds[[0, -1]]])


@real
def test_bideford_with_its_flags_and_without():
    """Release 1 gave 8.76 m on a copy without the flags 1 and 9, and 29.8 m with them."""
    assert fifty(ny.fit(DATA / "bideford")) == pytest.approx(8.76, abs=0.005)
    assert 8.3 < fifty(ny.fit(DATA / "bideford", bad_flags=[])) < 8.8


@real
def test_crowdy_head():
    found = ny.fit(DATA / "crowdy_head_1985-2014.csv.zip")
    assert (found.storms, round(found.years, 1), round(fifty(found), 2), found.removed) == (153, 25.4, 7.52, ())


@real
def test_the_typhoon_at_kobe_is_kept():
    found = ny.fit(DATA / "nowphas_h306e019.txt.gz")
    assert (found.peaks[0], found.removed) == (2.17, ())
