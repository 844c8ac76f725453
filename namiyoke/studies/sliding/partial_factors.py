"""Partial factors against sliding, for a family of caissons."""

import math
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import Array
from scipy.optimize import least_squares

from namiyoke.arrays import STATIC
from namiyoke.errors import CaseError, ConvergenceWarning, ValidityWarning
from namiyoke.inference.form.multistart import Points, multistart, search_from
from namiyoke.models.breakwater import Breakwater
from namiyoke.models.force_balance import FACTORS, design_storm, factored_width, unit_weight
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.timing import stopwatch
from namiyoke.studies.assumptions import DEFAULTS
from namiyoke.studies.cases import CaseSource, load_case
from namiyoke.studies.overrides import read_rows
from namiyoke.studies.result import RESULT_VERSION, Listing, Result, plain, versions
from namiyoke.studies.section import prepare
from namiyoke.studies.sliding.coordinates import ALL_COORDINATES

MOST_SITES = 2000
_STEP = 1e-6  # of the width, in the difference that gives the slope of β; β itself is good to 1e-12
_PULL = 0.05
"""Several sets of factors give nearly the same widths. To choose among them, a factor that is 10% from its mean value
at the design points counts as 0.005 of scatter in β."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Designs:
    """Each site's width under one rule, and the β that it then has."""

    width: np.ndarray
    beta: np.ndarray
    scatter: float
    """The root mean square of β less the target."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class FactorsResult(Result):
    """The partial factors whose designs scatter least around a target β."""

    COMMAND = "factors"
    ASSUMPTIONS = (
        "β is that of a force balance against sliding under the highest wave of the design storm, by FORM. "
        "Overturning is not checked.",
        DEFAULTS,
    )

    factors: dict[str, float]
    design_point_factors: dict[str, float]
    """The mean, over the sites, of the design value over the nominal one at the target β."""
    alpha: dict[str, float]
    """The mean sensitivity coefficients there."""
    target_beta: float
    with_safety_factor: Designs
    """Sized against sliding by each case's `caisson.safety_factor`."""
    with_factors: Designs
    converged: bool
    seconds: dict[str, float]
    sites: tuple[str, ...] = field(metadata=STATIC)
    reason: str = field(metadata=STATIC)

    @property
    def title(self) -> str:
        return f"Partial factors for β = {self.target_beta:g}"

    def to_dict(self) -> dict[str, Any]:
        """The document that `namiyoke factors --json` prints."""
        return {"version": RESULT_VERSION, **plain(self), "versions": versions()}

    def listings(self) -> list[Listing]:
        """The factors, and then the sites."""
        rules = (self.with_safety_factor, self.with_factors)
        factors = [
            (label, *(f"{values[name]:.3f}" for name in FACTORS))
            for label, values in (("Fitted", self.factors), ("At the design points", self.design_point_factors))
        ]
        sites = [
            (name, *(f"{column[index]:.2f}" for rule in rules for column in (rule.width, rule.beta)))
            for index, name in enumerate(self.sites)
        ]
        sites.append(("Mean", *(f"{column.mean():.2f}" for rule in rules for column in (rule.width, rule.beta))))
        sites.append((f"Scatter around {self.target_beta:g}", *(x for r in rules for x in ("", f"{r.scatter:.3f}"))))
        return [
            Listing(("Factor on", *FACTORS), factors),
            Listing(("Site", "Safety factor: width", "β", "Partial factors: width", "β"), sites),
        ]

    def __repr__(self) -> str:
        factors = ", ".join(f"{name} {value:.3f}" for name, value in self.factors.items())
        scatter = f"{self.with_factors.scatter:.3f}, against {self.with_safety_factor.scatter:.3f} by the safety factor"
        head = (
            f"Partial factors for β = {self.target_beta:g} at {len(self.sites)} site(s): {factors}; scatter {scatter}"
        )
        return head if self.converged else f"{head}\n  Not converged: {self.reason}"


def partial_factors(sites: Iterable[CaseSource] | str | os.PathLike[str], *, beta: float = 2.4) -> FactorsResult:
    """Code calibration: fit one set of partial factors against sliding to a family of caissons.

    The factors are on the friction, the weight, the wave height and the force under the 50-year wave. They are fitted
    by least squares, so that each site's width has a FORM index near the target.

    Args:
        sites: Sliding cases, or the path of a table with one a row. The widths that they give are ignored.
        beta: The target reliability index.

    Returns:
        The factors, and each site's width and β under them and under its safety factor.

    References:
        Ditlevsen and Madsen (1996), Structural Reliability Methods.
    """
    if isinstance(beta, bool) or not isinstance(beta, int | float) or not 0 < beta <= 6:
        raise CaseError(f"beta: found {beta!r}; must be above 0 and at most 6")
    cases = load_sites([Path(sites)] if isinstance(sites, str | os.PathLike) else sites)
    with stopwatch() as seconds:
        sections = [prepare(case) for case in cases]
        for section in sections:
            for message in section.range_warnings:
                warnings.warn(message, ValidityWarning, stacklevel=2)
        each = [section.breakwater for section in sections]
        each = [jax.device_get(site._replace(offshore=None, exposure=site.exposure.observed())) for site in each]
        family = jax.tree.map(lambda *leaves: np.stack(leaves), *each)
        plain_rule = np.array([[1 / case.caisson.safety_factor, 1, 1, 1] for case in cases])
        before = _designs(family, plain_rule, beta)

        width = before.width
        for _ in range(20):  # Newton's method, for each site's width at the target
            found, slope, points = _reliability(family, width)
            if not np.abs(found - beta).max() > 1e-6:
                break
            width = width * np.exp(np.clip((beta - found) / (slope * width), -0.5, 0.5))
        lost = np.flatnonzero(~(np.abs(found - beta) <= 1e-4))
        start = _design_factors(family, points.values).mean(axis=0)
        factors = np.full(len(FACTORS), math.nan) if len(lost) else _fit(family, start, beta)
        after = _designs(family, np.tile(factors, (len(cases), 1)), beta)

    names = tuple(case.name or f"site {index + 1}" for index, case in enumerate(cases))
    reason = "" if math.isfinite(after.scatter) else "the fit of the factors did not converge"
    if reason := f"no width gives {names[lost[0]]} a β of {beta:g}" if len(lost) else reason:
        warnings.warn(reason, ConvergenceWarning, stacklevel=2)
    return FactorsResult(
        factors=dict(zip(FACTORS, factors.tolist(), strict=True)),
        design_point_factors=dict(zip(FACTORS, start.tolist(), strict=True)),
        alpha=dict(sorted(zip(ALL_COORDINATES[1:], points.alpha.mean(axis=0)[1:].tolist(), strict=True))),
        target_beta=float(beta),
        with_safety_factor=before,
        with_factors=after,
        converged=not reason,
        seconds=seconds,
        sites=names,
        reason=reason,
    )


def load_sites(sources: Iterable[CaseSource]) -> list[Any]:
    """Sliding cases. The path of a table stands for all its rows."""
    cases = []
    for source in sources:
        if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx"):
            rows = read_rows({"study": "sliding"}, "sites", source, MOST_SITES)
            if errors := [row.error for row in rows if row.error]:
                raise CaseError("\n".join(errors))
            cases += [row.case for row in rows]
        else:
            cases.append(load_case(source))
    for case in cases:
        if case.study != "sliding":
            raise case.fault("study", f"found {case.study!r}; a site must be a sliding case")
    if not 1 <= len(cases) <= MOST_SITES:
        raise CaseError(f"sites: found {len(cases):,}; must be from 1 to {MOST_SITES:,}")
    return cases


def _fit(family: Breakwater, start: np.ndarray, target: float) -> np.ndarray:
    """Least squares in the factors' logarithms."""
    count = len(np.asarray(family.depth))

    @cache
    def misfit(*logs: float) -> tuple[np.ndarray, np.ndarray]:
        width, widening = jax.device_get(_widths(family, np.tile(np.exp(logs), (count, 1))))
        beta, slope, _ = _reliability(family, width)
        jacobian = slope[:, None] * widening * np.exp(logs) / math.sqrt(count)
        residuals = np.append((beta - target) / math.sqrt(count), _PULL * (logs - np.log(start)))
        return residuals, np.vstack([jacobian, _PULL * np.eye(len(logs))])

    if not np.isfinite(misfit(*np.log(start))[0]).all():
        return np.full(len(start), math.nan)
    fit = least_squares(lambda x: misfit(*x)[0], np.log(start), lambda x: misfit(*x)[1], ftol=1e-10, max_nfev=100)
    return np.exp(fit.x) * (1 if fit.success else math.nan)


def _designs(family: Breakwater, factors: np.ndarray, target: float) -> Designs:
    width = np.asarray(_widths(family, factors)[0])
    beta = _reliability(family, width)[0]
    return Designs(width, beta, float(np.sqrt(np.mean((beta - target) ** 2))))


@partial(kernel, brief=True)
def _widths(family: Breakwater, factors: Array) -> tuple[Array, Array]:
    return jax.vmap(jax.value_and_grad(factored_width, argnums=1))(family, factors)


def _reliability(family: Breakwater, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray, Points]:
    """For each site: β, its derivative in the width, and the design point."""
    points = multistart(_design_storm, None, (family, widths), len(ALL_COORDINATES)).take(slice(None), 0)
    wider = search_from(_design_storm, None, (family, widths * (1 + _STEP)), points.u[:, None], points.beta < 0)
    return points.beta, (wider.beta[:, 0] - points.beta) / (_STEP * widths), points


def _design_storm(_: None, site: tuple[Breakwater, Array]) -> Array:
    return design_storm(*site)


def _design_factors(family: Breakwater, x: dict[str, Any]) -> np.ndarray:
    """Each site's `FACTORS` at its design point `x`."""
    weight = unit_weight(family, x) / unit_weight(family)
    return np.column_stack([x["friction"] / family.friction, weight, x["wave_accuracy"], x["force_accuracy"]])
