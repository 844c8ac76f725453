"""Rare switches: half-spaces of standard normal space in which the margin drops without notice.

A load that acts once in 10⁵ has no slope that leads to it, and plain draws seldom meet it, yet it may make up most of
pf. So the margin is scanned along each variable, and towards each switch in the model, for an abrupt drop. The
half-space beyond a drop is a stratum of known probability, and subset simulation within it finds its part of pf.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from namiyoke.sampling.chains import Chains
from namiyoke.sampling.evaluation import Evaluator, scatter
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.sampling.subset_levels import Run, descend_levels
from namiyoke.sampling.switch_directions import switch_directions

_NEGLIGIBLE = 0.003  # of pf: a stratum that holds less is left to the sampler
_NEAREST, _FARTHEST = 3.0, 8.0  # a sampler's own draws reach the first; a uniform rounds to 1 beyond the second
_PLAIN_DRAWS = 24
_SPACING = 0.5
_HALVINGS = 3
_DROP = 0.5  # in standard deviations of the margin: a smaller drop cannot make up for a rare switch
_ABRUPT = 4.0  # times the steepest fall before it; a Gumbel or lognormal tail steepens more slowly
_COMMON = 0.02  # kinks that plain draws pass this often lead a sampler to their failures
_PER_LEVEL = 400
_CHAINS, _MOVES = 100, 10  # enough for the mean of the failures in about 50 variables


class HalfSpaces(NamedTuple):
    """The sets direction·u > threshold."""

    directions: np.ndarray
    thresholds: np.ndarray
    at_jump: np.ndarray
    """Whether each begins at a jump of the margin, and not at a kink that has a gradient beyond it."""

    @classmethod
    def none(cls, dimension: int) -> "HalfSpaces":
        return cls(np.zeros((0, dimension)), np.zeros(0), np.zeros(0, bool))

    @classmethod
    def joined(cls, *parts: "HalfSpaces") -> "HalfSpaces":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def hold(self, u: np.ndarray) -> np.ndarray:
        """Whether each row lies in each half-space: shape (rows, half-spaces)."""
        return u @ self.directions.T > self.thresholds

    def only(self, kept: np.ndarray) -> "HalfSpaces":
        return HalfSpaces(self.directions[kept], self.thresholds[kept], self.at_jump[kept])


@dataclass(frozen=True)
class Stratum:
    """The part of some half-spaces that lies outside the `excluded` ones, as a margin of standard normals of its own.

    One more variable picks the half-space, in proportion to its probability. Without `spaces` it is the whole space.
    """

    margin: Evaluator
    spaces: HalfSpaces | None
    excluded: HalfSpaces

    @property
    def dimension(self) -> int:
        return self.margin.dimension + (self.spaces is not None)

    @property
    def calls(self) -> int:
        return self.margin.calls

    def _place(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points, and whether each counts. One that lies in several half-spaces counts only for the first."""
        if self.spaces is None:
            return z, self.excluded.hold(z).sum(axis=1) == 0
        shares = np.cumsum(ndtr(-self.spaces.thresholds))
        chosen = np.searchsorted(shares[:-1] / shares[-1], ndtr(z[:, -1]))
        (directions, thresholds, _), z = self.spaces.only(chosen), z[:, :-1]
        along = np.einsum("ij,ij->i", z, directions)
        u = z + (-ndtri_exp(log_ndtr(-along) + log_ndtr(-thresholds)) - along)[:, None] * directions
        return u, (self.spaces.hold(u).argmax(axis=1) == chosen) & ~self.excluded.hold(u).any(axis=1)

    def _unplace(self, u: np.ndarray) -> np.ndarray:
        """The stratum's own variables at points within its half-spaces."""
        assert self.spaces is not None
        chosen, shares = self.spaces.hold(u).argmax(axis=1), ndtr(-self.spaces.thresholds)
        directions, thresholds, _ = self.spaces.only(chosen)
        along = np.einsum("ij,ij->i", u, directions)
        within = -ndtri_exp(np.minimum(log_ndtr(-along) - log_ndtr(-thresholds), -1e-12))
        selector = ndtri((np.cumsum(shares) - shares / 2)[chosen] / shares.sum())
        return np.column_stack([u + (within - along)[:, None] * directions, selector])

    def __call__(self, z: np.ndarray) -> np.ndarray:
        u, counts = self._place(z)
        return np.where(counts, self.margin(u), np.inf)

    def run(self, rng: np.random.Generator, per_level: int, budget: int, negligible: float = 0.0) -> Run:
        """Subset simulation, with the probability and the failures given in the problem's own space."""
        probability = 1.0 if self.spaces is None else float(ndtr(-self.spaces.thresholds).sum())
        run = descend_levels(self, rng, per_level, budget, negligible / probability)
        return replace(run, pf=probability * run.pf, failures=self._place(run.failures)[0])

    def proposal(self, failures: np.ndarray, rng: np.random.Generator, budget: int) -> Mixture:
        """Gaussians just inside each half-space, at the mean of chains that start from the stratum's `failures`."""
        assert self.spaces is not None
        spaces, moves = self.spaces, int(np.clip((budget - self.calls) // (8 * _CHAINS), 1, _MOVES))
        start = self._unplace(failures[rng.integers(len(failures), size=_CHAINS)])
        states = [z for z, _ in Chains(self, rng).walk(start, np.zeros(_CHAINS), lambda trial: trial <= 0, moves)]
        u = self._place(np.concatenate(states[moves // 3 :]))[0]
        chosen = spaces.hold(u).argmax(axis=1)
        directions = spaces.directions[chosen]
        # Each half-space borrows from the others, for it may have few chains of its own.
        pooled, centres = np.mean(u - np.einsum("ij,ij->i", u, directions)[:, None] * directions, axis=0), []
        for index, (direction, threshold, _) in enumerate(zip(*spaces, strict=True)):
            borrowed = pooled + (threshold + 1 / max(threshold, 1.0) - pooled @ direction) * direction
            own = u[chosen == index]
            centres.append((own.sum(axis=0) + 0.05 * len(u) * borrowed) / (len(own) + 0.05 * len(u)))
        narrow = [Gaussian(c, d[:, None], np.array([0.6])) for c, d in zip(centres, spaces.directions, strict=True)]
        shares = np.bincount(chosen, minlength=len(centres)) + len(u) / len(centres)
        return Mixture([*narrow, *map(Gaussian.round, centres)], np.tile(shares, 2))


class Switches(NamedTuple):
    """The strata that hold a part of pf that matters, each with a rough run within it."""

    strata: list[Stratum]
    runs: list[Run]
    fault: str
    """Why some may have been left out, or empty."""

    @property
    def pf(self) -> float:
        return sum(run.pf for run in self.runs)

    def proposals(self, rng: np.random.Generator, budget: int) -> list[Mixture]:
        """A proposal for each stratum."""
        return [
            stratum.proposal(run.failures, rng, budget) for stratum, run in zip(self.strata, self.runs, strict=True)
        ]

    @property
    def steps(self) -> list[str]:
        """What was found, in words."""
        if not self.runs:
            return []
        return [f"rare switches: pf about {self.pf:.2g} lies beyond abrupt drops of the margin"]


def search_switches(
    margin: Evaluator,
    rng: np.random.Generator,
    pf: float,
    known: np.ndarray,
    allowance: int,
    *,
    keep_known: bool = False,
) -> Switches:
    """Find the abrupt drops of the margin, and the probability of failure beyond them.

    Args:
        margin: It counts the calls.
        rng: For the draws.
        pf: A rough value, which says how rare a switch can matter; 0 if none is known.
        known: Failures or design points, as rows. A half-space that holds one is known already, and is passed over.
        allowance: About the most calls to spend.
        keep_known: Pass over none.

    Returns:
        The strata that matter.
    """
    budget, negligible = margin.calls + allowance, _NEGLIGIBLE * pf
    reach = float(np.clip(-ndtri(negligible), _NEAREST, _FARTHEST))
    spaces, complete = _abrupt_drops(margin, rng, reach, known[:1], 2 * allowance // 3)
    if not keep_known:
        spaces = spaces.only(spaces.hold(known).sum(axis=0) == 0)
    complete = complete or not spaces.at_jump.any()

    # Half-spaces share a run only if they are about equally rare, for a common one would crowd out the others.
    rarity = np.floor(np.log10(ndtr(-spaces.thresholds)))
    strata: list[Stratum] = []
    runs: list[Run] = []
    taken = HalfSpaces.none(margin.dimension)
    for decade in np.unique(rarity):
        group = spaces.only(rarity == decade)
        if ndtr(-group.thresholds[~group.at_jump]).sum() > _COMMON:
            group = group.only(group.at_jump)
        if not negligible < ndtr(-group.thresholds).sum() < 1:
            continue
        stratum = Stratum(margin, group, taken)
        if (per_level := min(_PER_LEVEL, allowance // 12, budget - margin.calls)) < 50:
            complete = complete and not group.at_jump.any()
            continue
        run = stratum.run(rng, per_level, budget, negligible)
        complete = complete and not (run.cut_short and group.at_jump.any())
        if run.pf > negligible:
            strata, runs, taken = [*strata, stratum], [*runs, run], HalfSpaces.joined(taken, group)
            negligible = max(negligible, _NEGLIGIBLE * run.pf)
    fault = "" if complete else "the margin drops abruptly in places that the budget left unexplored; raise samples"
    return Switches(strata, runs, fault)


def _abrupt_drops(
    margin: Evaluator, rng: np.random.Generator, reach: float, known: np.ndarray, allowance: int
) -> tuple[HalfSpaces, bool]:
    """The half-spaces that begin at a drop within `reach`, and whether every suspect line could be scanned.

    The lines pass through a plain draw, and through a known failure, where another margin of a system may govern.
    """
    ladder = np.linspace(-1, reach, int(np.ceil((reach + 1) / _SPACING)) + 1)
    budget, cost = margin.calls + allowance, len(ladder) + _HALVINGS + 2
    if allowance < _PLAIN_DRAWS + 2 * cost:
        return HalfSpaces.none(margin.dimension), True
    plain = rng.standard_normal((_PLAIN_DRAWS, margin.dimension))
    least = _DROP * scatter(margin(plain))
    bases = np.vstack([plain[:1], known + plain[1] / 10])
    directions, through = _suspects(margin, bases, reach, least, allowance * 2 // 3)
    affordable = max(budget - margin.calls, 0) // cost
    complete, directions, through = len(directions) <= affordable, directions[:affordable], through[:affordable]
    if not len(directions):
        return HalfSpaces.none(margin.dimension), complete

    values = np.stack([_along(margin, through, directions, np.full(len(directions), t)) for t in ladder], axis=1)
    falls = values[:, :-1] - values[:, 1:]
    before = np.maximum.accumulate(np.abs(falls), axis=1)[:, :-2]  # the step just before may hold part of the drop
    to_come = values[:, :-1] - np.minimum.accumulate(values[:, ::-1], axis=1)[:, -2::-1]
    abrupt = (falls[:, 2:] > np.maximum(_ABRUPT * before, least / 5)) & (to_come[:, 2:] > least)
    # A line may have several drops, as where a mild kink comes before a rare jump. One may span two steps.
    lines, step = np.nonzero(abrupt & ~np.pad(abrupt, ((0, 0), (1, 0)))[:, :-1])
    step += 2
    directions, through, low = directions[lines], through[lines], ladder[step]
    brink = values[lines, step] - falls[lines, step] / 4
    for halving in range(1, _HALVINGS + 1):
        middle = low + (ladder[1] - ladder[0]) / 2**halving
        low = np.where(_along(margin, through, directions, middle) > brink, middle, low)
    across = [_along(margin, through, directions, t) for t in (low, low + (ladder[1] - ladder[0]) / 2**_HALVINGS)]
    return HalfSpaces(directions, low, across[0] - across[1] > np.maximum(least, falls[lines, step] / 2) / 2), complete


def _suspects(
    margin: Evaluator, bases: np.ndarray, reach: float, least: float, allowance: int
) -> tuple[np.ndarray, np.ndarray]:
    """The directions in which the margin is lower by `least` at `reach`, lowest first, and the base of each line."""
    budget, found = margin.calls + allowance, [(np.zeros(0), bases[:0], bases[:0])]
    # Off the line through the origin, a switch with several conditions trips later.
    central = np.vstack([bases[:1] / 100, bases[1:]])
    batches: Iterable[tuple[np.ndarray, np.ndarray]] = [(switch_directions(margin, reach, allowance // 4), central)]
    if affordable := (budget - margin.calls) // (2 * margin.dimension):
        batches = chain(batches, ((axes, bases[:affordable]) for axes in _axes(margin)))
    for directions, through in batches:
        if not len(directions):
            continue
        far, at_bases = np.full(len(directions), reach), np.clip(margin.probe(through), -1e300, 1e300)
        drops = at_bases[:, None] - np.stack([_along(margin, base, directions, far) for base in through])
        deepest = drops.max(axis=0)
        # The first base that shows most of the drop is taken, for the plain one meets the switch at its nearest.
        lower, base = deepest > least, np.argmax(drops >= 0.8 * deepest, axis=0)
        found.append((deepest[lower], directions[lower], through[base[lower]]))
    drops, directions, through = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(-drops, kind="stable")
    return directions[order], through[order]


def _axes(margin: Evaluator) -> Iterator[np.ndarray]:
    """Both directions of every variable, in batches that fit in memory."""
    size = margin.batch(margin.dimension)
    for start in range(0, margin.dimension, size):
        axes = np.eye(min(size, margin.dimension - start), margin.dimension, start)
        yield np.vstack([axes, -axes])


def _along(margin: Evaluator, through: np.ndarray, directions: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The margin at one position on each line, kept finite so that it can be subtracted."""
    move = positions - (through * directions).sum(axis=1)
    return np.clip(margin.probe(through + move[:, None] * directions), -1e300, 1e300)
