"""Inverse FORM, and the cheapest design that meets reliability indices, for any problems."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree
from scipy.optimize import Bounds, least_squares, minimize

from namiyoke.arrays import STATIC
from namiyoke.errors import ConvergenceWarning
from namiyoke.inference.form import FormResult, form
from namiyoke.inference.form.first_order import solve
from namiyoke.inference.form.search import STARTS, Status
from namiyoke.probability.problem import Problem, require_problem

Problems: TypeAlias = Callable[[Any], Problem | Sequence[Problem] | Mapping[str, Problem]]
"""A design to its problem or problems. Each margin of a model that returns several counts on its own."""
Targets: TypeAlias = float | Sequence[float] | Mapping[str, float]

_MET = 1e-5  # in β


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class DesignSolution:
    """A design. Its numbers are NaN unless `converged`."""

    design: Any
    """In the shape of `start`."""
    cost: float | None
    forms: dict[str, FormResult]
    """Of each problem, by its name or position: at the design, or at the last one tried."""
    converged: bool
    active: tuple[str, ...] = field(metadata=STATIC)
    """The problems whose β is at its target."""
    reason: str = field(metadata=STATIC)

    def __repr__(self) -> str:
        cost = "" if self.cost is None else f", cost {self.cost:.6g}"
        head = f"Design {self.design}{cost}" if self.converged else f"No design was found: {self.reason}"
        lines = [
            f"  {name}: beta = {r.beta:.6f}{' (active)' if name in self.active else ''}"
            for name, r in self.forms.items()
        ]
        return "\n".join([head, *lines])


def inverse_form(problems: Problems, *, beta: Targets, start: Any, bounds: Any = None) -> DesignSolution:
    """The design at which each problem's reliability index equals its `beta`.

    It is solved by least squares with FORM's derivatives of β, and confirmed by a thorough search at the answer.

    Args:
        problems: A function from the design to its problem, or to several in a list or a dictionary.
        beta: One target, or one for each problem.
        start: A number, an array or a dictionary of them, with as many numbers as there are problems.
        bounds: A pair (low, high), or a dictionary of pairs for some of the keys; None is no bound.

    Returns:
        The design, which is NaN if a target is missed, and FORM's result for each problem.
    """
    space = _Space(problems, beta, start, bounds)
    if len(space.targets) != len(space.start):
        raise ValueError(
            f"{len(space.start)} design variable(s) cannot be solved from {len(space.targets)} problem(s); "
            "give as many of each, or use optimize_design with a cost"
        )
    if not np.isfinite(space.surplus(space.start)).all():
        return space.solution(space.start, None, "FORM fails at the start", exact=True)
    fine = {"xtol": 1e-7, "gtol": 1e-8} if space.is_costly else {"xtol": 1e-12, "gtol": 1e-14}
    fit = least_squares(space.surplus, space.start, space.jacobian, space.bounds, ftol=1e-14, **fine)
    return space.solution(fit.x, None, "", exact=True)


def optimize_design(
    cost: Callable[[Any], Any], problems: Problems, *, beta: Targets, start: Any, bounds: Any = None
) -> DesignSolution:
    """Reliability-based design optimisation: the cheapest design whose reliability indices all reach their targets.

    It is a local search by sequential quadratic programming, with exact gradients of the cost and of FORM's β.

    Args:
        cost: A JAX function from the design to one number.
        problems: A function from the design to its problem, or to several in a list or a dictionary.
        beta: The least reliability index: one for all, or one for each problem.
        start: A number, an array or a dictionary of them.
        bounds: A pair (low, high), or a dictionary of pairs for some of the keys; None is no bound.

    Returns:
        The design, which is NaN if a target is missed, with its cost and FORM's result for each problem.

    References:
        Enevoldsen and Sørensen (1994), Structural Safety 15(3), 169-196.
    """
    space = _Space(problems, beta, start, bounds)
    priced = jax.jit(jax.value_and_grad(lambda x: jnp.asarray(cost(space.design(x)), float)))
    value, gradient = jax.device_get(priced(space.start))
    if not np.isfinite([value, *gradient, *space.surplus(space.start)]).all():
        return space.solution(space.start, np.nan, "FORM or the cost fails at the start", exact=False)
    unit = np.linalg.norm(gradient) or 1.0
    fit = minimize(
        lambda x: [part / unit for part in jax.device_get(priced(x))],
        space.start,
        jac=True,
        method="SLSQP",
        bounds=space.bounds,
        # A design at which FORM fails counts as far from safe, so the line search steps back from it.
        constraints={"type": "ineq", "fun": lambda x: np.nan_to_num(space.surplus(x), nan=-1e3), "jac": space.jacobian},
        options={"ftol": 1e-7 if space.is_costly else 1e-10, "maxiter": 200},
    )
    return space.solution(fit.x, float(priced(fit.x)[0]), "" if fit.success else str(fit.message), exact=False)


class _Space:
    """Designs as flat vectors, each number in units of its start, and their reliability indices."""

    def __init__(self, problems: Problems, beta: Targets, start: Any, bounds: Any) -> None:
        start = jax.tree.map(lambda leaf: np.asarray(leaf, float), start, is_leaf=lambda x: not isinstance(x, Mapping))
        flat, self._unflatten = ravel_pytree(start)
        self._problems, self._units = problems, np.where(flat == 0, 1.0, np.abs(flat))
        self.start = np.asarray(flat) / self._units
        self.bounds = Bounds(*(ravel_pytree(_side(start, bounds, end))[0] / self._units for end in (0, 1)))
        if not ((self.bounds.lb <= self.start) & (self.start <= self.bounds.ub) & np.isfinite(self.start)).all():
            raise ValueError("start must be finite, and within the bounds")
        self.names = list(first := self.problems(self.start))
        wanted = [beta.get(name, np.nan) for name in self.names] if isinstance(beta, Mapping) else beta
        if np.size(wanted) not in (1, len(self.names)) or not np.isfinite(wanted).all():
            raise ValueError(f"beta must be one number, or one for each of: {', '.join(self.names)}")
        self.targets = np.broadcast_to(np.ravel(wanted), len(self.names))

        self._steps: dict[str, float] = {}  # of the differences, for each problem whose gradient has proved false
        self._compiled = jax.jacrev(self._indices, has_aux=True)
        self.is_costly = any(problem.ledger for problem in first.values())
        if not self.is_costly:  # compiled, FORM would spend far more calls
            self._compiled = jax.jit(self._compiled)
        self._at = lru_cache(maxsize=4)(self._evaluate)

    def _indices(self, x: Array, steps: dict[str, float]) -> tuple[Array, tuple[Array, Array]]:
        results = [
            form(problem.with_differences(steps[name]) if name in steps else problem)
            for name, problem in self.problems(x).items()
        ]
        beta = jnp.stack([result.beta for result in results])
        return beta, (beta, jnp.stack([result.status for result in results]))

    def _evaluate(self, design: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The Jacobian and the indices. Compiled FORM can only report a false gradient, so the remedy is found here."""
        x = np.array(design)
        jacobian, (beta, status) = jax.device_get(self._compiled(x, self._steps))
        false = [name for name, code in zip(self.names, status, strict=True) if code == Status.FALSE_GRADIENT]
        steps = {name: solve(self.problems(x)[name], STARTS, {})[1].step for name in false}
        if remedies := {name: float(step) for name, step in steps.items() if step is not None}:
            self._steps |= remedies
            jacobian, (beta, _) = jax.device_get(self._compiled(x, self._steps))
        return jacobian, beta

    def design(self, x: Any) -> Any:
        return self._unflatten(x * self._units)

    def problems(self, x: Any) -> dict[str, Problem]:
        given = self._problems(self.design(x))
        named = (
            given
            if isinstance(given, Mapping)
            else dict(enumerate(given))
            if isinstance(given, Sequence)
            else {"": given}
        )
        each: dict[str, Problem] = {}
        for name, problem in named.items():
            require_problem(problem)
            if problem.system is None and problem.chosen is None and len(problem.components) > 1:
                each |= {f"{name}.{part}".lstrip("."): problem.component(part) for part in problem.components}
            else:
                each[str(name) or "margin"] = problem
        return each

    def surplus(self, x: np.ndarray) -> np.ndarray:
        return self._at(tuple(x))[1] - self.targets

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._at(tuple(x))[0])

    def solution(self, x: np.ndarray, cost: float | None, fault: str, *, exact: bool) -> DesignSolution:
        """Solve FORM again at `x` with its thorough search, which may find a nearer design point."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            forms = {name: form(problem) for name, problem in self.problems(x).items()}
        surplus = np.array([result.beta for result in forms.values()]) - self.targets
        reason = fault
        met = _MET + np.array([self._steps.get(name, 0.0) / 10 for name in self.names])  # differences blur β
        if (missed := np.flatnonzero(~(surplus >= -met) | (exact & (surplus > met)))).size:
            name, target = self.names[missed[0]], self.targets[missed[0]]
            found = forms[name].reason or f"β is {forms[name].beta:.4f} at the best design found, against {target:g}"
            reason = f"{name}: {found}; the target may be out of reach within the bounds"
            if fault:
                reason += f" ({fault})"
        if reason:
            warnings.warn(reason, ConvergenceWarning, stacklevel=3)
        design = jax.tree.map(lambda leaf: np.asarray(leaf)[()] * (np.nan if reason else 1), self.design(x))
        design = jax.tree.map(lambda leaf: leaf if np.ndim(leaf) else float(leaf), design)
        active = tuple(name for name, tight in zip(self.names, abs(surplus) < 10 * met, strict=True) if tight)
        return DesignSolution(
            design, np.nan if reason and cost is not None else cost, forms, not reason, active, reason
        )


def _side(start: Any, bounds: Any, end: int) -> Any:
    """The lower or the upper bounds, in the shape of `start`."""
    if isinstance(start, Mapping):
        each = bounds if isinstance(bounds, Mapping) else dict.fromkeys(start, bounds)
        if unknown := [key for key in each if key not in start]:
            raise ValueError(f"bounds: no design variable {unknown[0]!r}; start has {', '.join(map(str, start))}")
        return {key: _side(value, each.get(key), end) for key, value in start.items()}
    if bounds is not None and (isinstance(bounds, Mapping) or len(bounds) != 2):
        raise ValueError(f"bounds must be a pair (low, high); got {bounds!r}")
    bound = None if bounds is None else bounds[end]
    return np.broadcast_to(np.asarray((-np.inf, np.inf)[end] if bound is None else bound, float), np.shape(start))
