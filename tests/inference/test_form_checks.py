"""What a gradient cannot see: false gradients, hidden modes, rare switches, and models with one mode of derivative."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from problems import standard
from scipy import stats
from support import assert_close_in_errors, central

import namiyoke as ny
from namiyoke.inference.form.search import Status


def bisect(rising, low, high):
    def halve(_, ends):
        middle = (ends[0] + ends[1]) / 2
        above = rising(middle) > 0
        return jnp.where(above, ends[0], middle), jnp.where(above, middle, ends[1])

    return jax.lax.fori_loop(0, 60, halve, (low, high))[0]


def run_up(crest, depth=12.0):
    period = numpyro.sample("T", ny.LogNormal(mean=6.0, std=2.0))
    height = numpyro.sample("H", ny.LogNormal(mean=3.0, std=0.5))
    level = numpyro.sample("h", dist.Normal(1.0, 0.3))
    k = bisect(lambda k: 9.81 * k * jnp.tanh(k * depth) - (2 * jnp.pi / period) ** 2, 1e-6, 50.0)
    return crest - level - jnp.sqrt(2 * jnp.pi * height / k) / 3


def test_a_wavelength_by_bisection():
    result = ny.form(ny.Problem(run_up, 10.0))
    assert result.beta == pytest.approx(3.811, abs=1e-3)
    assert result.alpha["T"] < -0.8


@pytest.mark.slow
def test_bisection_with_the_other_methods():
    def beta(crest, depth):
        return ny.form(ny.Problem(run_up, crest, depth)).beta

    slopes = central(lambda x: beta(x, 12.0), 10.0, 1e-2), central(lambda x: beta(10.0, x), 12.0, 1e-2)
    assert jax.grad(beta, (0, 1))(10.0, 12.0) == pytest.approx(slopes, rel=1e-3)
    assert ny.inverse_form(lambda crest: ny.Problem(run_up, crest), beta=3.8, start=8.0).design == pytest.approx(
        9.98, abs=0.01
    )
    sampled = ny.importance_sampling(ny.Problem(run_up, 10.0))
    assert ny.sorm(ny.Problem(run_up, 10.0)).pf == pytest.approx(sampled.pf, rel=0.02 + 4 * sampled.cov)


def test_under_vmap_the_status_names_the_variable():
    def model(limit):
        return limit - numpyro.sample("a", dist.Normal()) - jax.lax.stop_gradient(numpyro.sample("b", dist.Normal()))

    result = jax.vmap(lambda limit: ny.form(ny.Problem(model, limit)))(jnp.array([3.0, 4.0]))
    assert (result.status == Status.FALSE_GRADIENT).all()
    assert np.isnan(result.beta).all()
    assert result.suspects["b"].all()
    assert not result.suspects["a"].any()


GRID = np.linspace(-10, 10, 20001)
FALSE = {
    "partly": lambda x: 0.5 * x + 0.5 * jax.lax.stop_gradient(x),
    "table": lambda x: jnp.asarray(GRID)[jnp.searchsorted(GRID, x - 5e-4)],
    "rounding": lambda x: jnp.round(x, 2),
}


@pytest.mark.whole
@pytest.mark.parametrize("kind", FALSE)
def test_other_false_gradients(kind):
    assert ny.form(standard(lambda u: 5 - u[0] - FALSE[kind](u[1]))).beta == pytest.approx(5 / 2**0.5, abs=0.01)


@pytest.mark.whole
def test_coarse_rounding_fails_with_a_status():
    with pytest.warns(ny.ConvergenceWarning):
        result = ny.form(standard(lambda u: 5 - u[0] - jnp.round(u[1])))
    assert result.suspects["u"]


@pytest.mark.whole
def test_only_an_argument_is_hidden():
    def beta(area):
        return ny.form(standard(lambda u, area: bisect(lambda x: x * x - area, 0.0, 9.0) - u[0], 1, area)).beta

    assert jax.jit(jax.grad(beta))(9.0) == pytest.approx(1 / 6, rel=1e-4)


@pytest.mark.whole
def test_a_true_gradient_with_a_false_hessian():
    def margin(u):
        held = jax.lax.stop_gradient(u[1])
        return 2.5 - u[0] + 0.2 * (held**2 + 2 * held * (u[1] - held))

    assert ny.sorm(standard(margin)).curvatures == pytest.approx([0.4], abs=1e-6)


def modes(u):
    return 6 - u[0] - u[1] - u[2], 40 - jnp.exp(0.7 * (u[3] + u[4] - u[5]))


HIDING = {
    "minimum": lambda a, b: jnp.minimum(a, b),
    "where": lambda a, b: jnp.where(a < b, a, b),
    "maximum, in unlike units": lambda a, b: -jnp.max(jnp.stack([-a, -1e6 * b])),
    "nested": lambda a, b: jnp.minimum(jnp.minimum(b, 20.0), a),
    "scan": lambda a, b: jax.lax.scan(lambda low, x: (jnp.minimum(low, x), None), 99.0, jnp.stack([b, a]))[0],
}


@pytest.mark.parametrize("kind", ["minimum", *(pytest.param(k, marks=pytest.mark.whole) for k in list(HIDING)[1:])])
def test_a_hidden_mode(kind):
    with pytest.warns(ny.ValidityWarning):
        result = ny.form(standard(lambda u: HIDING[kind](*modes(u)), 6))
    assert result.beta == pytest.approx(np.log(40) / 0.7 / 3**0.5)
    assert result.other_points == 1


@pytest.mark.whole
def test_a_hidden_mode_with_the_other_methods():
    def problem(capacity):
        return standard(lambda u, capacity: jnp.minimum(modes(u)[0], modes(u)[1] + capacity - 40), 6, capacity)

    capacities = np.array([40.0, 20.0])
    exact = np.log(capacities) / 0.7 / 3**0.5
    with pytest.warns(ny.ValidityWarning):
        assert ny.sorm(problem(40.0)).beta == pytest.approx(exact[0])
    assert jax.vmap(lambda capacity: ny.form(problem(capacity)).beta)(capacities) == pytest.approx(exact)


def switched(rarity):
    resistance = numpyro.sample("R", dist.Normal(6.0, 0.2))
    loads = numpyro.sample("loads", dist.Normal(0.15, 0.2 / 30**0.5).expand([30]))
    impact = numpyro.sample("impact", dist.Normal(1.0, 0.3))
    return resistance - loads.sum() - jnp.where(numpyro.sample("switch", dist.Uniform()) < rarity, impact, 0.0)


@pytest.mark.whole
def test_a_rare_switch():
    for rarity in (1e-5, 1e-6):
        with pytest.warns(ny.ConvergenceWarning):
            assert ny.sorm(ny.Problem(switched, rarity)).status == Status.NO_MINIMUM
    with pytest.warns(ny.ValidityWarning):  # farther than the design point, but a fifth of its probability
        assert ny.form(ny.Problem(switched, 1e-7)).other_points == 1
    assert ny.form(ny.Problem(switched, 1e-11)).beta == pytest.approx(1.5 / 0.08**0.5)


@pytest.mark.whole
def test_a_switch_that_needs_two_conditions():
    with pytest.warns(ny.ConvergenceWarning):
        result = ny.form(standard(lambda u: 5 - u[0] - 5 * ((u[1] > 3) & (u[2] > 3)), 8))
    assert result.status == Status.NO_MINIMUM


@jax.custom_vjp
def square(x):
    return x**2


square.defvjp(lambda x: (square(x), x), lambda x, cotangent: (2 * x * cotangent,))


def parabola(u, distance):
    return distance - u[0] + 0.2 * square(u[1] - 0.0)


@pytest.mark.whole
def test_reverse_mode_alone():
    problem = standard(parabola, 2, 2.5)
    assert ny.sorm(problem).breitung == pytest.approx(stats.norm.sf(2.5) / 2**0.5)
    assert jax.jacfwd(lambda distance: ny.form(standard(parabola, 2, distance)).beta)(2.5) == pytest.approx(1)
    for method in (ny.failure_probability, ny.line_sampling):
        sampled = method(problem)
        assert_close_in_errors(sampled.pf, sampled.std_error, 4.20731e-3)
    both = ny.parallel(standard(lambda u: jnp.stack([parabola(u, 2.5), -u[1]])))
    assert ny.system_form(both).pf == pytest.approx(stats.norm.sf(2.5) / 2, rel=1e-2)


@pytest.mark.whole
def test_forward_derivative_through_a_whole_power_of_a_negative_number():
    def beta(limit):
        return ny.form(standard(lambda u, limit, n: limit + u[0] ** n + u[0], 1, limit, 3)).beta

    assert jax.jacfwd(beta)(10.0) == pytest.approx(1 / 13)


@pytest.mark.whole
def test_forward_derivative_through_an_even_power_of_a_negative_variable():
    def model(mean, n):
        return 16 - numpyro.sample("x", dist.Normal(mean, 0.25)) ** n

    assert jax.jacfwd(lambda mean: ny.form(ny.Problem(model, mean, 4)).beta)(-1.0) == pytest.approx(4)
