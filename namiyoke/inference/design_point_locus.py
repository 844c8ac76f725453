"""A proposal for an integrand that grows with a smooth index, built on the index's design points.

The point of greatest index on the sphere of radius β is the design point for one level of the index. Over all β
these points trace a locus, along which the mass of the integrand lies whatever its threshold is. A proposal strung
along the locus therefore serves several thresholds at once.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from namiyoke.sampling.proposals.mixture import Gaussian, Mixture, leading_axes

SPACING = 0.4
RADII = SPACING * np.arange(1, 32)
_LEADERS = 3
POINTS = 2 * _LEADERS * len(RADII)
"""The rows in every call of the index."""

_ASCENTS = 14
_THICKNESS = 0.55 * SPACING  # the least at which evenly spaced slices add up to a smooth density
_SHOULDER = 0.03  # most of a shoulder's mass is already under a locus
_WIDEST = 1.8  # across the locus, in standard deviations
_MARGIN = 1.12  # a proposal a little wider than the integrand keeps the weights bounded
_DEFENSIVE = 0.02

Index = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Rows of standard normal space to the index at each, and its gradient."""


@dataclass(frozen=True)
class LocusProposal:
    """A mixture, with the map to it that suits a Sobol sequence."""

    mixture: Mixture
    basis: np.ndarray
    """Orthonormal columns: outwards along the locus, then the other directions in order of importance."""

    def place(self, cube: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points of the unit cube as points of the mixture, and their importance weights.

        The first coordinate picks the slice, and what is left of it gives the position through the slice. So it runs
        along the locus almost without a jump.
        """
        shares = self.mixture.shares
        ends = np.cumsum(shares)
        chosen = np.searchsorted(ends[:-1], cube[:, 0])
        through = np.clip(1 - (ends[chosen] - cube[:, 0]) / shares[chosen], 1e-12, 1 - 1e-12)
        u = self.mixture.place(cube[:, 0], ndtri(np.column_stack([through, cube[:, 1:]])) @ self.basis.T)
        return u, np.exp(self.mixture.log_weight(u))


@dataclass(frozen=True)
class Loci:
    """Gaussian slices along each locus, in order."""

    centres: np.ndarray
    axes: np.ndarray
    scales: np.ndarray
    mass: np.ndarray
    """The standard normal probability that each slice stands for, roughly."""

    def proposal(self, importance: np.ndarray) -> LocusProposal:
        """The proposal for an integrand of size `importance` at the centres."""
        shares = self.mass * importance
        shares = shares / shares.sum() if shares.sum() > 0 else self.mass / self.mass.sum()
        shares = shares**0.85  # flatter, for the integrand reaches nearer the origin off the locus than on it
        kept = np.flatnonzero(shares > 2e-4 * shares.sum())
        slices = Mixture([Gaussian(self.centres[i], self.axes[i], self.scales[i]) for i in kept], shares[kept])
        middle = slices.shares @ self.centres[kept]
        defensive = Mixture([Gaussian.round(0 * middle), Gaussian.round(middle, 1.5)])

        basis = leading_axes(self.centres[kept], slices.shares)
        return LocusProposal(Mixture.blend((1 - _DEFENSIVE, slices), (_DEFENSIVE, defensive)), basis)


def find_loci(index: Index, dimension: int) -> Loci:
    """Climb the index on every sphere, from the axis of each leading variable, and again with that variable held at 0.

    The first kind finds each way to fail that is locally the most likely. The second covers broad shoulders, such
    as failure in an ordinary storm, that have no peak of their own.
    """
    axes = np.concatenate([np.eye(dimension), -np.eye(dimension)])
    probe = index(np.resize(4.0 * axes, (POINTS, dimension)))[0][: len(axes)].reshape(2, dimension)
    leaders = np.argsort(-probe.max(axis=0))[:_LEADERS]
    own = axes[leaders + dimension * probe.argmax(axis=0)[leaders]]
    free = np.repeat(np.concatenate([np.ones_like(own), 1 - np.abs(own)]), len(RADII), axis=0)
    radius = np.tile(RADII, 2 * _LEADERS)[:, None]
    u = radius * _unit(np.repeat(np.concatenate([own, own.sum(axis=0) - own]), len(RADII), axis=0))

    value, gradient = index(u)
    step = np.full_like(radius, 0.7)
    for _ in range(_ASCENTS):
        trial = radius * _unit(u + step * (radius * _unit(free * gradient) - u) + 1e-9 * u)
        trial_value, trial_gradient = index(trial)
        better = (trial_value > value)[:, None]
        u, gradient = np.where(better, trial, u), np.where(better, trial_gradient, gradient)
        value, step = np.fmax(value, trial_value), np.where(better, np.minimum(1.5 * step, 0.9), step / 3)

    # Wide differences of the gradient see the curvature over the width of a slice, kinks included.
    hessian = np.stack([index(u + 0.5 * axis)[1] - index(u - 0.5 * axis)[1] for axis in np.eye(dimension)], axis=1)
    distinct = _distinct(u.reshape(2 * _LEADERS, len(RADII), dimension)).ravel()
    share = np.where(free.all(axis=1), 1.0, _SHOULDER)
    return _slices(*(part[distinct] for part in (u, gradient, (hessian + hessian.transpose(0, 2, 1)) / 2, share)))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def _distinct(rays: np.ndarray) -> np.ndarray:
    """Drop each point that an earlier ray already has, on the same sphere."""
    kept = np.ones(rays.shape[:2], bool)
    for ray in range(1, len(rays)):
        close = np.linalg.norm(rays[:ray] - rays[ray], axis=-1) < 1.5
        kept[ray] = ~(close & kept[:ray]).any(axis=0)
    return kept


def _slices(u: np.ndarray, gradient: np.ndarray, hessian: np.ndarray, share: np.ndarray) -> Loci:
    radius = np.linalg.norm(u, axis=1)
    along = np.einsum("ni,nj->nij", _unit(u), _unit(u))
    across = np.eye(u.shape[1]) - along
    bend = hessian * (radius / np.maximum(np.linalg.norm(gradient, axis=1), 1e-3))[:, None, None]
    precision, axes = np.linalg.eigh(across - across @ np.clip(bend, -5, 5) @ across + 1e3 * along)
    scales = np.clip(precision, _WIDEST**-2, 1) ** -0.5
    scales *= np.where(scales > 1.02, _MARGIN, 1.0)
    scales[:, -1] = _THICKNESS
    mass = share * SPACING * np.exp(-(radius**2) / 2) * scales[:, :-1].prod(axis=1) / np.sqrt(2 * np.pi)
    # The standard normal itself stands for the half of the space behind the origin.
    origin = (np.zeros_like(u[0]), np.eye(u.shape[1]), np.ones_like(u[0]), 1.0)
    return Loci(*(np.concatenate([[first], rest]) for first, rest in zip(origin, (u, axes, scales, mass), strict=True)))
