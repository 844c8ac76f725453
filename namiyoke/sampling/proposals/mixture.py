"""Mixtures of Gaussians in standard normal space, as proposals for importance sampling."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Gaussian:
    """A Gaussian whose standard deviation is `scales` along the orthonormal columns of `axes`, and `rest` across them.

    It costs little in any dimension as long as the axes are few.
    """

    centre: np.ndarray
    axes: np.ndarray
    scales: np.ndarray
    rest: float = 1.0

    @classmethod
    def round(cls, centre: np.ndarray, scale: float = 1.0) -> "Gaussian":
        """The same standard deviation in every direction."""
        return cls(centre, np.zeros((len(centre), 0)), np.zeros(0), scale)

    def place(self, z: np.ndarray) -> np.ndarray:
        """Map rows of standard normals to this distribution."""
        return self.centre + self.rest * z + (z @ self.axes * (self.scales - self.rest)) @ self.axes.T

    def unplace(self, u: np.ndarray) -> np.ndarray:
        """The inverse of `place`."""
        return Gaussian(0 * self.centre, self.axes, 1 / self.scales, 1 / self.rest).place(u - self.centre)

    def placed(self, other: "Gaussian") -> "Gaussian":
        """What `place` makes of another Gaussian."""
        basis = np.linalg.qr(np.hstack([self.axes, other.axes]))[0]
        image = (self.place(other.place(basis.T) - other.centre) - self.centre) @ basis
        _, scales, turned = np.linalg.svd(image)
        return Gaussian(self.place(other.centre), basis @ turned.T, scales, self.rest * other.rest)

    def across(self, direction: np.ndarray) -> "Gaussian":
        """The same across a unit `direction`, and standard normal along it."""
        basis = np.linalg.qr(np.column_stack([direction, self.axes]))[0][:, 1:]
        overlap = basis.T @ self.axes
        variances, turned = np.linalg.eigh(overlap * (self.scales**2 - self.rest**2) @ overlap.T)
        axes, scales = np.column_stack([direction, basis @ turned]), np.append(1.0, np.sqrt(variances + self.rest**2))
        return Gaussian(self.centre - self.centre @ direction * direction, axes, scales, self.rest)

    def narrowing(self, u: np.ndarray) -> np.ndarray:
        """The log of this density over that of the round Gaussian with the same centre and `rest`, at each row."""
        along = u @ self.axes - self.centre @ self.axes
        return along**2 @ (self.rest**-2.0 - self.scales**-2.0) / 2 - np.log(self.scales / self.rest).sum()

    def quadratic_form(self) -> np.ndarray:
        """The symmetric matrix Q with log(density/φ) = vᵀQv, where v is u with a 1 appended."""
        identity = np.eye(len(self.centre))
        precision = identity / self.rest**2 + self.axes * (self.scales**-2.0 - self.rest**-2.0) @ self.axes.T
        offset = np.column_stack([identity, -self.centre])
        return (np.diag(np.append(identity.diagonal(), -2 * self._log_volume)) - offset.T @ precision @ offset) / 2

    @property
    def _log_volume(self) -> float:
        return np.log(self.scales).sum() + (len(self.centre) - len(self.scales)) * np.log(self.rest)


class Mixture:
    """Gaussians with probabilities in proportion to `shares`."""

    def __init__(self, components: Sequence[Gaussian], shares: Sequence[float] | np.ndarray | None = None) -> None:
        self.components = tuple(components)
        weights = np.ones(len(components)) if shares is None else np.asarray(shares, float)
        self.shares = weights / weights.sum()
        self._centres = np.array([component.centre for component in self.components])
        self._widths = np.array([component.rest for component in self.components])[:, None]
        self._shaped = [index for index, component in enumerate(self.components) if component.scales.size]

    @classmethod
    def blend(cls, *parts: tuple[float, "Mixture"]) -> "Mixture":
        """A mixture of mixtures, from (share, mixture) pairs."""
        components = [component for _, part in parts for component in part.components]
        return cls(components, np.concatenate([share * part.shares for share, part in parts]))

    def place(self, selector: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Map uniforms, which pick the components in order, and rows of standard normals to the mixture."""
        chosen = np.searchsorted(np.cumsum(self.shares)[:-1], selector)
        u = z * self._widths.take(chosen, axis=0) + self._centres.take(chosen, axis=0)
        for index in self._shaped:
            rows = chosen == index
            u[rows] = self.components[index].place(z[rows])
        return u

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Independent draws, one a row."""
        return self.place(rng.random(count), rng.standard_normal((count, len(self.components[0].centre))))

    def log_ratios(self, u: np.ndarray) -> np.ndarray:
        """The log of each component's share times its density over the standard normal: shape (components, rows)."""
        if len(self._shaped) > max(u.shape[1], 8) and u.shape[1] <= 12:  # quicker as one product with u's monomials
            lifted = np.vstack([u.T, np.ones(len(u))])
            rows, columns = np.triu_indices(len(lifted))
            forms = np.stack([component.quadratic_form()[rows, columns] for component in self.components])
            ratios = np.where(rows == columns, 1, 2) * forms @ (lifted[rows] * lifted[columns])
        else:
            precision = self._widths**-2.0
            ratios = (precision * self._centres) @ u.T + (1 - precision) / 2 * np.einsum("ij,ij->i", u, u)
            ratios -= precision * np.sum(self._centres**2, axis=1, keepdims=True) / 2
            ratios -= u.shape[1] * np.log(self._widths)
            for index in self._shaped:
                ratios[index] += self.components[index].narrowing(u)
        return np.log(self.shares)[:, None] + ratios

    def log_weight(self, u: np.ndarray) -> np.ndarray:
        """The log of the importance weight, the standard normal density over the mixture's."""
        ratios = self.log_ratios(u)
        top = ratios.max(axis=0)
        return -top - np.log(np.exp(ratios - top).sum(axis=0))


def leading_axes(centres: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Orthonormal columns: outwards towards the `centres`, and then the other directions in order of importance."""
    directions = centres / np.maximum(np.linalg.norm(centres, axis=-1, keepdims=True), 1e-300)
    radial = shares @ directions
    axes = np.linalg.eigh(np.diag(shares @ directions**2) + np.outer(radial, radial))[1][:, ::-1]
    axes[:, 0] *= np.copysign(1, axes[:, 0] @ radial)
    return axes
