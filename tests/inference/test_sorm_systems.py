"""Second-order corrections, and systems of margins."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from problems import BENCHMARKS, bar, benchmark, standard
from scipy import integrate, stats
from support import assert_close_in_errors, central

import namiyoke as ny


def test_rp22():
    result = ny.sorm(benchmark("RP22"))
    assert_allclose(result.curvatures, [0.4], atol=1e-6)
    assert (result.breitung, result.hohenbichler, result.form_beta) == pytest.approx((4.390896e-3, 4.255694e-3, 2.5))
    assert result.tvedt == pytest.approx(BENCHMARKS["RP22"]["pf"], rel=0.005)
    assert (result.pf, result.beta) == pytest.approx((result.hohenbichler, stats.norm.isf(result.hohenbichler)))
    assert ny.sorm(benchmark("RP22"), formula="breitung").pf == result.breitung
    assert "Tvedt" in repr(result)


def test_a_failing_origin_gives_the_complement():
    result = ny.sorm(standard(lambda u: -(2.5 - u[0] + 0.2 * u[1] ** 2)))
    assert 1 - result.breitung == pytest.approx(4.390896e-3)
    assert result.beta < -2.5


def test_principal_curvatures_and_one_variable():
    result = ny.sorm(standard(lambda u: 3 - u[0] + 0.1 * (u[1] + u[2]) ** 2 - 0.025 * (u[1] - u[2]) ** 2, 3))
    assert_allclose(result.curvatures, [-0.1, 0.4], atol=1e-6)
    assert ny.sorm(standard(lambda u: 3 - u[0], 1)).pf == pytest.approx(stats.norm.sf(3))


@pytest.mark.parametrize(
    ("margin", "words"),
    [(lambda u: 1 + u @ u, "no design point"), (lambda u: 9 - u @ u, "curves towards the origin")],
    ids=["after a failed FORM", "1 + beta·kappa is 0"],
)
def test_sorm_fails_with_a_status(margin, words):
    with pytest.warns(ny.ConvergenceWarning, match=words):
        result = ny.sorm(standard(margin))
    assert not result.converged
    assert np.isnan([result.pf, result.beta]).all()


def test_the_derivative_of_sorm():
    def pf(load):
        return ny.sorm(ny.Problem(bar, load)).pf

    assert jax.grad(pf)(240.0) == pytest.approx(central(pf, 240.0, 1e-2), rel=1e-5)


def equicorrelated(beta, count=3):
    """Planes at distance `beta`, each pair with a correlation of 0.5."""
    u = numpyro.sample("u", dist.Normal().expand([count + 1]))
    return beta - (u[0] + u[1:]) / np.sqrt(2)


@pytest.mark.parametrize("beta", [-0.5, 2.0, 5.0])
def test_systems_of_planes_against_quadrature(beta):
    def exact(given):
        return integrate.quad(lambda z: stats.norm.pdf(z) * given(beta * np.sqrt(2) - z), -12, 12, epsabs=0)[0]

    problem = ny.Problem(equicorrelated, beta)
    either, both = ny.system_form(ny.series(problem)), ny.system_form(ny.parallel(problem))
    assert either.pf == pytest.approx(exact(lambda x: -np.expm1(3 * stats.norm.logcdf(x))), rel=2e-3)
    assert both.pf == pytest.approx(exact(lambda x: stats.norm.sf(x) ** 3), rel=2e-3, abs=0)
    assert either.correlation[0, 1] == pytest.approx(0.5)
    assert either.components["1"].beta == pytest.approx(beta)
    for system, first_order in ((ny.series(problem), either), (ny.parallel(problem), both)):
        sampled = ny.failure_probability(system)
        assert_close_in_errors(sampled.pf, sampled.std_error, first_order.pf)


def test_opposite_planes():
    problem = standard(lambda u: {"high": 3 - u[0], "low": 3 + u[0]}, 1)
    assert ny.system_form(ny.series(problem)).pf == pytest.approx(2 * stats.norm.sf(3))
    with pytest.warns(ny.ConvergenceWarning, match="all the margins fail"):
        assert np.isnan(ny.system_form(ny.parallel(problem)).pf)
    with pytest.raises(ValueError, match="use system_form"):
        ny.form(ny.series(problem))


def test_a_nan_margin_makes_the_system_nan():
    problem = standard(lambda u: jnp.array([jnp.nan, u[0]]), 1)
    assert np.isnan(jax.jit(ny.series(problem).margin)(np.ones(1)))


@pytest.mark.whole
def test_a_second_joint_design_point():
    """Each margin fails on two sides, so both do in four corners."""
    problem = standard(lambda u: jnp.array([5 - (u[0] + 2 * u[1]) ** 2, 5 - (u[1] + 3 * u[0]) ** 2]))
    limits = -np.sqrt([5 / 5, 5 / 10])
    corners = [stats.multivariate_normal.cdf(limits, cov=[[1, r], [r, 1]]) for r in (0.5**0.5, -(0.5**0.5))]
    assert 2 * sum(corners) == pytest.approx(0.219, abs=1e-3)
    assert ny.system_form(ny.parallel(problem)).pf == pytest.approx(2 * sum(corners), rel=2e-3)


@pytest.mark.whole
def test_four_joint_design_points_in_unlike_units():
    problem = standard(lambda u: jnp.array([1e6 * (2 - jnp.abs(u[0] - 0.2)), 1e-3 * (6.25 - u[1] ** 2)]))
    exact = (stats.norm.sf(2.2) + stats.norm.sf(1.8)) * 2 * stats.norm.sf(2.5)
    assert ny.system_form(ny.parallel(problem)).pf == pytest.approx(exact, rel=2e-3)


@pytest.mark.whole
@pytest.mark.parametrize("safe", [lambda x: 1 + x**2, lambda x: 1.5 - jnp.tanh(x)], ids=["bowl", "bounded load"])
def test_a_series_mode_that_cannot_fail(safe):
    result = ny.system_form(ny.series(standard(lambda u: {"safe": safe(u[1]), "sliding": 3 - u[0]})))
    assert result.beta == pytest.approx(3, rel=1e-4)
    assert not result.components["safe"].converged
