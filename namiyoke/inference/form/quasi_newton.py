"""One local search for a design point in few calls: sequential quadratic programming, run from Python.

The first step is Hasofer, Lind, Rackwitz and Fiessler's. Later ones use a BFGS estimate of the curvature (Liu and Der
Kiureghian 1991). The line search needs the margin's value alone, so a rejected step costs one call.
"""

from typing import NamedTuple

import numpy as np

from namiyoke.inference.differences import margins_at, planes_at
from namiyoke.probability.problem import Problem

_MOST_STEPS, _MOST_RETREATS = 40, 10  # a search that must shorten its steps so often is at a corner
_TOLERANCE, _STALLED_TOLERANCE = 2e-5, 5e-4  # β is wrong by about the square of these
_RIVAL_TOLERANCE = 3e-3
_DECIMALS = 9  # of every point, so that rounding makes no new point of an old one
_PENALTY = 4.0
_SAME = 0.25  # a search that comes this near a known point ends there
_FARTHEST = 38.0


class Surface:
    """The margin of a black box, signed so that the origin is positive, with what its values have shown so far."""

    def __init__(self, problem: Problem, step: float, central: bool) -> None:
        self.problem, self.step, self.central = problem, step, central
        self.at_origin = float(margins_at(problem, np.zeros((1, problem.dimension)))[0])
        self.side = -1.0 if self.at_origin <= 0 else 1.0
        self.crossed = np.inf
        """The least radius at which the margin was seen to have the other sign than at the origin."""
        self.witness: np.ndarray | None = None
        """That point."""

    def __call__(self, u: np.ndarray) -> np.ndarray:
        values = self.side * margins_at(self.problem, u := u.round(_DECIMALS))
        radii = np.where(values < 0, np.linalg.norm(u, axis=1), np.inf)
        if radii.min(initial=np.inf) < self.crossed:
            self.crossed, self.witness = radii.min(), u[radii.argmin()]
        return values

    def gradient(self, u: np.ndarray) -> np.ndarray:
        return self.side * planes_at(self.problem, u[None].round(_DECIMALS), self.step, central=self.central)[0, 1:]


class Tangent(NamedTuple):
    """A point of the surface at which the distance from the origin is stationary."""

    u: np.ndarray
    normal: np.ndarray
    """The unit gradient, which points to the origin's side."""
    steepness: float

    @property
    def radius(self) -> float:
        return float(np.linalg.norm(self.u))


def descend(surface: Surface, start: np.ndarray, known: list[Tangent], rough_beyond: float) -> Tangent | None:
    """Search from `start`, and give the point reached, which may be one of those `known`; or None.

    A point that is farther than `rough_beyond` is only wanted roughly.
    """
    u, margin, retreats = start, float(surface(start[None])[0]), 0
    curvature, multiplier = np.eye(len(u)), 0.0
    last: tuple[np.ndarray, np.ndarray] | None = None
    for _ in range(_MOST_STEPS):
        if again := [point for point in known if np.linalg.norm(point.u - u) < _SAME]:
            return again[0]
        gradient, radius = surface.gradient(u), float(np.linalg.norm(u))
        largest = np.abs(gradient).max()
        if not (np.isfinite(margin) and 0 < largest < np.inf and radius < _FARTHEST):
            return None
        steepness = float(largest * np.linalg.norm(gradient / largest))
        normal, distance = gradient / steepness, margin / steepness
        residual = np.hypot(distance, np.linalg.norm(u - u @ normal * normal)) / (1 + radius)
        reached = Tangent((u - distance * normal).round(_DECIMALS), normal, steepness)
        if residual < _TOLERANCE + surface.step / 100 or (
            residual < _RIVAL_TOLERANCE and reached.radius > rough_beyond
        ):
            return reached
        if last is not None and abs(distance) < 1:  # farther from the surface, the multiplier means nothing
            multiplier = distance - u @ normal
            curvature = _updated(curvature, u - last[0], u - last[0] + multiplier * (gradient - last[1]) / steepness)

        pulled, pushed = np.linalg.solve(curvature, np.column_stack([u, normal])).T
        multiplier = (distance - normal @ pulled) / (normal @ pushed)
        move = -pulled - multiplier * pushed
        move *= min(1.0, (4 + radius / 2) / np.linalg.norm(move))
        while retreats < _MOST_RETREATS:
            trial = float(surface((u + move)[None])[0])
            scaled = np.clip(trial / steepness, -1e100, 1e100)
            # The change in ½|u|² + μ·g + ½ρ·g², an augmented Lagrangian.
            if move @ (u + move / 2) + (scaled - distance) * (multiplier + _PENALTY / 2 * (scaled + distance)) < 0:
                break
            if residual < _STALLED_TOLERANCE + surface.step / 5:  # the solver's noise allows no better
                return reached
            move, retreats = 0.3 * move, retreats + 1
        else:
            return None
        last, u, margin = (u, gradient), u + move, trial
    return None


def _updated(curvature: np.ndarray, move: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The BFGS update with Powell's damping, which keeps the matrix positive definite."""
    image = curvature @ move
    expected, found = move @ image, move @ change
    if not expected > 0:
        return curvature
    if found < 0.2 * expected:
        share = 0.8 * expected / (expected - found)
        change = share * change + (1 - share) * image
    updated = curvature - np.outer(image, image) / expected + np.outer(change, change) / (move @ change)
    return updated if 0 < np.diagonal(updated).min() <= np.diagonal(updated).max() < 1e6 else np.eye(len(move))
