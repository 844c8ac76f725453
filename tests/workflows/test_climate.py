"""`--waves`: a fit's draws, and the risk over them. Every record here is synthetic."""

import json
from pathlib import Path
from typing import Literal

import numpy as np
import numpyro
import pytest
from numpy.testing import assert_allclose
from public_interface import STORED
from scipy import optimize, stats
from support import assert_close_in_errors, case, command

import namiyoke as ny
from namiyoke.inference.extremes.bootstrap import in_family
from namiyoke.workflows.climate import case_with, climate_for

pytestmark = pytest.mark.filterwarnings("ignore::namiyoke.ValidityWarning")
whole, slow = pytest.mark.whole, pytest.mark.slow
TRUTH = stats.weibull_min(1.4, 4.2, 1.5)
PEAKS = TRUTH.rvs(60, random_state=0)


@pytest.fixture(scope="module")
def fit():
    return ny.fit(PEAKS, years=20, distribution="weibull")


class Waves(ny.Table):
    distribution: Literal["weibull"]
    shape: float
    scale: float
    location: float
    rate: float


class WallCase(ny.StudyCase):
    crest: float | None = None
    waves: Waves


@ny.register
class Wall(ny.Study):
    """It fails if any storm of 30 years is higher than its crest, which by default is the 20-year wave."""

    name, schema, size = "wall-under-a-fit", WallCase, "crest"

    def complete(self, case):
        waves = case.waves
        usual = stats.weibull_min.isf(1 / (20 * waves.rate), waves.shape, waves.location, waves.scale)
        return case.model_copy(update={"crest": case.crest or float(usual)})

    def model(self, case):
        def storm(*_):
            law = ny.Weibull(shape=case.waves.shape, scale=case.waves.scale, location=case.waves.location)
            return numpyro.sample("height", law) / case.crest

        return ny.Lifetime(storm=storm, storms=30 * case.waves.rate, effects={"height": ny.Worst(lambda x: x, [1.0])})


def risks_of_the_wall(draws, crest):
    return 1 - stats.weibull_min.cdf(crest, draws.shape, draws.location, draws.scale) ** (30 * draws.rate)


def assert_is_the_quantile(values, law, share, size):
    assert abs(law.cdf(np.quantile(values, share)) - share) < 4 * np.sqrt(share * (1 - share) / size)


def test_the_draws_of_an_exponential_tail_are_its_exact_fiducial_distribution():
    """The sum of n excesses over the scale is a gamma variable, and so is the rate times the years."""
    peaks = 4 + stats.expon.rvs(size=30, random_state=1)
    draws = ny.fit(peaks, years=10, method="mle", distribution="gpd", shape=0.0, threshold=4.0).draws
    typical = stats.expon.isf((np.arange(1, 31) - 1 / 3) / (30 + 1 / 3)).sum() * np.mean(peaks - 4)
    for share in (0.025, 0.5, 0.975):
        assert_is_the_quantile(typical / draws.scale, stats.gamma(30), share, 1000)
        assert_is_the_quantile(10 * draws.rate, stats.gamma(30.5), share, 1000)
    assert (set(draws.shape), set(draws.location)) == ({0}, {4})


def test_a_gumbel_draw_keeps_its_return_values_as_a_weibull():
    ((shape, scale, location),) = in_family("weibull", "gev", np.array([[0, 0.8, 5]]), np.geomspace(0.3, 1e-3, 3))
    chances = np.geomspace(0.3, 1e-3, 9)
    assert_allclose(
        stats.weibull_min.isf(chances, shape, location, scale), stats.gumbel_r.isf(chances, 5, 0.8), rtol=5e-3
    )


def test_a_draw_keeps_its_return_values_at_the_rate_of_the_best_fit(fit):
    given, _, _ = climate_for(fit).for_case(case_with({"study": Wall.name}, climate_for(fit)))
    for years in (2, 20, 500):
        ours = stats.weibull_min.isf(
            1 / (years * fit.rate), *(given[f"waves.{k}"] for k in ("shape", "location", "scale"))
        )
        own = stats.weibull_min.isf(1 / (years * fit.draws.rate), fit.draws.shape, fit.draws.location, fit.draws.scale)
        assert_allclose(ours, own, rtol=0.01)


def test_the_fit_replaces_the_storms_and_the_case_keeps_its_other_keys(fit):
    given = case(waves__angle=10.0, waves__duration=3600.0)
    for source in (given, ny.load_case(given)):
        waves = case_with(source, climate_for(fit)).waves
        assert waves.model_dump(exclude_none=True) == fit.waves | {"period": 14.0, "angle": 10.0, "duration": 3600.0}
    gumbel = {"waves": {"distribution": "gumbel", "scale": 1.0, "location": 5.0, "rate": 2.0, "steepness": 0.03}}
    waves = case_with(given, climate_for(gumbel)).waves
    assert (waves.shape, waves.period, waves.steepness, waves.angle) == (None, None, 0.03, 10)


def test_a_study_of_your_own_against_its_closed_form(fit):
    result = ny.run({"study": Wall.name}, waves=fit, target_cov=0.02)
    assert result.case.crest == pytest.approx(next(item.value for item in fit.return_values if item.years == 20))
    exact, (span,) = risks_of_the_wall(fit.draws, result.case.crest), result.climate["risks"]
    assert_close_in_errors(result.failure_probability.value, result.failure_probability.std_error, exact.mean())
    # Each run that the interval rests on has an error of 5%.
    assert_allclose([span["low"], span["high"]], np.quantile(exact, [0.025, 0.975]), rtol=0.15)
    assert result.to_dict()["climate"]["risks"][0]["name"] == "P(height > 1)"


def test_a_fit_of_release_1_is_taken_as_exact_with_a_notice():
    stored = json.loads((STORED / "fit.json").read_text("utf-8"))
    with pytest.warns(ny.ValidityWarning, match="holds no uncertainty"):
        result = ny.run({"study": Wall.name}, waves=STORED / "fit.json", target_cov=0.05)
    assert (result.climate["waves"], result.climate["risks"]) == (stored["waves"], [])
    assert result.failure_probability == ny.run(result.case, target_cov=0.05).failure_probability


def test_a_record_keeps_the_fit_that_release_1_gave_it():
    old = json.loads((STORED / "fit.json").read_text("utf-8"))
    new = ny.fit(Path(__file__).parents[2] / "examples" / "data" / "synthetic-storm-peaks.csv", years=40).to_dict()
    assert new["waves"].pop("distribution") == old["waves"].pop("distribution")
    assert new["waves"] == pytest.approx(old["waves"], rel=1e-12)
    assert new["return_values"] == [pytest.approx(item, rel=1e-9) for item in old["return_values"]]


@pytest.mark.parametrize(
    ("study", "change", "words"),
    [
        ("reef", {}, "a reef case cannot take --waves"),
        ("combination", {}, "a combination case cannot take --waves"),
        ("sliding", {"waves": None}, "not a fit"),
        ("sliding", {"version": 2}, "needs a newer namiyoke"),
        ("sliding", {"draws": {"shape": [1, 2]}}, "its draws are damaged"),
        ("sliding", {"record": {"quantity": "wind", "column": "WSPD"}}, "is a fit of WSPD"),
        ("sliding", "[waves]", "not JSON"),
    ],
)
def test_what_cannot_serve_is_refused(tmp_path, fit, study, change, words):
    (tmp_path / "fit.json").write_text(change if isinstance(change, str) else json.dumps(fit.to_dict() | change))
    done = command("run", STORED / f"{study}.toml", "--waves", tmp_path)
    assert (done.exit_code, words in done.stderr) == (2, True), done.stderr


def test_a_fit_that_was_edited_away_from_its_draws_is_warned_of(fit):
    assert climate_for(fit).warnings == ()
    assert "outside its own draws" in climate_for(fit.to_dict() | {"waves": fit.waves | {"scale": 9.0}}).warnings[0]


def test_a_batch_refuses_a_column_that_the_fit_replaces(fit):
    with pytest.raises(ny.CaseError, match=r"waves\.scale: the fit of --waves replaces it"):
        ny.batch(case(), {"waves.scale": [1.0]}, waves=fit)


@whole
def test_batch_and_design_take_the_mean_risk(fit):
    base = {"study": Wall.name, "target": {"probability": 0.3}}
    (row,) = ny.batch(base, {"crest": [10.0]}, waves=fit, target_cov=0.05).records()
    assert_close_in_errors(
        row["failure_probability"], row["failure_probability_std_error"], risks_of_the_wall(fit.draws, 10).mean()
    )
    assert row["P(height > 1) low"] < row["failure_probability"] < row["P(height > 1) high"]
    found = ny.design(base, waves=fit, target_cov=0.05)
    exact = optimize.brentq(lambda crest: risks_of_the_wall(fit.draws, crest).mean() - 0.3, 5, 30)
    assert_close_in_errors(found.size.value, found.size.std_error, exact)
    assert found.to_dict()["climate"]["risks"] == found.check.climate["risks"]


def at_single_draws(result, fit, count):
    """Plain runs of the result's section, at draws that are evenly spaced in the order of their 100-year wave."""
    draws, tables = fit.draws, result.case.to_dict()
    order = np.argsort(stats.weibull_min.isf(1 / (100 * draws.rate), draws.shape, draws.location, draws.scale))
    for row in order[((np.arange(count) + 0.5) * len(order) / count).astype(int)]:
        own = {name: float(getattr(draws, name)[row]) for name in ("shape", "scale", "location", "rate")}
        yield ny.run(tables | {"waves": tables["waves"] | own}, target_cov=0.05, seed=int(row))


@pytest.mark.parametrize(
    ("study", "open_section"),
    [
        pytest.param("sliding", {"caisson__width": None, "caisson__crest_level": None}, marks=whole),
        pytest.param("armor", {"armor__mass": None, "site__depth": 15.0}, marks=slow),
        pytest.param("stability", {"caisson__width": None}, marks=slow),
    ],
)
def test_a_built_in_study_against_plain_runs_at_the_draws(fit, study, open_section):
    waves = fit.to_dict() | {"waves": fit.waves | {"steepness": 0.03}}
    result = ny.run(case(study, **open_section), waves=waves, target_cov=0.02)
    assert result.converged
    assert result.case == ny.run(case(study, **open_section, waves=waves["waves"]), target_cov=0.1).case
    runs = list(at_single_draws(result, fit, 20))
    values, (label, mean) = np.array([run.rows()[0][1].value for run in runs]), result.rows()[0]
    # The error of a systematic sample, from the differences between its neighbours.
    assert_close_in_errors(mean.value, mean.std_error, values.mean(), np.sqrt(np.mean(np.diff(values) ** 2) / 2 / 20))
    span = result.climate["risks"][0]
    assert (span["name"], span["low"] < np.sort(values)[2], np.sort(values)[-3] < span["high"]) == (label, True, True)
    if study != "stability":  # a curve at the best fit would lie below the means
        (panel,) = ny.plots(result)["exceedance"].axes
        assert panel.get_legend_handles_labels()[1][0] == "in 95% of the climates"
        assert_allclose(panel.collections[0].get_segments()[0][:, 1], [span["low"], span["high"]])
    if study == "stability":  # the curve is at the best fit's widths, for every draw
        assert_allclose(result.curve[10].failure_probability.value, result.failure_probability.value, rtol=0.01)


@slow
@pytest.mark.filterwarnings("ignore:in the posterior")  # the stored chains are short
def test_with_a_posterior_too_the_interval_covers_both(fit):
    posterior, armor = (
        Path(__file__).parents[1] / "data" / "posterior-1.nc",
        case("armor", site__depth=15.0, armor__mass=45.0),
    )
    options = [{"waves": fit}, {"waves": fit, "posterior": posterior}]
    alone, both = (ny.run(armor, target_cov=0.05, **given) for given in options)
    learned = ny.load_posterior(posterior)
    assert both.climate["risks"][0]["high"] == both.posterior["risks"][0]["high"]
    held = {
        name: float(learned.draws(name).mean()) for name in ("gain", "onset", "scatter") if name in learned.parameters
    }
    at_the_mean = ny.run(armor | {"armor": armor["armor"] | held}, waves=fit, target_cov=0.05)
    only_posterior = ny.run(alone.case, posterior=posterior, target_cov=0.05)

    def width(risks):
        return np.diff(stats.norm.ppf([risks[0]["low"], risks[0]["high"]]))[0]

    parts = width(at_the_mean.climate["risks"]), width(only_posterior.posterior["risks"])
    assert width(both.climate["risks"]) == pytest.approx(np.hypot(*parts), rel=0.2)


@slow
def test_the_interval_holds_the_true_risk():
    """Of sliding, on 100 records of 20 years. The target is 90, which a coverage of 95% reaches 99 times in 100."""
    storms = {"distribution": "weibull", "shape": 1.4, "scale": 1.5, "location": 4.2, "rate": 4.0, "period": 14.0}
    site = case(waves=storms, limits__sliding=0.3)
    truth, held = ny.run(site).exceedance[0].value, 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        found = ny.fit(TRUTH.rvs(rng.poisson(80), random_state=rng), years=20)
        span = ny.run(site, waves=found, target_cov=0.1, seed=seed).climate["risks"][0]
        held += span["low"] <= truth <= span["high"]
    print(held, "of 100")
    assert held >= 90
