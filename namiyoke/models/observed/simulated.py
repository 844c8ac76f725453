"""Surveys of any `Lifetime`, by running its own storms from one reading to the next.

What is known of a storm takes the place of the site of that name. Its other variables are integrated out on a fixed set
of paths. The variables that the lifetime draws once are each structure's own, and are learned.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from numpyro.handlers import block
from numpyro.primitives import Messenger

from namiyoke.arrays import Real
from namiyoke.models.observed import readings
from namiyoke.models.observed.priors import Prior, parameters
from namiyoke.models.observed.structures import OWN_VALUE, Bundle, Spans, own_scores
from namiyoke.probability.effects import Waves, Worst
from namiyoke.probability.lifetime import Lifetime
from namiyoke.probability.standard_space import HANDLERS, StandardSpace

SURVEY_SCATTER = "survey_scatter"
"""A parameter of this name is the scatter of a reading's increase, as a share of it."""

Numbers = Mapping[str, Any]


class Paths(NamedTuple):
    """The random numbers of one bundle: shape (spans, storms, lanes, paths)."""

    normals: Any
    """With the variables of a storm along one more axis."""
    occurs: Any
    wave_seeds: Any
    """None unless the effect is over waves."""


class Varied(NamedTuple):
    """A parameter that differs from structure to structure, lognormally around the one that they share."""

    name: str
    spread: str
    """The parameter that is the standard deviation of its logarithm."""
    site: str


class Simulations(NamedTuple):
    """The data of `Simulated`."""

    priors: dict[str, Prior]
    spans: Spans
    paths: tuple[Paths, ...]
    starts: Any
    """Standard normal, for the true state at each span's start: shape (paths,)."""
    resolution: Real
    scatter: Real
    """Of a reading's increase, as a share of it. A learned one adds to it."""
    survey_error: Real | None


@dataclass(frozen=True, eq=False)
class Simulated:
    """The NumPyro model. Its sites are the priors' and each own variable's, and the factor has each reading.

    Args:
        declare: From the parameters, and what is known of one storm, to the lifetime.
        effect: The one that is read.
        reads_failure: Whether a reading is a yes or a no, for the effect's having passed its last limit.
        sizes: Of the sites of the lifetime's structure, of its storm and of its wave, each by name.
        once: The sites that are drawn once.
        own: Those of them that are learned, with their sizes. The others do not bear on the effect.
        structures: How many there are.
        varied: A parameter that is each structure's own too.
    """

    declare: Callable[[Numbers, Numbers], Lifetime]
    effect: str
    reads_failure: bool
    sizes: tuple[Mapping[str, int], ...]
    once: tuple[str, ...]
    own: Mapping[str, int]
    structures: int
    varied: Varied | None = None

    @property
    def site(self) -> str:
        """The name of the factor."""
        return "failed" if self.reads_failure else self.effect

    @property
    def own_variables(self) -> int:
        """Of each structure."""
        return sum(self.own.values()) + (self.varied is not None)

    def variables(self, level: int) -> dict[str, int]:
        """The sites that are drawn anew.

        Args:
            level: 1 for those of a storm, and 2 for those of a wave.

        Returns:
            Their sizes, by name.
        """
        return {name: size for name, size in self.sizes[level].items() if name not in self.once}

    def __call__(self, data: Simulations) -> None:
        drawn, scores = parameters(data.priors), own_scores(self.structures, self.own_variables)
        any_storm = {name: values[0, 0, 0] for name, values in data.spans.bundles[0].storms.items()}
        for name, values in jax.vmap(self._own_values, (None, 0, None))(drawn, scores, any_storm).items():
            numpyro.deterministic(name, values)
        scatter = jnp.hypot(data.scatter, drawn.get(SURVEY_SCATTER, 0.0))
        parts = [
            self._likelihood(data, drawn, scores[bundle.structure], scatter, bundle, paths)
            for bundle, paths in zip(data.spans.bundles, data.paths, strict=True)
        ]
        numpyro.factor(self.site, data.spans.in_order(parts))

    def after_span(self, drawn: Numbers, scores: Array, start: Array, storms: Numbers, paths: Paths) -> Array:
        """Take every path of every lane through one span.

        Args:
            drawn: The parameters.
            scores: The own variables of each lane's structure.
            start: The state of each path: shape (lanes, paths).
            storms: What is known of them: shape (storms, lanes).
            paths: Those of this span.

        Returns:
            The states at its end. For the worst storm, a state is 1 once the last limit has been passed.
        """
        of_lanes = jax.vmap(jax.vmap(self._after_storm, (None, None, 0, None, 0, 0)), (None, 0, 0, 0, 0, 0))

        def one_storm(states: Array, row: tuple[Any, ...]) -> tuple[Array, None]:
            known, normals, occurs, seeds = row
            return jnp.where(occurs, of_lanes(drawn, scores, states, known, normals, seeds), states), None

        return jax.lax.scan(one_storm, start, (storms, *paths))[0]

    def _likelihood(
        self, data: Simulations, drawn: Numbers, scores: Array, scatter: Array, bundle: Bundle, paths: Paths
    ) -> Array:
        spans, ends = (bundle.storms, paths, bundle.reading), partial(self.after_span, drawn, scores)
        if data.survey_error is None:
            storms, numbers, reading = jax.tree.map(lambda values: values[0], spans)
            start = bundle.start[:, None] + 0 * data.starts
            after = ends(start, storms, numbers)
            if self.reads_failure:
                return readings.of_failure(after > 0, reading)
            return readings.of_increase(after - start, reading - bundle.start, data.resolution, scatter)

        error = jnp.sqrt(data.survey_error**2 + data.resolution**2 / 12)

        def one_span(belief: tuple[Array, Array], span: tuple[Any, ...]) -> tuple[tuple[Array, Array], Array]:
            start = jnp.maximum(belief[0][:, None] + belief[1][:, None] * data.starts, 0)
            found, mean, spread = readings.of_noisy_state(start, ends(start, *span[:2]), span[2], error, scatter)
            return (mean, spread), found

        return jax.lax.scan(one_span, (bundle.start, error * (bundle.start > 0)), spans)[1]

    def _after_storm(self, drawn: Numbers, scores: Array, state: Array, known: Numbers, u: Array, seed: Any) -> Array:
        lifetime = self.declare(self._of_structure(drawn, scores), known)
        storm, effect, waves = self._storm(lifetime, scores, known, u)[0], lifetime.effects[self.effect], None
        if effect.over == "waves":
            slots, size = lifetime.wave_slots, sum(self.variables(2).values())
            normals = jax.random.normal(jax.random.key(seed), (slots, size))
            each = jax.vmap(lambda u: self._run(lifetime.wave, 2, scores, {}, u, storm)[0])(normals)
            count = lifetime.waves(storm) if callable(lifetime.waves) else lifetime.waves
            waves = Waves(each, jnp.arange(slots) < jnp.asarray(count))
        if isinstance(effect, Worst):
            amount = effect.after(jnp.asarray(effect.start), storm, waves)[0]
            return jnp.maximum(state, amount > jnp.ravel(jnp.asarray(effect.limits))[-1])
        return effect.after(state, storm, waves)[0]

    def _of_structure(self, drawn: Numbers, scores: Array) -> Numbers:
        if self.varied is None:
            return drawn
        name, spread, _ = self.varied
        return {**drawn, name: drawn[name] * jnp.exp(drawn[spread] * scores[-1])}

    def _storm(self, lifetime: Lifetime, scores: Array, known: Numbers, u: Array) -> tuple[Any, dict[str, Array]]:
        """One storm, and the values of its sites and of the structure's. The past has the climate of the age 0."""
        structure, values = self._run(lifetime.structure, 0, scores, {}, u)
        storm, more = self._run(lifetime.storm, 1, scores, known, u, structure, jnp.zeros(()))
        return storm, values | more

    def _run(
        self, model: Callable[..., Any] | None, level: int, scores: Array, known: Numbers, u: Array, *args: Any
    ) -> tuple[Any, dict[str, Array]]:
        """What one of the lifetime's models returns, and the values of its sites."""
        if model is None:
            return None, {}
        normals = _split(scores, self.own) | (_split(u.astype(float), self.variables(level)) if level else {})
        pieces = (normals.get(name, jnp.zeros(size)) for name, size in self.sizes[level].items())
        with HANDLERS, block(), _Known(known), StandardSpace(lambda _: next(pieces)) as space:
            return model(*args), {name: site["value"] for name, site in space.sites.items()}

    def _own_values(self, drawn: Numbers, scores: Array, known: Numbers) -> dict[str, Array]:
        """By the names of their sites. An array has one site for each entry."""
        drawn = self._of_structure(drawn, scores)
        lifetime = self.declare(drawn, known)
        storm, values = self._storm(lifetime, scores, known, jnp.zeros(sum(self.variables(1).values())))
        values |= self._run(lifetime.wave, 2, scores, {}, jnp.zeros(sum(self.variables(2).values())), storm)[1]
        found = {} if self.varied is None else {self.varied.site: drawn[self.varied.name]}
        for name, size in self.own.items():
            labels = [name] if size == 1 else [f"{name}.{index}" for index in range(size)]
            found |= {OWN_VALUE + label: value for label, value in zip(labels, jnp.ravel(values[name]), strict=True)}
        return found


class _Known(Messenger):
    """Gives a site the value that is known for it, unless that is NaN."""

    def __init__(self, values: Numbers) -> None:
        super().__init__()
        self._values = values

    def process_message(self, msg: dict[str, Any]) -> None:
        if msg["type"] == "sample" and msg["name"] in self._values:
            value = self._values[msg["name"]]
            msg["value"] = jnp.where(jnp.isnan(value), msg["value"], value)


def _split(u: Array, sizes: Mapping[str, int]) -> dict[str, Array]:
    return dict(zip(sizes, jnp.split(u, np.cumsum(list(sizes.values()), dtype=int)), strict=False))
