"""Repeated runs of any sampler, in one form."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import ndtri

from namiyoke.probability.estimate import CONFIDENCE, Estimate
from namiyoke.probability.problem import Problem, with_true_shapes
from namiyoke.runtime.timing import stopwatch
from namiyoke.sampling.result import SamplingResult
from namiyoke.studies.result import StudyResult

_IN_MEMORY = 2**22  # standard normals, over the repeats that are vmapped together


class Run(NamedTuple):
    """One run's estimates of one or more probabilities."""

    values: np.ndarray
    errors: np.ndarray
    intervals: np.ndarray
    calls: int
    converged: bool
    trace: Sequence[tuple[int, Any]] = ()
    """The calls and the values, as the run went on."""
    seconds: float = np.nan

    def to_list(self) -> list[Any]:
        """In JSON's types."""
        trace = [(int(calls), np.asarray(values).tolist()) for calls, values in self.trace]
        return [*(part.tolist() for part in self[:3]), int(self.calls), bool(self.converged), trace, self.seconds]  # type: ignore[union-attr]

    @classmethod
    def from_list(cls, parts: list[Any]) -> "Run":
        """The inverse of `to_list`."""
        return cls._make([*map(np.array, parts[:3]), *parts[3:]])


Repeats = Callable[[Sequence[int], int], Iterator[Run]]
"""Seeds and a budget to one run for each seed."""


def as_run(returned: Any, budget: int) -> Run:
    """From a result of this package, or a tuple (pf, std_error) or (pf, std_error, calls)."""
    if isinstance(returned, SamplingResult):
        estimates: Sequence[Estimate] = [Estimate(returned.pf, returned.std_error, returned.interval)]
        rest = (returned.calls, returned.converged, list(zip(returned.history.calls, returned.history.pf, strict=True)))
    elif isinstance(returned, StudyResult):
        estimates, rest = returned.probabilities().estimates, (returned.samples, returned.converged, [])
    elif isinstance(returned, tuple) and len(returned) in (2, 3):
        values, errors = np.broadcast_arrays(*(np.ravel(np.asarray(part, float)) for part in returned[:2]))
        intervals = values[:, None] + ndtri((1 + CONFIDENCE) / 2) * errors[:, None] * [-1, 1]
        calls = int(returned[2]) if len(returned) == 3 else budget
        return Run(values, errors, intervals, calls, bool(np.isfinite(intervals).all()))
    else:
        raise TypeError(
            "a sampler must return (pf, std_error), (pf, std_error, calls) or a namiyoke result; "
            f"got {type(returned).__name__}"
        )
    values, errors, intervals = (
        np.array([getattr(item, name) for item in estimates]) for name in ("value", "std_error", "interval")
    )
    return Run(values, errors, intervals, *rest)


def one_by_one(run: Callable[[int, int], Run]) -> Repeats:
    """From a function of one seed and the budget."""

    def repeats(seeds: Sequence[int], budget: int) -> Iterator[Run]:
        for seed in seeds:
            with stopwatch() as seconds:
                done = run(seed, budget)
            yield done._replace(seconds=seconds["run"])

    return repeats


def together(run: Callable[[Sequence[int], int], Sequence[Any]]) -> Repeats:
    """From a function of all the seeds and the budget. Each run is given an equal share of the time."""

    def repeats(seeds: Sequence[int], budget: int) -> Iterator[Run]:
        with stopwatch() as seconds:
            results = run(seeds, budget)
        for result in results:
            yield as_run(result, budget)._replace(seconds=seconds["run"] / len(seeds))

    repeats.vmapped = True  # type: ignore[attr-defined]
    return repeats


def _metered(sampler: Callable[..., Any], problem: Problem, randomness: str, seed: int, budget: int) -> Run:
    """A run on a black box, which pays for all its calls, and is charged those that it made whatever it says."""
    ledger = problem.ledger
    assert ledger is not None
    given = {randomness: seed if randomness == "seed" else jax.random.key(seed), "samples": budget}
    ledger.forget()
    before = ledger.calls
    run = as_run(with_true_shapes(problem, lambda: jax.block_until_ready(sampler(problem, **given))), budget)
    return run._replace(calls=ledger.calls - before)


def plugged(sampler: Callable[..., Any], subject: Any) -> Repeats:
    """From `sampler(subject, seed=…, samples=…)`, or from `sampler(subject, key=…, samples=…)`, which is vmapped."""
    signature = inspect.signature(sampler)
    randomness = "key" if "key" in signature.parameters else "seed"
    try:
        signature.bind(subject, **{randomness: 0, "samples": 0})
    except TypeError as error:
        raise TypeError(
            f"a sampler is called as sampler(problem, seed=…, samples=…), or with key=… in place of seed: {error}"
        ) from None
    if isinstance(subject, Problem) and subject.ledger is not None:
        return one_by_one(partial(_metered, sampler, subject, randomness))
    if randomness == "seed":
        return one_by_one(lambda seed, budget: as_run(sampler(subject, seed=seed, samples=budget), budget))

    @partial(jax.jit, static_argnames="budget")
    def batch(seeds: jax.Array, budget: int) -> Any:
        size = budget * (subject.dimension if isinstance(subject, Problem) else 1)
        return jax.lax.map(
            lambda seed: sampler(subject, key=jax.random.key(seed), samples=budget),
            seeds,
            batch_size=max(min(_IN_MEMORY // size, len(seeds)), 1),
        )

    def vmapped(seeds: Sequence[int], budget: int) -> list[Any]:
        try:
            stacked = jax.device_get(batch(np.array(seeds), budget))
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError):  # it decides as it goes, so it cannot be traced
            return [jax.device_get(sampler(subject, key=jax.random.key(seed), samples=budget)) for seed in seeds]
        return [jax.tree.map(lambda leaf, row=row: leaf[row], stacked) for row in range(len(seeds))]

    return together(vmapped)
