"""The mean of a risk over thousands of draws of its parameters, from some dozens of runs.

A polynomial in the parameters is fitted to the runs so far. It chooses the next draws to run, and is their control
variate, so the mean is unbiased however poor the polynomial is. The credible interval is the polynomial's own.
"""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import ndtr, ndtri

from namiyoke.arrays import STATIC
from namiyoke.errors import ConvergenceWarning
from namiyoke.probability.estimate import Estimate, coefficient_of_variation, exact, student
from namiyoke.runtime.chunks import map_tasks
from namiyoke.runtime.stopping import Stop, check_target
from namiyoke.runtime.streams import Stream, generator, stream_key

MOST_RUNS = 2048
_ROUND, _FEWEST = 16, 32
_EVEN = 0.3  # the share of the choice that ignores the polynomial
_NOISIEST = 0.2  # a run's coefficient of variation, beyond which its noise could hide a risk's whole spread
_ROUGH = 0.3  # the polynomial's error, over the spread of the risk, above which its interval is not trusted


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Averaged(Estimate):
    """A risk's mean over the draws. `interval` is that of the mean, and `low` to `high` holds 95% of the draws."""

    low: float
    high: float
    sd: float
    """Of the risk, between the draws."""
    reason: str = field(default="", metadata=STATIC)
    """Why it cannot be trusted; otherwise empty."""

    @property
    def converged(self) -> bool:
        """Whether the target was met, and the interval can be trusted."""
        return not self.reason

    def with_chain_error(self, size: float) -> "Averaged":
        """Add the error that comes from the draws' being a finite sample, and not the posterior.

        Args:
            size: Their effective size.

        Returns:
            A copy with the greater standard error.
        """
        return self.with_error(self.sd / math.sqrt(max(size, 1)))

    def with_error(self, other: float) -> "Averaged":
        """Add an independent error.

        Args:
            other: Its standard deviation.

        Returns:
            A copy with the greater standard error.
        """
        error = math.hypot(self.std_error, other)
        return replace(self, **vars(student(self.value, error, 30, ceiling=math.inf if self.high > 1 else 1.0)))


class Runs(NamedTuple):
    """What `average` finds."""

    risks: list[Averaged]
    runs: int


def average(
    evaluate: Callable[[int, int], Sequence[Estimate]],
    draws: np.ndarray,
    pursued: Sequence[int],
    seed: int,
    stop: Stop,
    *,
    lean: bool = False,
) -> Runs:
    """Average some risks over draws, by importance sampling of the draws with a polynomial as control variate.

    Args:
        evaluate: `evaluate(row of draws, seed)` gives unbiased estimates, none negative.
        draws: A row of numbers for each, in which the risks are smooth.
        pursued: The indices of the risks that must meet the target.
        seed: Of the choice of draws, and of their runs.
        stop: The target, and the most runs.
        lean: Whether each risk is expected to follow one direction among the draws. Half as many runs then do.

    Returns:
        Each risk's mean, and the number of runs.
    """
    each_round, fewest = (_ROUND // 2, _FEWEST // 2) if lean else (_ROUND, _FEWEST)
    points, rng = _whitened(draws), generator(seed, Stream.AVERAGED_DRAWS)
    rows: list[int] = []
    seen: list[np.ndarray] = []

    def run(chosen: Sequence[int]) -> np.ndarray:
        jobs = [
            (int(row), int(stream_key(seed, Stream.AVERAGED_RUNS, len(rows) + k)[0])) for k, row in enumerate(chosen)
        ]
        found = map_tasks(lambda job: [(item.value, item.std_error) for item in evaluate(*job)], jobs)
        seen.extend(map(np.array, found))
        rows.extend(chosen)
        return np.array(seen[-len(chosen) :])[..., 0]

    run(_pilot(points, rng, lean))
    terms = np.zeros((0, len(seen[0])))
    while True:
        guess, misfit = _surrogate(points, rows, np.array(seen), lean)
        if len(terms) >= fewest:
            value, error = terms.mean(axis=0), terms.std(axis=0, ddof=1) / math.sqrt(len(terms))
            covs = [coefficient_of_variation(max(value[k], 0), error[k]) if error[k] else 0 for k in pursued]
            if stop.reached(float(np.nan_to_num(max(covs))), len(rows)):
                break
        shares = guess[:, pursued] / np.maximum(guess[:, pursued].sum(axis=0), 1e-300)
        chances = _EVEN / len(points) + (1 - _EVEN) * shares.mean(axis=1)
        chances /= chances.sum()
        chosen = rng.choice(len(points), max(each_round, len(terms) // 4), p=chances)
        misses = (run(chosen.tolist()) - guess[chosen]) / (len(points) * chances[chosen, None])
        terms = np.vstack([terms, guess.mean(axis=0) + misses])

    risks = []
    for k, (low, high) in enumerate(np.quantile(guess, [0.025, 0.975], axis=0).T.tolist()):
        if low < max((item[k, 1] for item in seen if not item[k, 0]), default=0):  # no run resolved less
            low = 0.0
        bounded = guess[:, k].max() <= 1 and value[k] <= 1
        mean = student(value[k], error[k], len(terms) - 1, ceiling=1.0 if bounded else math.inf)
        if not np.ptp(guess[:, k]):  # whatever spread it has is too small for the runs to show
            low, high = mean.interval
        rough = f"the credible interval is rough: a smooth fit misses by {misfit[k]:.0%} of the risk's spread"
        reason = rough if misfit[k] > _ROUGH else ""
        risks.append(Averaged(**vars(mean), low=low, high=high, sd=float(guess[:, k].std()), reason=reason))
    return Runs(risks, len(rows))


def average_function(
    risk: Callable[..., Any], draws: Mapping[str, np.ndarray], seed: int, target_cov: float, doubt: str
) -> Averaged:
    """`average` for a user's function.

    Args:
        risk: `risk(draw, seed)`.
        draws: Of the sites, by name.
        seed: Of the runs.
        target_cov: Of the mean.
        doubt: Why the draws cannot be trusted, or empty.

    Returns:
        The mean. It warns if that cannot be trusted.
    """

    def evaluate(row: int, seed: int) -> list[Estimate]:
        found = risk({name: values[row] for name, values in draws.items()}, seed)
        if hasattr(found, "pf"):
            found = Estimate(float(found.pf), float(getattr(found, "std_error", 0.0)), (0.0, 1.0))
        found = found if isinstance(found, Estimate) else exact(found)
        if not 0 <= found.value < math.inf:
            raise ValueError(f"the risk at draw {row} is {found.value}; it must be a finite number, 0 or more")
        return [found]

    stop = Stop(check_target(target_cov), MOST_RUNS)
    table = np.hstack([values.reshape(len(values), -1) for values in draws.values()])
    (mean,), count = average(evaluate, table, [0], seed, stop)
    short = "" if stop.met(mean.cov) else f"the coefficient of variation is {mean.cov:.2g} after {count} draws"
    if reason := doubt or short or mean.reason:
        warnings.warn(reason, ConvergenceWarning, stacklevel=3)
    return replace(mean, reason=reason)


def _whitened(draws: np.ndarray) -> np.ndarray:
    """Uncorrelated, with unit variance, and in logarithms where they are positive. A repeated direction is dropped."""
    draws = np.where((draws > 0).all(axis=0), np.log(np.maximum(draws, 1e-300)), draws)
    varied = draws[:, np.ptp(draws, axis=0) > 0]
    left, sizes, _ = np.linalg.svd((varied - varied.mean(axis=0)) / varied.std(axis=0), full_matrices=False)
    return left[:, sizes > 1e-6 * sizes.max(initial=0)] * math.sqrt(len(draws))


def _powers(dimension: int, degree: int) -> list[tuple[int, ...]]:
    return [term for order in range(degree + 1) for term in combinations_with_replacement(range(dimension), order)]


def _pilot(points: np.ndarray, rng: np.random.Generator, lean: bool) -> list[int]:
    """Some draws at random, and as many that are each the farthest from those before."""
    dimension = points.shape[1]
    count = max(math.comb(dimension + 2, 2) if dimension <= 5 and not lean else dimension + 1, 5)
    rows = rng.choice(len(points), count).tolist()
    for _ in range(count):
        rows.append(int(np.min([np.sum((points - points[row]) ** 2, axis=1) for row in rows], axis=0).argmax()))
    return rows


def _surrogate(points: np.ndarray, rows: list[int], seen: np.ndarray, lean: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each risk at every draw, and the fit's error over the risk's spread. Probabilities are fitted as indices β."""
    dimension = points.shape[1]
    degree = max(k for k in (1, 2, 3, 4) if k == 1 or 2 * math.comb(dimension + k, k) <= min(len(rows), 140))
    basis = np.column_stack([points[:, list(term)].prod(axis=1) for term in _powers(dimension, degree)])
    slack = 0.02 * (1 + np.sum(points[rows] ** 2, axis=1) / max(dimension, 1))  # the far draws matter least
    guess, misfit = np.zeros((len(points), seen.shape[1])), np.zeros(seen.shape[1])
    for k, (values, errors) in enumerate(np.moveaxis(seen, 0, -1)):
        if not np.isfinite(values).all() or not np.ptp(values):
            guess[:, k] = np.nan_to_num(values[0])
            continue
        if lean and _is_only_noise(values, errors):  # such draws move a risk either far or not at all
            guess[:, k] = values.mean()
            continue
        floor = np.clip(errors / 2, 1e-6 * np.quantile(values[values > 0], 0.25), values.max() / 2)
        forth, back, top = (
            (ndtri, ndtr, 1 - np.maximum(errors / 2, 1e-9)) if values.max() <= 1 else (np.log, np.exp, np.inf)
        )
        held = np.clip(values, floor, np.maximum(top, floor))
        linked = forth(held)
        noise = np.where(held == values, np.abs(linked - forth(held - np.minimum(errors, held / 2))), 1.0)
        weights = 1 / np.hypot(noise, slack)
        fitted = _least_squares(basis, rows, linked, weights)
        if lean and degree < 3 and fitted.std():  # the next powers are afforded along the risk's own direction
            index = _least_squares(basis[:, : dimension + 1], rows, linked, weights)
            index = np.clip(index, index[rows].min(), index[rows].max())
            bend = ((index - index.mean()) / (index.std() or 1)) ** (degree + 1)
            fitted = _least_squares(np.column_stack([basis, bend]), rows, linked, weights)
        guess[:, k] = np.minimum(back(np.minimum(fitted, 700)), 3 * values.max())
        unexplained = np.average((fitted[rows] - linked) ** 2 - noise**2, weights=weights**2)
        misfit[k] = math.sqrt(max(unexplained, 0)) / max(fitted.std(), 0.05)
    return guess, misfit


def _is_only_noise(values: np.ndarray, errors: np.ndarray) -> bool:
    """Whether runs differ by no more than their own errors, as those of a risk that the parameters do not touch."""
    scatter = values.var(ddof=1) / max(float(np.mean(errors**2)), 1e-300)
    return bool(scatter < 1 + 3 * math.sqrt(2 / len(values)) and errors.max() < _NOISIEST * values.mean())


def _least_squares(basis: np.ndarray, rows: list[int], values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """At every draw, the fit to the `values` at the `rows`."""
    return basis @ np.linalg.lstsq(weights[:, None] * basis[rows], weights * values, rcond=None)[0]
