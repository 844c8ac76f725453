"""What `run` returns for a study that is defined by its declaration alone."""

from dataclasses import dataclass, field, replace

import jax

from namiyoke.arrays import STATIC
from namiyoke.probability.estimate import Estimate, Exceedance
from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.lifetime.crude import with_union
from namiyoke.sampling.lifetime.estimators import Estimates
from namiyoke.studies.generic.declaration import Declared
from namiyoke.studies.result import Probabilities, StudyResult, provenance, shortfall

ANY_FAILURE = "P(any failure)"


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ModeExceedance(Exceedance):
    """The probability that the effect named `mode` passes `limit`."""

    mode: str = field(metadata=STATIC)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False, kw_only=True)
class LifetimeResult(StudyResult):
    """The risks of a `Lifetime` or of an `Event`. A sample is one of those."""

    UNIT = "samples"

    failure_probability: Estimate
    """That any effect passes its last limit."""
    modes: dict[str, Estimate]
    """That each effect does, by its name."""
    exceedance: tuple[ModeExceedance, ...]
    """For each limit of each effect."""
    expected: dict[str, Estimate]
    """The mean total of each effect that is a `Sum` or a `Markov` chain."""
    units: dict[str, str] = field(metadata=STATIC)
    """Of each effect."""
    storms_in_life: float | None = field(metadata=STATIC)
    """None for an `Event`."""

    @property
    def governing_mode(self) -> str:
        """The likeliest."""
        return max(self.modes, key=lambda name: self.modes[name].value)

    def to_dict(self) -> dict[str, object]:
        return super().to_dict() | {"governing_mode": self.governing_mode}

    def heading(self) -> list[str]:
        lines = [] if self.storms_in_life is None else [f"A life of {self.storms_in_life:g} storms"]
        if len(self.modes) > 1 and self.failure_probability.value > 0:
            lines.append(f"The likeliest mode is {self.governing_mode}")
        return [*lines, *super().heading()]

    def labelled(self) -> list[tuple[str, Estimate]]:
        """Each limit's probability, and then that of their union if there are several effects."""
        rows: list[tuple[str, Estimate]] = [
            (limit_label(item.mode, None if self.storms_in_life is None else item.limit, self.units[item.mode]), item)
            for item in self.exceedance
        ]
        return with_union(rows, (ANY_FAILURE, self.failure_probability), len(self.modes))

    def rows(self) -> list[tuple[str, Estimate]]:
        means = [(with_unit(f"Expected {name}", self.units[name]), self.expected.get(name)) for name in self.units]
        return [*self.labelled(), *((label, mean) for label, mean in means if mean is not None)]

    def probabilities(self) -> Probabilities:
        labels, estimates = zip(*self.labelled(), strict=True)
        if len(self.modes) == 1 and self.storms_in_life is not None:
            return Probabilities("limit", [item.limit for item in self.exceedance], estimates)
        return Probabilities("mode", labels, estimates)


def limit_label(mode: str, limit: float | None, unit: str) -> str:
    """The name of a limit's probability. An event has no limit."""
    return f"P({mode})" if limit is None else f"P({mode} > {f'{limit:g} {unit}'.strip()})"


def with_unit(label: str, unit: str) -> str:
    """With the unit in brackets, if there is one."""
    return f"{label} ({unit})" if unit else label


def result_of(prepared: Declared, found: Estimates, method: str, seed: int, stop: Stop) -> LifetimeResult:
    """It has converged if every probability meets the target."""
    simulator = prepared.simulator
    effects, names = simulator.lifetime.effects, list(simulator.lifetime.effects)
    pairs = list(zip(simulator.limits, found.exceedance, strict=True))
    draft = LifetimeResult(
        **provenance(prepared.case, method, seed, stop, found.lifetimes, ""),
        steps=found.steps,
        failure_probability=Estimate(*_parts(found.failure)),
        modes={names[limit.effect]: Estimate(*_parts(item)) for limit, item in pairs if limit.governs},
        exceedance=tuple(
            ModeExceedance(*_parts(item), 0.0 if prepared.is_event else limit.value, names[limit.effect])
            for limit, item in pairs
        ),
        expected={name: found.expected[k] for k, name in enumerate(names) if not simulator.is_worst(k)},
        units={name: effect.unit for name, effect in effects.items()},
        storms_in_life=None if prepared.is_event else simulator.storms,
    )
    reason = found.fault or shortfall(draft.labelled(), stop, f"{found.lifetimes:,} samples")
    return replace(draft, converged=not reason, reason=reason, drawn_once=tuple(simulator.once))


def _parts(item: Estimate) -> tuple[float, float, tuple[float, float]]:
    return item.value, item.std_error, item.interval
