"""Every sampler on the inputs that trip samplers."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from problems import bar, standard
from scipy import integrate, stats
from support import assert_close_in_errors

import namiyoke as ny

SAMPLERS = [
    ny.monte_carlo,
    ny.quasi_monte_carlo,
    ny.importance_sampling,
    ny.cross_entropy,
    ny.subset_simulation,
    ny.line_sampling,
    ny.failure_probability,
]
every_sampler = pytest.mark.parametrize("sampler", SAMPLERS, ids=lambda sampler: sampler.__name__)
BAR_PF = integrate.quad(lambda u: stats.norm.pdf(u) * stats.norm.sf((np.exp(5.7 + 0.1 * u) - 200) / 15), -9, 9)[0]


def quadric(offset, first=0.0, second=0.0, square=0.0, product=0.0, ceiling=1e300):
    """One model for many margins, so that they share their compilation."""

    def margin(u, offset, first, second, square, product, ceiling):
        return jnp.minimum(ceiling, offset + first * u[0] + second * u[1] + square * u[0] ** 2 + product * u[0] * u[1])

    return standard(margin, 2, offset, first, second, square, product, ceiling)


def check(result, truth):
    assert result.converged
    assert_close_in_errors(result.pf, result.std_error, truth)


@every_sampler
def test_the_target_is_met_and_the_result_is_complete(sampler):
    result = sampler(quadric(3, -0.6, -0.8, 0.05), seed=1, target_cov=0.03)
    check(
        result, integrate.quad(lambda x: stats.norm.pdf(x) * stats.norm.sf((3 - 0.6 * x + 0.05 * x**2) / 0.8), -9, 9)[0]
    )
    assert result.cov <= 0.03
    assert result.interval[0] < result.pf < result.interval[1]
    assert (result.history.calls[-1], result.history.pf[-1]) == (result.calls, result.pf)
    assert (np.diff(result.history.calls) > 0).all()
    assert (result.effective_size is None) == (sampler in (ny.monte_carlo, ny.quasi_monte_carlo, ny.subset_simulation))
    assert (result.effective_size is None) == (result.tail_index is None)
    assert result.method in repr(result)
    assert jax.tree.map(lambda leaf: leaf, result).pf == result.pf


@every_sampler
def test_the_origin_fails(sampler):
    check(sampler(quadric(-2, 1, -1), samples=50_000), 0.921350)


@every_sampler
def test_failure_is_certain(sampler):
    result = sampler(quadric(-5000, 1), samples=20_000)
    assert result.pf == 1
    assert result.converged


@every_sampler
def test_a_plateau(sampler):
    check(sampler(quadric(3, -1, ceiling=1), target_cov=0.05), 1.349898e-3)


@pytest.mark.parametrize("sampler", [sampler for sampler in SAMPLERS if sampler is not ny.line_sampling])
def test_two_design_points(sampler):
    check(sampler(quadric(3, product=-1), target_cov=0.03), 9.8193e-3)
    check(sampler(quadric(3, 0, -1, -0.25), target_cov=0.03), 6.6708e-3)


def test_lines_meet_both_sides_or_say_that_they_cannot():
    check(ny.line_sampling(quadric(3, product=-1), target_cov=0.02), 9.8193e-3)
    with pytest.warns(ny.ConvergenceWarning, match="across the lines"):
        assert not ny.line_sampling(quadric(3, 0, -1, -0.25)).converged


def impossible():
    return numpyro.sample("a", dist.Uniform(2, 3)) - numpyro.sample("b", dist.Uniform(0, 1))


@every_sampler
def test_failure_is_impossible(sampler):
    with pytest.warns(ny.ConvergenceWarning, match="no failure was seen"):
        result = sampler(ny.Problem(impossible), samples=30_000, target_cov=0.1)
    assert (result.pf, result.interval[0], result.converged) == (0, 0, False)
    assert 0 < result.interval[1] < 0.02
    assert result.calls <= 30_000


def root(mean):
    return jnp.sqrt(numpyro.sample("x", dist.Normal(mean, 1.0))) - 0.5


@every_sampler
def test_nan_is_counted_and_never_safe(sampler):
    with pytest.warns(ny.ConvergenceWarning, match="NaN"):
        result = sampler(ny.Problem(root, 2.5), samples=50_000)
    assert result.nan_count > 0
    assert not result.converged
    assert_close_in_errors(result.pf, result.std_error, stats.norm.cdf(-2.25))


@every_sampler
def test_a_missed_target_is_reported_within_the_budget(sampler):
    with pytest.warns(ny.ConvergenceWarning, match="budget"):
        result = sampler(quadric(2.5, 0, -1, 0.2), samples=20_000, target_cov=1e-4)
    assert not result.converged
    assert 10_000 < result.calls <= 20_000


@every_sampler
def test_the_seed_alone_fixes_the_result(sampler):
    first, again, other = (sampler(quadric(2, 0, -1, 0.2), seed=seed, samples=10**5).pf for seed in (5, 5, 6))
    assert first == again != other


@every_sampler
@pytest.mark.parametrize(
    ("option", "value"),
    [("seed", -1), ("seed", 1.5), ("samples", 0), ("samples", np.nan), ("target_cov", 0), ("target_cov", 2)],
)
def test_bad_options_are_refused_by_name(sampler, option, value):
    with pytest.raises(ValueError, match=option):
        sampler(quadric(3, -1), **{option: value})


def test_a_sampler_refuses_to_give_a_zero_derivative():
    with pytest.raises(TypeError, match="cannot run under"):
        jax.grad(lambda load: ny.monte_carlo(ny.Problem(bar, load)).pf)(240.0)


@pytest.mark.parametrize("samples", [1, 999, 70_001])
def test_crude_draws_exactly_the_count(samples):
    result = ny.monte_carlo(quadric(-5000, 1), samples=samples)
    assert (result.calls, result.pf) == (samples, 1)
    assert result.interval[0] == pytest.approx(0.025 ** (1 / samples))


@pytest.mark.parametrize("sampler", SAMPLERS[:-1])
def test_calls_counts_every_evaluation(sampler):
    """The model records its points. A search may visit one twice."""
    seen = set()

    def record(points):
        seen.update(map(tuple, np.asarray(points).reshape(-1, 2)))
        return np.zeros(points.shape[:-1])

    def margin(u):
        zero = jax.pure_callback(
            record, jax.ShapeDtypeStruct((), float), jax.lax.stop_gradient(u), vmap_method="expand_dims"
        )
        return zero + 1.2 - u[0] + 0.2 * u[1] ** 2

    result = sampler(standard(margin), samples=2048)
    assert 0.85 * result.calls <= len(seen) <= result.calls


def test_given_centres():
    problem = ny.Problem(bar, 200.0)
    point = ny.form(problem)
    for centres in (point, [point], point.u, [point.u, point.u + 0.3]):
        check(ny.importance_sampling(problem, centres=centres), BAR_PF)
    check(ny.line_sampling(problem, direction=point), BAR_PF)
    with pytest.raises(ValueError, match="2 coordinates"):
        ny.importance_sampling(problem, centres=[1.0, 2.0, 3.0])


@pytest.mark.parametrize(
    "proposal",
    [
        {"strength": dist.Normal(230.0, 30.0), "load": dist.Normal(220.0, 20.0)},
        {"strength": dist.LogNormal(5.45, 0.1)},
        dist.StudentT(5.0, np.array([-2.6, 1.6])),
    ],
    ids=["every site", "one site", "standard space"],
)
def test_own_proposal(proposal):
    result = ny.importance_sampling(ny.Problem(bar, 200.0), proposal=proposal)
    check(result, BAR_PF)
    assert result.cov < 0.5 / np.sqrt(BAR_PF * result.calls)  # half of what crude sampling gives


def test_a_poor_proposal_is_found_out():
    problem = ny.Problem(bar, 200.0)
    with pytest.warns(ny.ConvergenceWarning, match="elsewhere"):
        ny.importance_sampling(problem, proposal={"strength": dist.Uniform(230.0, 260.0)})
    with pytest.warns(ny.ConvergenceWarning, match=r"effective size|heavy tail|elsewhere"):
        ny.importance_sampling(problem, proposal=dist.Normal(np.array([-6.0, 4.0]), 1.0))
    with pytest.raises(ValueError, match="no site 'lod'"):
        ny.importance_sampling(problem, proposal={"lod": dist.Normal()})


def test_a_centre_that_misses_a_region_is_found_out():
    """Sampling around one of the two design points gives half of pf, unless the defensive draws meet the other."""
    with pytest.warns(ny.ConvergenceWarning, match="elsewhere"):
        result = ny.importance_sampling(quadric(9, product=-1), centres=[3.0, 3.0])
    assert not result.converged


def test_a_region_that_no_gradient_leads_to_is_counted_or_found_out():
    problem = standard(lambda u: jnp.where(u[1] < -5, -1.0, 5.2 - u[0]))
    counted = ny.cross_entropy(problem)
    assert_close_in_errors(counted.pf, counted.std_error, stats.norm.sf(5) + stats.norm.sf(5.2))
    for sampler, given in ((ny.importance_sampling, "centres"), (ny.line_sampling, "direction")):
        with pytest.warns(ny.ConvergenceWarning, match="at a corner or a jump"):
            assert not sampler(problem).converged
        with pytest.warns(ny.ConvergenceWarning, match="elsewhere"):
            assert not sampler(problem, **{given: [5.2, 0.0]}).converged


@pytest.mark.whole
def test_subset_error_matches_the_scatter_over_seeds():
    results = [ny.subset_simulation(quadric(5, -1, -1), seed=seed, per_level=500) for seed in range(300)]
    values, errors = np.array([(result.pf, result.std_error) for result in results]).T
    assert_close_in_errors(values.mean(), stats.sem(values), stats.norm.sf(5 / np.sqrt(2)))
    # The variance of a sample variance follows from the fourth moment.
    squares = (values - values.mean()) ** 2
    assert_close_in_errors(np.mean(errors**2), stats.sem(errors**2), squares.mean(), stats.sem(squares), errors=3)


@pytest.mark.whole
def test_four_devices_give_the_same_result():
    script = (
        "import jax, namiyoke as ny, numpyro\n"
        "problem = ny.Problem(lambda: 2 - numpyro.sample('u', ny.Gumbel(location=0, scale=1)))\n"
        "print(jax.device_count(), [f(problem, samples=400_000).pf for f in (ny.monte_carlo, ny.quasi_monte_carlo)])"
    )
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    printed = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )
    problem = ny.Problem(lambda: 2 - numpyro.sample("u", ny.Gumbel(location=0, scale=1)))
    assert printed.stdout == f"4 {[f(problem, samples=400_000).pf for f in (ny.monte_carlo, ny.quasi_monte_carlo)]}\n"
