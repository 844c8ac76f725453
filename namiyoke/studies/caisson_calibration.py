"""What the caissons' studies share in learning the friction and the force from surveys."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np
import numpyro.distributions as dist
from jax import Array

from namiyoke.cases.keys import drawn_once
from namiyoke.models.breakwater import Breakwater
from namiyoke.models.factors import Factor
from namiyoke.models.observed.caissons import BIASES, REACH, Axis, Storms, WithOwnFactors, biased, factors_of, tabulated
from namiyoke.models.observed.priors import Prior
from namiyoke.models.observed.structures import OWN
from namiyoke.probability.transforms import from_standard
from namiyoke.runtime.chunks import blocks
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.stopping import Progress
from namiyoke.runtime.streams import Stream, generator
from namiyoke.studies.calibration import Calibration, Observed, Sites, Structures, priors_of
from namiyoke.studies.observations import Column, Observations
from namiyoke.studies.storm_record import StormRecord
from namiyoke.studies.surveys.histories import Histories, Span, read_histories
from namiyoke.studies.surveys.known_storms import KnownStorms
from namiyoke.studies.surveys.layout import Kind, Layout
from namiyoke.studies.surveys.tabulation import tabulate

KEYS = {bias: f"uncertainty.{factor}.bias" for bias, factor in BIASES.items()}
_STORM = (
    Column("offshore_height", "m", 0.01, 40),
    Column("tide", "m", -20, 20),
    Column("width", "m", 0.01, 1000, optional=True),
)
_BLOCK = 2048  # storms that are simulated at once
_SKEW = 1.3  # the logarithm of a normal factor reaches this much further down than its cov suggests
_COST = 400  # of one reading's place in the table, as a number of simulated storms


class Classes(NamedTuple):
    """The classes in which some readings are taken to lie."""

    edges: np.ndarray
    """The lower and the upper one of each reading."""
    as_read: Callable[[np.ndarray], np.ndarray]
    """From true amounts to what a survey would note."""
    steps: Sequence[str] = ()
    settings: dict[str, float] = {}  # noqa: RUF012


class CaissonSurveys(Calibration):
    """A reading's likelihood is the probability of its class, tabulated over the friction and the force."""

    keys, form, takes_record = KEYS, ("uncertainty.", "caisson.friction"), True
    reading: ClassVar[Column]
    kind: ClassVar[Kind]
    factors: ClassVar[tuple[str, ...]]
    """Those that may be a caisson's own."""
    knot_steps: ClassVar[tuple[float, float]]
    """The greatest in the logarithms of the friction and of the force."""
    forces_at_once: ClassVar[int]
    inversion: ClassVar[np.ndarray]
    """From the terms of a complement to the probability of passing its limit."""

    @abstractmethod
    def classes(self, case: Any, histories: Histories) -> Classes:
        """Put the readings into classes.

        Args:
            case: The study's.
            histories: The surveys.

        Returns:
            The class of each.
        """

    @abstractmethod
    def tides(self, case: Any) -> np.ndarray:
        """The tide of a storm in which it was not noted.

        Args:
            case: The study's.

        Returns:
            A few equally likely ones.
        """

    @abstractmethod
    def least_scatter(self, own: Sequence[str]) -> float:
        """How finely the table must resolve the load.

        Args:
            own: The factors that are drawn once.

        Returns:
            The scatter of a storm's load, besides that of its friction and its wave accuracy.
        """

    @abstractmethod
    def complements(
        self,
        breakwater: Breakwater,
        friction: Factor,
        state: np.ndarray,
        limits: tuple[float, ...],
        far: bool,
        forces: np.ndarray,
    ) -> np.ndarray:
        """One storm's complement: one minus its Laplace transform, or its probability of failure.

        Args:
            breakwater: With no scatter in the factors that are drawn once.
            friction: At each knot.
            state: The offshore height, the water level and the width.
            limits: Those whose probabilities are wanted, in order.
            far: Whether a very small probability matters.
            forces: Rows of a bias and a standard deviation.

        Returns:
            Shape (limits, frictions, forces, terms).
        """

    @abstractmethod
    def load(self, breakwater: Breakwater, state: Array, factors: dict[str, Factor]) -> Array:
        """How hard one storm presses a caisson.

        Args:
            breakwater: The case's.
            state: The offshore height, the water level and the width.
            factors: In place of the case's own. All are taken at their means.

        Returns:
            The load over the resistance, before the force accuracy.
        """

    @abstractmethod
    def simulate(
        self, breakwater: Breakwater, states: np.ndarray, factors: dict[str, Factor], rng: np.random.Generator
    ) -> np.ndarray:
        """Run the model's own storms.

        Args:
            breakwater: The case's.
            states: A row for each storm.
            factors: In place of the case's own, with an entry for each storm.
            rng: The generator.

        Returns:
            How far each slid the caisson, or whether it failed it.
        """

    def layout(self, case: Any) -> Layout:
        """How its surveys are written down.

        Args:
            case: The study's.

        Returns:
            Their columns.
        """
        defaults = {"width": case.caisson.width}
        return Layout(Column("caisson", optional=True), _STORM, self.reading, self.kind, "offshore_height", defaults)

    def observed(
        self,
        prepared: Any,
        observations: Observations,
        seed: int,
        progress: Progress | None,
        record: StormRecord | None = None,
    ) -> Observed:
        """A reading covers all of its caisson's storms since the last one."""
        case, breakwater = prepared.case, prepared.breakwater
        histories = read_histories(observations, self.layout(case), record)
        own = tuple(name for name in self.factors if name in drawn_once(case))
        known = self._known_storms(case, breakwater, histories)
        greatest = known.typical()[histories.greatest(histories.storms["offshore_height"])]
        classes, groups = self.classes(case, histories), histories.groups
        priors = priors_of(case, BIASES, may_all_be_fixed=bool(own))
        load = partial(self.load, breakwater)
        model = WithOwnFactors(case.uncertainty, own, load, greatest, groups.index, len(groups.names))
        caissons = _Caissons(self, breakwater, model, histories, known)
        return Observed(
            model=model if own else tabulated,
            build=partial(caissons.table, priors, classes.edges, progress),
            cost=_COST * len(histories.spans) if own else 0,
            reach=REACH,
            priors=priors,
            site="storms",
            observed=histories.readings,
            rows=histories.lines,
            groups=groups,
            is_grouped=bool(own) or "caisson" in histories.rows,
            is_dated=histories.is_dated,
            own=len(own),
            replicate=lambda sites, seed: classes.as_read(caissons.amounts(histories.spans, sites, seed)),
            as_read=classes.as_read,
            statistics=lambda amounts: self.statistics(greatest[:, 0], classes.as_read(amounts)),
            view=classes.as_read,
            along=greatest[:, 0],
            axes=("offshore height (m)", "failed" if self.kind is Kind.FAILURE else "sliding (m)"),
            has_replica_band=self.kind is not Kind.FAILURE,
            smallest_shown=None if self.kind is Kind.FAILURE else 0.01,
            structures=Structures(
                "" if self.kind is Kind.FAILURE else self.reading.name,
                caissons.present,
                histories.sizes("width", "caisson.width"),
            ),
            steps=[*histories.steps, *classes.steps],
            warnings=histories.warnings,
            settings=classes.settings,
        )

    def statistics(self, height: np.ndarray, amounts: np.ndarray) -> dict[str, np.ndarray]:
        """What the posterior predictive check compares.

        Args:
            height: Of each span's greatest storm.
            amounts: The readings, along the last axis.

        Returns:
            How often something happened, in all and in the lower storms; and the greatest sliding.
        """
        what = "a failure" if self.kind is Kind.FAILURE else "sliding"
        found = {
            f"Storms with {what}": np.sum(amounts > 0, axis=-1),
            f"Lower storms with {what}": np.sum(amounts[..., height <= np.median(height)] > 0, axis=-1),
        }
        return found if self.kind is Kind.FAILURE else found | {"Greatest sliding (m)": amounts.max(axis=-1)}

    def _known_storms(self, case: Any, breakwater: Breakwater, histories: Histories) -> KnownStorms:
        low, high, rows = -case.caisson.mound_depth, case.caisson.crest_level, histories.rows
        if not histories.is_dated:
            allowed = f"must be above the mound, {low:g}, and at most the crest, {high:g}"
            rows.require("tide", (rows["tide"] > low) & (rows["tide"] <= high), allowed)
            return KnownStorms.of_table(histories)

        def levels(heights: np.ndarray) -> np.ndarray:
            return np.asarray(_surges(breakwater, heights))[:, None] + np.unique(self.tides(case))

        return KnownStorms.of_log(histories, lambda u: np.asarray(_heights(breakwater.offshore, u)), levels)


@dataclass(frozen=True)
class _Caissons:
    """Those of one table."""

    study: CaissonSurveys
    breakwater: Breakwater
    model: WithOwnFactors
    histories: Histories
    known: KnownStorms

    def table(self, priors: dict[str, Prior], classes: np.ndarray, progress: Progress | None) -> Storms:
        """The likelihood. Given its own factors, a caisson's storms are independent, and draw only the others."""
        given, own, axes = self.model.uncertainty, self.model.own, self._axes(priors)
        fixed = {name: Factor(self.breakwater.uncertainty[name].bias, 0.0) for name in own}
        breakwater = self.breakwater._replace(uncertainty=self.breakwater.uncertainty | fixed)
        frictions, *others = (np.exp(axis.knots) for axis in axes)
        friction = Factor(frictions, 0 * frictions) if "friction" in own else biased(given.friction, frictions)
        grid = [part.ravel() for part in np.meshgrid(*others, indexing="ij")]
        covs = 0 * grid[-1] if "force_accuracy" in own else biased(given.force_accuracy, grid[-1]).std / grid[-1]
        forces = np.column_stack([grid[0], covs * grid[0]])
        size = min(self.study.forces_at_once, math.ceil(len(forces) / 2))
        complements = partial(self.study.complements, breakwater, friction)
        spans, inversion = self.histories.spans, self.study.inversion
        table = tabulate(self.known, spans, classes, complements, inversion, blocks(forces, size), progress)
        table = table[..., : len(forces)].reshape(len(spans), *(len(axis.knots) for axis in axes))
        return Storms.through(priors, axes, table)

    def amounts(self, spans: Sequence[Span], sites: Sites, seed: int) -> np.ndarray:
        """The total in each span at each draw, from the model's own storms."""
        rng, count, model = generator(seed, Stream.REPLICAS), len(sites[OWN]), self.model
        owner = np.repeat(np.arange(len(spans)), [len(span.storms) for span in spans])
        caisson = np.array([span.structure for span in spans])[owner]
        states = self.known.draw(np.array([storm for span in spans for storm in span.storms], int), count, rng)
        factors = factors_of(model.uncertainty, model.own, {name: sites[name][:, None] for name in BIASES}, sites[OWN])
        factors = jax.tree.map(lambda leaf: np.broadcast_to(leaf, (count, model.caissons)), factors)
        occurring, parts = np.argwhere(states >= 0), [np.zeros(0)]
        for block in blocks(occurring, _BLOCK):
            place = block[:, 0], caisson[block[:, 1]]
            own = {name: Factor(bias[place], std[place]) for name, (bias, std) in factors.items()}
            parts.append(self.study.simulate(self.breakwater, self.known.states[states[*block.T]], own, rng))
        totals = np.zeros((count, len(spans)))
        np.add.at(totals, (occurring[:, 0], owner[occurring[:, 1]]), np.concatenate(parts)[: len(occurring)])
        return totals

    def present(self, sites: Sites, seed: int) -> np.ndarray:
        """Each caisson's sliding so far at each draw, with that in the storms since its last reading."""
        since = self.histories.since
        if self.study.kind is Kind.FAILURE:
            return np.zeros((len(sites[OWN]), len(since)))
        return np.array([span.start for span in since]) + self.amounts(since, sites, seed + 1)

    def _axes(self, priors: dict[str, Prior]) -> list[Axis]:
        """They reach as far as a caisson's own factors can, and are as fine as the scatter that is left needs."""
        given, own, steps = self.model.uncertainty, self.model.own, self.study.knot_steps
        if not own:
            return [Axis.across(priors[name], step) for name, step in zip(BIASES, steps, strict=True)]
        covs = {name: getattr(given, name).deviation / getattr(given, name).bias for name in self.study.factors}
        left = math.hypot(
            self.study.least_scatter(own), *(covs[name] for name in ("friction", "wave_accuracy") if name not in own)
        )
        spreads = [covs[name] if name in own else 0.0 for name in BIASES.values()]
        spreads[1] = math.hypot(spreads[1], others := self._spread_of_the_others())
        axes = [
            Axis.across(
                Prior(prior.median, math.hypot(prior.log_std or 0, _SKEW * spread) or None), min(step, left), 101
            )
            for prior, spread, step in zip(map(priors.__getitem__, BIASES), spreads, steps, strict=True)
        ]
        if others and given.force_accuracy.std and "force_accuracy" not in own:
            axes.append(Axis.across(priors["force_bias"], math.inf))
        return axes

    def _spread_of_the_others(self) -> float:
        """That of the logarithm of the load, from the own factors that have no axis."""
        model = self.model
        if set(model.own) <= set(BIASES.values()):
            return 0.0
        scores = np.vstack([2 * np.eye(len(model.own)), -2 * np.eye(len(model.own))])
        means = {bias: getattr(model.uncertainty, name).bias for bias, name in BIASES.items()}
        factors = factors_of(model.uncertainty, model.own, means, scores)
        factors = jax.tree.map(lambda leaf: np.broadcast_to(leaf, len(scores)), factors)
        ends = model.greatest[model.greatest[:, 0].argsort()[[0, -1]]]
        changes = [np.log(_overload(model, np.tile(state, (len(scores), 1)), factors)) / 2 for state in ends]
        return float(np.linalg.norm(np.abs(changes).reshape(4, -1).max(axis=0)))


def in_storm(breakwater: Breakwater, state: Any, factors: dict[str, Factor]) -> Breakwater:
    """A breakwater in one known storm.

    Args:
        breakwater: The case's.
        state: The offshore height, the water level and the width.
        factors: In place of the case's own.

    Returns:
        Its `tide` is the water level, with any surge.
    """
    known = breakwater._replace(exposure=breakwater.exposure.observed(), uncertainty=breakwater.uncertainty | factors)
    return known._replace(offshore=dist.Delta(state[0]), tide=state[1], width=state[2])


@partial(kernel, static=("model",), brief=True)
def _overload(model: WithOwnFactors, states: Array, factors: dict[str, Factor]) -> Any:
    return replace(model, greatest=states).overload(factors)


@partial(kernel, brief=True)
def _heights(offshore: Any, u: Array) -> Array:
    return from_standard(offshore, u)


@partial(kernel, brief=True)
def _surges(breakwater: Breakwater, heights: Array) -> Any:
    return breakwater.exposure.surge_with(breakwater.offshore, heights) + 0 * heights
