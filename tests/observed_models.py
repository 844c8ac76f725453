"""Synthetic models with observations, each with its conditional pf in closed form or by quadrature."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy import stats
from variable_models import normal, sf

import namiyoke as ny

GRID = np.linspace(-12, 12, 480_001)


def averaged(failing, likelihood):
    """Over one standard normal variable, given the observations."""
    weights = stats.norm.pdf(GRID) * likelihood
    return weights @ failing / weights.sum()


def _tested(seen, noise):
    strength = normal("R", 10.0, 1.5)
    with numpyro.plate("tests", len(seen)):
        numpyro.sample("test", dist.Normal(strength, noise), obs=seen)
    return strength - normal("S", 5.0)


def measured(seen=(12.0,), noise=0.5):
    precision = 1 / 1.5**2 + len(seen) / noise**2
    mean = (10 / 1.5**2 + np.sum(seen) / noise**2) / precision
    return ny.Problem(_tested, np.array(seen), noise), sf((mean - 5) / np.sqrt(1 + 1 / precision))


def proof_load(level=9.0):
    def model():
        strength = normal("R", 10.0, 1.5)
        numpyro.factor("survived", jnp.where(strength > level, 0.0, -jnp.inf))
        return strength - normal("S", 5.0)

    return ny.Problem(model), averaged(sf(5 + 1.5 * GRID), level < 10 + 1.5 * GRID)


def outlier():
    """The measurement may be nonsense, so the posterior has a faint shoulder as wide as the prior. Failure is in it."""

    def model():
        x = normal("x")
        numpyro.factor("seen", jnp.logaddexp(dist.Normal(x, 0.02).log_prob(0.5), jnp.log(1e-3)))
        return 3.5 - x - normal("load", 0.0, 0.3)

    return ny.Problem(model), averaged(sf((3.5 - GRID) / 0.3), stats.norm.pdf(0.5, GRID, 0.02) + 1e-3)


def two_modes():
    def model():
        x = normal("x", 0.3)
        numpyro.sample("square", dist.Normal(x**2, 0.1), obs=4.0)
        return 5 + x - normal("load")

    return ny.Problem(model), averaged(sf(5.3 + GRID), stats.norm.pdf(4, (GRID + 0.3) ** 2, 0.1))


def ridge():
    """A precise measurement of a curved function of two variables."""

    def model():
        x, y = normal("x"), normal("y")
        numpyro.sample("seen", dist.Normal(y - 0.5 * x**2, 0.05), obs=-1.0)
        return 2.5 - x

    return ny.Problem(model), averaged(GRID >= 2.5, stats.norm.pdf(0.5 * GRID**2 - 1, 0, np.hypot(1, 0.05)))


def inspection():
    """An inspection finds nothing, and would miss a rare defect one time in five."""

    def model():
        flawed, loads = numpyro.sample("flawed", dist.Bernoulli(1e-5)), numpyro.sample("x", dist.Normal().expand([16]))
        numpyro.sample("found", dist.Bernoulli(0.8 * flawed), obs=0)
        numpyro.sample("seen", dist.Normal(strength := normal("R"), 0.1), obs=2.0)
        return 3.5 + strength - 5 * flawed - loads.sum() / 4

    chance, mean, std = 2e-6 / (1 - 8e-6), 3.5 + 2 / 1.01, np.sqrt(1 + 1 / 101)
    return ny.Problem(model), (1 - chance) * sf(mean / std) + chance * sf((mean - 5) / std)


def counted():
    """Counts of storms teach their rate."""

    def model():
        rate = numpyro.sample("rate", dist.LogNormal(0.5, 0.6))
        numpyro.sample("years", dist.Poisson(rate), obs=np.array([3, 1, 4, 2]))
        return 9.5 - numpyro.sample("next", dist.Poisson(rate))

    rates = np.exp(0.5 + 0.6 * GRID)
    return ny.Problem(model), averaged(stats.poisson.sf(9, rates), rates**10 * np.exp(-4 * rates))


def bounded():
    """The observation is outside the support of many draws."""

    def model():
        top = numpyro.sample("top", dist.LogNormal(0.0, 0.5))
        numpyro.sample("seen", dist.Uniform(0.0, top, validate_args=False), obs=2.0)
        return 5 - top

    tops = np.exp(0.5 * GRID)
    return ny.Problem(model), averaged(tops >= 5, (tops > 2) / tops)


def field(count=40):
    """Every fourth value of a random walk is measured."""
    seen, places = np.sin(np.arange(count // 4)), np.arange(1, count, 4)

    def model():
        walk = numpyro.sample("steps", dist.Normal().expand([count])).cumsum()
        numpyro.sample("seen", dist.Normal(walk[places], 0.2), obs=seen)
        return 6 - walk[-1]

    covariance = np.minimum.outer(*[np.arange(1.0, count + 1)] * 2)
    gain = np.linalg.solve(covariance[np.ix_(places, places)] + 0.04 * np.eye(len(places)), covariance[places, -1])
    return ny.Problem(model), sf((6 - gain @ seen) / np.sqrt(count - gain @ covariance[places, -1]))


def either_side():
    def model():
        numpyro.sample("seen", dist.Normal(x := normal("x"), 1.0), obs=0.4)
        y = normal("y")
        return {"up": 4.5 - x - y, "down": 1e6 * (4.5 + x + y)}

    return ny.series(ny.Problem(model)), sf(4.3 / 1.5**0.5) + sf(4.7 / 1.5**0.5)


OBSERVED = {
    "one test": measured,
    "precise tests": lambda: measured(9 + 0.01 * np.sin(np.arange(200)), 0.01),
    "in the prior's tail": lambda: measured((1.0,), 0.5),
    "likely": lambda: measured((5.0,), 0.5),
    "a rare survival": lambda: proof_load(14.5),
} | {f.__name__: f for f in (proof_load, outlier, two_modes, ridge, inspection, counted, bounded, field, either_side)}
