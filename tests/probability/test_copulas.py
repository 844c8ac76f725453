"""The copulas, against derivatives of their closed forms in high precision, and against SciPy."""

import jax
import mpmath as mp
import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import namiyoke as ny

slow = pytest.mark.slow
CDFS = {
    ny.ClaytonCopula: lambda v, theta: (sum(x**-theta for x in v) - len(v) + 1) ** (-1 / theta),
    ny.GumbelCopula: lambda v, theta: mp.exp(-(sum((-mp.log(x)) ** theta for x in v) ** (1 / theta))),
    ny.FrankCopula: lambda v, theta: (
        -mp.log1p(mp.fprod(mp.expm1(-theta * x) for x in v) / mp.expm1(-theta) ** (len(v) - 1)) / theta
    ),
}
POINTS = np.array([[0.3, -1.0, 0.5, 1.2], [9.0, 8.0, -3.0, 2.0], [-9.0, -8.0, 9.0, 0.0], [9.0, -9.0, 1.0, -5.0]])


@pytest.mark.parametrize(
    ("copula", "theta", "size"),
    [
        pytest.param(ny.ClaytonCopula, 2.0, 3, marks=pytest.mark.whole),
        pytest.param(ny.ClaytonCopula, 15.0, 2, marks=slow),
        pytest.param(ny.GumbelCopula, 2.5, 4, marks=slow),
        pytest.param(ny.GumbelCopula, 1.0, 3, marks=slow),
        pytest.param(ny.GumbelCopula, 12.0, 2, marks=pytest.mark.whole),
        pytest.param(ny.FrankCopula, 6.0, 4, marks=slow),
        pytest.param(ny.FrankCopula, 60.0, 2, marks=slow),
        pytest.param(ny.FrankCopula, -40.0, 2, marks=pytest.mark.whole),
    ],
)
def test_each_variable_has_its_conditional_distribution_far_into_the_tails(copula, theta, size):
    joint, u = copula([dist.Normal()] * size, theta), POINTS[:, :size]
    z, back, log_density = jax.jit(lambda u: (z := joint.from_standard(u), joint.to_standard(z), joint.log_prob(z)))(u)
    assert_allclose(back, u, atol=1e-7)
    with mp.workdps(120):

        def derivative(v, count):
            orders = [1] * count + [0] * (len(v) - count)
            return mp.diff(lambda *v: CDFS[copula](v, mp.mpf(theta)), v, orders)

        for point, scores, ours in zip(u, np.asarray(z), log_density, strict=True):
            v = [mp.ncdf(score) for score in scores]
            for k in range(1, size):
                below = derivative(v[: k + 1], k) / derivative(v[:k], k)
                assert float(min(below, 1 - below)) == pytest.approx(stats.norm.sf(abs(point[k])), rel=1e-6, abs=0)
            assert ours == pytest.approx(float(mp.log(derivative(v, size))) + stats.norm.logpdf(scores).sum(), abs=1e-6)


@slow
def test_students_copula_with_student_marginals_is_students_distribution():
    matrix = np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])
    joint, u = ny.StudentCopula([dist.StudentT(4.0)] * 3, matrix, df=4.0), POINTS[:, :3]
    x, back, log_density = jax.jit(lambda u: (x := joint.from_standard(u), joint.to_standard(x), joint.log_prob(x)))(u)
    assert_allclose(back, u, atol=1e-6)
    assert_allclose(log_density, stats.multivariate_t(shape=matrix, df=4).logpdf(x), atol=1e-6)


@slow
@pytest.mark.parametrize(
    ("make", "tau"),
    [
        (ny.ClaytonCopula, 0.4),
        (ny.GumbelCopula, 0.4),
        (ny.FrankCopula, -0.4),
        (lambda marginals, tau: ny.StudentCopula(marginals, tau=tau, df=3.0), 0.4),
    ],
)
def test_kendalls_tau(make, tau):
    joint, count = make([dist.Gumbel(), dist.LogNormal()], tau=tau), 40_000
    draws = jax.jit(lambda key: joint.sample(key, (count,)))(jax.random.key(0))
    # The variance of the sample's tau is at most 2·(1 − τ²)/n.
    assert stats.kendalltau(*draws.T).statistic == pytest.approx(tau, abs=3 * np.sqrt(2 * (1 - tau**2) / count))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda two: ny.ClaytonCopula(two, -1.0), "theta must be above 0"),
        (lambda two: ny.ClaytonCopula(two, tau=1.0), "got tau"),
        (lambda two: ny.GumbelCopula(two, 0.5), "theta must be from 1"),
        (lambda two: ny.FrankCopula(two * 2, -2.0), "theta must be above 0"),
        (lambda two: ny.FrankCopula(two, [1.0, 2.0]), "one number"),
        (lambda two: ny.StudentCopula(two, 0.5, df=0), "df must be"),
        (lambda two: ny.GumbelCopula([*two, dist.Poisson(1.0)], 2.0), "marginal 2 must be a scalar, continuous"),
    ],
)
def test_bad_parameters_are_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make([dist.Normal()] * 2)
