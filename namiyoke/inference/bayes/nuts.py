"""NumPyro's NUTS, with each chain as one compiled chunk of work."""

import warnings
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array
from jax.flatten_util import ravel_pytree
from numpyro import handlers
from numpyro.infer import init_to_median
from numpyro.infer.hmc import hmc
from numpyro.infer.util import constrain_fn as constrained
from numpyro.infer.util import potential_energy, unconstrain_fn

from namiyoke.errors import CaseError, ConvergenceWarning, InputWarning
from namiyoke.inference.bayes.posterior import Posterior, summarised
from namiyoke.probability.standard_space import HANDLERS
from namiyoke.probability.transforms import unwrap
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.stopping import check_count
from namiyoke.runtime.streams import check_seed, generator, stream_key

Model = Callable[[Any], Any]
"""A NumPyro model of one argument, a pytree of numbers. Equal models share a compilation."""

HIDDEN = "hidden"
"""The group of the sites that were asked for though their names start with `_`."""

_TRIES = ((0.9, 1), (0.98, 3))  # the target acceptance, and the steps for each draw that is kept
_TIE = 1e-6
_STARTS = 32
_PRIOR_THIN = 4  # NUTS gives an effective draw in two or three
_DENSE = 20  # the most dimensions for a dense mass matrix
_MOST = {"chains": 64, "warmup": 100_000, "draws": 100_000}


@dataclass(frozen=True)
class Effort:
    """The work of a Markov chain sampler.

    Args:
        chains: At least two.
        warmup: The steps that tune each.
        draws: Those that are kept of each.
    """

    chains: int = 4
    warmup: int = 500
    draws: int = 1000

    def __post_init__(self) -> None:
        for name, least in (("chains", 2), ("warmup", 1), ("draws", 4)):
            try:
                object.__setattr__(self, name, check_count(name, getattr(self, name), least, _MOST[name]))
            except ValueError as error:
                raise CaseError(str(error)) from None


def sample_posterior(
    model: Callable[..., Any],
    *args: Any,
    seed: int = 0,
    chains: int = 4,
    warmup: int = 500,
    draws: int = 1000,
    prior_factors: Collection[str] | None = None,
    **kwargs: Any,
) -> Posterior:
    """Sample the posterior of a NumPyro model by NUTS.

    Args:
        model: It has observed sites or factors. A site whose name starts with `_` is left out of the result.
        *args: The model's.
        seed: Of the chains.
        chains: At least two.
        warmup: The steps that tune each chain.
        draws: Those that are kept of each chain.
        prior_factors: The names of the factors that belong to the prior, such as a soft constraint. The others are
            part of the likelihood. The posterior does not depend on it. If it is not given, and a factor is not the
            model's only evidence, it warns and the result has no prior.
        **kwargs: The model's.

    Returns:
        The posterior, with the pointwise log-likelihood; and with the prior and the posterior predictive where their
        distributions can be sampled. If the chains do not converge, `converged` is false and it warns.
    """
    seed, effort = check_seed(seed), Effort(chains, warmup, draws)

    def given(_: Any) -> Any:
        return model(*args, **kwargs)

    with HANDLERS:
        sites = _sites(given, (), jax.random.key(0), substitute_fn=init_to_median())
    evidence = [name for name, site in sites.items() if site.get("is_observed")]
    factors = [name for name in evidence if _is_factor(sites[name])]
    chosen = [prior_factors] if isinstance(prior_factors, str) else list(prior_factors or ())
    if unknown := [name for name in chosen if name not in factors]:
        raise ValueError(f"prior_factors: {unknown[0]!r} is not one of the model's factors, which are {factors}")

    posterior = run_nuts(given, (), seed, effort)
    if chosen:
        prior_model = handlers.block(given, hide=[name for name in evidence if name not in chosen])
        posterior = _with_prior(posterior, _prior_by_nuts(prior_model, seed, effort), chosen)
    elif prior_factors is None and factors and len(evidence) > 1:
        warnings.warn(
            f"the result has no prior, for the factor(s) {factors} may belong to the prior or to the likelihood; "
            "name those of the prior in prior_factors, or give prior_factors=[] if none is",
            InputWarning,
            stacklevel=2,
        )
        posterior = _with_prior(posterior, {}, [])
    if posterior.reason:
        warnings.warn(posterior.reason, ConvergenceWarning, stacklevel=2)
    return posterior


def _prior_by_nuts(model: Model, seed: int, effort: Effort) -> Mapping[str, np.ndarray]:
    """Draws of a prior that has factors, thinned until they are nearly independent; or none if the chains fail."""
    thin = min(_PRIOR_THIN, _MOST["draws"] // effort.draws)
    prior = run_nuts(model, (), seed, replace(effort, draws=thin * effort.draws), predict=False)
    if prior.reason:
        warnings.warn(f"the result has no prior, for in sampling it {prior.reason}", ConvergenceWarning, stacklevel=3)
        return {}
    return {name: values[:, ::thin] for name, values in prior.groups["posterior"].items()}


def _with_prior(posterior: Posterior, prior: Mapping[str, np.ndarray], its_factors: Collection[str]) -> Posterior:
    groups = {name: group for name, group in posterior.groups.items() if name != "prior"}
    groups["log_likelihood"] = {name: x for name, x in groups["log_likelihood"].items() if name not in its_factors}
    return summarised(groups | ({"prior": prior} if prior else {}), posterior.labels)


def run_nuts(
    model: Model,
    data: Any,
    seed: int,
    effort: Effort,
    *,
    predict: bool = True,
    hidden: tuple[str, ...] = (),
) -> Posterior:
    """Run the No-U-Turn sampler. Chains that have not converged are run once more, with smaller steps and more of them.

    Args:
        model: Of the `data`.
        data: A pytree of numbers.
        seed: Of the chains.
        effort: Their number and their length.
        predict: Whether to add the prior, the pointwise log-likelihood and the posterior predictive.
        hidden: The sites for the group `HIDDEN`, if the model has them.

    Returns:
        The posterior.

    References:
        Hoffman and Gelman (2014), Journal of Machine Learning Research 15, 1593-1623.
    """
    for attempt, (accept, thin) in enumerate(_TRIES):
        chain = partial(_chain, model, data, accept=accept, thin=thin, warmup=effort.warmup, draws=effort.draws)
        keys = [stream_key(seed, attempt, index) for index in range(effort.chains)]
        groups = jax.tree.map(
            lambda *leaves: np.stack(leaves), *map_chunks(partial(chain, predict=predict, hidden=hidden), keys)
        )
        if not np.isfinite(groups["sample_stats"]["lp"]).all():
            raise CaseError("the observations are impossible under the model at every start that was tried")
        groups["observed_data"] = {name: value[0] for name, value in groups.get("observed_data", {}).items()}
        if predict:
            groups["log_likelihood"] = {name: with_ties_broken(x) for name, x in groups["log_likelihood"].items()}
        posterior = summarised(groups, {})
        if posterior.converged and not posterior.divergences:
            break
    return posterior


def one_chain(model: Model, data: Any, key: np.ndarray, effort: Effort, *, hidden: tuple[str, ...]) -> dict[str, Array]:
    """Run one more chain, which shares the compilation of `run_nuts` and has no diagnostics.

    Args:
        model: Of the `data`.
        data: A pytree of numbers.
        key: Of its random stream.
        effort: Its length.
        hidden: The sites to keep though their names start with `_`.

    Returns:
        The draws of each site.
    """
    (accept, thin), length = _TRIES[0], {"warmup": effort.warmup, "draws": effort.draws}
    groups = _chain(model, data, key, accept=accept, thin=thin, **length, predict=True, hidden=hidden)
    return groups["posterior"] | groups[HIDDEN]


def replicas(model: Model, site: str, data: Any, draws: Mapping[str, np.ndarray], key: np.ndarray) -> Array:
    """Draw from the posterior predictive distribution.

    Args:
        model: Of the `data`.
        site: The observed one.
        data: A pytree of numbers.
        draws: Of the model's latent sites. One that is left out is drawn from its prior.
        key: Of the random stream.

    Returns:
        New values of the `site`, for each draw.
    """
    return _replicas(model, site, data, dict(draws), key)


def with_ties_broken(log_likelihood: np.ndarray) -> np.ndarray:
    """Make a pointwise log-likelihood fit for ArviZ's `loo`, which cannot fit a tail to equal weights.

    Args:
        log_likelihood: By chain, draw and observation.

    Returns:
        With noise of up to 10⁻⁶ where an observation is certain at most draws, as no damage is in a calm.
    """
    tied = np.ptp(np.quantile(log_likelihood, [0.25, 0.75], axis=(0, 1)), axis=0) < _TIE
    return log_likelihood - np.where(tied, _TIE * generator(0).random(log_likelihood.shape), 0)


@partial(kernel, static=("model", "site"), brief=True)
def _replicas(model: Model, site: str, data: Any, draws: dict[str, Array], key: Array) -> Array:
    def one(drawn: tuple[dict[str, Array], Array]) -> Array:
        values, (model_key, replica_key) = drawn[0], jax.random.split(drawn[1])
        with HANDLERS:
            sites = _sites(
                model, data, model_key, substitute_fn=lambda at: values.get(at["name"]) if _is_latent(at) else None
            )
        return _predictions({site: sites[site]}, replica_key)["posterior_predictive"][site]

    return jax.lax.map(one, (draws, jax.random.split(key, len(next(iter(draws.values()))))))


@partial(kernel, static=("model", "warmup", "draws", "predict", "hidden"))
def _chain(
    model: Model,
    data: Any,
    key: Array,
    *,
    accept: float,
    thin: int,
    warmup: int,
    draws: int,
    predict: bool,
    hidden: tuple[str, ...],
) -> dict[str, dict[str, Array]]:
    """One chain, in ArviZ's groups."""
    start_key, chain_key, prior_key, replica_key = jax.random.split(key, 4)
    with HANDLERS:
        sites = _sites(model, data, start_key, substitute_fn=init_to_median())
        latent = {name: site["value"] for name, site in sites.items() if _is_latent(site)}
        if discrete := [name for name in latent if sites[name]["fn"].is_discrete]:
            raise ValueError(f"site {discrete[0]!r} is discrete and not observed; NUTS needs it summed out")
        if not latent or not any(site.get("is_observed") for site in sites.values()):
            raise ValueError("the model needs a site to learn, and an observed site or a factor to learn it from")
        centre, unravel = ravel_pytree(unconstrain_fn(model, (data,), {}, latent))

        def potential(point: Array) -> Array:
            return potential_energy(model, (data,), {}, unravel(point))

        # The best of some scattered points: far enough apart for R-hat, and off any plateau of the likelihood.
        starts = centre + np.geomspace(0.05, 2, _STARTS)[:, None] * jax.random.normal(start_key, (_STARTS, len(centre)))
        start = starts[jnp.argmin(jnp.nan_to_num(jax.lax.map(potential, starts), nan=jnp.inf))]
        begin, advance = hmc(potential, algo="NUTS")
        first = begin(start, warmup, target_accept_prob=accept, dense_mass=len(start) <= _DENSE, rng_key=chain_key)

        def draw(state: Any, steps: Array) -> tuple[Any, Any]:
            def step(_: int, carried: tuple[Any, Array]) -> tuple[Any, Array]:
                return (moved := advance(carried[0])), carried[1] | moved.diverging

            state, diverging = jax.lax.fori_loop(0, steps, step, (state, jnp.array(False)))
            stats = {"lp": -state.potential_energy, "energy": state.energy, "n_steps": state.num_steps}
            return state, (state.z, stats | {"diverging": diverging})

        walked = jax.lax.scan(draw, first, jnp.where(np.arange(warmup + draws) < warmup, 1, thin))[1]
        points, stats = jax.tree.map(lambda leaf: leaf[warmup:], walked)

        def describe(drawn: tuple[Array, Array]) -> dict[str, dict[str, Array]]:
            values = constrained(model, (data,), {}, unravel(drawn[0]))
            at = _sites(model, data, drawn[1], values)
            asked = {HIDDEN: {name: at[name]["value"] for name in hidden if name in at}} if hidden else {}
            return {"posterior": site_values(at), **asked, **(_predictions(at, drawn[1]) if predict else {})}

        groups = jax.lax.map(describe, (points, jax.random.split(replica_key, draws))) | {"sample_stats": stats}
        if predict:
            observed = {name: sites[name] for name in groups["log_likelihood"]}
            groups["observed_data"] = {name: site["value"] for name, site in observed.items() if not _is_factor(site)}
            with suppress(NotImplementedError):  # it is improper, or has only a density
                keys = jax.random.split(prior_key, draws)
                groups["prior"] = jax.lax.map(lambda key: site_values(_sites(model, data, key)), keys)
        return groups


def _sites(model: Model, data: Any, key: Array, *given: Any, **choosing: Any) -> dict[str, Any]:
    seeded = handlers.seed(model, key)
    return handlers.trace(handlers.substitute(seeded, *given, **choosing) if given or choosing else seeded).get_trace(
        data
    )


def _is_latent(site: Mapping[str, Any]) -> bool:
    return site["type"] == "sample" and not site["is_observed"]


def _is_factor(site: Mapping[str, Any]) -> bool:
    return isinstance(unwrap(site["fn"]), dist.Unit)


def site_values(sites: Mapping[str, Any]) -> dict[str, Array]:
    """What a posterior keeps of one draw.

    Args:
        sites: A model's trace.

    Returns:
        The values of its latent and deterministic sites, but for those whose names start with `_`.
    """
    return {
        name: jnp.asarray(site["value"])
        for name, site in sites.items()
        if (_is_latent(site) or site["type"] == "deterministic") and not name.startswith("_")
    }


def _predictions(sites: Mapping[str, Any], key: Array) -> dict[str, dict[str, Array]]:
    """Each observed site's log-likelihood, and new values for it unless it is a factor or has only a density."""
    seen = {name: site for name, site in sites.items() if site.get("is_observed") and not name.startswith("_")}
    replicas = {}
    for index, (name, site) in enumerate(seen.items()):
        if not _is_factor(site):
            law = site["fn"]
            batch = jnp.shape(site["value"])[: jnp.ndim(site["value"]) - law.event_dim]
            wide = law.expand(jnp.broadcast_shapes(batch, law.batch_shape))
            with suppress(NotImplementedError):
                replicas[name] = wide.sample(jax.random.fold_in(key, index))
    densities = {name: site["fn"].log_prob(site["value"]) for name, site in seen.items()}
    return {"log_likelihood": densities, "posterior_predictive": replicas}
