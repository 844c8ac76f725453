"""The design points of a model with a black box, whose every call may be dear.

The compiled search follows every probe and uses the Hessian, at hundreds of gradients. Here the checks use the margin's
values, and a probe is followed only if it finds a failure that no known point explains.
"""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from namiyoke.inference.differences import difference_count, planes_at
from namiyoke.inference.form.quasi_newton import Surface, Tangent, descend
from namiyoke.inference.form.search import RIVAL, Status, probe_directions
from namiyoke.probability.problem import Problem

_COARSE_STEPS = (1e-2, 0.1)  # for a noisy solver, and for one that prints few digits
_LADDER = (3.1, 6.1, 9.1)  # the radii of the probes while no point is known
_FARTHEST_PROBE = 10.0
_ANGLES = np.array([0.25, -0.25, 0.6, -0.6])
_EVERY_PAIR = 6  # tangent directions; in more, the curvature is taken along each alone
_ASKEW = 0.03  # a greater slope along the surface shows that the gradient was false
_CORNER = 3.0  # a greater curvature, over a coarse step, is that of a corner
_TIE = 1e-4  # a later point must be this much nearer to take the first one's place
_MOST_MISSES = 2  # searches that may lead nowhere, or to a known point


class Found(NamedTuple):
    """The result of a search."""

    points: np.ndarray
    """As rows, nearest first."""
    status: Status
    others: int
    """How many other failures are nearly as likely as the nearest."""
    problem: Problem
    """With the differences that served."""


class _Point(NamedTuple):
    tangent: Tangent
    basis: np.ndarray
    """Rows that span the tangent plane."""
    curvature: np.ndarray

    def explains(self, u: np.ndarray) -> np.ndarray:
        """Whether each row lies beyond the tangent plane or the paraboloid, or nearly so."""
        offsets = u - self.tangent.u
        across = offsets @ self.basis.T
        bulge = np.einsum("ni,ij,nj->n", across, self.curvature, across) / 2
        return offsets @ self.tangent.normal + np.minimum(bulge, 0) < 0.1  # type: ignore[no-any-return]


def few_call_search(problem: Problem, starts: int, near: np.ndarray | None = None, *, every: bool = False) -> Found:
    """Search with the black box's own step, and then with coarser ones if the margin proves too rough for it.

    Args:
        problem: One margin with a black box, whose numbers are known.
        starts: How many directions to probe. With 0 there is only the search from the origin.
        near: A point to start from instead of the origin.
        every: Whether to look for far points too, and not only for those that matter beside the nearest.

    Returns:
        The points.
    """
    assert problem.ledger is not None
    fine = problem.ledger.step if problem.step is None else float(problem.step)
    attempts = []
    for step in (fine, *(step for step in _COARSE_STEPS if step > fine)):
        surface = Surface(problem, step, step >= _COARSE_STEPS[0])
        attempts.append(_Search(surface, starts, every).run(near))
        if attempts[-1].status != Status.NO_MINIMUM or not _is_rough(surface):
            break
    return attempts[-1] if attempts[-1].status == Status.CONVERGED else attempts[0]


def _is_rough(surface: Surface) -> bool:
    """Whether the gradient changes with the step, at an arbitrary point near the failure and so off any corner."""
    aside = 0.3 * np.random.default_rng(4).standard_normal(surface.problem.dimension)
    point = aside if surface.witness is None else surface.witness + aside
    fine, coarse = surface.gradient(point), planes_at(surface.problem, point[None], 0.13, central=True)[0, 1:]
    return not np.linalg.norm(fine - surface.side * coarse) <= 0.01 * np.linalg.norm(coarse)


class _Search:
    def __init__(self, surface: Surface, starts: int, every: bool) -> None:
        self.surface, self.starts, self.every, self.dimension = surface, starts, every, surface.problem.dimension
        self.points: list[_Point] = []
        self.unexplained: list[float] = []  # the radii of failures from which no search found a point of their own
        self.misses = 0

    def run(self, near: np.ndarray | None) -> Found:
        surface = self.surface
        self._follow(np.zeros(self.dimension) if near is None else near)
        # Half of the directions at first, for one failure is enough to go on from.
        for share, radius in product((2, 1), _LADDER) if self.starts else ():
            if not self.points and surface.crossed > radius:
                self._probe(radius, self.starts // share)
        if not self.points and self.starts and surface.witness is not None:
            self._follow(self._nearer(surface.witness, 0.0, 0.2))
        if self.points and self.starts:
            self._probe(self._reach(), self.starts)
            if self.every:
                self._probe(self._reach() + 2.5, self.starts)
            if surface.witness is not None and surface.crossed < self.points[0].tangent.radius - 0.01:
                self._follow(self._nearer(surface.witness, 0.0, 0.2))
            self._turn_about_the_nearest()
            self._look_for_switches()

        radii = np.array([point.tangent.radius for point in self.points])
        if not self.points or radii[0] > surface.crossed + 1e-3 * (1 + radii[0]) + surface.step / 5:
            status = Status.NO_SURFACE if np.isfinite(surface.at_origin) else Status.UNDEFINED
            status = Status.NO_MINIMUM if np.isfinite(surface.crossed) else status
        else:
            status = Status.CONVERGED
        others = 0
        if self.points:
            others = int(np.sum(log_ndtr(-radii[1:]) > np.log(RIVAL) + log_ndtr(-radii[0])))
            others = max(others, int(any(radius <= self._reach() + 1e-6 for radius in self.unexplained)))
        problem = surface.problem
        if difference_count(problem) == self.dimension or surface.central:
            problem = problem.with_differences(surface.step)
        return Found(
            np.array([point.tangent.u for point in self.points]).reshape(-1, self.dimension), status, others, problem
        )

    def _reach(self) -> float:
        """The radius within which another design point matters."""
        return float(np.sqrt(self.points[0].tangent.radius ** 2 - 2 * np.log(RIVAL)))

    def _follow(self, start: np.ndarray, escapes: int = 2) -> Tangent | None:
        """Search from a point, and keep what is found if it is a new minimum. From a saddle, go down both ways."""
        known = [point.tangent for point in self.points]
        nearest = known[0].radius - _TIE if known else np.inf
        tangent = descend(self.surface, start, known, np.inf if self.every else nearest)
        if tangent is None or any(np.linalg.norm(tangent.u - other.u) < 0.1 + self.surface.step for other in known):
            self.misses += 1
            return tangent
        if tangent.u @ tangent.normal > 1e-6 and np.isfinite(self.surface.at_origin):  # the far side of a region
            self.misses += 1
            return None
        if (point := self._with_curvature(tangent)) is None:
            self.misses += 1
            self.surface.crossed = min(self.surface.crossed, tangent.radius + 0.05)
            return None
        curvatures, axes = np.linalg.eigh(point.curvature)
        if len(curvatures) and 1 + tangent.radius * curvatures[0] < -0.02 - 3 * self.surface.step:
            self.surface.crossed = min(self.surface.crossed, tangent.radius)
            way = axes[:, 0] @ point.basis * max(tangent.radius / 2, 0.3)
            bend = -curvatures[0] * (way @ way) / 2 * tangent.normal
            found = [self._follow(tangent.u + sign * way + bend, escapes - 1) for sign in (1, -1) if escapes]
            return next(filter(None, found), None)
        if tangent.radius < nearest:
            self.points.insert(0, point)
        else:
            self.points[1:] = sorted([*self.points[1:], point], key=lambda point: point.tangent.radius)
        return tangent

    def _with_curvature(self, tangent: Tangent) -> _Point | None:
        """The point with its second differences along the surface. None if they show that it is no smooth one."""
        size, coarse = self.dimension - 1, self.surface.central
        askew = np.eye(self.dimension)[:, 1:] + 0.01 * np.random.default_rng(0).standard_normal((self.dimension, size))
        basis, step = np.linalg.qr(np.column_stack([tangent.normal, askew]))[0].T[1:], 0.3 if coarse else 0.05
        pairs = np.array(list(combinations(range(size), 2)) if size <= _EVERY_PAIR else [], int).reshape(-1, 2)
        moves = step * np.vstack([basis, -basis, basis[pairs].sum(axis=1)])
        if coarse:  # differences across a jump look like a slope, but not at a longer step
            across = self.surface(tangent.u + np.outer([step, -step], tangent.normal)) / tangent.steepness
            if not np.allclose(across, [step, -step], atol=step / 3):
                return None
        if not size:
            return _Point(tangent, basis, np.zeros((0, 0)))
        ahead, behind, both = np.split(self.surface(tangent.u + moves) / tangent.steepness, [size, 2 * size])
        curvature = np.diag(ahead + behind) / step**2
        curvature[tuple(pairs.T)] = curvature[tuple(pairs.T[::-1])] = (both - ahead[pairs].sum(axis=1)) / step**2
        curvature = np.nan_to_num(curvature, posinf=0.0, neginf=0.0)
        # Off a true design point both sides rise alike, but for the third derivative.
        askew = np.abs(ahead - behind) / (2 * step) - step * np.abs(np.diagonal(curvature)) / 4
        if (askew > _ASKEW + self.surface.step / 2).any() or (coarse and np.diagonal(curvature).max() > _CORNER):
            return None
        return _Point(tangent, basis, curvature)

    def _probe(self, radius: float, count: int) -> None:
        """Evaluate the margin around a sphere, and search from the failures that are not explained."""
        directions = probe_directions(self.dimension, max(count, 2) if self.dimension > 1 else 2)
        probes = radius * directions
        if self.dimension > 2:
            # A half-space within the radius holds a point of some axis at √n times the radius.
            far = min(radius * self.dimension**0.5, max(_FARTHEST_PROBE, radius + 2))
            axes = np.vstack([np.eye(self.dimension), -np.eye(self.dimension)])
            probes = np.vstack([far * axes, probes[2 * self.dimension :]])
        probes = probes[~self._explained(probes)]
        with self.surface.problem.ledger.having(lenient=True):  # type: ignore[union-attr]
            values = self.surface(probes)
        self.misses = 0
        for probe in probes[np.argsort(values)][: np.sum(values <= 0)]:
            if self._explained(probe[None])[0]:
                continue
            if self.misses >= _MOST_MISSES:
                self.unexplained.append(float(np.linalg.norm(probe)))
                continue
            start = self._nearer(probe, self.points[0].tangent.radius if self.points else 0.0)
            reached = self._follow(start)
            if reached is None or (start @ reached.u < 0.7 * reached.radius * np.linalg.norm(start)):
                self.unexplained += [] if self._explained(start[None])[0] else [float(np.linalg.norm(start))]

    def _explained(self, u: np.ndarray) -> np.ndarray:
        return np.any([np.zeros(len(u), bool), *(point.explains(u) for point in self.points)], axis=0)

    def _nearer(self, failure: np.ndarray, inner: float, within: float = 1.6) -> np.ndarray:
        """A failure on the same ray, `within` some distance of the surface if that lies beyond the radius `inner`."""
        outer = float(np.linalg.norm(failure))
        unit = failure / outer
        while outer - inner > within:
            middle = (inner + outer) / 2
            inner, outer = (inner, middle) if self.surface((middle * unit)[None])[0] <= 0 else (middle, outer)
        return outer * unit

    def _turn_about_the_nearest(self) -> None:
        """Look just inside the sphere through the nearest point, where nothing can fail if that point is right."""
        tangent, basis, _ = self.points[0]
        inner = tangent.radius - 0.005 - self.surface.step / 2
        if inner > 0 and len(basis):
            angles = _ANGLES[: 4 if len(basis) <= _EVERY_PAIR else 2, None, None]
            arcs = inner * (np.cos(angles) * tangent.u / tangent.radius + np.sin(angles) * basis)
            values = self.surface(arcs := arcs.reshape(-1, self.dimension))
            if (values < 0).any():
                self._follow(arcs[np.nanargmin(values)])

    def _look_for_switches(self) -> None:
        """Move each variable that has no effect at the nearest point far into its tails, where it may trip a switch."""
        tangent, reach = self.points[0].tangent, self._reach()
        idle = np.eye(self.dimension)[np.abs(tangent.normal) < 1e-9]

        def drop(move: np.ndarray) -> np.ndarray:
            return -self.surface(tangent.u + move) / tangent.steepness

        moves = reach * np.vstack([idle, -idle])
        for move, whole in zip(moves, drop(moves), strict=True):
            if not whole > 0.25 or self._explained((tangent.u + move)[None] + whole * tangent.normal)[0]:
                continue
            before, after = (0.0, 0.0), (1.0, whole)
            for _ in range(4):
                middle = ((before[0] + after[0]) / 2, drop((before[0] + after[0]) / 2 * move[None])[0])
                before, after = (before, middle) if middle[1] > whole / 2 else (middle, after)
            if after[1] - before[1] > whole / 2:
                nearest = after[0] * move + max(1 - 0.95 * after[1] / max(tangent.radius, 1e-9), 0) * tangent.u
                if self.surface(nearest[None])[0] <= 0:
                    self.unexplained.append(float(np.linalg.norm(nearest)))
