"""The second-order reliability method, from the exact Hessian at the design point."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real, nan_unless
from namiyoke.inference.curvature import bending
from namiyoke.inference.form.first_order import FormResult, announce, check_arguments, solve
from namiyoke.inference.form.search import STARTS, Status
from namiyoke.probability import normal
from namiyoke.probability.derivatives import gradient_cost
from namiyoke.probability.problem import Problem
from namiyoke.runtime.accounting import accounted
from namiyoke.runtime.kernels import kernel

FORMULAS = ("breitung", "hohenbichler", "tvedt")
_FLAT = 1e-4  # 1 + β·κ this near 0 is 0, to the accuracy of the design point
_OTHER_STEP = 1.7  # no multiple of the first, so that the two do not meet a table's entries alike
_ROUGH = 0.1  # a doubt of this much in β·κ is one of about 5% in pf


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class SormResult(FormResult):
    """`pf` is by the chosen formula, and `beta` is −Φ⁻¹(pf). A formula that does not apply gives NaN."""

    curvatures: Any
    """The principal curvatures κ, ascending; positive where the failure region is convex."""
    form_beta: Any
    """The design point's signed distance from the origin."""
    breitung: Any
    hohenbichler: Any
    tvedt: Any

    def _headline(self) -> str:
        formulas = ", ".join(f"{name.capitalize()} {getattr(self, name):.6g}" for name in FORMULAS)
        return (
            f"SORM: beta = {self.beta:.6f}, pf = {self.pf:.6g}, "
            f"{self.calls} calls\n  FORM beta {self.form_beta:.6f}; {formulas}"
        )


@accounted
def sorm(
    problem: Problem,
    *,
    formula: str = "hohenbichler",
    starts: int = STARTS,
    characteristic: Mapping[str, Real] | None = None,
) -> SormResult:
    """`form`, corrected for the principal curvatures κ at the design point. It works under `jit`, `vmap` and `grad`.

    Breitung's formula is pf = Φ(−β)·Π(1 + β·κ)^(−1/2). Hohenbichler's has φ(β)/Φ(−β) for β, and Tvedt's adds two terms.

    Args:
        problem: One margin.
        formula: Which gives `pf`: "breitung", "hohenbichler" or "tvedt".
        starts: As for `form`.
        characteristic: As for `form`.

    Returns:
        The design point, its curvatures and all three probabilities.

    References:
        Breitung (1984), J. Eng. Mech. 110(3), 357-366.
    """
    check_arguments(problem, starts, characteristic)
    if formula not in FORMULAS:
        raise ValueError(f"formula must be one of {', '.join(FORMULAS)}; got {formula!r}")
    first_order, problem = solve(problem, starts, dict(characteristic or {}))
    if problem.limit_state.has_black_box and problem.step is None:
        problem = problem.with_differences()
    return announce(_correct(problem, first_order, formula), problem)


def _far_side(beta: Array, curvatures: Array) -> dict[str, Array]:
    """The probability beyond a paraboloid at distance β ≥ 0, over Φ(−β), by each formula."""
    mills = jnp.exp(normal.log_density(beta) - normal.log_cdf(-beta))

    def factor(reach: Array) -> Array:
        terms = 1 + reach * curvatures
        return jnp.exp(-jnp.sum(jnp.log(jnp.where(terms.real > _FLAT, terms, jnp.nan))) / 2).real

    breitung = factor(beta)
    tvedt = breitung + (beta - mills) * (breitung - factor(beta + 1) + (beta + 1) * (breitung - factor(beta + 1j)))
    return {"breitung": breitung, "hohenbichler": factor(mills), "tvedt": tvedt}


@partial(kernel, static=("formula",))
def _correct(problem: Problem, first: FormResult, formula: str) -> SormResult:
    matrix, rough, gradients = bending(problem, first.u)[1], jnp.array(False), problem.dimension
    if problem.step is not None or problem.limit_state.traits.hides_variables:
        # These curvatures are differences, which mean nothing unless another step gives the same.
        gap = jnp.linalg.norm(jax.lax.stop_gradient(matrix - bending(problem, first.u, _OTHER_STEP)[1]))
        rough, gradients = gap * jnp.abs(first.beta) > _ROUGH, 4 * problem.dimension
    curvatures = nan_unless(~rough, jnp.linalg.eigvalsh(matrix))
    # Where the origin fails, the formulas give the probability of the safe side.
    side = jnp.where(first.beta >= 0, 1.0, -1.0)
    factors = _far_side(side * first.beta, side * curvatures)
    tails = {name: factor * normal.cdf(-side * first.beta) for name, factor in factors.items()}
    tails = {name: nan_unless((factors[name] > 0) & (tail < 1), tail) for name, tail in tails.items()}
    probabilities: dict[str, Any] = {name: jnp.where(side > 0, tail, 1 - tail) for name, tail in tails.items()}

    tail = tails[formula]
    underflows = tail == 0
    beta = jnp.where(underflows, first.beta, -side * normal.quantile(jnp.where(underflows, 0.5, tail), 1 - tail))
    status = jnp.where(
        first.converged & jnp.isnan(tail), jnp.where(rough, Status.ROUGH, Status.TOO_CURVED), first.status
    )
    changed = {
        "beta": beta,
        "pf": probabilities[formula],
        "converged": status == 0,
        "status": status,
        "calls": first.calls + gradients * gradient_cost(problem),
    }
    return SormResult(**(vars(first) | changed), curvatures=curvatures, form_beta=first.beta, **probabilities)
