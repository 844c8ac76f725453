"""Nested sampling, for a life whose storms share some variables.

Given those, the storms are independent, and each result of the life is a smooth function g of a mean over one storm.
The outer level draws structures, and the inner level estimates that mean for each, both by importance sampling on
scrambled Sobol points. The inner noise would bias g, so each structure's storms come in two independent halves, and
the jackknife 2·g(both) − mean of g(each) removes the first order of that bias (Gordy and Juneja 2010).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from namiyoke.sampling.proposals.mixture import Gaussian, Mixture, leading_axes
from namiyoke.sampling.sobol_points import SobolPoints

_DEFENSIVE = 0.1  # the share of the storms that are drawn as they come, for a weak structure fails in any storm
_NARROWEST, _MARGIN = 0.95, 1.15  # a fitted width is held above the first, and widened by the second


class Nest(NamedTuple):
    """Structures along the first axis, then their two halves, then the storms of a half."""

    structure_weights: np.ndarray
    u: np.ndarray
    """Each storm's point of standard normal space, the structure's own variables included."""
    extra: np.ndarray
    """Uniform coordinates, for whatever else the caller integrates."""
    storm_weights: np.ndarray

    def flat(self) -> tuple[np.ndarray, np.ndarray]:
        """`u` and `extra`, with one row for each storm."""
        return self.u.reshape(-1, self.u.shape[-1]), self.extra.reshape(-1, self.extra.shape[-1])

    def halves(self, rows: np.ndarray) -> np.ndarray:
        """The weighted mean in each half of the `rows` of the `flat` storms."""
        weights = self.storm_weights
        return (weights[..., None, :] @ rows.reshape(*weights.shape, -1))[..., 0, :] / weights.shape[-1]


@dataclass(frozen=True)
class StormsGivenStructure:
    """A proposal for all of one storm's variables, conditioned on those at the indices `once`."""

    mixture: Mixture
    once: Sequence[int]

    def draw(self, structures: Gaussian, cube: np.ndarray, storms: int, extra: int, rng: np.random.Generator) -> Nest:
        """A structure from each point of the `cube`, with `storms` in each half, and `extra` more coordinates.

        The unit `cube` has the shape (groups, structures, variables). The groups are independent of each other.
        """
        once, (rest, *_) = list(self.once), self._parts
        own, groups = structures.place(ndtri(cube.reshape(-1, len(once)))), len(cube)
        # Each structure of a group takes the next block of one sequence, so that their errors largely cancel.
        sobol = SobolPoints(len(rest) + extra, 2 * groups, rng)
        points = sobol.take(len(own) // groups * storms).reshape(groups, 2, -1, storms, len(rest) + extra)
        points = points.swapaxes(1, 2).reshape(len(own), 2 * storms, -1)
        # The extra coordinates come early, where a Sobol sequence is at its most even.
        spare = slice(min(3, len(rest)), min(3, len(rest)) + extra)
        values, weights = self._place(own, np.delete(points, spare, axis=-1))
        u = np.empty((*weights.shape, len(once) + len(rest)))
        u[..., once], u[..., rest] = own[:, None], values
        shape = (len(own), 2, storms)
        return Nest(
            np.exp(Mixture([structures]).log_weight(own)),
            u.reshape(*shape, -1),
            points[..., spare].reshape(*shape, extra),
            weights.reshape(shape),
        )

    def marginal(self) -> Gaussian:
        """A wide first proposal for the structures, between the model's own and the mixture's."""
        centres = np.array([part.centre[list(self.once)] for part in self.mixture.components])
        return Gaussian.round(0.8 * self.mixture.shares @ centres, 1.3)

    @cached_property
    def _parts(self) -> tuple[np.ndarray, ...]:
        """The other variables, and then for each component: its centre, its covariance, and the regression of the
        others on the structure's own with a square root of what is left (after that of the model itself)."""
        parts, once = self.mixture.components, list(self.once)
        identity = np.eye(len(parts[0].centre))
        roots = np.array([part.place(identity) - part.centre for part in parts])
        covariance, rest = roots.transpose(0, 2, 1) @ roots, np.delete(np.arange(len(identity)), once)
        own, cross = covariance[:, once][:, :, once], covariance[:, rest][:, :, once]
        regression = cross @ np.linalg.inv(own)
        variances, axes = np.linalg.eigh(covariance[:, rest][:, :, rest] - regression @ cross.transpose(0, 2, 1))
        left = np.concatenate([np.eye(len(rest))[None], axes * np.sqrt(variances)[:, None] @ axes.transpose(0, 2, 1)])
        centres = np.array([part.centre for part in parts])
        return rest, centres, own, regression, left @ leading_axes(centres[:, rest], self.mixture.shares)

    def _place(self, own: np.ndarray, cube: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each structure, its rows of the unit cube as the other variables, and their importance weights."""
        rest, centres, covariance, regression, roots = self._parts
        offset = own[:, None] - centres[:, list(self.once)]
        distance = np.einsum("ski,kij,skj->sk", offset, np.linalg.inv(covariance), offset)
        shares = softmax(np.log(self.mixture.shares) - (distance + np.linalg.slogdet(covariance)[1]) / 2, axis=1)
        means = centres[:, rest] + np.einsum("kij,skj->ski", regression, offset)
        shares = np.column_stack([np.full(len(own), _DEFENSIVE), (1 - _DEFENSIVE) * shares])
        means = np.concatenate([np.zeros_like(means[:, :1]), means], axis=1)

        ends = np.cumsum(shares, axis=1)
        chosen = (cube[..., :1] > ends[:, None, :-1]).sum(axis=-1)
        # What is left of the coordinate that chose the component runs outwards through it.
        through = 1 - (np.take_along_axis(ends, chosen, 1) - cube[..., 0]) / np.take_along_axis(shares, chosen, 1)
        z = ndtri(np.concatenate([through.clip(1e-12, 1 - 1e-12)[..., None], cube[..., 1:]], axis=-1))
        u = np.take_along_axis(means, chosen[..., None], 1) + (roots[chosen] @ z[..., None])[..., 0]
        inverse = np.linalg.inv(roots)
        scores = (u @ inverse.reshape(-1, len(rest)).T).reshape(*chosen.shape, len(roots), -1)
        scores -= np.einsum("kij,skj->ski", inverse, means)[:, None]
        logs = -np.einsum("snki,snki->snk", scores, scores) / 2 - np.linalg.slogdet(roots)[1]
        return u, np.exp(-(u**2).sum(axis=-1) / 2 - logsumexp(logs, b=shares[:, None], axis=-1))


def jackknife(results: Callable[[np.ndarray], np.ndarray], halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each structure's `results` from the means in its two halves, and the correction that is in them."""
    whole = results(halves.mean(axis=1))
    correction = whole - results(halves).mean(axis=1)
    return whole + correction, correction


def fitted_structures(own: np.ndarray, terms: np.ndarray) -> Gaussian:
    """The proposal that suits several results at once, from structures and their weighted `terms` in each result.

    The density that minimises the sum of their squared coefficients of variation is in proportion to the norm of the
    terms, each over its mean. This is the Gaussian with that density's mean and variances.
    """
    terms = terms.clip(0)
    weights = np.linalg.norm(terms / np.maximum(terms.mean(axis=0), 1e-300), axis=1)
    if not weights.sum() > 0:
        return Gaussian.round(np.zeros(own.shape[1]), _MARGIN)
    weights /= weights.sum()
    centre = weights @ own
    noise = (weights**2).sum()  # of a mean, in variances; a shift that it could explain is dropped
    centre *= np.clip(1 - noise / np.maximum(centre**2, 1e-300), 0, 1)
    widths = np.sqrt(weights @ (own - centre) ** 2)
    widths = np.where(centre != 0, np.maximum(widths, _NARROWEST / _MARGIN) * _MARGIN, 1.0)
    return Gaussian(centre, np.eye(len(centre)), widths)
