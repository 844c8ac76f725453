"""Given storms, with their waves integrated out instead of drawn."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.arrays import Real
from namiyoke.models.breakwater import Breakwater
from namiyoke.models.sliding_quadrature import wave_nodes
from namiyoke.runtime.chunks import blocks, map_chunks
from namiyoke.runtime.fusion import without_copies
from namiyoke.runtime.kernels import kernel
from namiyoke.sampling.lifetime import compound
from namiyoke.sampling.lifetime.periods import Periods
from namiyoke.studies.sliding.coordinates import numbers_of, storm_at

CHUNK = 128
BACKWARD = 64
"""The storms in each call of `vector_jacobian`."""

_COPIES = (
    np.array(
        [[0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15], [0, 8, 12, 4, 10, 2, 6, 14, 15, 7, 3, 11, 5, 13, 9, 1]]
    ).T
    / 16
)
"""Shifts of the lattice, such that the first 2, 4, 8 or 16 together make a finer one."""
MOST_COPIES = len(_COPIES)


@dataclass(frozen=True)
class Integrator:
    """Turns storms into rows that average linearly over storms.

    A row holds the probability that the storm moves the caisson, its mean sliding, and then one minus the
    Laplace transform of its sliding (see `namiyoke.sampling.lifetime.compound`) for each limit in turn.
    """

    breakwater: Breakwater
    limits: tuple[float, ...]
    copies: int = 1
    """Of the lattice over one wave."""
    term_blocks: int = 1
    """Of the Laplace transform."""
    storms_in_half: int = 16
    """Of each structure's, where factors are drawn once."""
    periods: Periods | None = None
    """If the climate changes, the rows are spread over these."""

    def __call__(self, u: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """One row for each storm `u`, with its lattice moved by `shifts`."""
        rows = np.concatenate(list(map_chunks(self._chunk, blocks(np.hstack([u, shifts]), CHUNK))))[: len(u)]
        return self.periods.spread(rows, numbers_of(u, self.periods.storms)) if self.periods else rows

    def refinement(self, u: np.ndarray, shifts: np.ndarray, coarse: np.ndarray) -> np.ndarray:
        """What twice the nodes would change in the `coarse` rows, less the part that averages to zero over shifts.

        The lattice is unbiased for one wave, so only raising its error to the number of waves makes a bias. This is
        the rule on two interleaved lattices together, less the mean of the rule on each.
        """
        other = self(u, shifts + _COPIES[self.copies])
        return replace(self, copies=2 * self.copies)(u, shifts) - (coarse + other) / 2

    def _chunk(self, points: np.ndarray) -> np.ndarray:
        wave = np.zeros(())
        for copy in _COPIES[: self.copies]:
            sliding, probability, moving, mean, waves = _nodes(
                self.breakwater, points[:, :-2], (points[:, -2:] + copy) % 1
            )
            transforms = [
                compound.laplace_complement(sliding, probability, limit, block)
                for limit in self.limits
                for block in range(self.term_blocks)
            ]
            wave = wave + np.hstack([mean, moving, *transforms]) / self.copies
        count = np.asarray(waves)
        compounded = compound.n_fold(wave[:, 1:], count)
        return np.hstack([compounded[:, :1], count * wave[:, :1], compounded[:, 1:]])


def moving_chance(breakwater: Breakwater, u: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """The probability that each storm moves the caisson at all, which needs the threshold and not the motion."""
    parts = [np.asarray(_moving(breakwater, points)) for points in blocks(np.hstack([u, shifts]), 4 * CHUNK)]
    return np.concatenate(parts)[: len(u)]


@kernel
def _moving(breakwater: Breakwater, points: Array) -> Array:
    _, _, moving, _, waves = _nodes(breakwater, points[:, :-2], points[:, -2:])
    return compound.n_fold_smoothly(moving, waves)[:, 0]


@kernel
@without_copies
def vector_jacobian(
    breakwater: Breakwater, u: Array, shifts: Array, weights: Array, limit: Real, block: int, row: Array
) -> tuple[Array, tuple[Breakwater, Array]]:
    """A weighted sum over the storms, and its gradient in the breakwater and in `u`, by one backward pass.

    Each storm adds the real part of `row` times its mean sliding followed by one block of its transform at the `limit`.
    """

    def total(breakwater: Breakwater, u: Array) -> Array:
        sliding, probability, _, mean, waves = _nodes(breakwater, u, shifts)
        transforms = compound.n_fold_smoothly(compound.laplace_complement(sliding, probability, limit, block), waves)
        return weights @ (jnp.hstack([waves * mean, transforms]) @ row).real

    return jax.value_and_grad(total, argnums=(0, 1))(breakwater, u)


@kernel
def _nodes(breakwater: Breakwater, u: Array, shifts: Array) -> tuple[Array, ...]:
    storms, force = jax.vmap(storm_at, (None, 0))(breakwater, u)
    sliding, probability, moving = wave_nodes(storms, force, shifts.T)
    return sliding, probability, moving[:, None], jnp.sum(sliding * probability, axis=0)[:, None], storms.waves[:, None]
