"""Synthetic problems that mislead a sampler, each with its probability by another road."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy import integrate, stats

import namiyoke as ny

OSCILLATOR_PF = 1.25e-4


def _switched(chance):
    resistance = numpyro.sample("resistance", dist.Normal(6.0, 0.2))
    loads = numpyro.sample("loads", dist.Normal(0.15, 0.2 / np.sqrt(30)).expand([30]))
    impact = numpyro.sample("impact", dist.Normal(1.0, 0.3))
    return resistance - loads.sum() - jnp.where(numpyro.sample("switch", dist.Uniform()) < chance, impact, 0.0)


def rare_switch(chance):
    """An impact that strikes with this chance, on top of 30 loads."""
    pf = (1 - chance) * stats.norm.sf(1.5 / np.sqrt(0.08)) + chance * stats.norm.sf(0.5 / np.sqrt(0.17))
    return ny.Problem(_switched, chance), pf


def _members(count):
    strengths = numpyro.sample("strengths", dist.Normal().expand([count]))
    return 6 + strengths - 0.5 * numpyro.sample("load", dist.Normal())


def many_margins(count=300, *, as_system=False):
    """The least of equal margins that share a load: one margin, or a series system."""

    def any_fails(load):
        return stats.norm.pdf(load) * -np.expm1(count * stats.norm.logcdf(6 - 0.5 * load))

    problem = ny.series(ny.Problem(_members, count)) if as_system else ny.Problem(lambda: _members(count).min())
    return problem, integrate.quad(any_fails, -9, 12, epsabs=0)[0]


def oscillator():
    """First passage of ±2 by a linear oscillator (7.85 rad/s, 2% damping) under white noise of S = 1, in 30 s."""
    frequency, damping, step = 7.85, 0.02, 0.02
    transition = jax.scipy.linalg.expm(step * np.array([[0, 1], [-(frequency**2), -2 * damping * frequency]]))

    def advance(state, force):
        state = transition @ (state + jnp.array([0.0, step]) * force)
        return state, state[0]

    def model():
        forces = np.sqrt(2 * np.pi / step) * numpyro.sample("noise", dist.Normal().expand([1501]))
        return 2.0 - jnp.abs(jax.lax.scan(advance, jnp.zeros(2), forces)[1]).max()

    return ny.Problem(model), OSCILLATOR_PF


def rare_defect(chance):
    """A strength that a defect cuts to 60% with this chance, where the switch is the top of a normal's tail."""

    def model(threshold):
        strength = numpyro.sample("strength", dist.LogNormal(np.log(10.0), 0.1))
        loads = numpyro.sample("loads", dist.Normal(0.0, 0.1 / np.sqrt(12)).expand([12]))
        flawed = numpyro.sample("flaw", dist.Normal()) > threshold
        return strength * (1 - 0.4 * flawed) - 4.8 * jnp.exp(loads.sum())

    sound, flawed = stats.norm.sf(np.log(np.array([10.0, 6.0]) / 4.8) / np.sqrt(0.02))
    return ny.Problem(model, stats.norm.isf(chance)), (1 - chance) * sound + chance * flawed


def switch_on_a_sum(chance=1e-6):
    """A switch on the sum of two variables, which neither trips alone, beside 30 others."""

    def model(threshold):
        u = numpyro.sample("u", dist.Normal().expand([32]))
        return 5.3 - u[2:].sum() / np.sqrt(30) - jnp.where(u[0] + u[1] > np.sqrt(2) * threshold, 4.0, 0.0)

    return ny.Problem(model, stats.norm.isf(chance)), (1 - chance) * stats.norm.sf(5.3) + chance * stats.norm.sf(1.3)


def switch_on_two_conditions():
    """A drop that needs two variables to pass 3 at once, beside 20 others."""

    def model():
        u = numpyro.sample("u", dist.Normal().expand([22]))
        return 5 - u[2:].sum() / np.sqrt(20) - 4.5 * ((u[0] > 3) & (u[1] > 3))

    chance = stats.norm.sf(3) ** 2
    return ny.Problem(model), (1 - chance) * stats.norm.sf(5) + chance * stats.norm.sf(0.5)


def _force_and_freeboard():
    force = numpyro.sample("resistance", dist.Normal(4.25e6, 4e5)) - numpyro.sample("load", dist.Normal(2e6, 3e5))
    return {"force": force, "freeboard": 5.75 - numpyro.sample("level", dist.Normal(3.0, 0.5))}


def unlike_units(*, as_system=True):
    """A margin in newtons, which governs, and one in metres: a series system, or their least as one margin."""
    pf = 1 - stats.norm.cdf(4.5) * stats.norm.cdf(5.5)
    if as_system:
        return ny.series(ny.Problem(_force_and_freeboard)), pf
    return ny.Problem(lambda: jnp.minimum(*_force_and_freeboard().values())), pf


def unlike_units_in_parallel():
    """Three independent margins that must all fail, in units that span twelve decades."""
    betas, units = np.array([2.0, 3.0, 2.5]), np.array([1e-5, 1.0, 1e7])
    problem = ny.Problem(lambda: units * (betas - numpyro.sample("u", dist.Normal().expand([3]))))
    return ny.parallel(problem), stats.norm.sf(betas).prod()


def worst_of_many_storms(count=150):
    """The highest of many Gumbel storms against one crest."""

    def model():
        heights = numpyro.sample("heights", dist.Gumbel(3.0, 0.5).expand([count]))
        return numpyro.sample("crest", dist.Normal(11.5, 0.4)) - heights.max()

    def overtopped(z):
        return stats.norm.pdf(z) * stats.gumbel_r.sf(11.5 + 0.4 * z, 3 + 0.5 * np.log(count), 0.5)

    return ny.Problem(model), integrate.quad(overtopped, -9, 9, epsabs=0)[0]


def random_walk(steps=200, level=55.0):
    """First passage of a level by a Gaussian random walk. Its density below the level is carried along on a grid."""
    width = 0.05
    grid = level - width * (np.arange(3000) + 0.5)
    kernel = width * stats.norm.pdf(width * np.arange(-160, 161))
    density, pf = stats.norm.pdf(grid), stats.norm.sf(level)
    for _ in range(steps - 1):
        pf += width * density @ stats.norm.sf(level - grid)
        density = np.convolve(density, kernel, "same")
    return ny.Problem(lambda: level - numpyro.sample("steps", dist.Normal().expand([steps])).cumsum().max()), pf
