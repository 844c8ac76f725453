"""First-order probabilities of series and parallel systems."""

import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from scipy.special import ndtri

from namiyoke.arrays import STATIC
from namiyoke.errors import ConvergenceWarning, ValidityWarning
from namiyoke.inference.differences import margins_at
from namiyoke.inference.form.checks import compare_gradient, comparison_cost
from namiyoke.inference.form.first_order import FormResult, check_arguments, on_host, solve
from namiyoke.inference.form.joint import cuts_of, joint_points
from namiyoke.inference.form.recovery import all_points
from namiyoke.inference.form.search import REASONS, STARTS, Status
from namiyoke.inference.planes import Planes, intersection, union_probability
from namiyoke.probability.cut_sets import cut_sets
from namiyoke.probability.derivatives import gradient_of
from namiyoke.probability.problem import Problem
from namiyoke.runtime.accounting import accounted
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.streams import generator
from namiyoke.sampling.evaluation import require_concrete

_WIDE_DRAWS = 4096  # with scales up to 4, some dozens of them lie beyond a plane at β = 6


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
    status: int = field(default=Status.CONVERGED, kw_only=True, metadata=STATIC)
    """The code for which `reason` has the words."""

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


class _Margin(NamedTuple):
    """One margin of a system, solved on its own."""

    result: FormResult
    problem: Problem
    """As it was solved: with differences, if its gradient is false."""
    points: list[np.ndarray]
    calls: int


@accounted
def system_form(system: Problem) -> SystemResult:
    """The first-order probability of a series, a parallel or a cut-set system. Not for `jit` or `vmap`.

    A series system is linearised at every design point of every margin, and a parallel one at every joint design point.
    Each cut set is a parallel system.
    The probability of the union of those pieces is then integrated. A margin that cannot fail adds nothing to a series.

    Args:
        system: `series(problem)`, `parallel(problem)` or `cut_sets(problem, sets)`.

    Returns:
        The system's probability, and each margin's own result. Its numbers are NaN if a search failed.

    References:
        Hohenbichler and Rackwitz (1983), Structural Safety 1(3), 177-188.
    """
    require_concrete(system, "system_form")
    if system.system is None:
        raise ValueError("system_form takes series(problem), parallel(problem) or cut_sets(problem, sets)")
    check_arguments(system.component(0), STARTS, None)
    used = [system.components[place] for place in sorted(set().union(*cuts_of(system)))]
    margins = {name: _solved(system.component(name), system.system != "series") for name in used}
    parts = {name: margin.result for name, margin in margins.items()}
    pieces, status, reason, calls = _in_series(margins) if system.system == "series" else _in_cuts(system, margins)
    calls += sum(margin.calls for margin in margins.values())
    if status:
        warnings.warn(reason, ConvergenceWarning, stacklevel=3)
        nowhere, unknown = system.by_name(np.full(system.dimension, np.nan)), np.full((len(parts),) * 2, np.nan)
        return SystemResult(np.nan, np.nan, parts, unknown, nowhere, False, calls, reason, status=status)

    for name, margin in margins.items():
        # A corner within one margin does no harm to a parallel system, whose own search may end at a corner.
        jumps = margin.result.status == Status.NO_MINIMUM and margin.problem.limit_state.traits.hides_variables
        if jumps or (margin.result.converged and margin.result.other_points >= len(margin.points)):
            message = f"margin {name} also fails at a jump or a corner, which pf leaves out; use failure_probability"
            warnings.warn(message, ValidityWarning, stacklevel=3)
    pf, likeliest = union_probability(pieces), min(pieces, key=lambda piece: float(np.linalg.norm(piece.point)))
    normals = np.vstack([piece.normals for piece in pieces]) if system.system == "series" else likeliest.normals
    physical = jax.tree.map(lambda leaf: leaf[()], system.by_name(np.asarray(_variables(system, likeliest.point))))
    return SystemResult(float(-ndtri(pf)), pf, parts, normals @ normals.T, physical, True, calls + 1, "")


def _solved(problem: Problem, every_point: bool) -> _Margin:
    """A margin's design points: those that matter on their own, or every one, as any may lead to a joint point."""
    result, problem = solve(problem, STARTS, {})
    result = on_host(result, problem)
    if not (every_point or (result.converged and result.other_points)):
        return _Margin(result, problem, [result.u] if result.converged else [], result.calls)
    points, _, calls, _ = all_points(problem, STARTS)
    return _Margin(result, problem, list(points), result.calls + calls)


def _in_series(margins: dict[str, _Margin]) -> tuple[list[Planes], Status, str, int]:
    """The pieces, or the status and reason of a margin that has none; and the calls."""
    pieces, calls = [], 0
    for name, (result, problem, points, _) in margins.items():
        if result.status == Status.NO_SURFACE and any(margin.points for margin in margins.values()):
            calls += _WIDE_DRAWS
            if _cannot_fail(problem):
                continue
        if not result.converged:
            return [], Status(result.status), f"margin {name}: {result.reason}", calls
        planes, calls = [_tangent(problem, point) for point in points], calls + len(points)
        # Where the origin fails, it fails up to the nearest surface on every side.
        pieces += planes if result.beta > 0 else [intersection(planes, points[0])]
    return pieces, Status.CONVERGED, "", calls


def _cannot_fail(problem: Problem) -> bool:
    """Whether draws scattered far into the tails are all safe, as a search could not tell where the margin is flat."""
    draws = generator(0).standard_normal((_WIDE_DRAWS, problem.dimension)) * np.linspace(0, 4, _WIDE_DRAWS)[:, None]
    margins = margins_at(problem, draws[:: 1 if problem.ledger is None else 8])
    return bool(margins[0] > 0 and not (margins <= 0).any())


def _in_cuts(system: Problem, margins: dict[str, _Margin]) -> tuple[list[Planes], Status, str, int]:
    """The pieces of every cut set. One that cannot fail adds nothing, unless none can."""
    pieces, calls = list[Planes](), 0
    for cut in cuts_of(system):
        members = {system.components[place]: margins[system.components[place]] for place in cut}
        found, status, reason, spent = _in_parallel(system, members)
        pieces, calls = pieces + found, calls + spent
        if status == Status.NO_JOINT_POINT and len(cuts_of(system)) > 1:
            calls += _WIDE_DRAWS
            if _cannot_fail(cut_sets(system, [cut])):
                continue
            reason = f"cut set {', '.join(members)}: {reason}"
        if status:
            return [], status, reason, calls
    if not pieces:
        return [], Status.NO_JOINT_POINT, REASONS[Status.NO_JOINT_POINT], calls
    return pieces, Status.CONVERGED, "", calls


def _in_parallel(system: Problem, margins: dict[str, _Margin]) -> tuple[list[Planes], Status, str, int]:
    """A piece at each joint design point, or the status and reason why there is none; and the calls."""
    for name, margin in margins.items():
        if margin.result.status == Status.FALSE_GRADIENT:
            return [], Status.FALSE_GRADIENT, f"margin {name}: {margin.result.reason}", 0
    if steps := [float(margin.problem.step) for margin in margins.values() if margin.problem.step is not None]:
        system = system.with_differences(max(steps))
    groups = [margin.points for margin in margins.values()]
    cut = [system.components.index(name) for name in margins]
    joints, calls = joint_points(system, cut, groups)
    if system.step is None and system.limit_state.traits.hides_variables:
        calls += len(joints) * len(margins) * comparison_cost(system.dimension)
        if any(_is_false(system.component(name), joint) for joint in joints for name in margins):
            system = system.with_differences()
            joints, more = joint_points(system, cut, groups)
            calls += more
    if not joints:
        return [], Status.NO_JOINT_POINT, REASONS[Status.NO_JOINT_POINT], calls
    pieces = []
    for joint in joints:
        planes = []
        for name, margin in margins.items():
            # Where the origin fails, it says nothing of the surfaces.
            own = margin.points if margin.result.converged and not joint.any() else [joint]
            planes += [_tangent(system.component(name), point) for point in own]
        pieces.append(intersection(planes, joint))
        calls += len(planes)
    return pieces, Status.CONVERGED, "", calls


@kernel
def _variables(problem: Problem, u: Array) -> Array:
    return problem.outputs(u)[1]


@kernel
def _is_false(problem: Problem, u: Array) -> Array:
    return compare_gradient(problem, u).false.any()


@kernel
def _gradient(problem: Problem, u: Array) -> tuple[Array, Array]:
    return gradient_of(problem)(u)


def _tangent(problem: Problem, point: np.ndarray) -> Planes:
    """The side of a margin's tangent plane that fails, in units of distance."""
    margin, gradient = jax.device_get(_gradient(problem, point))
    steepness = max(np.linalg.norm(gradient), 1e-150)
    return Planes(gradient[None] / steepness, np.array([margin - gradient @ point]) / steepness, point)
