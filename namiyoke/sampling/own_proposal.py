"""Importance sampling from a proposal that the user gives as NumPyro distributions."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array
from numpyro.primitives import Messenger
from scipy.stats import norm

from namiyoke.probability.problem import Problem
from namiyoke.probability.restated import with_model
from namiyoke.probability.standard_space import log_density
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.coverage import survey
from namiyoke.sampling.evaluation import Evaluator, map_model, map_rows
from namiyoke.sampling.importance import run_importance
from namiyoke.sampling.result import Log, SamplingResult

_BLOCK = 1024


class _Given(Messenger):
    """Let the named sites take their coordinates as their physical values, and add up their true log density."""

    def __init__(self, sites: set[str]) -> None:
        super().__init__()
        self.sites, self.log_density = sites, jnp.zeros(())
        self._true: dict[str, Any] = {}

    def process_message(self, msg: dict[str, Any]) -> None:
        if msg["type"] == "sample" and msg["name"] in self.sites:
            self._true[msg["name"]] = msg["fn"]
            msg["fn"] = dist.Normal().expand(msg["fn"].shape()).to_event(len(msg["fn"].event_shape))

    def postprocess_message(self, msg: dict[str, Any]) -> None:
        if msg["type"] == "sample" and msg["name"] in self.sites:
            self.log_density += log_density(self._true[msg["name"]], msg["value"]).sum()


def _margin_and_density(problems: tuple[Problem, Problem], row: Array) -> Array:
    original, reweighted = problems
    outputs = reweighted.outputs(row)[0]
    return jnp.stack([original.combine(outputs[:-1]), outputs[-1]])


def _physical(problem: Problem, u: Array) -> Array:
    return problem.outputs(u)[1]


@jax.jit
def _draw_block(distribution: Any, key: Array) -> Array:
    return distribution.sample(key, (_BLOCK,))


def _proposal_density(distribution: Any, row: Array) -> Array:
    return log_density(distribution, row.reshape(distribution.shape())).sum()


def _fitted(label: str, distribution: Any, shape: tuple[int, ...]) -> Any:
    """The distribution, expanded to a site's shape."""
    if not isinstance(distribution, dist.Distribution) or distribution.is_discrete:
        raise TypeError(f"{label} must be a continuous NumPyro distribution; got {type(distribution).__name__}")
    events = len(distribution.event_shape)
    try:
        expanded = distribution.expand(shape[: len(shape) - events])
    except ValueError:
        expanded = distribution
    if expanded.shape() != shape:
        raise ValueError(f"{label} has shape {distribution.shape()}, and must have {shape}")
    return expanded


def run_own_proposal(log: Log, problem: Problem, proposal: Any, seed: int) -> SamplingResult:
    """`proposal` is a dictionary of distributions for some sites, or one distribution over standard normal space."""
    margin, rng, dimension = Evaluator.unitless(problem), generator(seed, Stream.SAMPLES), problem.dimension
    by_site = isinstance(proposal, Mapping)
    parts = _site_parts(problem, proposal) if by_site else [(slice(None), _fitted("proposal", proposal, (dimension,)))]
    reweighted = _reweighted(problem, set(proposal)) if by_site else None

    def log_proposal(rows: np.ndarray) -> np.ndarray:
        total = np.zeros(len(rows))
        for columns, part in parts:
            total += map_rows(_proposal_density, part, rows[:, columns])
        return total

    def weigh(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if reweighted is None:
            return margin(rows), norm.logpdf(rows).sum(axis=1) - log_proposal(rows)
        margins, log_true = map_model(problem, _margin_and_density, (problem, reweighted), rows).T
        possible = log_true > -np.inf  # the margin may well be NaN where the model itself never goes
        log_weights = np.subtract(log_true, log_proposal(rows), out=np.full(len(rows), -np.inf), where=possible)
        return margin.record(np.where(possible, margins, 1.0)), log_weights

    def draw(count: int) -> tuple[np.ndarray, np.ndarray]:
        rows = rng.standard_normal((count, dimension))
        for columns, part in parts:
            keys = (jax.random.key(number) for number in rng.integers(2**63, size=-(-count // _BLOCK)))
            rows[:, columns] = np.concatenate([_draw_block(part, key) for key in keys])[:count].reshape(count, -1)
        return weigh(rows)

    def weight_at(u: np.ndarray) -> np.ndarray:
        rows = u.copy()
        if by_site:
            physical = map_model(problem, _physical, problem, u)
            for columns, _ in parts:
                rows[:, columns] = physical[:, columns]
        return np.exp(np.minimum(weigh(rows)[1], 600))

    found = survey(margin, rng, log.stop.budget, 0.0, np.zeros((0, dimension)))
    return run_importance(log, margin, draw, check=found.check(weight_at, min(200, log.stop.budget // 40)))


def _site_parts(problem: Problem, proposal: Mapping[str, Any]) -> list[tuple[slice, Any]]:
    parts = []
    for site, distribution in proposal.items():
        variables = [variable for variable in problem.limit_state.variables if variable.site == site]
        if not variables:
            sites = dict.fromkeys(variable.site for variable in problem.limit_state.variables)
            raise ValueError(f"proposal: no site {site!r}; the model has {', '.join(sites)}")
        first = variables[0]
        if first.kind == "discrete":
            raise ValueError(f"proposal: site {site!r} is discrete; leave it out, or give no proposal")
        shape = first.shape if first.name == site and len(variables) == 1 else (*first.shape, len(variables))
        parts.append(
            (slice(first.places.start, first.places.stop), _fitted(f"proposal[{site!r}]", distribution, shape))
        )
    return parts


def _reweighted(problem: Problem, sites: set[str]) -> Problem:
    """The problem whose margins are the original's and then the log density of the given sites."""
    if problem.source is None:
        raise ValueError("a proposal by site needs the Problem as it was made, not one rebuilt from its leaves")
    model = problem.source[0]

    def reweighted(*args: Any, **kwargs: Any) -> Array:
        with (given := _Given(sites)):
            margins = model(*args, **kwargs)
        parts = margins.values() if isinstance(margins, Mapping) else [margins]
        return jnp.concatenate([*(jnp.ravel(jnp.asarray(part, float)) for part in parts), given.log_density[None]])

    return with_model(problem, reweighted)
