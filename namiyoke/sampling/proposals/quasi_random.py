"""Scrambled Sobol points that follow a Gaussian mixture."""

import numpy as np
from scipy.special import ndtri

from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.sampling.sobol_points import SobolPoints

_EVEN = 12  # coordinates; in later ones a few hundred Sobol points are no more even than random points


class QuasiRandomDraws:
    """Draws from a mixture, in `copies` independent sequences that each cover it evenly.

    The first coordinate picks the component, and what is left of it is the position along the line from the origin to
    that component. Failure changes fastest along that line, so the draws gain much as lines would, at one call each.
    """

    def __init__(self, mixture: Mixture, copies: int, rng: np.random.Generator) -> None:
        self.mixture, self.copies, self._rng = mixture, copies, rng
        self._mirrors = np.array([_mirror(component) for component in mixture.components])
        self._sobol = SobolPoints(min(self._mirrors.shape[1], _EVEN), copies, rng)

    def take(self, count: int) -> np.ndarray:
        """The next `count` points of every copy, as rows: those of the first copy, then of the second, and so on."""
        cube = self._sobol.take(count).reshape(self.copies * count, -1)
        shares = self.mixture.shares
        ends = np.cumsum(shares)
        chosen = np.searchsorted(ends[:-1], cube[:, 0])
        along = np.clip(1 - (ends[chosen] - cube[:, 0]) / shares[chosen], 1e-12, 1 - 1e-12)
        rest = self._rng.standard_normal((len(cube), self._mirrors.shape[1] - cube.shape[1]))
        z, mirrors = np.column_stack([ndtri(along), ndtri(cube[:, 1:]), rest]), self._mirrors[chosen]
        return self.mixture.place(cube[:, 0], z - 2 * np.einsum("ij,ij->i", z, mirrors)[:, None] * mirrors)


def _mirror(component: Gaussian) -> np.ndarray:
    """The unit normal of the reflection that turns the first of a component's own axes outwards, or 0 for none."""
    outwards = component.place(component.centre) - component.centre
    if not outwards.any():
        return outwards
    normal = outwards / np.linalg.norm(outwards)
    normal[0] -= 1
    size = np.linalg.norm(normal)
    return normal / size if size > 1e-9 else 0 * normal
