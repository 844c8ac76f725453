"""Surveys of any study that has a `Lifetime`: their likelihood, their replicas, and each structure's present state."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtri

from namiyoke.models.observed.priors import Prior
from namiyoke.models.observed.simulated import SURVEY_SCATTER, Numbers, Paths, Simulated, Simulations, Varied
from namiyoke.models.observed.structures import OWN, PRESENT, UNSEEN, Bundle
from namiyoke.probability.lifetime import Lifetime
from namiyoke.runtime.chunks import blocks
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.lifetime.simulation import Simulator
from namiyoke.sampling.sobol_points import SobolPoints
from namiyoke.studies.calibration import Observed, Sites, Structures
from namiyoke.studies.surveys.histories import Histories
from namiyoke.studies.surveys.layout import Kind

_PATHS = ((200, 512), (4000, 256), (8000, 128))
"""Up to so many storms or waves on a path, so many paths. Fewer add more to the error of a posterior's mean."""
_FEWEST_PATHS = 64
_BLOCK = 100  # draws that are replicated at once


@dataclass(frozen=True)
class Errors:
    """Those of a reading."""

    resolution: float
    """The step to which it was rounded."""
    scatter: float = 0.0
    """The standard deviation of its increase, as a share of that."""
    survey_error: float | None = None
    """That of a total, in its own unit."""


def simulated(
    histories: Histories,
    declare: Callable[[Numbers, Numbers], Lifetime],
    effect: str,
    priors: dict[str, Prior],
    errors: Errors,
    *,
    unread: Collection[str] = (),
    varied: Varied | None = None,
    size: tuple[str, str] | None = None,
) -> Observed:
    """The observations, with a likelihood that runs the study's own storms.

    Args:
        histories: The surveys.
        declare: From the parameters, and what is known of one storm, to the lifetime.
        effect: The one that was read.
        priors: Of the parameters.
        errors: Of a reading.
        unread: The variables that are drawn once and have no bearing on the readings.
        varied: A parameter that differs from structure to structure.
        size: The column that may give each structure's own, and the dotted key that it stands for.

    Returns:
        They are plotted against the greatest of the first thing that is known of their storms.
    """
    layout, first = histories.layout, {name: float(np.nanmax(values)) for name, values in histories.storms.items()}
    simulator = Simulator(lambda _: declare({name: prior.median for name, prior in priors.items()}, first))
    own = {name: size for name, size in simulator.once.items() if name not in unread and name not in first}
    sizes, is_failure = tuple(simulator.sites[:3]), layout.kind is Kind.FAILURE
    model = Simulated(declare, effect, is_failure, sizes, tuple(simulator.once), own, len(histories.names), varied)
    waves = simulator.lifetime.wave_slots if simulator.lifetime.effects[effect].over == "waves" else 0
    surveys = _Surveys(model, histories, errors, waves)

    along = layout.peak if layout.peak in histories.storms else layout.storm[0].name
    height = histories.storms[along][histories.greatest(histories.storms[along])]
    height = np.nan_to_num(height, nan=np.nanmedian(histories.storms[along]))
    shown = f"{effect} added" if layout.kind is Kind.TOTAL else layout.reading.name
    return Observed(
        model=model,
        build=partial(surveys.data, priors),
        cost=surveys.work * surveys.paths,
        priors=priors,
        site=model.site,
        observed=histories.readings,
        rows=histories.lines,
        groups=histories.groups,
        is_dated=histories.is_dated,
        own=model.own_variables,
        replicate=surveys.replicas,
        statistics=increments(surveys.added, height, errors.resolution),
        view=surveys.added,
        along=height,
        axes=(f"greatest {along.replace('_', ' ')}", shown),
        has_replica_band=not is_failure,
        structures=Structures("" if is_failure else effect, surveys.present, histories.sizes(*size) if size else ()),
        steps=[*histories.steps]
        if is_failure
        else [*histories.steps, f"the {effect} is read to {errors.resolution:g}"],
        warnings=histories.warnings,
    )


def increments(
    added: Callable[[np.ndarray], np.ndarray], strength: np.ndarray, resolution: float
) -> Callable[[np.ndarray], dict[str, np.ndarray]]:
    """The statistics that the posterior predictive check compares.

    Args:
        added: From the readings to the increase in each span.
        strength: Of each span's greatest storm.
        resolution: The step to which the readings were rounded.

    Returns:
        From readings, along their last axis, to each statistic by name.
    """

    def statistics(readings: np.ndarray) -> dict[str, np.ndarray]:
        steps = added(readings)
        return {
            "Share of rows unchanged": np.mean(steps < UNSEEN * resolution, axis=-1),
            "Mean increment": steps.mean(axis=-1),
            "Mean in the weaker storms": steps[..., strength <= np.median(strength)].mean(axis=-1),
            "Greatest increment": steps.max(axis=-1),
        }

    return statistics


class _Surveys:
    """One table's."""

    def __init__(self, model: Simulated, histories: Histories, errors: Errors, waves: int) -> None:
        self._model, self._histories, self._errors, self._waves = model, histories, errors, waves
        self._is_chained = errors.survey_error is not None
        self._spans = histories.bundled(chained=self._is_chained)
        self._starts = np.array([span.start for span in histories.spans])
        self._follows = np.array([span.follows and self._is_chained for span in histories.spans])
        self.work = sum(bundle.occurs.size for bundle in self._spans.bundles) * max(waves, 1)
        is_known = all(
            name in histories.storms and not np.isnan(histories.storms[name]).any() for name in model.variables(1)
        )
        self.paths = next((paths for most, paths in _PATHS if self.work <= most), _FEWEST_PATHS)
        if is_known and not waves and (histories.occurs == 1).all():
            self.paths = _FEWEST_PATHS if self._is_chained else 1

    def data(self, priors: dict[str, Prior]) -> Simulations:
        """Every storm has its own shuffle and shift of one set of Sobol points, a Latin supercube."""
        rng, errors = generator(0, Stream.SAMPLES), self._errors
        points = SobolPoints(1 + sum(self._model.variables(1).values()), 1, rng).take(self.paths)[0]
        paths = []
        for bundle in self._spans.bundles:
            order = rng.random((*bundle.occurs.shape, self.paths)).argsort(axis=-1)
            uniform = (points[order] + rng.random((*bundle.occurs.shape, 1, points.shape[1]))) % 1
            paths.append(self._paths(bundle, ndtri(uniform[..., :-1].clip(1e-9)), uniform[..., -1], rng))
        starts = ndtri((np.arange(self.paths) + 0.5) / self.paths)
        scatter, survey_error = errors.scatter, errors.survey_error
        return Simulations(priors, self._spans, tuple(paths), starts, errors.resolution, scatter, survey_error)

    def added(self, readings: np.ndarray) -> np.ndarray:
        """The increase in each span."""
        return readings - np.where(self._follows, np.roll(readings, 1, axis=-1), self._starts)

    def replicas(self, sites: Sites, seed: int) -> np.ndarray:
        """Readings that the same storms might have given. Each starts from the one before, unless that has an error."""
        rng, errors, count = generator(seed, Stream.REPLICAS), self._errors, len(sites[OWN])
        parts = [
            self._states(bundle, sites, np.tile(bundle.start, (count, 1)), rng).reshape(count, -1)
            for bundle in self._spans.bundles
        ]
        states = np.hstack(parts)[:, self._spans.place]
        if self._model.reads_failure:
            return states
        scatter = np.hypot(errors.scatter, sites.get(SURVEY_SCATTER, np.zeros(count)))[:, None]
        seen = states + self.added(states) * np.expm1(scatter * rng.standard_normal(states.shape))
        if errors.survey_error is None:  # the start was rounded too
            seen += errors.resolution * rng.uniform(-0.5, 0.5, states.shape) * (self._starts > 0)
        else:
            seen += errors.survey_error * rng.standard_normal(states.shape)
        return np.round(np.maximum(seen, 0) / errors.resolution) * errors.resolution

    def present(self, sites: Sites, seed: int) -> np.ndarray:
        """Each structure's state at each draw, after the storms since its last reading."""
        rng, since = generator(seed, Stream.STRUCTURES), self._histories.since
        starts = np.tile([span.start for span in since], (len(sites[OWN]), 1))
        if self._errors.survey_error is not None:
            noisy = starts + self._errors.survey_error * rng.standard_normal(starts.shape) * (starts > 0)
            starts = np.where([span.follows for span in since], sites.get(PRESENT, noisy), starts).clip(0)
        if self._model.reads_failure or not any(span.storms for span in since):
            return starts
        return self._states(self._histories.bundle([[span] for span in since]), sites, starts, rng)[:, 0]

    def _states(self, bundle: Bundle, sites: Sites, starts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Those at the end of each span, on one new path for each draw: shape (draws, spans, lanes)."""
        shape, size = (_BLOCK, *bundle.occurs.shape, 1), sum(self._model.variables(1).values())
        shared, parts = {name: values for name, values in sites.items() if values.ndim == 1}, []
        for rows in blocks(np.arange(len(starts)), _BLOCK):
            paths = self._paths(bundle, rng.standard_normal((*shape, size)), rng.random(shape), rng)
            drawn, scores = {name: values[rows] for name, values in shared.items()}, sites[OWN][rows]
            parts.append(_ends(self._model, bundle.storms, drawn, scores[:, bundle.structure], starts[rows], paths))
        return np.concatenate(parts)[: len(starts)]

    def _paths(self, bundle: Bundle, normals: np.ndarray, uniform: np.ndarray, rng: np.random.Generator) -> Paths:
        seeds = rng.integers(2**32, size=uniform.shape, dtype=np.uint32) if self._waves else None
        return Paths(normals.astype(np.float32), uniform < bundle.occurs[..., None], seeds)


@partial(kernel, static=("model",))
def _ends(
    model: Simulated, storms: Numbers, drawn: Mapping[str, Any], scores: Array, starts: Array, paths: Paths
) -> Array:
    def one_draw(drawn: Numbers, scores: Array, start: Array, paths: Paths) -> Array:
        def one_span(state: Array, span: tuple[Numbers, Paths]) -> tuple[Array, Array]:
            state = model.after_span(drawn, scores, state, *span)
            return state, state[:, 0]

        return jax.lax.scan(one_span, jnp.asarray(start, float)[:, None], (storms, paths))[1]

    return jax.vmap(one_draw)(drawn, scores, starts, paths)
