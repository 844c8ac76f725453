"""Extreme-value fits."""

import json
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import case, command

import namiyoke as ny
from namiyoke.files.records import Record

pytestmark = pytest.mark.filterwarnings("ignore::namiyoke.ValidityWarning")
slow = pytest.mark.slow
DATA = Path(__file__).parents[3] / "shared" / "data"
real = pytest.mark.skipif(not DATA.is_dir(), reason="the real records are not part of the project")
LAWS = {
    "weibull": stats.weibull_min(1.8, 4.0, 1.5),
    "gumbel": stats.gumbel_r(5.0, 0.8),
    "gev": stats.genextreme(0.1, 5.0, 0.8),
    "gpd": stats.genpareto(-0.1, 4.0, 1.2),
}


def level(result, years):
    return next(item for item in result.return_values if item.years == years)


@real
def test_kodiak(tmp_path):
    done = command(
        "fit", DATA / "kodiak_storm_peaks.csv", "--years", 20, "--method", "goda", "--json", "--out", tmp_path
    )
    found = json.loads(done.stdout)
    assert [found[key] for key in ("distribution", "shape", "rate")] == ["weibull", 1.4, 3.9]
    assert_allclose([found["scale"], found["location"]], [1.8621, 5.8053], atol=5e-5)
    levels = {item["years"]: item for item in found["return_values"]}
    assert_allclose([levels[50]["value"], levels[100]["value"]], [11.91, 12.47], atol=0.0051)
    assert all(item["low"] < item["value"] < item["high"] for item in levels.values())


@real
def test_delft_is_censored():
    lines = ny.fit(DATA / "delft_storm_peaks.csv", years=20, storms=20).candidates
    assert_allclose([c.correlation for c in lines], [0.9813, 0.9414, 0.9674, 0.9818, 0.9866], atol=5e-5)
    feet = [item["value"] / 0.3048 for c in lines for item in c.return_values if item["years"] == 50]
    assert_allclose(feet, [33.29, 34.33, 33.79, 32.90, 32.03], atol=0.0051)


@real
def test_port_pirie():
    found = ny.fit(DATA / "coles_portpirie.csv", method="mle")
    assert (found.kind, found.distribution, found.rate) == ("annual", "gev", 1)
    assert_allclose([found.location, found.scale, found.shape], [3.8747, 0.1980, -0.0501], atol=6e-5)
    assert level(found, 100).value == pytest.approx(4.688, abs=5e-4)


@real
@pytest.mark.parametrize(
    ("name", "options", "column", "wind"),
    [
        ("ecbenchmark_A_1996-2005.txt", {"sep": ";"}, 1, None),
        ("ndbc_44005_2012.txt", {"sep": r"\s+"}, 8, 6),
        ("ndbc_46097h201908qc.txt", {"sep": r"\s+", "skiprows": [1]}, 8, 6),
        ("storm_peaks_wave_wind_tide.csv", {}, 1, 5),
    ],
)
def test_real_records_are_read_as_pandas_reads_them(name, options, column, wind):
    record, frame = ny.read_record(DATA / name), pd.read_csv(DATA / name, **options)
    frame = frame[frame.iloc[:, column] < 99]
    assert record.values.tolist() == pytest.approx(frame.iloc[:, column].tolist())
    if name.startswith("ndbc"):
        times = pd.to_datetime(frame.iloc[:, :5].set_axis(["year", "month", "day", "hour", "minute"], axis=1))
    else:
        times = pd.to_datetime(frame.iloc[:, 0], format="%Y-%m-%d-%H" if wind is None else "ISO8601")
    assert_allclose(record.hours, (times - pd.Timestamp(0)) / pd.Timedelta(hours=1), rtol=0, atol=1e-6)
    if wind:
        assert_allclose(record.wind, frame.iloc[:, wind].where(frame.iloc[:, wind] < 99))
    if "46097" in name:
        with pytest.raises(ny.CaseError, match=r"744 values of WVHT.*too short"):
            ny.fit(record)
    else:
        assert level(ny.fit(record), 50).value > np.quantile(record.values, 0.99)


@pytest.mark.parametrize("name", LAWS)
def test_maximum_likelihood_against_scipy(name):
    law, peaks = LAWS[name], LAWS[name].rvs(150, random_state=1)
    found = ny.fit(peaks, method="mle", distribution=name, years=50, threshold=4.0 if name == "gpd" else None)
    held = {"floc": 4.0} if name == "gpd" else {}
    *shape, location, scale = law.dist.fit(
        peaks, *law.args[:-2], **{"loc": law.args[-2], "scale": law.args[-1]}, **held
    )
    ours = [] if name == "gumbel" else [-found.shape if name == "gev" else found.shape]
    assert_allclose([*ours, found.location, found.scale], [*shape, location, scale], atol=2e-3)
    assert level(found, 50).value == pytest.approx(law.dist.isf(1 / 150, *shape, location, scale), abs=2e-3)
    loaded = ny.load_case(case("armor", waves=tomllib.loads(found.toml())["waves"] | {"steepness": 0.03}))
    assert (loaded.waves.distribution, loaded.waves.rate, loaded.storms) == (name, 3, 150)


def test_a_censored_sample_and_the_profile_against_scipy():
    peaks = np.sort(LAWS["gumbel"].rvs(150, random_state=2))
    found = ny.fit(peaks[50:], method="mle", distribution="gumbel", years=50, storms=150)
    censored = stats.CensoredData(peaks[50:], left=np.full(50, peaks[50]))
    assert_allclose([found.location, found.scale], stats.gumbel_r.fit(censored), atol=1e-3)
    assert ny.fit(peaks, method="mle", distribution="gumbel", years=50, threshold=peaks[50]).scale == found.scale

    def profile(value):
        def cost(scale):
            law = stats.gumbel_r(value - scale * stats.gumbel_r.isf(1 / 150), scale)
            return -law.logpdf(peaks[50:]).sum() - 50 * law.logcdf(peaks[50])

        return -optimize.minimize_scalar(cost, bounds=(0.3, 3)).fun

    drops = [
        found.diagnostics["log_likelihood"] - profile(end) for end in (level(found, 50).low, level(found, 50).high)
    ]
    assert_allclose(drops, stats.chi2.ppf(0.95, 1) / 2, atol=0.01)


@pytest.mark.parametrize("name", ["gpd", pytest.param("gev", marks=slow)])
@pytest.mark.whole
def test_the_posterior_against_importance_sampling_of_the_prior(name):
    peaks, rng = LAWS[name].rvs(40, random_state=3), np.random.default_rng(0)
    found = ny.fit(peaks, method="bayes", distribution=name, years=20, threshold=4.0 if name == "gpd" else None)
    shape, scale = (
        stats.truncnorm.rvs(-3.6, 3.6, 0, 0.25, size=400_000, random_state=rng),
        peaks.std() * rng.lognormal(0, 1.5, 400_000),
    )
    location = rng.uniform(4, 6, 400_000) if name == "gev" else np.full(400_000, 4.0)
    logs = LAWS[name].dist.logpdf(peaks[:, None], shape * (-1 if name == "gev" else 1), location, scale).sum(axis=0)
    weights = np.exp(logs - logs.max()) * stats.norm.pdf(location, peaks.mean(), 5 * peaks.std())
    assert found.converged
    for key, draws in (("shape", shape), ("scale", scale)):
        ours = found.diagnostics["parameters"][key]
        error = ours.sd * np.sqrt(1 / ours.ess + weights @ weights / weights.sum() ** 2)
        assert abs(ours.mean - np.average(draws, weights=weights)) < 4 * error


@slow
@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("method", ["goda", "mle", "bayes"])
def test_the_intervals_cover(method, name):
    covered, truth = 0, LAWS[name].isf(1 / 100)
    count = 200 if method == "goda" else 50
    for seed in range(count):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ny.ConvergenceWarning)
            found = ny.fit(LAWS[name].rvs(60, random_state=seed), method=method, distribution=name, years=30)
        covered += level(found, 50).low <= truth <= level(found, 50).high
    print(method, name, covered, count)
    assert covered >= stats.binom.ppf(0.001, count, 0.95)


def series():
    """Three years of calm with a storm of two humps every 20 days, a 200-day gap, and a wind that follows the waves."""
    hours, rng = np.arange(3 * 8766.0), np.random.default_rng(4)
    values, tops = np.ones(len(hours)), np.arange(100, len(hours) - 100, 480)
    values[tops] = 4 + rng.weibull(1.4, len(tops))
    values[tops + 30] = 3.5
    kept = (hours < 5000) | (hours >= 9800)
    wind = 3 * values + rng.normal(0, 1, len(hours))
    return Record("series", "hs", values[kept], hours[kept], wind=wind[kept]), values, wind, tops[kept[tops]]


def test_declustering_gaps_and_the_correlation():
    record, values, wind, tops = series()
    found = ny.fit(record, threshold=3.0)
    assert (found.kind, found.peaks.tolist()) == ("series", sorted(values[tops], reverse=True))
    assert found.rate == pytest.approx(len(tops) / (3 - 4800 / 8766))
    assert ny.fit(record, threshold=3.0, separation=24).storms == 2 * len(tops)
    assert (found.correlation_of, found.correlation) == (
        "storm peaks",
        pytest.approx(stats.pearsonr(values[tops], wind[tops])[0]),
    )
    assert found.correlations["all_hours"] == pytest.approx(stats.pearsonr(record.values, record.wind)[0])


def test_annual_maxima_of_a_series_leave_out_a_broken_year():
    hours = np.arange(0, 8 * 8766 - 24, 3.0)
    frame = pd.Series(np.random.default_rng(5).gamma(4, 0.4, len(hours)), pd.to_datetime(hours, unit="h"))
    kept = (frame.index < "1973-02-01") | (frame.index > "1973-09-01")
    found = ny.fit(Record("series", "hs", frame.values[kept], hours[kept]), kind="annual", distribution="gumbel")
    assert found.peaks.tolist() == sorted(frame.groupby(frame.index.year).max().drop(1973), reverse=True)
    assert (found.rate, "1973" in found.steps[0]) == (1, True)


def test_records_that_are_not_what_they_seem():
    values, year = np.random.default_rng(7).gumbel(5, 1, 2000), 8766.0
    for record, options, words in (
        (Record("r", "hs", values), {"years": 10}, "too many to be independent"),
        (Record("r", "hs", values[:9], np.zeros(9)), {}, "give that with --years"),
        (Record("r", "hs", values, np.repeat(np.arange(1000) * 12.0, 2)), {}, "keep one station"),
    ):
        with pytest.raises(ny.CaseError, match=words):
            ny.fit(record, **options)
    mistyped = Record("r", "hs", values[:60], np.append(-80 * year, np.arange(59) * year / 3))
    assert any("no storm is listed for 80.0 years" in note for note in ny.fit(mistyped).warnings)
    winters = Record("r", "hs", values[:20], year * (np.arange(20) + np.tile([0.05, -0.05], 10)))
    assert ny.fit(winters, kind="annual").storms == 20


def test_a_fit_that_cannot_be_trusted_says_so():
    with pytest.warns(ny.ConvergenceWarning, match="no maximum"):
        assert not ny.fit([5, 6, 6.8, 6.9, 6.95, 7], method="mle", years=3).converged
    with pytest.warns(ny.ValidityWarning, match="the greatest peak, 25, is far higher"):
        ny.fit([*LAWS["gumbel"].rvs(149, random_state=6), 25], method="mle", distribution="gumbel", years=50)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "has no dates that show its length; give that with --years"),
        ({"years": -1}, "--years: found -1"),
        ({"years": float("nan")}, "--years: found nan"),
        ({"years": 5, "method": "ml"}, "did you mean mle"),
        ({"years": 5, "storms": 3}, "--storms: found 3"),
        ({"years": 5, "shape": 1.4}, "--shape: needs --distribution"),
        ({"years": 5, "threshold": 7.5}, "gives 2 peak"),
        ({"years": 5, "return_periods": [float("nan")]}, "--return-period: found nan"),
        ({"years": 5, "return_periods": [0.5]}, "must hold two storms"),
        ({"kind": "series"}, "needs a time in each row"),
        ({"kind": "annual", "distribution": "gpd"}, "for annual maxima use gev"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ny.CaseError, match=words):
        ny.fit([4, 5, 6, 7, 8, 9], **options)


@pytest.mark.parametrize("study", ["sliding", "armor", pytest.param("stability", marks=slow)])
@pytest.mark.parametrize("name", [pytest.param(name, marks=[slow] * (name != "weibull")) for name in LAWS])
@pytest.mark.whole
def test_each_lifetime_study_takes_a_fit(study, name):
    found = ny.fit(LAWS[name].rvs(150, random_state=1), distribution=name, years=60)
    result = ny.run(case(study, waves=found.waves | {"steepness": 0.03}), target_cov=0.05)
    assert (result.converged, result.case.storms) == (True, 125)
    if study != "armor":
        assert result.design_wave.offshore_height == pytest.approx(level(found, 50).value)
