"""The standard normal probability of regions that planes bound."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from namiyoke.probability import normal
from namiyoke.runtime.streams import generator
from namiyoke.sampling.sobol_points import SobolPoints


class Planes(NamedTuple):
    """A convex piece of the failure region: where normals·u + offsets ≤ 0 in every row."""

    normals: np.ndarray
    offsets: np.ndarray
    point: np.ndarray
    """Its most likely point."""


def intersection(planes: list[Planes], point: np.ndarray) -> Planes:
    """The piece that lies in all of them."""
    return Planes(np.vstack([p.normals for p in planes]), np.concatenate([p.offsets for p in planes]), point)


def union_probability(pieces: list[Planes]) -> float:
    """That of lying in any of the pieces."""
    ranked = sorted(pieces, key=lambda piece: float(np.linalg.norm(piece.point)))
    return min(sum(_outside_of(piece, ranked[:place]) for place, piece in enumerate(ranked)), 1.0)


def _outside_of(piece: Planes, earlier: list[Planes]) -> float:
    """The probability of a piece less the `earlier` ones: exactly along lines, and by Sobol points across them.

    Unlike a general multinormal routine, it keeps its relative accuracy far in the tail and with dependent rows.
    """
    direction = piece.point if np.linalg.norm(piece.point) > 1e-9 else piece.normals[np.argmax(piece.offsets)]
    basis = np.linalg.qr(np.vstack([direction, piece.normals, *(other.normals for other in earlier)]).T)[0]
    across = basis.shape[1] - 1
    feet = ndtri(SobolPoints(max(across, 1), 1, generator(0)).take(2**16)[0])[:, :across]

    def crossing(planes: Planes) -> tuple[np.ndarray, np.ndarray]:
        """Where each line enters the piece, and leaves it."""
        along = planes.normals @ basis[:, 0]
        along = np.where(np.abs(along) < 1e-12, 1e-12, along)
        roots = -(planes.offsets + feet @ (planes.normals @ basis[:, 1:]).T) / along
        return np.where(along < 0, roots, -np.inf).max(axis=1), np.where(along > 0, roots, np.inf).min(axis=1)

    low, high = crossing(piece)
    total = np.zeros(len(feet))
    if earlier:
        entries, exits = np.array([crossing(other) for other in earlier]).transpose(1, 0, 2)
        order = np.argsort(entries, axis=0)
        # Walk along each line, and count the gaps between the earlier pieces.
        for entry, exit_ in zip(*(np.take_along_axis(ends, order, 0) for ends in (entries, exits)), strict=True):
            met = entry < exit_
            total += np.where(met, np.maximum(normal.between(low, np.minimum(entry, high)), 0), 0)
            low = np.where(met, np.maximum(low, exit_), low)
    return float((total + np.maximum(normal.between(low, high), 0)).mean())
