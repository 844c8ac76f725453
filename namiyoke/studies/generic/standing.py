"""The `Lifetime` that is left to a structure which already stands."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import jax.numpy as jnp
from numpyro.handlers import substitute

from namiyoke.arrays import Real
from namiyoke.cases.standing import OWN_KEY, PRESENT_KEY
from namiyoke.probability.effects import Effect, Markov, Sum
from namiyoke.probability.lifetime import Lifetime


@dataclass(frozen=True)
class _SumSoFar(Sum):
    initial: Real = field(kw_only=True)

    @property
    def start(self) -> Real:
        return self.initial


def from_now(declare: Callable[[Any], Lifetime], parameters: tuple[Any, Mapping[str, Real]]) -> Lifetime:
    """Start a lifetime's effects from their present amounts, and give its sites the structure's own values.

    Args:
        declare: From its parameters to the lifetime of a new structure.
        parameters: Those, and the values of the structure that stands.

    Returns:
        Its lifetime from now.
    """
    lifetime, standing = declare(parameters[0]), parameters[1]

    def own_value(site: Mapping[str, Any]) -> Any:
        key = OWN_KEY + site["name"]
        if site["type"] != "sample" or (key not in standing and f"{key}.0" not in standing):
            return None
        count = sum(other.rpartition(".")[0] == key for other in standing)
        values = [standing[f"{key}.{index}"] for index in range(count)] or [standing[key]]
        return jnp.reshape(jnp.stack(values), site["fn"].shape())

    def started(name: str, effect: Effect) -> Effect:
        if (initial := standing.get(PRESENT_KEY + name)) is None:
            return effect
        if isinstance(effect, Markov):
            return replace(effect, initial=initial)
        return _SumSoFar(effect.function, effect.limits, over=effect.over, unit=effect.unit, initial=initial)

    models = {name: getattr(lifetime, name) for name in ("structure", "storm", "wave")}
    return replace(
        lifetime,
        **{name: model and substitute(model, substitute_fn=own_value) for name, model in models.items()},
        effects={name: started(name, effect) for name, effect in lifetime.effects.items()},
        once=[name for name in lifetime.once if not {OWN_KEY + name, f"{OWN_KEY}{name}.0"} & standing.keys()],
    )
