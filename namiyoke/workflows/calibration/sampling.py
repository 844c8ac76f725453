"""The posterior of a study's observations, by the sampler that suits their model; and its replicas."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from numpyro import handlers
from numpyro.primitives import Messenger

from namiyoke.errors import CaseError
from namiyoke.inference.bayes import metropolis, nuts
from namiyoke.inference.bayes.nuts import Effort
from namiyoke.inference.bayes.posterior import Posterior, summarised
from namiyoke.models.observed.structures import OWN, PRESENT
from namiyoke.probability.standard_space import HANDLERS
from namiyoke.runtime.chunks import blocks, map_chunks
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.streams import Stream, generator, stream_key
from namiyoke.studies.calibration import Observed, Sites

NUTS, METROPOLIS = "nuts", "metropolis"
_BATCH = 16  # values of the likelihood in one call, which share all the work that the parameters do not touch
_WORK = 2e6  # simulated storms for one proposal, up to which a structure may have more copies
_COPIES = (4, 256)
_UNUSABLE = -1e5  # a log-likelihood


class Fit(NamedTuple):
    """A posterior, and what is not stored with it."""

    posterior: Posterior
    sites: Sites
    """Its draws with the chains end to end, and with those of the site `OWN`."""
    method: str


@dataclass(frozen=True)
class _Weighted:
    """A model whose data come with a weight for each observation, so that leaving some out compiles nothing."""

    model: Callable[[Any], Any]
    site: str

    def __call__(self, data: tuple[Any, Array]) -> None:
        with _Scale(self.site, data[1]):
            self.model(data[0])


class _Scale(Messenger):
    def __init__(self, site: str, weights: Array) -> None:
        super().__init__()
        self._site, self._weights = site, weights

    def process_message(self, msg: dict[str, Any]) -> None:
        if msg["type"] == "sample" and msg["name"] == self._site:
            msg["scale"] = self._weights * (1.0 if msg["scale"] is None else msg["scale"])


def fit(observed: Observed, seed: int, effort: Effort) -> Fit:
    """Sample the posterior. Chains that have not converged are given more steps.

    Args:
        observed: The observations and their model.
        seed: Of the chains.
        effort: Their number and their length.

    Returns:
        The draws.
    """
    everything = np.ones(len(observed.observed))
    if observed.cost:
        posterior = _by_metropolis(observed, seed, effort)
    else:
        model = _Weighted(observed.model, observed.site)
        posterior = nuts.run_nuts(model, (observed.data, everything), seed, effort, hidden=(OWN, PRESENT))
    groups = {name: group for name, group in posterior.groups.items() if name != nuts.HIDDEN}
    names = observed.groups.names if observed.groups and observed.own else ()
    labels = {name: names for name, values in groups["posterior"].items() if values.shape[2:] == (len(names),)}
    drawn = {**groups["posterior"], **posterior.groups[nuts.HIDDEN]}
    sites = _with_own(observed, {name: np.concatenate(values) for name, values in drawn.items()})
    return Fit(
        summarised(groups, labels) if labels else replace(posterior, groups=groups),
        sites,
        METROPOLIS if observed.cost else NUTS,
    )


def fits_without(observed: Observed, kept: Sequence[np.ndarray], seed: int, effort: Effort) -> Iterator[Sites]:
    """Sample the posterior again, by one chain for each of some subsets of the observations.

    Args:
        observed: All of them.
        kept: For each subset, whether each observation is in it.
        seed: Of the chains.
        effort: Their length.

    Returns:
        The draws of each chain.
    """
    if observed.cost:
        for index, weights in enumerate(kept):
            path = (seed, Stream.REPEATS, index)
            drawn = next(
                metropolis.sample_chains(_target(observed, weights), path, 1, effort.warmup // 2, effort.draws // 2)
            )
            yield _with_own(observed, _values(observed, drawn.points[0], drawn.own[0]))
        return
    model, data = _Weighted(observed.model, observed.site), observed.data

    def chain(index: int) -> Mapping[str, Any]:
        key = stream_key(seed, Stream.REPEATS, index)
        return nuts.one_chain(model, (data, 1.0 * kept[index]), key, effort, hidden=(OWN, PRESENT))

    yield from (_with_own(observed, sites) for sites in map_chunks(chain, range(len(kept))))


def replicas(observed: Observed, sites: Sites, seed: int, *, of_new_groups: bool = False) -> np.ndarray:
    """Draw the observations anew from their model.

    Args:
        observed: The observations.
        sites: Draws of the parameters.
        seed: Of the replicas.
        of_new_groups: Whether each group draws its own variables afresh, as one that has never been seen.

    Returns:
        Shape (draws, observations).
    """
    if of_new_groups:
        shape = (len(sites[OWN]), *observed.own_shape)
        sites = {**sites, OWN: generator(seed, Stream.STRUCTURE_EFFECT).standard_normal(shape)}
    if observed.replicate:
        return np.asarray(observed.replicate(sites, seed))
    return np.asarray(
        nuts.replicas(observed.model, observed.site, observed.data, sites, stream_key(seed, Stream.REPLICAS))
    )


def _with_own(observed: Observed, sites: Sites) -> Sites:
    count = len(next(iter(sites.values())))
    return {OWN: np.zeros((count, *observed.own_shape)), **sites}


def _by_metropolis(observed: Observed, seed: int, effort: Effort) -> Posterior:
    target, shape = _target(observed, np.ones(len(observed.observed))), (effort.chains, effort.draws)
    rng = generator(seed, Stream.POSTERIOR_ROWS)

    def named(points: np.ndarray, own: np.ndarray) -> dict[str, np.ndarray]:
        count = shape[0] * shape[1]
        values = _values(observed, points.reshape(count, target.parameters), own.reshape(count, *target.own))
        found = jax.device_get(_site_values(observed.model, observed.data, values))
        return {name: x.reshape(*shape, *x.shape[1:]) for name, x in found.items()}

    prior = named(rng.standard_normal((*shape, target.parameters)), rng.standard_normal((*shape, *target.own)))
    for drawn in metropolis.sample_chains(target, (seed,), effort.chains, effort.warmup, effort.draws):
        if drawn.log_likelihood.min() < _UNUSABLE:
            row = observed.rows[int(drawn.log_likelihood.min(axis=(0, 1)).argmin())]
            raise CaseError(f"row {row}: the model gives no number for it at any of the parameters that were tried")
        lp = (
            drawn.log_likelihood.sum(axis=-1)
            - (np.sum(drawn.points**2, axis=-1) + np.sum(drawn.own**2, axis=(2, 3))) / 2
        )
        groups = {
            "posterior": named(drawn.points, drawn.own),
            "prior": prior,
            "log_likelihood": {observed.site: nuts.with_ties_broken(drawn.log_likelihood)},
            "sample_stats": {"lp": lp, "diverging": np.zeros(shape, bool)},
            nuts.HIDDEN: {OWN: drawn.own},
        }
        if (posterior := summarised(groups, {})).converged:
            break
    return posterior


def _target(observed: Observed, weights: np.ndarray) -> metropolis.Target:
    model, site, data = observed.model, observed.site, observed.data
    batch = _BATCH if observed.cost > _WORK / 64 else 4 * _BATCH

    def log_likelihood(points: np.ndarray, own: np.ndarray) -> np.ndarray:
        rows = blocks(np.arange(len(points)), batch)
        parts = [_log_likelihood(model, site, data, _values(observed, points[some], own[some])) for some in rows]
        return np.concatenate(parts)[: len(points)] * weights

    owner = observed.groups.index if observed.groups else np.zeros(len(weights), int)
    free = sum(prior.log_std is not None for prior in observed.priors.values())
    return metropolis.Target(
        log_likelihood, free, observed.own_shape, owner, int(np.clip(_WORK / observed.cost, *_COPIES))
    )


def _values(observed: Observed, points: np.ndarray, own: np.ndarray) -> dict[str, Any]:
    """The parameters at some points of standard normal space, and the site `OWN`."""
    scores = iter(points.T)
    values = {
        name: median * np.exp(np.zeros(len(points)) if log_std is None else log_std * next(scores))
        for name, (median, log_std) in observed.priors.items()
    }
    return values | {OWN: own}


def _trace(model: Callable[[Any], Any], data: Any, values: Mapping[str, Array]) -> dict[str, Any]:
    with HANDLERS:
        return handlers.trace(handlers.substitute(model, values)).get_trace(data)


@partial(kernel, static=("model", "site"))
def _log_likelihood(model: Callable[[Any], Any], site: str, data: Any, values: Mapping[str, Array]) -> Array:
    return jax.vmap(lambda one: _trace(model, data, one)[site]["fn"].log_factor)(values)


@partial(kernel, static=("model",), brief=True)
def _site_values(model: Callable[[Any], Any], data: Any, values: Mapping[str, Array]) -> dict[str, Array]:
    return jax.vmap(lambda one: nuts.site_values(_trace(model, data, one)))(values)
