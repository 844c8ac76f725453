"""Nagao's two stages: the general tools against closed forms, and the method against the reference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import assert_close_in_errors, assert_near_reference, case, compilations, table

import namiyoke as ny
from namiyoke.sampling.lifetime import weighted
from namiyoke.sampling.lifetime.lifetime_sum import count_probabilities
from namiyoke.studies.sliding.case import TwoStage
from namiyoke.studies.sliding.two_stage import propose


def exponentials(chance, count, seed):
    """Unit exponentials with probability `chance` and otherwise 0, drawn from a proposal with more and greater ones."""
    rng, sample = np.random.default_rng(seed), ny.WeightedSample()
    amounts = (rng.random(count) < 0.5) * rng.exponential(2.0, count)
    sample.add(amounts, np.where(amounts > 0, chance / 0.5 * 2 * np.exp(-amounts / 2), (1 - chance) / 0.5))
    return sample


def passing(chance, years, limit):
    counts = np.arange(1, 100)
    whole = [stats.binom.pmf(counts, n, chance) @ stats.gamma.sf(limit, counts) for n in (int(years), int(years) + 1)]
    return np.interp(years % 1, [0, 1], whole)


def test_the_papers_binomial_table():
    assert_allclose(
        count_probabilities(0.00293, 50)[:6], [0.864, 0.127, 9.12e-3, 4.29e-4, 1.48e-5, 4.00e-7], rtol=0.005
    )


def test_the_papers_example_of_classes():
    sample = ny.WeightedSample()
    sample.add(np.array([14.3, 0.0, 17.1, 14.0, 15.5]), np.array([0.06, 0.78, 0.02, 0.09, 0.05]))
    expected = [17.1 * 0.02 + 15.5 * 0.05 + 14.3 * 0.03, 14.3 * 0.03 + 14.0 * 0.07, 14.0 * 0.02]
    assert_allclose(sample.classes(10), np.array(expected) / 0.1)


@pytest.mark.parametrize("unit", [1.0, 0.1])
def test_a_sum_of_equal_amounts_does_not_pass_a_limit_that_it_only_reaches(unit):
    sample = ny.WeightedSample()
    sample.add(unit * (np.random.default_rng(0).random(10**6) < 0.01))
    for count, found in enumerate(ny.lifetime_sum(sample, 50, [round(n * unit, 1) for n in range(4)])):
        assert found.cov < 0.05
        assert_close_in_errors(found.value, found.std_error, stats.binom.sf(count, 50, 0.01))


def test_merging_bounds_the_memory_and_keeps_the_distribution(monkeypatch):
    whole = exponentials(0.1, 400_000, 0)
    kept = whole.mean(whole.amounts), whole.exceeded_with(0.01), whole.classes(1000), len(whole.amounts)
    monkeypatch.setattr(weighted, "_MOST_ROWS", 1000)
    merged = exponentials(0.1, 400_000, 0)
    assert len(merged.amounts) < 0.4 * kept[3]
    assert_allclose(merged.mean(merged.amounts).value, kept[0].value, rtol=1e-10)
    assert_allclose(merged.mean(merged.amounts).std_error, kept[0].std_error, rtol=1e-4)
    assert_allclose(merged.classes(1000), kept[2], rtol=1e-4)
    assert_close_in_errors(kept[1].value, kept[1].std_error, np.log(10))


@pytest.mark.parametrize(("chance", "years", "limit"), [(0.003, 50, 3.0), (0.3, 20.5, 12.0), (0.01, 1, 2.0)])
def test_the_error_of_both_stages_is_the_scatter_over_seeds(chance, years, limit):
    runs = [ny.lifetime_sum(exponentials(chance, 4000, seed), years, [limit], seed=seed)[0] for seed in range(100)]
    scores = np.array([(run.value - passing(chance, years, limit)) / run.std_error for run in runs])
    assert abs(scores.mean()) < 0.4
    assert abs(scores.std() - 1) < 4 / np.sqrt(200)


@pytest.mark.parametrize(
    ("chance", "limit", "coarse"),
    [(1e-7, 2.0, {"classes": 10**12}), (1e-5, 1.5, {"cutoff": 1e-12})],
    ids=["cut", "classes"],
)
def test_the_papers_settings_bias_a_small_probability_and_refining_cures_it(chance, limit, coarse):
    sample, truth = exponentials(chance, 200_000, 1), passing(chance, 50, limit)
    (fixed,), (refined,) = (ny.lifetime_sum(sample, 50, [limit], refine=refine, **coarse) for refine in (False, True))
    assert abs(fixed.value - truth) > 1.5 * refined.std_error
    assert fixed.interval[0] < truth < fixed.interval[1]
    assert refined.std_error < fixed.std_error / 2
    assert_close_in_errors(refined.value, refined.std_error, truth)


@pytest.mark.parametrize(
    ("change", "words"), [({"years": 0.5}, "years"), ({"limits": [-1.0]}, "limits"), ({"classes": 0}, "classes")]
)
def test_the_tools_refuse_bad_input(change, words):
    with pytest.raises(ValueError, match=words):
        ny.lifetime_sum(exponentials(0.1, 100, 0), **{"years": 50, "limits": [1.0]} | change)
    with pytest.raises(ValueError, match="amounts"):
        ny.WeightedSample().add([1.0, np.nan])
    with pytest.raises(ValueError, match="weights"):
        ny.WeightedSample().add([1.0, 2.0], [1.0, -1.0])


@pytest.mark.parametrize(("name", "changed"), [("IS1", 1), ("IS2", 2), ("IS3", 3)])
def test_the_proposals_are_the_papers_densities(name, changed):
    z = np.random.default_rng(0).standard_normal((200, 7))
    u, weights = propose(z, TwoStage(proposal=name))
    waves, wider = (stats.weibull_min(1.4, 5.177, 1.545 * x) for x in (1, (np.log(0.02) / np.log(1 / 40)) ** (1 / 1.4)))
    height = waves.isf(stats.norm.sf(u[:, 0]))
    ratios = [
        stats.norm.pdf(u[:, 5]) / stats.norm.pdf(u[:, 5], -0.689 * 2.4),
        stats.norm.pdf(u[:, 6]) / stats.norm.pdf(u[:, 6], 0.25 * 2.4),
        waves.pdf(height) / wider.pdf(height),
    ]
    assert_allclose(weights, np.prod(ratios[:changed], axis=0))
    assert_allclose(height, (wider if changed == 3 else waves).isf(stats.norm.sf(z[:, 0])))


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, id=f"case {row['case']}", marks=[pytest.mark.slow] * int(row["case"] != 3))
        for row in table("sliding.csv")
    ],
)
def test_reference_values(row):
    result = ny.run(ny.example(f"nagao-{row['case']:02}"), method="two-stage", target_cov=0.03)
    estimates = {f"p_over_{item.limit}": item for item in result.exceedance}
    assert max(item.cov for item in estimates.values()) <= 0.03
    for name in ("annual_sliding_probability", "expected_sliding", *estimates):
        assert_near_reference(estimates.get(name) or getattr(result, name), row[name], row[f"{name}_se"], 0.02)


def test_it_runs_on_crudes_wave_kernel():
    ny.run(case(), method="crude", target_cov=0.5)
    with compilations() as seen:
        ny.run(case(), method="two-stage", target_cov=0.5)
    assert not seen


@pytest.mark.parametrize("years", [40, 10])
def test_a_wider_proposal_for_the_waves_has_no_bias(years):
    yearly = case("nagao-03", lifetime=1, limits__sliding=0.05, two_stage__wave_return_period=years)
    (ours,), (truth,) = ny.run(yearly, method="two-stage", target_cov=0.03).exceedance, ny.run(yearly).exceedance
    assert_close_in_errors(ours.value, ours.std_error, truth.value, truth.std_error)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"two_stage__classes": 3000, "two_stage__refine": False}, "two_stage.classes of 3000 is too coarse"),
        ({"caisson__width": 300.0, "uncertainty__friction": {"cov": 0.0}}, "no lifetime"),
        ({"caisson__width": 40.0}, "too few"),
    ],
)
def test_it_says_when_it_cannot_be_trusted(changes, words):
    with pytest.warns(ny.ConvergenceWarning, match=words):
        result = ny.run(case(**changes), method="two-stage", target_cov=0.15, max_samples=80_000)
    assert not result.converged
    assert all(item.std_error > 0 for item in result.exceedance)


@pytest.mark.slow
@pytest.mark.parametrize("example", ["nagao-01", "nagao-14"])
def test_the_interval_covers_nine_times_in_ten(example):
    result = ny.compare(ny.example(example), ["two-stage"], budgets=[120_000], repeats=100)
    print(example, result.coverage.values, (result.bias / result.bias_std_error).values)
    assert (result.coverage >= 0.9).all()
    assert (abs(result.bias) < 4 * result.bias_std_error).all()
