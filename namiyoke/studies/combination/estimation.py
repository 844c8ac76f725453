"""From a combination case to its result."""

import inspect
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtri

from namiyoke.cases.sea_tables import DESIGN_RETURN_PERIOD
from namiyoke.models.combination import Actions, combination, return_score, simplified_score, weibull_correlation
from namiyoke.probability import families, marginals
from namiyoke.probability.estimate import Estimate
from namiyoke.probability.nataf import Nataf
from namiyoke.probability.standard_space import run_at
from namiyoke.probability.transforms import mean_of, to_standard
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream
from namiyoke.sampling.importance import defensive_mixture
from namiyoke.sampling.lifetime.means import sample_means
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.studies.combination.case import CombinationCase
from namiyoke.studies.combination.exact import exceedance, most_likely, pairs_at, return_value
from namiyoke.studies.combination.result import CombinationResult, Pair
from namiyoke.studies.result import provenance, shortfall
from namiyoke.studies.validity import Range, outside, wave_height_range

_COMPANION_YEARS = 5.0  # DNV's
_EDGE = 5.5  # in standard deviations; a mode beyond this is where a marginal ends
_FAMILIES = {
    name.lower(): getattr(module, name)
    for module, names in (
        (marginals, ("Weibull", "GEV", "Rayleigh", "Arcsine")),
        (families, ("Gumbel", "Normal", "LogNormal", "Exponential", "Gamma", "Beta", "Uniform")),
    )
    for name in names
} | {"gpd": marginals.GeneralizedPareto}


@dataclass(frozen=True)
class Prepared:
    """A case made ready for the model."""

    case: CombinationCase
    actions: Actions
    return_value: float
    warnings: tuple[str, ...] = ()


def prepare(case: CombinationCase) -> Prepared:
    """Join the marginals, and solve for the return value."""
    named, effect = {name: _marginal(case, name) for name in ("waves", "wind")}, case.effect
    try:
        joint = _joined(named, case.correlation)
        if not np.isfinite(joint.scale_tril).all():
            Nataf(named, case.correlation)  # slower, but it says why
    except ValueError as error:
        reason = str(error).removeprefix("Nataf: ").removesuffix("; give normal_correlation instead")
        raise case.fault("correlation", reason) from None
    actions = Actions(joint, (effect.wave, effect.wind), (effect.wave_exponent, effect.wind_exponent))
    if not 0 < (level := return_value(actions, case.return_period)) < math.inf:
        raise case.fault(
            "effect", f"its {case.return_period:g}-year value is {level:g}; the waves or the wind must be above 0"
        )
    wave, wind = np.asarray(pairs_at(actions, np.full((2, 2), -ndtri(1 / DESIGN_RETURN_PERIOD))))[0, :2].tolist()
    ranges = [
        wave_height_range("waves", wave),
        Range("wind", "the 50-year wind's speed in m/s", wind, 0, 100, "real storms"),
    ]
    return Prepared(case, actions, level, outside(ranges))


@partial(kernel, brief=True)
def _joined(named: dict[str, Any], correlation: float) -> Nataf:
    return Nataf({name: named[name] for name in ("waves", "wind")}, correlation)


def _marginal(case: CombinationCase, name: str) -> Any:
    keywords = getattr(case, name).model_dump(exclude_none=True)
    label = keywords.pop("distribution")
    allowed = [
        key for key in inspect.signature(_FAMILIES[label].__init__).parameters if key not in ("self", "validate_args")
    ]
    if extra := [key for key in keywords if key not in allowed]:
        raise case.fault(f"{name}.{extra[0]}", f"the {label} distribution has none; it takes {', '.join(allowed)}")
    if label in ("weibull", "gamma") and keywords.get("shape", 1) < 0.1:
        raise case.fault(f"{name}.shape", f"found {keywords['shape']:g}; must be at least 0.1")
    if label in ("gev", "gpd") and not keywords.get("shape", 1) < 1:
        found = f"found {keywords['shape']:g}" if "shape" in keywords else "missing"
        raise case.fault(f"{name}.shape", f"{found}; must be below 1, or the mean is infinite")
    if abs(keywords.get("log_mean", 0)) + 10 * keywords.get("log_std", 0) > 60:
        raise case.fault(f"{name}.log_mean", "it and log_std are those of the logarithm, and give values beyond 1e26")
    try:
        return _FAMILIES[label](**keywords)
    except (TypeError, ValueError) as error:
        raise case.fault(name, str(error).replace(".__init__()", "")) from None


def solve(prepared: Prepared, method: str, seed: int, stop: Stop) -> CombinationResult:
    """Apply each rule, find the return period that its total really has, and check the exact value by sampling."""
    case, actions, level = prepared.case, prepared.actions, prepared.return_value
    weibulls = case.waves.distribution == case.wind.distribution == "weibull"
    scores, rho, peaked = jax.device_get(_rules(actions, level, case.return_period, case.correlation, weibulls))
    pairs: dict[str, Any] = {}
    settled = True
    for rule, candidates in scores.items():
        rows = np.asarray(pairs_at(actions, np.resize(candidates, (2, 2))))
        greatest = rows[rows[:, -1].argmax()].tolist()
        chance, fine = exceedance(actions, greatest[-1])
        greatest.append(1 / chance if chance > 1e-20 else math.inf)
        pairs[rule], settled = Pair(*greatest), settled and fine

    check, drawn = _check(actions, level, case.return_period, scores["most_likely"], seed, stop)
    reason = shortfall([("the sampled check", check)], stop, f"{drawn:,} years")
    if not settled:
        reason = "the quadrature has not settled"
    elif abs(check.value - 1 / case.return_period) > 6 * check.std_error:
        reason = f"sampling gives the return value a probability of {check.value:.3g}, not 1/{case.return_period:g}"
    edge = "the joint density is greatest where a marginal ends, or is level, so the most likely pair is no peak"
    exact_rho = float(np.asarray(actions.joint.normal_correlation)[0, 1])
    by_quadrature = "the simplified rule's ρ′ is by quadrature, not by Liu and Der Kiureghian's formula for Weibulls"
    return CombinationResult(
        **provenance(case, method, seed, stop, drawn, reason),
        **pairs,
        warnings=(edge,) if not peaked or scores["most_likely"].min() < -_EDGE else (),
        steps=(by_quadrature,) if rho == exact_rho != 0 else (),
        normal_correlation=exact_rho,
        return_value=level,
        simplified_correlation=float(rho),
        check=check,
    )


@partial(kernel, static=("weibulls",), brief=True)
def _rules(
    actions: Actions, level: float, years: float, correlation: float, weibulls: bool
) -> tuple[dict[str, Array], Array, Array]:
    """Each rule's one or two candidates as standard normal values, the simplified rule's ρ′, and `peaked`."""
    rho, laws = actions.joint.normal_correlation[0, 1], actions.joint.marginals
    if weibulls:  # the formula was fitted to moderate scatters; far outside them it gives no correlation at all
        fitted = weibull_correlation(correlation, *(law.std / law.mean for law in laws))
        rho = jnp.where(jnp.abs(fitted - rho) < 0.05, jnp.clip(fitted, -1, 1), rho)
    likeliest, peaked = most_likely(actions, level)
    full, companion = return_score(years), return_score(jnp.minimum(years, _COMPANION_YEARS))
    wave_mean, wind_mean = (to_standard(law, mean_of(law)) for law in laws)
    return (
        {
            "most_likely": likeliest,
            "simplified": jnp.full(2, simplified_score(years, rho)),
            "simplified_root": jnp.full(2, simplified_score(years, rho, interpolated=False)),
            "dnv": jnp.array([[full, companion], [companion, full]]),
            "iec": jnp.full(2, full),
            "turkstra": jnp.array([[full, wind_mean], [wave_mean, full]]),
        },
        rho,
        peaked,
    )


def _check(
    actions: Actions, level: float, years: float, scores: np.ndarray, seed: int, stop: Stop
) -> tuple[Estimate, int]:
    """The model's own draws, around the directions in which either action or both are high."""
    root = np.asarray(actions.joint.scale_tril)
    directions = np.stack([root[0], root.sum(axis=0), root[1], np.linalg.solve(root, scores)])
    radius = -ndtri(1 / years)
    centres = radius * directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-12)
    proposal = defensive_mixture(Mixture([Gaussian.round(centre) for centre in centres]))
    for means in sample_means(
        _passes, (actions, level), proposal, (seed, Stream.SAMPLES), stop.budget, size=8192, brief=True
    ):
        if stop.reached(means.covs[0], means.count):
            break
    return means.estimate(0), means.count


def _passes(inputs: tuple[Actions, Array], u: Array) -> Array:
    return 1.0 * (run_at(u, combination, *inputs)[None] < 0)
