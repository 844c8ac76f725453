"""Calibration of the armour and the reef, and what all calibrations share."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
import synthetic
from numpy.testing import assert_allclose
from numpyro.handlers import condition, trace
from scipy import integrate, stats
from support import assert_close_in_errors, case, command

import namiyoke as ny
from namiyoke.inference.bayes.nuts import Effort, run_nuts
from namiyoke.inference.bayes.storage import arviz
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.calibration import last_digit
from namiyoke.studies.registry import study_of
from namiyoke.workflows.run import prepare

slow = pytest.mark.slow
ARMOR = Path(synthetic.__file__).parent / "data" / "synthetic-armor.csv"
TRUTH = {"gain": 2.1, "onset": 1.45, "scatter": 0.3}
ROWS = {"section": ["a", "b", "a"], "wave_height": [5.5, 4.6, 5.0], "waves": [1000] * 3, "mass": [18.7] * 3}


def evidence(tables, observations):
    loaded = ny.load_case(tables)
    calibration = study_of(loaded).calibration()
    return calibration.observed(prepare(calibration.with_priors(loaded)), observations, 0, None)


def log_likelihood(found, **values):
    def of_each_row(data):
        site = trace(condition(found.model, values)).get_trace(data)[found.site]
        return site["fn"].log_prob(site["value"])

    return np.asarray(jax.jit(of_each_row)(found.data))


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("armor")
    (folder / "case.toml").write_text(command("init", "armor").stdout)
    done = command("calibrate", folder / "case.toml", ARMOR, "--json", "--out", folder)
    assert done.exit_code == 0
    return json.loads(done.stdout), folder


def test_the_armour_is_recovered(calibrated):
    document, _ = calibrated
    for name, truth in TRUTH.items():
        found = document["parameters"][name]
        assert_close_in_errors(found["mean"], found["sd"], truth)
        assert found["low"] < found["mean"] < found["high"]
        assert found["r_hat"] < 1.01
        assert found["ess"] > 400
        assert found["sd"] < found["prior"]["sd"] / 4
        assert_close_in_errors(
            found["prior"]["mean"], found["prior"]["sd"] / 4000**0.5, document["case"]["armor"][name]
        )
    assert (document["divergences"], document["identifiability"]) == (0, [])
    assert [note.partition(":")[0] for note in document["warnings"]] == ["waves.rate"]  # the template's own
    after, true = document["risks"][0]["after"], ny.run(case("armor", armor=TRUTH | {"mass": 18.7})).exceedance[0]
    assert_close_in_errors(after["value"], after["sd"], true.value, true.std_error)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")  # of rows whose zero is certain
def test_arviz_opens_the_file(calibrated):
    document, folder = calibrated
    az, stored = arviz(), arviz().from_netcdf(folder / "posterior.nc")
    assert stored.log_likelihood["damage"].shape == (4, 1000, 200)
    loo = az.loo(stored)
    assert 1 < (loo.p_loo if hasattr(loo, "p_loo") else loo.p) < 6  # there are three parameters
    assert float(az.ess(stored)["gain"]) == pytest.approx(document["parameters"]["gain"]["ess"])
    assert ny.load_posterior(folder).to_arviz().posterior_predictive["damage"].shape == (4, 100, 200)


@pytest.mark.whole
def test_a_run_draws_the_parameters_once_a_lifetime(calibrated):
    """Against the mean of separate runs. Drawing them for each storm would leave far less spread."""
    posterior = ny.load_posterior(calibrated[1])
    gain = np.random.default_rng(0).permutation(np.repeat([1.9, 2.3], 2000)).reshape(4, -1)
    fixed = {name: np.full_like(gain, TRUTH[name]) for name in TRUTH}
    posterior = replace(posterior, groups=posterior.groups | {"posterior": fixed | {"gain": gain}})
    mixed = ny.run(case("armor", limits__damage=[0.2, 0.4]), posterior=posterior)
    runs = [
        ny.run(
            case("armor", limits__damage=[0.2, 0.4], armor=TRUTH | {"mass": 18.7, "gain": value}),
            method="crude",
            seed=9,
            target_cov=0.03,
        )
        for value in (1.9, 2.3)
    ]
    for ours, parts in [
        *((mixed.exceedance[k], [run.exceedance[k] for run in runs]) for k in range(2)),
        (mixed.expected_damage, [run.expected_damage for run in runs]),
    ]:
        truth, error = np.mean([e.value for e in parts]), np.hypot(*(e.std_error for e in parts)) / 2
        assert_close_in_errors(ours.value, ours.std_error, truth, error)
    variance = np.mean([run.damage_std.value**2 for run in runs]) + np.var([run.expected_damage.value for run in runs])
    assert_close_in_errors(
        mixed.damage_std.value, mixed.damage_std.std_error, variance**0.5, runs[0].damage_std.std_error
    )
    span = mixed.posterior["risks"][0]
    assert_allclose([span["high"], span["low"]], [run.exceedance[0].value for run in runs], atol=0.02)


@slow
def test_a_rare_limit_over_a_posterior_against_crude_lifetimes(calibrated):
    posterior, tables = ny.load_posterior(calibrated[1]), case("armor", limits__damage=[1.8])
    (ours,) = ny.run(tables, posterior=posterior).exceedance
    prepared = replace(prepare(ny.load_case(tables)), draws={name: posterior.draws(name) for name in TRUTH})
    (crude,) = study_of(prepared.case).solve(prepared, "crude", 0, Stop(0.015, 10**7)).exceedance
    assert ours.value < 0.002
    assert_close_in_errors(ours.value, ours.std_error, crude.value, crude.std_error)


def test_the_commands_around_a_posterior(calibrated, tmp_path):
    document, folder = calibrated
    done = command("run", folder / "case.toml", "--posterior", folder / "posterior.nc", "--json")
    found, after = json.loads(done.stdout), document["risks"][0]["after"]
    assert_close_in_errors(
        found["exceedance"][0]["value"], found["exceedance"][0]["std_error"], after["value"], after["std_error"]
    )
    assert found["posterior"]["parameters"] == document["parameters"]

    with pytest.warns(ny.ValidityWarning, match=r"armor.gain: the case's 3.0 is not used"):
        ny.run(case("armor", armor__gain=3.0), posterior=folder, target_cov=0.1)
    with pytest.raises(ny.CaseError, match=r"armor.gain: the posterior replaces it"):
        ny.batch(case("armor"), {"armor.gain": [2, 3]}, posterior=folder)

    (tmp_path / "cut.nc").write_bytes((folder / "posterior.nc").read_bytes()[:5000])
    for tables, file, words in (
        (ny.example("nagao-01"), folder, "is of the armor study, and the case is of the sliding study"),
        (folder / "case.toml", tmp_path / "cut.nc", "not a NetCDF posterior"),
        (folder / "case.toml", tmp_path / "none.nc", "cannot be read"),
    ):
        refused = command("run", tables, "--posterior", file)
        assert (refused.exit_code, words in refused.stderr) == (2, True)


def test_a_stored_posterior_of_format_1_opens_and_its_short_chains_exit_3(calibrated):
    stored = Path(__file__).parents[1] / "data" / "posterior-1.nc"
    posterior = ny.load_posterior(stored)
    assert (posterior.about["study"], posterior.draws("gain").shape, posterior.converged) == ("armor", (40,), False)
    assert "section_gain[北]" in posterior.parameters
    done = command("run", calibrated[1] / "case.toml", "--posterior", stored, "--json", "--target-cov", 0.1)
    assert (done.exit_code, "the chains did not converge" in json.loads(done.stdout)["reason"]) == (3, True)


@slow
def test_chains_that_did_not_converge_exit_3(calibrated, tmp_path):
    done = command("calibrate", calibrated[1] / "case.toml", ARMOR, "--draws", 20, "--json", "--out", tmp_path / "p.nc")
    assert (done.exit_code, json.loads(done.stdout)["converged"]) == (3, False)
    assert [path.name for path in tmp_path.iterdir()] == ["p.nc"]


@pytest.mark.parametrize("error", [0, 0.06])
def test_the_armour_likelihood_by_hand(error):
    """The second row is a zero, and the third follows the first."""
    found = evidence(
        case("armor", calibration={"height_error": error, "resolution": 1e-6}), ROWS | {"damage": [0.2, 0, 0.26]}
    )

    def density(height, before, added):
        def at(z):
            number = height * np.exp(error * z) / ((2.3 / 1.03 - 1) * (18.7 / 2.3) ** (1 / 3))
            expected = np.sqrt(before**2 + max((number - 1.45) / 2.1, 0) ** 10 * 1000) - before
            law = stats.norm(expected, np.sqrt(0.09 * expected + 1e-12 / 6))
            return stats.norm.pdf(z) * (law.pdf(added) if added else law.cdf(1.5e-6))

        return integrate.quad(at, -6, 6)[0]

    assert found.rows == [1, 3, 2]
    expected = [density(5.5, 0, 0.2), density(5.0, 0.2, 0.06), density(4.6, 0, 0)]
    assert_allclose(np.exp(log_likelihood(found, **TRUTH)), expected, rtol=2e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {
            "reef__slope": 0.3,
            "reef__direction": "down",
            "flow__lift": 0.5,
            "stone__resistance__distribution": "truncated",
        },
    ],
)
def test_the_reef_likelihood_is_the_studys_probability(changes):
    counts = {"velocity": [0.3, 0.5, 0.7], "stones": [50, 50, 50], "moved": [1, 10, 30]}
    found = log_likelihood(
        evidence(case("reef", **changes), counts), resistance_mean=1.45, resistance_std=0.487, drag=0.7
    )
    chances = [item.value for item in ny.run(case("reef", flow__velocity=counts["velocity"], **changes)).movement]
    assert_allclose(found, stats.binom.logpmf(counts["moved"], 50, chances), atol=0.01)


def ranks(study, count, **options):
    """Simulation-based calibration: true values from the prior, and their ranks among the posterior's draws."""
    found = []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        means, covs = {"armor": ([2.32, 1.33, 0.36], [0.25, 0.25, 0.6]), "reef": ([1.45, 0.487, 0.7], [0.3, 0.5, 0.4])}[
            study
        ]
        variance = np.log1p(np.square(covs))
        truth = rng.lognormal(np.log(means) - variance / 2, np.sqrt(variance))
        if study == "armor":
            errors = {"survey_error": options.get("survey", 0), "height_error": options.get("height_error", 0)}
            tables = case("armor", calibration={"resolution": 1e-4, **errors})
            ready = evidence(tables, synthetic.armor_surveys(rng, *truth, sections=10, storms=4, digits=4, **options))
        else:
            ready = evidence(case("reef"), synthetic.flume_runs(rng, *truth, runs=6, stones=30))
        posterior = run_nuts(ready.model, ready.data, seed, Effort(2, 300, 800), predict=False)
        found.append([np.mean(posterior.draws(name) < value) for name, value in zip(ready.priors, truth, strict=True)])
    return np.array(found)


@pytest.mark.parametrize(
    ("study", "count", "options"),
    [
        ("armor", 30, {}),
        pytest.param("reef", 20, {}, marks=slow),
        pytest.param("armor", 400, {}, marks=slow),
        pytest.param("reef", 300, {}, marks=slow),
        pytest.param("armor", 40, {"height_error": 0.05}, marks=slow),
        pytest.param("armor", 20, {"survey": 0.05}, marks=slow),
    ],
    ids=str,
)
@pytest.mark.whole
def test_simulation_based_calibration(study, count, options):
    found = ranks(study, count, **options)
    # The distance from the middle shows a posterior that is too wide or too narrow, which the ranks alone show less.
    p_values = [stats.kstest(column, "uniform").pvalue for column in (*found.T, *np.abs(2 * found - 1).T)]
    print(study, count, options, np.round(p_values, 3), np.mean(np.abs(found - 0.5) < 0.475, axis=0))
    assert min(p_values) > 0.01 / len(p_values)


@slow
@pytest.mark.parametrize(
    ("simulated", "settings"),
    [
        ({"spread": 0.08}, {"section_effect": True}),
        ({"survey": 0.03, "height_error": 0.04}, {"survey_error": 0.03, "height_error": 0.04}),
        ({"digits": 1}, {}),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*too few to doubt")
def test_the_armours_options_recover_the_truth(simulated, settings):
    found = ny.calibrate(
        case("armor", calibration=settings), synthetic.armor_surveys(np.random.default_rng(1), **simulated)
    )
    for name, truth in (TRUTH | ({"section_spread": 0.08} if "spread" in simulated else {})).items():
        assert_close_in_errors(found.parameters[name].mean, found.parameters[name].sd, truth)


@slow
@pytest.mark.filterwarnings("ignore::namiyoke.ValidityWarning")
def test_a_model_that_does_not_fit_is_told():
    runs = synthetic.flume_runs(np.random.default_rng(0), stones=1000)
    runs["moved"] = np.clip(runs["moved"] * np.tile([0.6, 1.0], 6), 0, 1000).astype(int)
    found = ny.calibrate(case("reef"), runs)
    assert any("scatter between like runs" in note for note in found.warnings)


@pytest.mark.whole
def test_counts_fix_only_the_resistance_over_the_drag():
    found = ny.calibrate(case("reef"), ARMOR.with_name("synthetic-reef.csv"))
    ratio = found.parameters["resistance_over_drag"]
    assert_close_in_errors(ratio.mean, ratio.sd, 1.3 / 0.8)
    assert "only a combination, roughly resistance_mean over drag" in found.identifiability[0]

    # The mean and the interval, against a separate quadrature at every draw.
    names, after = ("resistance_mean", "resistance_std", "drag"), found.risks[1].after
    mean, std, drag = (found.posterior.draws(name)[:, None] for name in names)
    diameter = stats.norm.ppf((np.arange(400) + 0.5) / 400, 0.0149, 0.00172)
    exact = stats.norm.cdf(drag * 0.5**2 * 0.75 / (1.65 * 9.81 * diameter), mean, std).mean(axis=1)
    assert_close_in_errors(after.value, after.std_error, exact.mean())
    assert_allclose([after.low, after.high], np.quantile(exact, [0.025, 0.975]), rtol=0.01)


@slow
def test_tilt_tests_and_a_prior_that_is_set():
    resistance = np.abs(np.random.default_rng(2).normal(1.2, 0.3, 200))
    tables = case("reef", calibration__priors={"resistance_std": {"mean": 0.3, "std": 0}})
    found = ny.calibrate(tables, {"Tilt angle (deg)": np.degrees(np.arctan(resistance))})
    (mean,) = found.parameters.values()
    assert_close_in_errors(mean.mean, mean.sd / mean.ess**0.5, resistance.mean(), 0.001)
    assert mean.sd == pytest.approx(0.3 / 200**0.5, rel=4 / (2 * mean.ess) ** 0.5)


@pytest.mark.whole
def test_a_model_of_ones_own_against_the_conjugate_posterior(tmp_path):
    def strengths(seen, scatter):
        mean = numpyro.sample("mean", dist.Normal(300.0, 30.0))
        numpyro.sample("strength", dist.Normal(mean, scatter), obs=seen)

    seen = np.array([281.0, 262, 290, 275, 268])
    posterior = ny.sample_posterior(strengths, seen, scatter=20.0)
    variance = 1 / (1 / 900 + 5 / 400)
    mean, found = variance * (300 / 900 + seen.sum() / 400), posterior.parameters["mean"]
    assert_close_in_errors(found.mean, found.sd / found.ess**0.5, mean)
    assert found.sd == pytest.approx(variance**0.5, rel=4 / (2 * found.ess) ** 0.5)
    assert_allclose(
        posterior.draws("strength", "log_likelihood"), stats.norm.logpdf(seen, posterior.draws("mean")[:, None], 20)
    )
    assert posterior.draws("strength", "posterior_predictive").std(axis=0) == pytest.approx(
        (400 + variance) ** 0.5, rel=0.06
    )

    def bar(mean):
        return numpyro.sample("strength", dist.Normal(mean, 20.0)) - 230

    risk = posterior.average(
        lambda draw, seed: ny.monte_carlo(ny.Problem(bar, draw["mean"]), seed=seed, samples=20_000)
    )
    assert_close_in_errors(risk.value, risk.std_error, stats.norm.cdf(230, mean, (400 + variance) ** 0.5))
    assert_allclose([risk.high, risk.low], stats.norm.cdf(230, [found.low, found.high], 20), rtol=0.1)
    posterior.save(tmp_path / "own.nc")
    assert ny.load_posterior(tmp_path / "own.nc").parameters == posterior.parameters
    with pytest.raises(ny.CaseError, match="a model of your own"):
        ny.run(case("armor"), posterior=posterior)

    # A risk that no polynomial follows is still unbiased, and says that its interval is rough.
    with pytest.warns(ny.ConvergenceWarning, match="rough"):
        jagged = posterior.average(lambda draw, _: 0.3 + 0.2 * np.sin(draw["mean"]), target_cov=0.05)
    assert_close_in_errors(jagged.value, jagged.std_error, 0.3)


@pytest.mark.parametrize(
    ("study", "changes", "observations", "words"),
    [
        ("armor", {}, ROWS | {"damage": [0.2, 0, 0.1]}, "row 3: damage: found 0.1; it is the damage so far"),
        ("armor", {}, ROWS | {"damage": [0.2, -1, 0.3]}, "row 2: damage: found -1; must be 0 or more"),
        ("armor", {}, ROWS | {"damage": [0.2, None, 0.3]}, "row 2: damage: section b has no survey"),
        ("armor", {}, ROWS | {"damge": [0, 0, 0]}, "the column damage is missing.*'damge' a slip"),
        ("armor", {}, ROWS | {"damage (%)": [0, 0, 0]}, "the unit is '%'"),
        ("armor", {}, ROWS | {"damage": [0] * 3, "mass": [0.0187] * 3}, "row 1: mass: .*masses are in t"),
        ("armor", {}, ROWS | {"damage": [0]}, "lists of one length"),
        ("armor", {"calibration__priors__gian": {}}, ROWS, "did you mean calibration.priors.gain"),
        ("armor", {"armor__scatter": 0.0}, ROWS | {"damage": [0] * 3}, "priors.scatter: .*give a mean"),
        ("reef", {}, {"velocity": [1], "stones": [5], "moved": [6]}, "row 1: moved: .*at most"),
        ("reef", {}, {"velocity": [1], "stones": [5.5], "moved": [1]}, "a whole number"),
        ("reef", {}, {"angle": [0.9, 1.1]}, "in degrees"),
        ("reef", {}, {"speed": [1]}, "velocity, stones, moved; or angle"),
        ("stability", {}, {"offshore_height": [8], "tide": [0], "failed": ["maybe"]}, "row 1: failed: found maybe"),
        ("sliding", {}, {"offshore_height": [8], "tide": [9], "sliding": [0]}, "row 1: tide: .*at most the crest"),
        ("combination", {}, {}, "nothing to calibrate"),
    ],
)
def test_bad_observations(study, changes, observations, words):
    with pytest.raises(ny.CaseError, match=words):
        ny.calibrate(case(study, **changes), observations)


def test_the_last_digit():
    columns = (
        [0, 0.3, 1.1],
        [0, 0.25, 1.5],
        np.arange(20) / 20,
        [0, 1 / 3],
        [0.0],
        np.round(np.arange(30) / 7, 3),
        [*np.arange(20) / 10, 0.701],
    )
    assert [last_digit(np.array(values), 0.1) for values in columns] == [0.1, 0.01, 0.05, 1e-4, 0.1, 0.143, 0.1]
