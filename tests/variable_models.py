"""Synthetic models with discrete sites, mixtures, SciPy marginals, copulas and cut sets, each with its exact pf."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy import integrate, stats

import namiyoke as ny

sf = stats.norm.sf


def normal(name, mean=0.0, std=1.0):
    return numpyro.sample(name, dist.Normal(mean, std))


def storms():
    """Each of a Poisson count of storms takes 1 from the strength. The rate is an argument, and so is traced."""
    problem = ny.Problem(lambda rate: normal("strength", 11.0) - numpyro.sample("storms", dist.Poisson(rate)), 3.0)
    return problem, stats.poisson.pmf(np.arange(60), 3) @ sf(11 - np.arange(60))


def worst_storm():
    """The highest of a Poisson count of exponential waves."""

    def model():
        count, heights = numpyro.sample("n", dist.Poisson(2.0)), numpyro.sample("h", dist.Exponential().expand([16]))
        return 8 - jnp.where(jnp.arange(16) < count, heights, 0.0).max()

    return ny.Problem(model), -np.expm1(-2 * np.exp(-8))


def defect(chance=1e-4):
    def model():
        return 4.5 - 4 * numpyro.sample("flawed", dist.Bernoulli(chance)) - normal("load")

    return ny.Problem(model), (1 - chance) * sf(4.5) + chance * sf(0.5)


def two_defects():
    def model():
        both = numpyro.sample("a", dist.Bernoulli(2e-3)) * numpyro.sample("b", dist.Bernoulli(2e-3))
        return 5 - 4.5 * both - numpyro.sample("loads", dist.Normal().expand([16])).sum() / 4

    return ny.Problem(model), (1 - 4e-6) * sf(5) + 4e-6 * sf(0.5)


def soils():
    """The weak soil is rare, and is listed between two common ones."""
    shares, means = np.array([0.6, 1e-4, 0.3999]), np.array([5.0, 1.0, 4.5])

    def model():
        return normal("strength", jnp.asarray(means)[numpyro.sample("soil", dist.Categorical(shares))])

    return ny.Problem(model), shares @ sf(means)


def blocks_lost():
    """No variable is continuous."""
    return ny.Problem(lambda: 7.5 - numpyro.sample("lost", dist.Binomial(20, 0.1))), stats.binom.sf(7, 20, 0.1)


def uncertain_rate():
    def model():
        return 14.5 - numpyro.sample("storms", dist.Poisson(numpyro.sample("rate", dist.Gamma(4.0, 2.0))))

    return ny.Problem(model), stats.nbinom.sf(14, 4, 2 / 3)


def typhoons():
    shares, means, stds = np.array([0.99, 0.01]), np.array([2.0, 5.0]), np.array([0.5, 1.5])

    def model():
        load = numpyro.sample("load", dist.MixtureSameFamily(dist.Categorical(shares), dist.Normal(means, stds)))
        return normal("strength", 8.0) - load

    return ny.Problem(model), shares @ sf((8 - means) / np.hypot(1, stds))


def fitted():
    load = stats.genpareto(0.1, loc=2, scale=0.7)
    problem = ny.Problem(lambda: normal("strength", 12.0) - numpyro.sample("load", ny.from_scipy(load)))
    return problem, integrate.quad(lambda z: stats.norm.pdf(z) * load.sf(12 + z), -9, 9)[0]


ARCHIMEDEAN = {
    ny.ClaytonCopula: lambda v, theta: (np.sum(v**-theta) - len(v) + 1) ** (-1 / theta),
    ny.GumbelCopula: lambda v, theta: np.exp(-(np.sum((-np.log(v)) ** theta) ** (1 / theta))),
    ny.FrankCopula: lambda v, theta: (
        -np.log1p(np.prod(np.expm1(-theta * v)) / np.expm1(-theta) ** (len(v) - 1)) / theta
    ),
}


def joined(copula, theta, level):
    """Two standard normal marginals, which fail if both are beyond `level`, on whichever side of 0 that is."""
    side, v = np.sign(level), stats.norm.cdf(level)
    problem = ny.Problem(lambda: side * (level - numpyro.sample("x", copula([dist.Normal()] * 2, theta))))
    below = ARCHIMEDEAN[copula](np.array([v, v]), theta)
    return ny.parallel(problem), below if level < 0 else 1 - 2 * v + below


def student():
    """With Student marginals the vector is Student's, and so is its sum."""
    problem = ny.Problem(
        lambda: 12 - numpyro.sample("x", ny.StudentCopula([dist.StudentT(5.0)] * 2, 0.5, df=5.0)).sum()
    )
    return problem, stats.t.sf(12 / np.sqrt(3), 5)


def bridge():
    """The bridge network of five independent members, by listing its 32 states."""
    betas, cuts = np.array([2.0, 2.2, 1.0, 2.1, 2.4]), [[0, 1], [3, 4], [0, 2, 4], [1, 2, 3]]
    states = np.array(list(np.ndindex(*[2] * 5)), bool)
    failed = np.any([states[:, cut].all(axis=1) for cut in cuts], axis=0)
    problem = ny.Problem(lambda: betas - numpyro.sample("u", dist.Normal().expand([5])))
    return ny.cut_sets(problem, cuts), np.where(states, sf(betas), sf(-betas)).prod(axis=1)[failed].sum()


DISCRETE = {
    f.__name__: f for f in (storms, defect, soils, blocks_lost, uncertain_rate, typhoons, worst_storm, two_defects)
}
CONTINUOUS = {
    "fitted": fitted,
    "clayton": lambda: joined(ny.ClaytonCopula, 2.0, -3.5),
    "gumbel": lambda: joined(ny.GumbelCopula, 2.0, 3.5),
    "frank": lambda: joined(ny.FrankCopula, 5.0, 2.5),
    "student": student,
    "bridge": bridge,
}
