"""Independence Metropolis-Hastings, for a costly likelihood of a few parameters that structures share.

NUTS needs some 40,000 gradients. This needs some 6,000 values, which may be computed side by side and need not be
smooth. Its proposal is a Student distribution, fitted by importance sampling while the likelihood is tempered in
(Cappé et al. 2004). Each structure's own variables are integrated out by importance sampling, and one of the copies
is kept. That estimate is unbiased, so the chains have the exact posterior (Andrieu and Roberts 2009).

Everything is in standard normal space, in which the prior is N(0, I).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import logit, logsumexp, softmax

from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.streams import Stream, generator

_FREEDOM = 6.0  # of the Student proposal, whose tails must be heavier than the posterior's
_LOGISTIC = 0.6  # the scale of the logistic distribution that is a little wider than the standard normal
_CHUNK = 64  # proposals
_KEPT_SIZE = 0.3  # the share of the effective size that one step of tempering keeps
_MOST_ROUNDS = 40
_FEW = 6  # own variables in all, for which two copies are enough to start with
_NOISY = 0.6  # a variance of the estimated log-likelihood above which each structure gets more copies
_WANTED = 0.35  # effective draws for each that is kept
_MOST_THINNING = 6
_BURN_IN = 32  # an independence chain forgets its start at the first move


@dataclass(frozen=True)
class Target:
    """A posterior.

    Args:
        log_likelihood: From points (n, parameters) and own variables (n, structures, own) to (n, observations).
        parameters: How many the structures share.
        own: The number of structures, and of the variables of each.
        owner: The structure of each observation.
        most_copies: Of a structure's own variables, that can be afforded at one point.
    """

    log_likelihood: Callable[[np.ndarray, np.ndarray], np.ndarray]
    parameters: int
    own: tuple[int, int]
    owner: np.ndarray
    most_copies: int


class Draws(NamedTuple):
    """Proposals along the first axis; or in a posterior, chains and their draws along the first two."""

    points: np.ndarray
    own: np.ndarray
    log_likelihood: np.ndarray
    """Of each observation."""
    log_weight: np.ndarray
    """The logarithm of the posterior's density over the proposal's, to within a constant."""


class _Sample(NamedTuple):
    """Proposals, each with some copies of every structure: the last three have (proposals, copies, structures)."""

    points: np.ndarray
    log_ratio: np.ndarray
    """The logarithm of the prior's density over the proposal's."""
    own: np.ndarray
    own_log_ratio: np.ndarray
    log_likelihood: np.ndarray

    def weights(self, power: float) -> tuple[np.ndarray, np.ndarray]:
        """With the likelihood to that `power`: the log-weight of each proposal, and the share of each copy."""
        logs = self.own_log_ratio + power * self.log_likelihood
        return self.log_ratio + logsumexp(logs, axis=1).sum(axis=1), softmax(logs, axis=1)

    def effective_size(self, power: float) -> float:
        """Kish's."""
        return float(1 / np.sum(softmax(self.weights(power)[0]) ** 2))


@dataclass(frozen=True)
class _Proposal:
    """Student's in the parameters. Given those, logistic in each structure's own variables, around a regression."""

    centre: np.ndarray
    covariance: np.ndarray
    regression: np.ndarray
    """Shape (structures, 1 + parameters, own)."""
    own_covariance: np.ndarray
    copies: int

    def draw(self, target: Target, rng: np.random.Generator) -> tuple[_Sample, np.ndarray]:
        """A chunk, and the log-likelihood of each observation at each copy."""
        dimension, shape = target.parameters, (_CHUNK, self.copies, *target.own)
        student = rng.standard_normal((_CHUNK, dimension)) / np.sqrt(rng.chisquare(_FREEDOM, (_CHUNK, 1)) / _FREEDOM)
        points = self.centre + student @ np.linalg.cholesky(self.covariance).T
        log_density = -(_FREEDOM + dimension) / 2 * np.log1p(np.sum(student**2, axis=1) / _FREEDOM)

        strata = rng.random(shape).argsort(axis=1)  # the copies are a Latin hypercube
        uniform = ((strata + rng.random(shape)) / self.copies).clip(1e-12, 1 - 1e-12)
        spread = np.einsum("jab,ncjb->ncja", np.linalg.cholesky(self.own_covariance), _LOGISTIC * logit(uniform))
        own = np.einsum("np,jpa->nja", _with_constant(points), self.regression)[:, None] + spread
        own_log_ratio = -np.sum(own**2 / 2 + np.log(uniform * (1 - uniform)), axis=-1)

        pointwise = target.log_likelihood(
            np.repeat(points, self.copies, axis=0), own.reshape(_CHUNK * self.copies, *target.own)
        )
        pointwise = np.nan_to_num(pointwise, nan=-1e6, neginf=-1e6).reshape(_CHUNK, self.copies, -1)
        by_structure = pointwise @ (target.owner[:, None] == np.arange(target.own[0]))
        log_ratio = -np.sum(points**2, axis=1) / 2 - log_density
        return _Sample(points, log_ratio, own, own_log_ratio, by_structure), pointwise

    def refitted(self, sample: _Sample, power: float) -> "_Proposal":
        """To the weighted moments. The last covariances count as one more point, so that none can collapse."""
        log_weights, shares = sample.weights(power)
        weights = softmax(log_weights)
        old = 1 / (1 + 1 / (weights @ weights))
        centre = weights @ sample.points
        covariance = (weights * (sample.points - centre).T) @ (sample.points - centre)

        basis, means = _with_constant(sample.points), np.einsum("ncj,ncja->nja", shares, sample.own)
        normal_matrix = (weights * basis.T) @ basis + 1e-10 * np.eye(basis.shape[1])
        regression = np.linalg.solve(normal_matrix, np.einsum("n,np,nja->jpa", weights, basis, means))
        residuals = sample.own - np.einsum("np,jpa->nja", basis, regression)[:, None]
        weighted = (weights[:, None, None] * shares)[..., None] * residuals
        own_covariance = np.einsum("ncja,ncjb->jab", weighted, residuals)
        return _Proposal(
            centre,
            (1 - old) * covariance + old * self.covariance,
            regression,
            (1 - old) * own_covariance + old * self.own_covariance,
            self.copies,
        )


def sample_chains(target: Target, path: Sequence[int], chains: int, warmup: int, draws: int) -> Iterator[Draws]:
    """Sample a posterior by independence Metropolis-Hastings.

    Args:
        target: The posterior.
        path: Of the random stream, starting with the seed.
        chains: How many.
        warmup: The proposals in the last round of the fit. The rounds before it have half as many.
        draws: Those that are kept of each chain.

    Returns:
        The chains; then, if asked, the same chains run on to twice their length and thinned, and so on twice more.

    References:
        Tierney (1994), Annals of Statistics 22(4), 1701-1728.
    """
    proposal, efficiency = _fitted(target, path, warmup)
    thinning = min(math.ceil(_WANTED * (2 - efficiency) / efficiency), _MOST_THINNING)

    def chunk(index: int) -> Draws:
        rng = generator(*path, Stream.SAMPLES, index)
        return _one_copy(*proposal.draw(target, rng), target.owner, rng)

    parts: list[Draws] = []
    for stride in thinning * 2 ** np.arange(3):
        length = _BURN_IN + stride * draws
        parts += map_chunks(chunk, range(len(parts), math.ceil(chains * length / _CHUNK)))
        proposals = Draws(*map(np.concatenate, zip(*parts, strict=True)))
        visited = [
            _walk(proposals.log_weight, np.arange(length) * chains + chain, generator(*path, Stream.REPEATS, chain))
            for chain in range(chains)
        ]
        kept = np.array(visited)[:, _BURN_IN::stride]
        yield Draws(*(part[kept] for part in proposals))


def _fitted(target: Target, path: Sequence[int], warmup: int) -> tuple[_Proposal, float]:
    """The proposal, and the effective share of its last sample."""
    (structures, own), dimension = target.own, target.parameters
    identities = np.tile(np.eye(own), (structures, 1, 1))
    regression = np.zeros((structures, 1 + dimension, own))
    copies = 1 if not own else 2 if structures * own <= _FEW else 4
    proposal = _Proposal(np.zeros(dimension), np.eye(dimension), regression, identities, copies)

    def chunk(proposal: _Proposal, turn: int, index: int) -> _Sample:
        return proposal.draw(target, generator(*path, Stream.SEARCH, turn, index))[0]

    power, settled, efficiency = 0.0, 0, 0.0
    for turn in range(_MOST_ROUNDS):
        size = int(np.clip(warmup if settled else warmup // 2, 2 * _CHUNK, 64 * _CHUNK))
        parts = map_chunks(partial(chunk, proposal, turn), range(math.ceil(size / _CHUNK)))
        sample = _Sample(*map(np.concatenate, zip(*parts, strict=True)))
        was_whole, power = power == 1, _next_power(sample, power)
        efficiency = sample.effective_size(1.0) / len(sample.points)
        proposal = proposal.refitted(sample, power)
        settled += was_whole
        if was_whole and _noise(sample) > _NOISY and 2 * proposal.copies <= target.most_copies:
            proposal, settled = replace(proposal, copies=2 * proposal.copies), 0
        elif settled >= (2 if efficiency > 0.25 else 4):
            break
    return proposal, efficiency


def _next_power(sample: _Sample, power: float) -> float:
    """The greatest power of the likelihood, up to 1, at which enough of the sample is still effective."""
    least, step = max(_KEPT_SIZE * sample.effective_size(power), 8), 1 - power
    while step > 1e-9 + 0.05 * power and sample.effective_size(power + step) < least:
        step /= 1.5
    return 1.0 if step == 1 - power else power + step


def _noise(sample: _Sample) -> float:
    """The variance of the log-likelihood that comes from the structures' having only so many copies."""
    log_weights, shares = sample.weights(1.0)
    return float(softmax(log_weights) @ np.sum(np.sum(shares**2, axis=1) - 1 / shares.shape[1], axis=1))


def _one_copy(sample: _Sample, pointwise: np.ndarray, owner: np.ndarray, rng: np.random.Generator) -> Draws:
    """Keep one copy of each structure, chosen by its weight."""
    log_weights, shares = sample.weights(1.0)
    chosen = np.sum(np.cumsum(shares, axis=1)[:, :-1] < rng.random(shares[:, :1].shape), axis=1, keepdims=True)
    own = np.take_along_axis(sample.own, chosen[..., None], axis=1)[:, 0]
    return Draws(sample.points, own, np.take_along_axis(pointwise, chosen[..., owner], axis=1)[:, 0], log_weights)


def _walk(log_weights: np.ndarray, offered: np.ndarray, rng: np.random.Generator) -> list[int]:
    """The proposal at which a chain stands after each of those `offered`."""
    here, visited = int(offered[0]), []
    for index, slack in zip(offered.tolist(), rng.exponential(size=len(offered)).tolist(), strict=True):
        if log_weights[index] + slack > log_weights[here]:
            here = index
        visited.append(here)
    return visited


def _with_constant(points: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(points)), points])
