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
