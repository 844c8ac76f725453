"""Models that call a solver: one outside JAX that keeps a state, and one with reverse-mode derivatives alone."""

import time
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from jax.experimental.ode import odeint
from scipy import stats
from support import assert_close_in_errors

import namiyoke as ny

whole = pytest.mark.whole


class Solver:
    """It stores its input in one step and reads it in the next, and lets other threads run in between."""

    def __init__(self, vmap_method="sequential", mean=10.0):
        self.runs, self.stored = 0, None

        def model():
            x = numpyro.sample("x", dist.Normal(jnp.array([mean, 5.0]), 1.0))
            return jax.pure_callback(self.solve, jax.ShapeDtypeStruct((), float), x, vmap_method=vmap_method)

        self.problem, self.beta = ny.Problem(model), (mean - 5) / 2**0.5

    def solve(self, x):
        self.stored = np.asarray(x)
        self.runs += self.stored.size // 2
        time.sleep(0)
        return self.stored[..., 0] - self.stored[..., 1]


@pytest.mark.parametrize("vmap_method", ["sequential", "expand_dims"])
def test_a_solver_runs_as_often_as_calls_says(vmap_method):
    solver = Solver(vmap_method)
    with pytest.warns(ny.ConvergenceWarning, match="no failure"):
        assert ny.monte_carlo(solver.problem, samples=100).calls == solver.runs == 100


@whole
def test_a_solver_with_state_is_not_called_from_two_threads():
    solver = Solver()
    result = ny.monte_carlo(solver.problem, samples=40_000)
    assert result.calls == solver.runs
    assert_close_in_errors(result.pf, result.std_error, 2.035e-4)


@whole
@pytest.mark.parametrize(
    "sampler",
    [
        partial(ny.quasi_monte_carlo, samples=2**15),
        ny.importance_sampling,
        partial(ny.importance_sampling, proposal={"x": dist.Normal(jnp.array([7.0, 7.0]), 1.0)}),
        ny.cross_entropy,
        ny.subset_simulation,
        ny.line_sampling,
        ny.failure_probability,
    ],
)
def test_every_sampler_with_a_batched_solver_that_keeps_a_state(sampler):
    solver = Solver("expand_dims", mean=9.0)
    result = sampler(solver.problem)
    assert result.calls == solver.runs
    assert_close_in_errors(result.pf, result.std_error, stats.norm.sf(solver.beta))


@whole
def test_form_with_a_solver_that_keeps_a_state():
    solver = Solver()
    assert ny.form(solver.problem).beta == pytest.approx(solver.beta)


@jax.custom_vjp
def product(a, b):
    return a * b


product.defvjp(lambda a, b: (a * b, (a, b)), lambda kept, cotangent: (cotangent * kept[1], cotangent * kept[0]))


def integrated(rate, start):
    """The same product, as the solution of dy/dt = rate·start at t = 1. `odeint` has only an adjoint."""
    return odeint(lambda y, t, rate, start: rate * start, 0.0, jnp.array([0.0, 1.0]), rate, start)[-1]


def loaded(multiply, capacity):
    load = multiply(*numpyro.sample("x", dist.LogNormal(0.0, jnp.array([0.3, 0.4]))))
    return capacity - load


CAPACITY, BETA = np.exp(1.5), 3.0


@whole
@pytest.mark.parametrize("multiply", [product, integrated])
def test_reverse_mode_alone_with_every_sampler(multiply):
    problem = ny.Problem(partial(loaded, multiply), CAPACITY)
    for sampler in (
        partial(ny.monte_carlo, samples=10**5),
        partial(ny.quasi_monte_carlo, samples=2**16),
        ny.importance_sampling,
        ny.cross_entropy,
        ny.subset_simulation,
        ny.line_sampling,
        ny.failure_probability,
    ):
        result = sampler(problem)
        assert_close_in_errors(result.pf, result.std_error, stats.norm.sf(BETA))


@pytest.mark.parametrize(
    "multiply", [pytest.param(product, marks=whole), pytest.param(integrated, marks=pytest.mark.slow)]
)
def test_reverse_mode_alone_with_every_approximation(multiply):
    def problem(capacity):
        return ny.Problem(partial(loaded, multiply), capacity)

    assert ny.sorm(problem(CAPACITY)).beta == pytest.approx(BETA, rel=1e-4)
    assert [point.beta for point in ny.design_points(problem(CAPACITY))] == pytest.approx([BETA])
    assert ny.system_form(ny.series(problem(CAPACITY))).beta == pytest.approx(BETA, rel=1e-4)
    assert jax.grad(lambda capacity: ny.form(problem(capacity)).beta)(CAPACITY) == pytest.approx(2 / CAPACITY, rel=1e-5)
    assert ny.inverse_form(problem, beta=BETA, start=3.0).design == pytest.approx(CAPACITY, rel=1e-4)
    cheapest = ny.optimize_design(lambda capacity: capacity, problem, beta=BETA, start=3.0)
    assert cheapest.design == pytest.approx(CAPACITY, rel=1e-4)
