"""The first-order reliability method."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.arrays import Real, is_traced, nan_unless
from namiyoke.errors import ConvergenceWarning, ValidityWarning
from namiyoke.inference.form import implicit
from namiyoke.inference.form.few_calls import few_call_search
from namiyoke.inference.form.hlrf import length
from namiyoke.inference.form.recovery import all_points, checked_search, recover
from namiyoke.inference.form.search import (
    MOST_DIMENSIONS,
    REASONS,
    RIVAL,
    STARTS,
    Status,
    distinct,
)
from namiyoke.probability import normal
from namiyoke.probability.derivatives import gradient_of
from namiyoke.probability.problem import Problem, require_problem, require_unconditional
from namiyoke.runtime.accounting import accounted
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.stopping import check_count


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class FormResult:
    """A design point. Every number is NaN unless `converged`. Under `vmap`, each has a leading batch axis."""

    beta: Any
    """The reliability index: negative where the origin fails."""
    pf: Any
    design_point: dict[str, Any]
    """The most likely failure, in the variables' own units."""
    alpha: dict[str, Any]
    """Sensitivity coefficients: positive for a resistance, negative for a load, with squares that add up to 1."""
    partial_factors: dict[str, Any]
    """The design value over the characteristic value."""
    u: Any
    """The design point in standard normal space."""
    other_points: Any
    """How many other design points were found that are nearly as likely. `pf` leaves them out."""
    converged: Any
    status: Any
    calls: Any
    """Evaluations of the model. A gradient, or a product with the Hessian, counts as one. Of a black box, its runs."""
    suspects: dict[str, Any] = field(default_factory=dict, kw_only=True)
    """For each variable, whether the search failed because it changes the margin in a way that the gradient misses."""

    @property
    def reason(self) -> str:
        """Why it failed, or empty."""
        reasons = [REASONS[Status(code)] for code in np.unique(self.status) if code]
        if names := [name for name, suspect in self.suspects.items() if np.any(suspect)]:
            reasons.append(f"the gradient misses the effect of {', '.join(names)}")
        return "; ".join(reasons)

    def _headline(self) -> str:
        return f"FORM: beta = {self.beta:.6f}, pf = {self.pf:.6g}, {self.calls} calls"

    def __repr__(self) -> str:
        if is_traced(self) or np.ndim(self.beta) or not isinstance(self.beta, float | np.ndarray | Array):
            return f"{type(self).__name__}(beta={self.beta}, converged={self.converged})"
        if not self.converged:
            return f"{type(self).__name__}: failed after {self.calls} calls: {self.reason}"
        width = max(len("variable"), *map(len, self.alpha))
        lines = [
            self._headline(),
            f"  {'variable':<{width}}  {'design point':>14}  {'alpha':>14}  {'partial factor':>14}",
        ]
        for name in self.alpha:
            cells = (_cell(column[name]) for column in (self.design_point, self.alpha, self.partial_factors))
            lines.append(f"  {name:<{width}}  " + "  ".join(f"{cell:>14}" for cell in cells))
        if self.other_points:
            lines.append(f"  {self.other_points} more design point(s), which pf leaves out")
        return "\n".join(lines)


Point = FormResult | np.ndarray | Sequence[float]
"""A FORM result, or a point of standard normal space."""


def _cell(value: Any) -> str:
    if np.isnan(value).all():  # the partial factor of a variable whose mean is 0
        return "-"
    return (
        f"{value:.6g}"
        if not np.ndim(value)
        else np.array2string(np.ravel(value), precision=3, threshold=4, edgeitems=2)
    )


@accounted
def form(problem: Problem, *, starts: int = STARTS, characteristic: Mapping[str, Real] | None = None) -> FormResult:
    """The design point nearest the origin, β and the first-order probability. It works under `jit`, `vmap` and `grad`.

    The HL-RF search starts from the origin, and again from probes and from each branch of a `minimum`, `maximum` or
    `where`. A traced problem is searched again only from starts that promise a nearer point. A gradient that could be
    false is compared with differences, which replace it if it is; under `jit` or `vmap` the status says so instead.
    A model with a `black_box` gets a search and checks that take far fewer calls, except under `jit` or `vmap`.

    Args:
        problem: One margin.
        starts: How many directions to probe. With 0 there is only the search from the origin.
        characteristic: The values, by variable, against which to take partial factors. The default is the mean.

    Returns:
        The design point, with pf = Φ(−β). Every number is NaN if the search failed.

    References:
        Hasofer and Lind (1974), J. Eng. Mech. Div. 100(1), 111-121.
        Rackwitz and Fiessler (1978), Computers & Structures 9(5), 489-494.
    """
    check_arguments(problem, starts, characteristic)
    return announce(solve(problem, starts, dict(characteristic or {}))[0], problem)


@accounted
def design_points(
    problem: Problem,
    *,
    starts: int = 2 * STARTS,
    near: Point | None = None,
    characteristic: Mapping[str, Real] | None = None,
) -> list[FormResult]:
    """Every local design point that searches from `starts` directions find, nearest first. Not for `jit` or `vmap`.

    Args:
        problem: One margin.
        starts: How many directions to search from, besides the branches of the margin.
        near: A point to start around instead of the origin, such as the design point of a smoothed problem.
        characteristic: As for `form`.

    Returns:
        A result for each point. It warns if there is none, or if failure was seen nearer than the first.

    References:
        Hasofer and Lind (1974), J. Eng. Mech. Div. 100(1), 111-121.
    """
    check_arguments(problem, starts, characteristic)
    if is_traced(problem):
        raise TypeError("design_points returns a list of unknown length, so it cannot be traced; use form")
    centre = None if near is None else given_points("near", near, problem.dimension)
    if centre is not None and len(centre) != 1:
        raise ValueError(f"near must be one point; got {len(centre)}")
    points, status, calls, problem = all_points(problem, starts, None if centre is None else centre[0])
    if status:
        warnings.warn(REASONS[status], ConvergenceWarning, stacklevel=3)
    shared = (np.array(Status.CONVERGED.value), np.array(calls), np.array(len(points) - 1), dict(characteristic or {}))
    return [on_host(_describe(problem, point, *shared), problem) for point in points]


def local_points(problem: Problem, starts: int, near: np.ndarray | None = None) -> tuple[np.ndarray, Status, int]:
    """The distinct design points as rows, nearest first, with the status of the nearest and the calls.

    It is for a sampler, which has a budget and checks of its own, and so makes only the cheaper of FORM's checks.
    """
    return all_points(problem, starts, near, sparing=True)[:3]


def given_points(name: str, given: Any, dimension: int) -> np.ndarray:
    """The argument `name`, one `Point` or several, as rows."""
    listed = given if isinstance(given, list | tuple) else [given]
    points = np.array([item.u if isinstance(item, FormResult) else item for item in listed], float)
    if not points.size or (points.shape[-1] != dimension and dimension > 1):
        raise ValueError(
            f"{name} must be FORM results, or points of standard normal space with {dimension} coordinates"
        )
    if not np.isfinite(points).all():
        raise ValueError(f"{name} is not finite; did the FORM search fail?")
    return points.reshape(-1, dimension)


def check_arguments(problem: Problem, starts: int, characteristic: Mapping[str, Real] | None) -> None:
    """Refuse what FORM cannot do."""
    require_problem(problem)
    require_unconditional(problem, "FORM")
    check_count("starts", starts, 0)
    if problem.system is not None:
        raise ValueError("a system has a design point for each margin; use system_form, or problem.component(name)")
    for variable in problem.limit_state.not_smooth:
        raise ValueError(
            f"site {variable.site!r} is {'discrete' if variable.kind == 'discrete' else 'a mixture'}, so one tangent "
            "plane cannot stand for the failure region. Use failure_probability, or solve each of its cases alone, "
            f"as with numpyro.handlers.substitute(model, {{{variable.site!r}: value}})"
        )
    if problem.dimension > MOST_DIMENSIONS:
        raise ValueError(
            f"FORM takes at most {MOST_DIMENSIONS} variables, and the model has {problem.dimension}; use a sampler"
        )
    if unknown := [name for name in characteristic or {} if name not in problem.names]:
        raise ValueError(f"characteristic: no variable {unknown[0]!r}; the model has {', '.join(problem.names)}")


def solve(problem: Problem, starts: int, characteristic: dict[str, Real]) -> tuple[FormResult, Problem]:
    """`form` without its warnings, and the problem as it was solved: with differences if its gradient is false."""
    if problem.ledger is not None and not is_traced(known := jax.lax.stop_gradient(problem)):
        return _in_few_calls(problem, known, starts, characteristic)
    if (problem.limit_state.traits.calls_back or problem.limit_state.has_black_box) and problem.step is None:
        problem = problem.with_differences()
    if is_traced(problem):
        result = _nearest(problem, starts, False, characteristic, None, True)[0]
        # Under `grad` alone the status is known, and the search can be made again.
        if is_traced(result.status) or result.status != Status.FALSE_GRADIENT:
            return result, problem

    def attempt(problem: Problem, near: Array | None) -> tuple[FormResult, Array, Array]:
        result, witness = _nearest(problem, starts, True, characteristic, near, True)
        return result, result.status, witness

    results, problem = recover(problem, attempt)
    if len(results) == 1:
        return results[0], problem
    # A failure is best explained by the first search, which could name the variables.
    result = results[-1] if results[-1].converged else results[0]
    return replace(result, calls=sum(jax.device_get([each.calls for each in results]))), problem


def _in_few_calls(
    problem: Problem, known: Problem, starts: int, characteristic: dict[str, Real]
) -> tuple[FormResult, Problem]:
    """`solve` for a black box. Under `grad`, `known` is the problem without its tangents."""
    assert known.ledger is not None
    before, found = known.ledger.calls, few_call_search(known, starts)
    if found.problem.step is not None:
        problem = problem.with_differences(found.problem.step)
    point = found.points[0] if found.status == Status.CONVERGED else np.full(problem.dimension, np.nan)
    result = _describe(problem, point, np.array(found.status.value), 0, np.array(found.others), characteristic)
    suspects = dict.fromkeys(problem.names, np.array(False))
    return replace(result, calls=np.array(known.ledger.calls - before), suspects=suspects), problem


@partial(kernel, static=("starts",))
def _nearest(
    problem: Problem, starts: int, thorough: bool, characteristic: dict[str, Real], near: Array | None, behind: bool
) -> tuple[FormResult, Array]:
    frozen = jax.lax.stop_gradient(problem)
    found, suspects, witness = checked_search(frozen, int(starts), thorough, near, behind=behind)
    least = np.log(RIVAL) + normal.log_cdf(-found.radius.min())
    rivals = distinct(found, problem) & (normal.log_cdf(-jnp.minimum(found.radius, 1e100)) > least)
    others = jnp.maximum(rivals.sum() - 1, 0) + (found.jump > least)
    result = _describe(problem, found.nearest, found.status, found.calls, others, characteristic)
    return replace(result, suspects={name: mask.any() for name, mask in problem.by_name(suspects).items()}), witness


@kernel
def _describe(
    problem: Problem, found: Array, status: Array, calls: Array, others: Array, characteristic: dict[str, Real]
) -> FormResult:
    converged = status == Status.CONVERGED
    beta = nan_unless(converged, implicit.reliability_index(problem, found))
    u = nan_unless(converged, implicit.design_point(problem, found))
    values = nan_unless(converged, problem.outputs(u)[1])
    means = problem.by_name(problem.outputs(jnp.zeros_like(u))[2])
    design, references = problem.by_name(values), means | characteristic
    factors = {name: design[name] / jnp.where(references[name] == 0, jnp.nan, references[name]) for name in design}
    alpha = problem.by_name(nan_unless(converged, _importance(problem, u)))
    return FormResult(beta, normal.cdf(-beta), design, alpha, factors, u, others, converged, status, calls + 2)


def _importance(problem: Problem, u: Array) -> Array:
    """∂g/∂x times x's standard deviation in the model linearised at u, normalised (Der Kiureghian's γ).

    For independent variables it is the unit normal. For dependent ones it does not depend on the order of sampling.
    """
    jacobian = jax.jacfwd(lambda point: problem.outputs(point)[1])(u)
    size = jnp.max(jnp.abs(jacobian), axis=1)
    fixed = size == 0
    rows = jnp.where(fixed[:, None], jnp.eye(len(u)), jacobian / jnp.where(fixed, 1.0, size)[:, None])
    rows = rows / length(rows)[:, None]
    # A variable that is a function of earlier ones has no coefficient of its own.
    rows = rows + jnp.diag(jnp.diagonal(rows) == 0)
    importance = jax.scipy.linalg.solve_triangular(rows, gradient_of(problem)(u)[1], lower=True, trans="T")
    return importance / length(importance)


Result = TypeVar("Result", bound=FormResult)


def on_host(result: Result, problem: Problem) -> Result:
    """The result in plain Python numbers and NumPy arrays, with the variables in the model's order."""
    plain: Result = jax.tree.map(lambda leaf: leaf.item() if leaf.ndim == 0 else leaf, jax.device_get(result))
    columns: dict[str, Any] = {
        column: {name: getattr(plain, column)[name] for name in problem.names}
        for column in ("design_point", "alpha", "partial_factors")
    }
    return replace(plain, **columns)


def announce(result: Result, problem: Problem) -> Result:
    """Outside a JAX transformation, bring the result to the host and warn of anything amiss."""
    if is_traced(result):
        return result
    result = on_host(result, problem)
    if not result.converged:
        warnings.warn(result.reason, ConvergenceWarning, stacklevel=4)
    elif result.other_points:
        message = (
            f"pf leaves out {result.other_points} more design point(s) that matter; "
            "see design_points and failure_probability"
        )
        warnings.warn(message, ValidityWarning, stacklevel=4)
    return result
