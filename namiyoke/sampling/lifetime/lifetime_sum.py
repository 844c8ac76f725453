"""The sum over a lifetime of a yearly amount that is mostly zero: the second stage of Nagao's (2009) method.

The number of years that are not zero is binomial. For each likely number, that many draws from the positive classes
are summed at low-discrepancy points.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from namiyoke.probability.estimate import UNKNOWN, Estimate, Exceedance, exceedances, student
from namiyoke.runtime.stopping import check_count
from namiyoke.runtime.streams import generator
from namiyoke.sampling.lifetime.weighted import WeightedSample
from namiyoke.sampling.sobol_points import SobolPoints

_SCRAMBLINGS = 16
_MOST_NUMBERS = 2**23  # in the table of classes, and in that of sums
_NUMERICAL_SHARE = 0.5  # of the first stage's error, which each other error may reach


class TooManyTermsError(ValueError):
    """So many years are not zero that their sums do not fit in memory."""


@dataclass(frozen=True)
class Rule:
    """How finely the second stage works. The defaults are the paper's."""

    classes: int = 250_000
    """Of equal probability, into which the yearly distribution is regrouped."""
    cutoff: float = 1e-5
    """A number of positive years that is less likely than this is left out."""
    points: int = 10_000


class LifetimeSum(NamedTuple):
    """The probability that the sum passes each limit, and the four errors that make up its standard error."""

    values: np.ndarray
    sample_error: np.ndarray
    """From the first stage's draws, by the delta method."""
    freedom: np.ndarray
    """The degrees of freedom of `sample_error`."""
    points_error: np.ndarray
    class_error: np.ndarray
    """The first-order change from regrouping the draws into classes."""
    cut_error: float
    """The probability that the cut-off leaves out."""
    rule: Rule

    def estimates(self) -> list[Estimate]:
        """One for each limit. Where no draw had any effect, a weighted sample gives no bound on what it missed."""
        error = np.sqrt(self.sample_error**2 + self.points_error**2 + self.class_error**2 + self.cut_error**2)
        return [
            student(*parts) if parts[2] else UNKNOWN for parts in zip(self.values, error, self.freedom, strict=True)
        ]


def count_probabilities(chance: float, years: float) -> np.ndarray:
    """P(n = 0, 1, … of the `years` are positive). A fraction of a year is the probability of one more."""
    from scipy.stats import binom

    counts, part = np.arange(math.ceil(years) + 1), years % 1
    return (1 - part) * binom.pmf(counts, math.floor(years), chance) + part * binom.pmf(counts, counts[-1], chance)


def lifetime_sum(
    sample: WeightedSample,
    years: float,
    limits: Sequence[float],
    *,
    seed: int = 0,
    classes: int = Rule.classes,
    cutoff: float = Rule.cutoff,
    points: int = Rule.points,
    refine: bool = True,
) -> tuple[Exceedance, ...]:
    """The second stage of the two-stage method: the probability that a sum of independent amounts passes a limit.

    The number of years whose amount is not zero is binomial. Each likely number is summed at Sobol points.

    Args:
        sample: Of one year's amount, with its importance weights.
        years: How many amounts are summed. A fraction is the probability of one more.
        limits: Of the sum.
        seed: Of the Sobol points' scramblings.
        classes: Of equal probability, into which the sample is regrouped.
        cutoff: A number of positive years that is less likely than this is left out.
        points: The Sobol points.
        refine: Make those three finer until their errors are small beside the sample's, as far as memory allows.

    Returns:
        An estimate for each limit. Its standard error includes all four errors.

    References:
        Nagao (2009).
    """
    listed = np.ravel(np.asarray(limits, float)).tolist()
    if not sample.count:
        raise ValueError("the sample is empty")
    if not 1 <= years <= 1e6:
        raise ValueError(f"years must be from 1 to a million; got {years!r}")
    if not listed or not all(limit >= 0 for limit in listed):
        raise ValueError(f"limits must be one or more numbers of 0 or more; got {limits!r}")
    if not 0 < cutoff < 1:
        raise ValueError(f"cutoff must be above 0 and below 1; got {cutoff!r}")
    rule = Rule(check_count("classes", classes), cutoff, check_count("points", points, 2 * _SCRAMBLINGS))
    return exceedances(second_stage(sample, years, listed, seed, rule, refine=refine).estimates(), listed)


def second_stage(
    sample: WeightedSample, years: float, limits: Sequence[float], seed: int, rule: Rule, *, refine: bool
) -> LifetimeSum:
    """`lifetime_sum`, with its errors apart."""
    result = _apply(sample, years, limits, seed, rule)
    while refine and (finer := _finer(result, sample.probabilities[:-1].sum(), years)) != result.rule:
        result = _apply(sample, years, limits, seed, finer)
    return result


def _apply(sample: WeightedSample, years: float, limits: Sequence[float], seed: int, rule: Rule) -> LifetimeSum:
    classes = sample.classes(rule.classes)
    odds, others = (count_probabilities(len(classes) / rule.classes, count) for count in (years, years - 1))
    kept = np.where(odds >= rule.cutoff, odds, 0)
    sums = _sums(classes, int(np.flatnonzero(kept).max(initial=0)), rule.points, seed)
    several = kept[2 : 2 + sums.shape[-1]]

    # One year's amount x moves the result through the chance that the other years pass the limit less x.
    others = np.append(others, [0, 0])
    atoms = np.concatenate([classes, sums.ravel()])
    order = np.argsort(atoms)
    masses = np.concatenate(
        [
            np.full(len(classes), others[1] / max(len(classes), 1)),
            np.resize(others[2 : 2 + len(several)], sums.size) / math.prod(sums.shape[:2]),
        ]
    )
    atoms, above = atoms[order], np.append(np.cumsum(masses[order][::-1])[::-1], 0)

    def influence(room: np.ndarray) -> np.ndarray:
        return years * np.where(room < 0, 1.0, above[np.searchsorted(atoms, room, side="right")])

    columns = []
    for limit in np.multiply(limits, 1 + 1e-12):  # a sum that equals a limit but for rounding does not pass it
        copies = (sums > limit).mean(axis=1) @ several
        value = kept[1] * np.count_nonzero(classes > limit) / max(len(classes), 1) + copies.mean()
        # Scramblings that agree know the result to one point at best.
        points_error = math.hypot(copies.std(ddof=1) / math.sqrt(_SCRAMBLINGS), several.sum() / rule.points)
        drawn = influence(limit - sample.amounts)
        class_error = (influence(limit - classes) - drawn[-1]).sum() / rule.classes - sample.probabilities @ (
            drawn - drawn[-1]
        )
        columns.append((value, *sample.error(drawn), points_error, abs(class_error)))
    values, sample_error, freedom, points_errors, class_errors = np.array(columns).T
    return LifetimeSum(values, sample_error, freedom, points_errors, class_errors, float((odds - kept)[1:].sum()), rule)


def _sums(classes: np.ndarray, most: int, points: int, seed: int) -> np.ndarray:
    """Sums of 2 to `most` draws from the classes: shape (scramblings, points of each, `most` − 1)."""
    each = math.ceil(points / _SCRAMBLINGS)
    if most < 2:
        return np.zeros((_SCRAMBLINGS, each, 0))
    if most * points > 2 * _MOST_NUMBERS:
        raise TooManyTermsError(f"sums of {most:,} terms at {points:,} points do not fit in memory")
    cube = SobolPoints(most, _SCRAMBLINGS, generator(seed, 2)).take(each)
    return np.cumsum(classes[(cube * len(classes)).astype(int)], axis=-1)[..., 1:]


def _finer(result: LifetimeSum, chance: float, years: float) -> Rule:
    rule = result.rule
    allowed = _NUMERICAL_SHARE * np.where(result.sample_error > 0, result.sample_error, np.inf)
    if (result.class_error > allowed).any() and 10 * rule.classes * chance <= _MOST_NUMBERS and rule.classes < 1e15:
        return replace(rule, classes=10 * rule.classes)
    if (result.cut_error > allowed).any() and rule.cutoff > 1e-20:
        return replace(rule, cutoff=float(f"{rule.cutoff / 100:.12g}"))
    terms = max(np.flatnonzero(count_probabilities(min(chance, 1), years) >= rule.cutoff), default=0) + 1
    if (result.points_error > allowed).any() and 4 * rule.points * terms <= _MOST_NUMBERS:
        return replace(rule, points=4 * rule.points)
    return rule
