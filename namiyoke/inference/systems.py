"""First-order probabilities of series and parallel systems."""

import warnings
from dataclasses import dataclass, field

import jax
import numpy as np
from jax import Array
from scipy.optimize import minimize
from scipy.special import ndtri

from namiyoke.arrays import STATIC
from namiyoke.errors import ConvergenceWarning
from namiyoke.inference.form.first_order import FormResult, check_arguments, local_points, nearest, on_host
from namiyoke.inference.form.search import STARTS
from namiyoke.probability import normal
from namiyoke.probability.problem import Problem
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.streams import generator
from namiyoke.sampling.evaluation import require_concrete
from namiyoke.sampling.sobol_points import SobolPoints


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class SystemResult:
    """A system whose margins are replaced by planes. `beta` and `pf` are NaN unless `converged`."""

    beta: float
    """−Φ⁻¹(pf)."""
    pf: float
    components: dict[str, FormResult]
    """Each margin on its own."""
    correlation: np.ndarray
    """Between the planes."""
    design_point: dict[str, np.ndarray]
    """The system's most likely failure."""
    converged: bool
    calls: int
    reason: str = field(metadata=STATIC)

    def __repr__(self) -> str:
        head = (
            f"System FORM: beta = {self.beta:.6f}, pf = {self.pf:.6g}"
            if self.converged
            else f"System FORM failed: {self.reason}"
        )
        return "\n".join(
            [
                f"{head}, {self.calls} calls",
                *(f"  {name}: beta = {part.beta:.6f}" for name, part in self.components.items()),
            ]
        )


def system_form(system: Problem) -> SystemResult:
    """The first-order probability of `series(problem)` or `parallel(problem)`. Not for `jit` or `vmap`.

    A series system is linearised at every design point of every margin, and a parallel one at its joint design point.
    """
    require_concrete(system, "system_form")
    if system.system is None:
        raise ValueError("system_form takes series(problem) or parallel(problem)")
    check_arguments(system.component(0), STARTS, None)
    parts = {name: on_host(nearest(system.component(name), STARTS, True, {}), system) for name in system.components}
    calls = sum(part.calls for part in parts.values())

    if system.system == "series":
        reason = next((f"margin {name}: {part.reason}" for name, part in parts.items() if not part.converged), "")
        owners: list[int] = []
        points: list[np.ndarray] = []
        for index, part in enumerate(() if reason else parts.values()):
            own, _, spent = (
                local_points(system.component(index), STARTS)
                if part.other_points and part.beta > 0
                else ([part.u], 0, 0)
            )
            owners, points, calls = owners + [index] * len(own), [*points, *own], calls + spent
    else:
        joint, spent = joint_point(system, [part.u for part in parts.values() if part.converged])
        reason = "no point was found at which all the margins fail" if joint is None else ""
        owners, calls = list(range(len(parts))), calls + spent
        # Where the origin fails, it says nothing of the surfaces.
        points = [part.u if joint is None or (part.converged and not joint.any()) else joint for part in parts.values()]
    if reason:
        warnings.warn(reason, ConvergenceWarning, stacklevel=2)
        nowhere = system.by_name(np.full(system.dimension, np.nan))
        return SystemResult(np.nan, np.nan, parts, np.full((len(parts),) * 2, np.nan), nowhere, False, calls, reason)

    normals, offsets = _planes(system, owners, points)
    if system.system == "series":
        order, likeliest = np.argsort(offsets), points[int(np.argmin(offsets))]
        # Disjoint pieces: this plane fails, and none of the likelier ones does.
        signs = [np.append(-np.ones(count), 1.0) for count in range(len(order))]
        pf = sum(
            _polyhedron(
                s[:, None] * normals[order[: len(s)]], s * offsets[order[: len(s)]], -normals[order[len(s) - 1]]
            )
            for s in signs
        )
    else:
        assert joint is not None
        likeliest = joint
        pf = _polyhedron(normals, offsets, joint if joint.any() else -normals[np.argmax(offsets)])
    physical = jax.tree.map(lambda leaf: leaf[()], system.by_name(np.asarray(system.outputs(likeliest)[1])))
    pf = min(pf, 1.0)
    return SystemResult(float(-ndtri(pf)), pf, parts, normals @ normals.T, physical, True, calls + len(points) + 1, "")


@kernel
def _linearise(system: Problem, u: Array) -> tuple[Array, Array]:
    return system.outputs(u)[0], jax.jacfwd(lambda point: system.outputs(point)[0])(u)


def _planes(system: Problem, owners: list[int], points: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each margin's tangent plane at its point: it fails where normal·u + offset ≤ 0."""
    normals, offsets = [], []
    for owner, point in zip(owners, points, strict=True):
        margin, gradient = (part[owner] for part in jax.device_get(_linearise(system, point)))
        steepness = max(np.linalg.norm(gradient), 1e-150)
        normals.append(gradient / steepness)
        offsets.append((margin - gradient @ point) / steepness)
    return np.array(normals), np.array(offsets)


def joint_point(system: Problem, guesses: list[np.ndarray]) -> tuple[np.ndarray | None, int]:
    """The nearest point at which every margin fails, if one is found, and the calls."""
    calls = 0

    def linearise(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nonlocal calls
        calls += 1
        return jax.device_get(_linearise(system, u))

    origin = np.zeros(system.dimension)
    if (linearise(origin)[0] <= 0).all():
        return origin, calls
    found = []
    for start in (origin, sum(guesses, origin + 0.1), *guesses[:8]):
        scale = np.linalg.norm(linearise(start)[1], axis=1)
        scale = -np.where(scale > 0, scale, 1.0)
        failing = {
            "type": "ineq",
            "fun": lambda u, s=scale: linearise(u)[0] / s,
            "jac": lambda u, s=scale: linearise(u)[1] / s[:, None],
        }
        solution = minimize(
            lambda u: (u @ u / 2, u), start, jac=True, method="SLSQP", constraints=failing, options={"ftol": 1e-12}
        )
        margins, gradients = linearise(solution.x)
        if solution.success and (margins <= 1e-6 * np.linalg.norm(gradients, axis=1)).all():
            found.append(solution.x)
    return min(found, key=np.linalg.norm, default=None), calls


def _polyhedron(normals: np.ndarray, offsets: np.ndarray, direction: np.ndarray) -> float:
    """P(normals·u + offsets ≤ 0 in every row): exactly along `direction`, and by Sobol points across it.

    Unlike a general multinormal routine, it keeps its relative accuracy far in the tail and with dependent rows.
    """
    basis = np.linalg.qr(np.vstack([direction, normals]).T)[0]
    along, across = normals @ basis[:, 0], normals @ basis[:, 1:]
    points = ndtri(SobolPoints(max(across.shape[1], 1), 1, generator(0)).take(2**16)[0])[:, : across.shape[1]]
    along = np.where(np.abs(along) < 1e-12, 1e-12, along)
    roots = -(offsets + points @ across.T) / along
    low, high = np.where(along < 0, roots, -np.inf).max(axis=1), np.where(along > 0, roots, np.inf).min(axis=1)
    return float(np.maximum(normal.between(low, high), 0).mean())
