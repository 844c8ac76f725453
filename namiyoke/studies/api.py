"""A study as one call."""

import warnings
from collections.abc import Callable

from jax import Array

from namiyoke.errors import CaseError, ConvergenceWarning, ValidityWarning
from namiyoke.models import sliding
from namiyoke.probability.estimate import Exceedance
from namiyoke.sampling.stopping import Progress, Stop, check_count, check_target
from namiyoke.sampling.streams import check_seed
from namiyoke.studies.cases import CaseSource, choose, load_case
from namiyoke.studies.sliding import conditional, crude
from namiyoke.studies.sliding.result import SlidingResult
from namiyoke.studies.sliding.section import Section, prepare
from namiyoke.studies.timing import stopwatch

_METHODS = {"conditional": (conditional.conditional, conditional.BUDGET), "crude": (crude.crude, crude.BUDGET)}


def run(
    case: CaseSource,
    *,
    method: str | None = None,
    seed: int = 0,
    target_cov: float = 0.01,
    max_samples: int | None = None,
    progress: Progress | None = None,
) -> SlidingResult:
    """Run the study that a case describes.

    `case` is the path of a case file, its tables as a dictionary, or a loaded case. `method` is "conditional" (the
    default) or "crude". It stops when every limit's probability has a coefficient of variation of at most
    `target_cov`, or after `max_samples` storms; then `converged` is false and it warns. `progress` is called now and
    then with the share of the work that is done.
    """
    method = choose("method", "conditional" if method is None else method, list(_METHODS))
    estimator, budget = _METHODS[method]
    try:
        seed, target_cov = check_seed(seed), check_target(target_cov)
        stop = Stop(
            target_cov, budget if max_samples is None else check_count("max_samples", max_samples, 1000), progress
        )
    except ValueError as error:
        raise CaseError(str(error)) from None

    with stopwatch() as seconds:
        section = _section(case)
        risk = estimator(section, seed, stop)

    limits = section.case.limits.sliding
    exceedance = tuple(
        Exceedance(e.value, e.std_error, e.interval, limit) for e, limit in zip(risk.exceedance, limits, strict=True)
    )
    reason = risk.fault or _missed(max(exceedance, key=lambda item: item.cov), target_cov, risk.storms)
    if reason:
        warnings.warn(reason, ConvergenceWarning, stacklevel=2)
    return SlidingResult(
        exceedance=exceedance,
        annual_sliding_probability=risk.annual_sliding_probability,
        expected_sliding=risk.expected_sliding,
        width=float(section.breakwater.width),
        crest_level=float(section.breakwater.crest_level),
        storms=risk.storms,
        converged=not reason,
        seconds=seconds,
        reason=reason,
        warnings=section.warnings,
        method=method,
        seed=seed,
        target_cov=target_cov,
        design_wave=section.design,
        case=section.case,
    )


def case_model(case: CaseSource) -> Callable[..., Array]:
    """The case's NumPyro model of one lifetime, for `Predictive`, `condition` and `Problem`.

    The model takes the limit, by default the case's first, and returns the margin: the limit less the total sliding.
    """
    section = _section(case)
    loaded, waves = section.case, sliding.most_waves(section.breakwater)

    def model(limit: float = loaded.limits.sliding[0]) -> Array:
        return sliding.lifetime(section.breakwater, limit, years=loaded.lifetime, rate=loaded.waves.rate, waves=waves)

    return model


def _section(case: CaseSource) -> Section:
    section = prepare(load_case(case))
    for message in section.warnings:
        warnings.warn(message, ValidityWarning, stacklevel=3)
    return section


def _missed(worst: Exceedance, target_cov: float, storms: int) -> str:
    if worst.cov <= target_cov:
        return ""
    if worst.value <= 0:
        return (
            f"nothing passed {worst.limit:g} m in {storms:,} storms; the probability is below {worst.interval[1]:.2g}"
        )
    return (
        f"the coefficient of variation at {worst.limit:g} m is {worst.cov:.2g} after {storms:,} storms, "
        f"against a target of {target_cov:g}"
    )
