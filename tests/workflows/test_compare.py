"""Experiments on samplers."""

import json
import runpy
from pathlib import Path

import jax
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from problems import standard
from support import case
from typer.testing import CliRunner

import namiyoke as ny
from namiyoke.cli.main import app
from namiyoke.workflows.compare.summary import settles_after

TRUTH = 6.9515e-3


def test_every_measure_of_a_sampler_whose_answers_are_known():
    answers = iter([0.08, 0.10, 0.15, 0.101, 0.102, 0.11])

    def scripted(problem, *, seed, samples):
        return next(answers), 0.02, 2 * samples

    result = ny.compare(ny.toy("3.1"), [scripted], budgets=[1000, 100], repeats=3, reference=0.1).sel(
        sampler="scripted"
    )
    first = result.sel(budget=100)
    variance = np.var([0.08, 0.10, 0.15], ddof=1)
    assert_allclose([first.bias, first.rmse, first.coverage, first.calls], [0.01, np.sqrt(29e-4 / 3), 2 / 3, 200])
    assert_allclose([first.variance_work, first.reported_variance_work], np.array([variance, 4e-4]) * 200 / 0.09)
    assert_allclose(first.bias_std_error, np.sqrt(variance / 3))
    assert result.trials_to_settle == 2000  # the repeats settle at 2000, 200 and never


@pytest.mark.slow
def test_the_default_samplers_and_reference():
    result = ny.compare(ny.toy("3.2"), budgets=[20_000])
    assert abs(result.reference - 6.9606e-3) < 4 * result.reference_std_error < 0.0081 * result.reference
    assert result.sizes["sampler"] == 6
    assert (abs(result.bias) < 4.5 * result.bias_std_error).all()


def test_a_run_settles_after_its_last_step_outside():
    values = np.array([[1.0, 2.0, 1.0], [1.1, 1.0, 1.0], [1.02, 1.0, 1.0], [0.98, np.nan, 1.0]])
    assert settles_after(np.array([10, 20, 30, 40]), values, np.ones(3), 0.03).tolist() == [30, np.inf, 10]


@pytest.mark.whole
def test_vmapped_crude_sampling_against_binomial_and_brownian_theory():
    repeats, tolerance = 400, 0.15
    result = ny.compare(ny.toy("3.1"), ["crude"], budgets=60_000, repeats=repeats, reference=TRUTH, tolerance=tolerance)
    assert abs(result.bias) < 4 * result.bias_std_error
    assert abs(result.variance_work - 1) < 4 * np.sqrt(2 / repeats)
    assert abs(result.coverage - 0.95) < 4 * np.sqrt(0.95 * 0.05 / repeats) + 0.01
    assert_allclose(result.variance_time, result.variance_work)
    # The median of sup B² over a unit time is 1.32, and that of 400 draws has a standard error of 6%.
    assert_allclose(result.trials_to_settle, 1.32 * (1 - TRUTH) / TRUTH / tolerance**2, rtol=0.25)
    assert_allclose(result.trace.isel(work=-1), result.estimate.isel(budget=-1))


@pytest.mark.parametrize("traceable", [True, False])
def test_a_sampler_that_takes_a_key_is_vmapped_if_it_can_be(traceable):
    entered = []

    def mine(problem, key, samples):
        entered.append(1)
        pf = (jax.vmap(problem.margin)(jax.random.normal(key, (samples, problem.dimension))) <= 0).mean()
        pf = pf if traceable else float(pf)
        return pf, (pf * (1 - pf) / samples) ** 0.5

    result = ny.compare(ny.toy("3.1"), {"own": mine}, budgets=[5000], repeats=12, reference=TRUTH)
    assert (len(entered) <= 2) == traceable
    assert len(np.unique(result.estimate)) > 5
    assert abs(result.bias) < 4 * result.bias_std_error


@pytest.mark.whole
def test_the_example_adds_a_sampler_in_under_40_lines(tmp_path, monkeypatch):
    script = Path(__file__).parents[2] / "examples" / "own_sampler.py"
    monkeypatch.chdir(tmp_path)
    result = runpy.run_path(str(script))["result"]
    assert len(script.read_text("utf-8").splitlines()) < 40
    assert (abs(result.bias) < 4.5 * result.bias_std_error).sel(sampler="antithetic").all()
    assert result.reported_variance_work.sel(sampler="antithetic").max() < 0.5
    assert (tmp_path / "comparison.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"samplers": ["crud"]}, ValueError, "did you mean crude"),
        ({"samplers": ["crude", "crude"]}, ValueError, "two samplers"),
        ({"samplers": []}, ValueError, "empty"),
        ({"samplers": [lambda problem: 0]}, TypeError, "a sampler is called as"),
        ({"samplers": [lambda problem, seed, samples: 0.1]}, TypeError, "must return"),
        ({"samplers": [lambda problem, seed, samples: ([0.1, 0.2], 0.1)]}, ValueError, "2 estimate"),
        ({"budgets": [0]}, ValueError, "budget"),
        ({"repeats": 0}, ValueError, "repeats"),
        ({"reference": 7.0}, ValueError, "reference"),
    ],
)
def test_refusals(arguments, error, words):
    with pytest.raises(error, match=words):
        ny.compare(ny.toy("3.1"), **{"reference": TRUTH, "budgets": [1000]} | arguments)


@pytest.mark.whole
def test_a_case_with_a_sampler_of_ones_own():
    def mine(loaded, *, seed, samples):
        return ny.run(loaded, method="importance", seed=seed, target_cov=0.5, max_samples=samples)

    result = ny.compare(case("reef", flow__velocity=[0.5, 0.7]), [mine, "crude"], budgets=[8192], repeats=30)
    assert result.velocity.values.tolist() == [0.5, 0.7]
    assert (abs(result.bias) < 4 * result.bias_std_error).all()
    assert_allclose(result.reported_variance_work.sel(sampler="crude"), 1, rtol=0.1)


def test_a_certain_event_and_a_failed_sampler_are_shown_as_gaps(tmp_path):
    samplers = {"broken": lambda loaded, seed, samples: ([np.nan] * 2, np.nan), "crude": "crude"}
    result = ny.compare(case("reef", flow__velocity=[0.5, 3.0]), samplers, budgets=[8192], repeats=2)
    assert result.rmse.notnull().values.reshape(2, 2).tolist() == [[False, False], [True, False]]
    assert result.converged.values.ravel().tolist() == [0, 1]
    ny.plot_comparison(result).savefig(tmp_path / "gaps.png")


@pytest.mark.whole
def test_the_command(tmp_path):
    command = ["compare", str(ny.example("nagao-03")), "--method", "crude,IS2", "--budget", "5000", "--repeats", "2"]
    done = CliRunner().invoke(app, [*command, "--json", "--out", str(tmp_path)], catch_exceptions=False)
    document, stored = json.loads(done.stdout), xr.load_dataset(tmp_path / "compare.nc")
    assert (done.exit_code, document["version"], stored.attrs["version"], len(document["rows"])) == (0, 1, 1, 6)
    assert document == json.loads((tmp_path / "compare.json").read_text("utf-8"))
    row = document["rows"][-1]
    assert (row["sampler"], row["limit"], row["rmse"]) == ("IS2", 1.0, stored.rmse.sel(sampler="IS2", limit=1.0).item())
    assert len(ny.plot_comparison(stored).axes) == 9
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "compare.html",
        "compare.json",
        "compare.nc",
        "compare.png",
        "section.png",
    ]
    refused = CliRunner().invoke(app, [*command, "--out", str(tmp_path / "compare.nc")])
    assert (refused.exit_code, "--out" in refused.stderr) == (2, True)


@pytest.mark.whole
def test_samplers_are_ranked_by_the_calls_that_a_black_box_really_had():
    runs = []

    def modest(problem, *, seed, samples):
        u = np.random.default_rng(seed).standard_normal((samples // 2, 2))
        return np.mean(jax.vmap(problem.margin)(u) <= 0), 1.0, 1

    problem = standard(ny.black_box(lambda u: runs.append(1) or 2.5 - u[0]))
    result = ny.compare(problem, ["crude", "line_sampling", modest], budgets=[500, 2000], repeats=4, reference=6.21e-3)
    assert result.calls.sel(sampler=["crude", "modest"]).values.tolist() == [[500, 2000], [250, 1000]]
    assert 4 * result.calls.sum() == len(runs)
    assert result["rank"].sel(sampler="line_sampling") == 1
