"""The probability that a stone moves at one velocity, and its elasticities."""

import math
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.inference.boundary import NODES, TOLERANCE, plane_probability
from namiyoke.inference.design_point_search import around
from namiyoke.models import reef as models
from namiyoke.models.reef import Reef
from namiyoke.probability import normal
from namiyoke.probability.estimate import UNKNOWN, Estimate, exact
from namiyoke.probability.problem import Problem, series
from namiyoke.probability.standard_space import run_at
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import generator
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.importance import defensive_mixture
from namiyoke.sampling.lifetime.means import sample_means
from namiyoke.sampling.proposals.fitting import fit_mixture, tempered
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture

THREE_SPHERES = "three-sphere"
"""In place of the force balance's law of resistance."""

_FEWEST = 4096
_ROUNDS, _PILOT = 3, 8192
_NOTHING = 1e-22  # the quadrature reaches no further into the tails


def integrated(reef: Reef, law: str, velocity: float) -> tuple[Estimate, list[Estimate], bool]:
    """The force balance by quadrature, its elasticities by autodiff, and whether the quadrature settled."""
    for nodes in NODES:
        slopes, (value, change) = jax.device_get(_quadrature(reef, velocity, law, nodes))
        if settled := bool(change <= TOLERANCE or value < _NOTHING):
            break
    value = value * (value >= _NOTHING)
    return exact(value), [exact(x / value if value else math.nan) for x in slopes * reef.statistics], settled


@partial(kernel, static=("law", "nodes"))
def _quadrature(reef: Reef, velocity: float, law: str, nodes: int) -> tuple[Array, tuple[Array, Array]]:
    def probability(statistics: Array) -> tuple[Array, tuple[Array, Array]]:
        model = partial(models.force_balance, reef._replace(statistics=statistics), velocity, law=law)
        margin = jax.vmap(lambda first, second: run_at(-jnp.stack([first, second]), model))
        value, change = plane_probability(margin, nodes=nodes)
        return value, (value, change)

    return jax.jacfwd(probability, has_aux=True)(reef.statistics)


def sampled(
    reef: Reef, law: str, velocity: float, chain: np.ndarray | None, seed: tuple[int, ...], stop: Stop, *, crude: bool
) -> tuple[Estimate, list[Estimate], float, int]:
    """The probability; for three spheres its elasticities and the share with a negative friction; and the stones.

    Unless `crude`, they are drawn where a stone starts to move, which is cheap to find. `chain` is the Jacobian
    from the tilt test.
    """
    start = models.start_of_rolling if law == THREE_SPHERES else partial(models.force_balance, law=law)
    margin = Evaluator(series(Problem(start, reef, velocity)))
    origin = np.zeros((1, margin.dimension))
    usual = float(margin(origin)[0] <= 0)
    plain = crude or bool(usual)
    proposal = around(origin) if plain else _proposal(margin, generator(*seed))
    for means in sample_means(_outputs(law), (reef, velocity, chain, usual), proposal, seed, stop.budget):
        cov = means.proportion(0).cov if plain else means.covs[0]
        if stop.reached(cov if means.count >= _FEWEST else math.inf, means.count):
            break
    moved = means.proportion(0) if plain else means.estimate(0) if means.values[0] else UNKNOWN
    scale = 1 / moved.value if moved.value else math.nan
    slopes = [means.estimate(index, floor=-math.inf, ceiling=math.inf) for index in range(2, len(means.values))]
    return (
        moved,
        [jax.tree.map(lambda leaf: scale * leaf, slope) for slope in slopes],
        scale * means.values[1],
        means.count,
    )


def _proposal(margin: Evaluator, rng: np.random.Generator) -> Mixture:
    """Fitted to the stones that start to move. It takes no derivative, for the boundary has several branches."""
    proposal = wide = Mixture([Gaussian.round(np.zeros(margin.dimension), scale) for scale in (1.0, 2.0, 3.5)])
    for _ in range(_ROUNDS):
        u = proposal.sample(rng, _PILOT)
        if len(u := u[margin(u) <= 0]) >= 10:
            fitted = fit_mixture(u, tempered(proposal.log_weight(u), min(len(u) / 4, 100)), rng)
            proposal = Mixture.blend((0.9, fitted), (0.1, wide))
    return defensive_mixture(proposal)


@cache
def _outputs(law: str) -> Any:
    """Whether the stone moved. A sampled yes or no has no derivative, so the density's (the score) is taken instead."""

    def outputs(inputs: tuple[Reef, Array, Array, Array], u: Array) -> Array:
        reef, velocity, chain, usual = inputs
        if law != THREE_SPHERES:
            return jnp.array([1.0, 0.0]) * (run_at(u, partial(models.force_balance, law=law), reef, velocity) <= 0)

        def normals(statistics: Array) -> tuple[Array, Array]:
            return statistics[np.array([0, 2, 2, 2])], statistics[np.array([1, 3, 3, 3])]

        def log_density(statistics: Array) -> Array:
            (mean, std), (drawn_mean, drawn_std) = normals(statistics), normals(reef.statistics)
            return jnp.sum(normal.log_density((drawn_mean + drawn_std * u - mean) / std) - jnp.log(std))

        moved = run_at(u, models.three_spheres, reef, velocity) <= 0
        # The score's mean is 0, so taking away the usual outcome changes only the noise.
        scores = (moved - usual) * jax.grad(log_density)(reef.statistics) @ chain
        return jnp.hstack([moved, moved & (reef.statistics[0] + reef.statistics[1] * u[0] < 0), scores])

    return outputs
