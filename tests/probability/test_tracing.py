"""What tracing a model assumes: transforms, observations, JAX's caches, types, precision and classes of one's own."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.distributions import transforms
from scipy import integrate, stats

import namiyoke as ny


def normal(name="x", mean=0.0, std=1.0):
    return numpyro.sample(name, dist.Normal(mean, std))


def at(problem, *u):
    return float(problem.margin(np.array(u, float)))


def correlated(resistance, **correlation):
    def model():
        r, s = numpyro.sample("x", ny.Nataf([resistance, dist.Normal(10.0, 2.0)], **correlation))
        return r - s

    return ny.Problem(model)


def test_a_decreasing_transform_keeps_the_sign_of_a_correlation():
    def given(z):
        resistance = 20 - stats.gumbel_r.isf(stats.norm.cdf(z))
        return stats.norm.pdf(z) * stats.norm.sf(resistance, 10 + 2 * 0.6 * z, 2 * 0.8)

    resistance = dist.TransformedDistribution(dist.Gumbel(0.0, 1.0), transforms.AffineTransform(20.0, -1.0))
    exact = integrate.quad(given, -9, 8, points=[-5, 0])[0]
    assert exact == pytest.approx(8.3e-7, rel=0.01)
    sampled = ny.importance_sampling(correlated(resistance, normal_correlation=0.6))
    assert abs(sampled.pf - exact) < 4 * sampled.std_error


def test_a_reciprocal_is_the_lognormal_that_it_equals():
    reciprocal = dist.TransformedDistribution(dist.LogNormal(-3.0, 0.2), transforms.PowerTransform(-1.0))
    ours, plain = (correlated(each, correlation=0.5) for each in (reciprocal, dist.LogNormal(3.0, 0.2)))
    assert at(ours, -2.0, 1.0) == pytest.approx(at(plain, -2.0, 1.0))


def inspected(factor):
    resistance = normal("R", 10.0, 1.5)
    numpyro.sample("test", dist.Normal(resistance, 0.5), obs=12.0)
    return factor * resistance - normal("S", 5.0)


def scattered(reading):
    resistance = normal("R", 10.0, 1.5)
    with numpyro.handlers.condition(data={"test": reading}), numpyro.plate("tests", 3):
        normal("test", 0.0, jnp.exp(resistance / 10))
    return resistance - normal("S", 5.0)


@pytest.mark.parametrize("model", [inspected, scattered])
@pytest.mark.parametrize("transformation", [jax.vmap, jax.jit, jax.jacfwd])
def test_an_observation_is_never_dropped(model, transformation):
    with pytest.raises(ValueError, match="'test' is observed"):
        transformation(lambda c: ny.form(ny.Problem(model, c.sum())).beta)(jnp.ones(2))


SETTINGS = {"gain": 1.0}


def add_load(total, load):
    return total + SETTINGS["gain"] * load, None


@jax.jit
def jitted(load):
    return SETTINGS["gain"] * load


def amplify(load):
    return SETTINGS["gain"] * load


HELPERS = {
    "scan": lambda x: jax.lax.scan(add_load, 0.0, x[None])[0],
    "jit": jitted,
    "cond": lambda x: jax.lax.cond(x > 0, amplify, jnp.negative, x),
    "checkpoint": jax.checkpoint(amplify),
    "jit of vmap": lambda x, mapped=jax.jit(jax.vmap(amplify)): mapped(x[None])[0],  # noqa: B008
}


@pytest.mark.parametrize("helper", HELPERS)
def test_a_new_problem_sees_a_global_that_a_helper_reads(helper, monkeypatch):
    def model():
        return 6 - HELPERS[helper](normal())

    before = ny.Problem(model)
    assert at(before, 1) == 5
    monkeypatch.setitem(SETTINGS, "gain", 2.0)
    assert (at(before, 1), at(ny.Problem(model), 1)) == (5, 4)


def test_a_new_problem_sees_a_corrected_rule():
    doubled, gradient = jax.custom_jvp(lambda x: 2 * x), jax.jit(jax.grad(ny.Problem.margin, 1))
    found = []
    for derivative in (1.0, 2.0):
        doubled.defjvps(lambda tangent, *_, derivative=derivative: derivative * tangent)
        found.append(gradient(ny.Problem(lambda: doubled(normal())), jnp.ones(1))[0])
    assert found == [1, 2]


def is_plain(load):
    return type(load) in (int, float)


@pytest.mark.parametrize(
    ("test", "load"),
    [(lambda x: isinstance(x, float), 7.0), (is_plain, 7), (lambda x: isinstance(x, np.ndarray), np.array(7.0))],
)
def test_a_branch_on_a_type(test, load):
    assert at(ny.Problem(lambda load: normal(mean=10.0) - (load if test(load) else 0.0), load), 0) == 3


def capped(load):
    return min(load, 5.0) if is_plain(load) else load


def test_a_helper_whose_branches_agree_at_the_first_value():
    def model(load):
        return normal(mean=10.0) - capped(load)

    assert [at(ny.Problem(model, load), 0) for load in (3.0, 7.0)] == [7, 5]


@pytest.mark.parametrize(
    "method",
    [
        *(ny.monte_carlo, ny.quasi_monte_carlo, ny.importance_sampling, ny.cross_entropy, ny.subset_simulation),
        *(ny.line_sampling, ny.failure_probability, ny.form, ny.sorm, ny.design_points),
        lambda problem: ny.system_form(ny.series(problem)),
        lambda _: ny.Problem(normal),
    ],
)
def test_64_bit_mode_turned_off(method):
    problem = ny.Problem(lambda: 2 - normal())
    with jax.enable_x64(False), pytest.raises(ValueError, match="64-bit"):
        method(problem)


def test_64_bit_mode_turned_off_in_the_configuration():
    problem = ny.Problem(lambda: 2 - normal())
    jax.config.update("jax_enable_x64", False)
    try:
        with pytest.raises(ValueError, match="64-bit"):
            ny.monte_carlo(problem)
    finally:
        jax.config.update("jax_enable_x64", True)


class Shifted:
    def __init__(self, mean):
        self.mean = mean

    def from_standard(self, u):
        return self.mean + 2 * u


def test_a_plain_class_with_from_standard():
    def model(mean):
        return numpyro.sample("R", Shifted(mean)) - 4

    result = ny.form(ny.Problem(model, 10.0))
    assert (result.beta, result.partial_factors["R"]) == pytest.approx((3, 0.4))
    assert at(correlated(Shifted(20.0), correlation=0.6), 1, 0) == pytest.approx(22 - 11.2)
    assert not isinstance(Shifted(0.0), dist.Distribution)


def test_a_plain_class_in_a_plate_is_refused_with_the_remedy():
    def model():
        with numpyro.plate("blocks", 3):
            return numpyro.sample("R", Shifted(10.0)).sum()

    with pytest.raises(ValueError, match=r"class Shifted\(numpyro"):
        ny.Problem(model)
