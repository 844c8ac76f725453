"""The second-order reliability method, from the exact Hessian at the design point."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real, is_traced, nan_unless
from namiyoke.inference.curvature import bending
from namiyoke.inference.form.first_order import FormResult, announce, check_arguments, nearest
from namiyoke.inference.form.search import STARTS, Status
from namiyoke.probability import normal
from namiyoke.probability.problem import Problem

FORMULAS = ("breitung", "hohenbichler", "tvedt")
_FLAT = 1e-4  # 1 + β·κ this near 0 is 0, to the accuracy of the design point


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


def sorm(
    problem: Problem,
    *,
    formula: str = "hohenbichler",
    starts: int = STARTS,
    characteristic: Mapping[str, Real] | None = None,
) -> SormResult:
    """`form`, corrected for the curvatures by `formula`: "breitung", "hohenbichler" or "tvedt"."""
    check_arguments(problem, starts, characteristic)
    if formula not in FORMULAS:
        raise ValueError(f"formula must be one of {', '.join(FORMULAS)}; got {formula!r}")
    first_order = nearest(problem, starts, not is_traced(problem), dict(characteristic or {}))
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


@partial(jax.jit, static_argnames="formula")
def _correct(problem: Problem, first: FormResult, formula: str) -> SormResult:
    curvatures = jnp.linalg.eigvalsh(bending(problem, first.u)[1])
    # Where the origin fails, the formulas give the probability of the safe side.
    side = jnp.where(first.beta >= 0, 1.0, -1.0)
    factors = _far_side(side * first.beta, side * curvatures)
    tails = {name: factor * normal.cdf(-side * first.beta) for name, factor in factors.items()}
    tails = {name: nan_unless((factors[name] > 0) & (tail < 1), tail) for name, tail in tails.items()}
    probabilities: dict[str, Any] = {name: jnp.where(side > 0, tail, 1 - tail) for name, tail in tails.items()}

    tail = tails[formula]
    underflows = tail == 0
    beta = jnp.where(underflows, first.beta, -side * normal.quantile(jnp.where(underflows, 0.5, tail), 1 - tail))
    status = jnp.where(first.converged & jnp.isnan(tail), Status.TOO_CURVED, first.status)
    changed = {
        "beta": beta,
        "pf": probabilities[formula],
        "converged": status == 0,
        "status": status,
        "calls": first.calls + problem.dimension,
    }
    return SormResult(**(vars(first) | changed), curvatures=curvatures, form_beta=first.beta, **probabilities)
