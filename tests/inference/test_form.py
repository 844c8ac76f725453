"""FORM, its derivatives, and the search for several design points."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from problems import bar, benchmark, standard
from scipy import optimize, stats
from support import central

import namiyoke as ny


def difference(resistance, load, scale=1.0):
    return scale * (numpyro.sample("R", dist.Normal(resistance, 1.0)) - numpyro.sample("S", dist.Normal(load, 1.0)))


def bar_beta(load):
    squared = optimize.minimize_scalar(lambda u: u**2 + ((np.exp(5.7 + 0.1 * u) - load) / 15) ** 2, tol=1e-12).fun
    return np.sqrt(squared)


@pytest.mark.parametrize(("name", "beta"), [("RP8", 3.211640), ("RP14", 3.194548), ("RP38", 2.413401)])
def test_published_indices(name, beta):
    assert ny.form(benchmark(name)).beta == pytest.approx(beta, abs=1e-6)


def test_everything_about_a_linear_margin():
    result = ny.form(ny.Problem(difference, 10.0, 6.0))
    assert (result.beta, result.pf) == pytest.approx((4 / np.sqrt(2), stats.norm.sf(4 / np.sqrt(2))))
    assert result.design_point == pytest.approx({"R": 8, "S": 8})
    assert result.alpha == pytest.approx({"R": 0.5**0.5, "S": -(0.5**0.5)})
    assert result.partial_factors == pytest.approx({"R": 0.8, "S": 8 / 6})
    assert result.converged
    assert result.calls > 0
    assert "beta = 2.828427" in repr(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.beta = 3
    assert ny.form(ny.Problem(difference, 10.0, 6.0), characteristic={"S": 4.0}).partial_factors["S"] == pytest.approx(
        2
    )


def test_the_origin_fails():
    result = ny.form(ny.Problem(difference, 2.0, 4.0))
    assert (result.beta, result.pf) == pytest.approx((-1.414214, 0.921350), abs=1e-6)
    assert result.alpha["R"] > 0 > result.alpha["S"]


def test_the_origin_lies_on_the_surface():
    result = ny.form(ny.Problem(difference, 4.0, 4.0))
    assert (result.beta, result.pf, result.alpha["R"]) == pytest.approx((0, 0.5, 0.5**0.5))
    assert jax.grad(lambda r: ny.form(ny.Problem(difference, r, 4.0)).beta)(4.0) == pytest.approx(0.5**0.5)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_scale_of_the_margin_does_not_matter(scale):
    assert ny.form(ny.Problem(lambda scale: scale * bar(240.0), scale)).beta == pytest.approx(bar_beta(240), abs=1e-7)


def test_an_unused_and_a_constant_variable():
    def model():
        numpyro.sample("unused", dist.Gumbel(1.0, 2.0))
        return bar(240.0) * numpyro.sample("constant", dist.Delta(2.0))

    result = ny.form(ny.Problem(model))
    assert result.beta == pytest.approx(bar_beta(240), abs=1e-7)
    assert result.alpha["unused"] == result.alpha["constant"] == 0


@pytest.mark.parametrize(
    ("margin", "beta", "points"),
    [
        (lambda u: 3 - u[1] - u[0] ** 2 / 4, np.sqrt(8), [[-2, 2], [2, 2]]),
        (lambda u: 3 - u[0] * u[1], np.sqrt(6), np.sqrt(3) * np.array([[-1, -1], [1, 1]])),
    ],
    ids=["the first stationary point is not the nearest", "no gradient at the origin"],
)
def test_two_design_points(margin, beta, points):
    with pytest.warns(ny.ValidityWarning, match="1 more design point"):
        assert ny.form(standard(margin)).beta == pytest.approx(beta, abs=1e-6)
    assert_allclose(sorted(point.u.tolist() for point in ny.design_points(standard(margin))), points, atol=1e-4)
    assert jax.jit(lambda one: ny.form(standard(lambda u, one: one * margin(u), 2, one)).beta)(1.0) == pytest.approx(
        beta
    )


def test_a_saddle_in_many_dimensions_is_left():
    with pytest.warns(ny.ValidityWarning):
        assert ny.form(standard(lambda u: 3 - u[0] - u[17] ** 2 / 4, 30)).beta == pytest.approx(np.sqrt(8), abs=1e-6)


def test_four_design_points():
    assert_allclose([point.beta for point in ny.design_points(benchmark("four-branch"))], [3, 3, 3.5, 3.5], atol=1e-6)


def test_a_plateau():
    assert ny.form(standard(lambda u: jnp.minimum(1, 3 - u[0]), 1)).pf == pytest.approx(1.349898e-3)


def test_a_far_origin_that_fails():
    result = ny.form(standard(lambda u: u[0] - 5000, 1))
    assert (result.beta, result.pf) == pytest.approx((-5000, 1))


def test_the_search_backs_off_from_nan():
    result = ny.form(ny.Problem(lambda: jnp.sqrt(numpyro.sample("x", dist.Normal(3.0, 1.0))) - 0.2))
    assert result.beta == pytest.approx(2.96)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: numpyro.sample("a", dist.Uniform(2, 3)) - numpyro.sample("b", dist.Uniform(0, 1)), "no design point"),
        (lambda: jnp.where(numpyro.sample("u", dist.Normal()) > 2, -1.0, 1.0), "not a smooth minimum"),
        (lambda: jnp.max(np.array([2, 2.5]) - numpyro.sample("u", dist.Normal().expand([2]))), "corner"),
        (lambda: jnp.nan * numpyro.sample("u", dist.Normal()), "not a finite number"),
    ],
    ids=["impossible", "jump", "corner", "undefined"],
)
def test_a_failed_search_says_so_and_gives_nan(model, words):
    with pytest.warns(ny.ConvergenceWarning, match=words):
        result = ny.form(ny.Problem(model))
    assert not result.converged
    assert np.isnan([result.beta, result.pf]).all()
    assert words in result.reason
    assert words in repr(result)


def test_vmap_and_grad_with_a_failure_among_them():
    def beta(load):
        return ny.form(ny.Problem(bar, load)).beta

    loads = np.array([200.0, 240.0, 260.0, np.nan])
    values, slopes = jax.vmap(jax.value_and_grad(beta))(loads)
    assert_allclose(values[:3], [bar_beta(load) for load in loads[:3]], atol=1e-7)
    assert_allclose(slopes[:3], [central(bar_beta, load, 1e-2) for load in loads[:3]], rtol=1e-6)
    assert np.isnan([values[3], slopes[3]]).all()
    assert jax.hessian(beta)(240.0) == pytest.approx((bar_beta(241) - 2 * bar_beta(240) + bar_beta(239)), rel=1e-3)


@pytest.mark.slow
def test_derivatives_of_every_output_in_a_tree_of_arguments():
    def model(p):
        strength = numpyro.sample("strength", ny.Weibull(mean=p["mean"], std=2.0))
        return strength - p["gain"] * numpyro.sample("load", dist.Weibull(4.0, p["shape"]))

    def outputs(p):
        result = ny.form(ny.Problem(model, p))
        return jnp.array(
            [
                result.beta,
                result.pf,
                result.design_point["load"],
                result.alpha["load"],
                result.partial_factors["strength"],
            ]
        )

    p = {"mean": 20.0, "gain": 1.5, "shape": 4.0}
    for name, column in jax.jit(jax.jacrev(outputs))(p).items():
        assert_allclose(column, central(lambda x, name=name: outputs(p | {name: x}), p[name], 3e-3), rtol=1e-4)


def test_a_model_with_a_while_loop():
    def margin(u):
        root = jax.lax.while_loop(
            lambda x: jnp.abs(x**2 - jnp.exp(u[0])) > 1e-12, lambda x: (x + jnp.exp(u[0]) / x) / 2, 9.0
        )
        return 4 - root

    assert ny.form(standard(margin, 1)).beta == pytest.approx(np.log(16))
