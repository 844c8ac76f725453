"""The random sites of a `Lifetime`, found by tracing it once."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.probability.lifetime import Lifetime
from namiyoke.probability.model_checks import refuse_if_untraceable
from namiyoke.probability.standard_space import StandardSpace


class Sites(NamedTuple):
    """The name and the size of each random site, in the order of sampling."""

    structure: dict[str, int]
    storm: dict[str, int]
    wave: dict[str, int]
    uses_age: bool


def survey(lifetime: Lifetime) -> Sites:
    """Raises `ValueError` for a declaration that cannot be sampled."""
    levels: list[dict[str, int]] = []

    def drawn(function: Callable[..., Any] | None, zero: Array, *args: Any) -> Any:
        with StandardSpace(lambda count: jnp.broadcast_to(zero, (count,))) as space:
            returned = function(*args) if function else None
        if space.observed:
            raise ValueError(f"site {space.observed[0]['name']!r} is observed, and a lifetime cannot be conditioned")
        levels.append({name: int(np.size(message["value"])) for name, message in space.sites.items()})
        return returned

    def run(age: Array, zero: Array) -> list[Array]:
        storm = drawn(lifetime.storm, zero, drawn(lifetime.structure, zero), age)
        drawn(lifetime.wave, zero, storm)
        return [leaf for leaf in jax.tree.leaves(storm) if leaf is age]

    try:
        jaxpr = jax.make_jaxpr(run)(0.5, 0.0).jaxpr
    except Exception as error:
        refuse_if_untraceable(error)
        raise
    _check_names([name for level in levels for name in level], lifetime.once)
    read = any(atom is jaxpr.invars[0] for equation in jaxpr.eqns for atom in equation.invars)
    return Sites(levels[0], levels[1], levels[2], read or bool(jaxpr.outvars))


def _check_names(names: list[str], once: Collection[str]) -> None:
    if not names:
        raise ValueError("the lifetime has no random variable; draw one with numpyro.sample")
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"site {twice[0]!r} is sampled twice; give each site its own name")
    if unknown := sorted(set(once) - set(names)):
        raise ValueError(f"{unknown[0]!r} is to be drawn once, but the sites are {', '.join(names)}")
