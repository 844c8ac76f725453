"""What every sampler returns."""

import math
import warnings
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import jax
import numpy as np
from scipy.special import ndtri

from namiyoke.arrays import STATIC
from namiyoke.errors import ConvergenceWarning
from namiyoke.probability.estimate import Estimate, coefficient_of_variation
from namiyoke.probability.problem import Problem
from namiyoke.runtime.stopping import Stop, check_count, check_target
from namiyoke.runtime.streams import check_seed
from namiyoke.sampling.evaluation import require_concrete


class SamplingStatus(IntEnum):
    """How a sampler's run ended."""

    CONVERGED = 0
    TARGET_MISSED = 1  # the estimate and its error hold, but the budget ran out first
    UNDEFINED = 2  # margins that are NaN make up much of the estimate
    NO_FAILURE = 3  # there is only a bound
    UNRELIABLE = 4  # a check failed, so pf may be wrong by more than its error


class History(NamedTuple):
    """The estimate as the calls grew."""

    calls: np.ndarray
    pf: np.ndarray
    std_error: np.ndarray


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class SamplingResult:
    """A sampled failure probability."""

    pf: float
    std_error: float
    interval: tuple[float, float]
    """95%. Where no failure was seen, its upper end is the bound on `pf`."""
    converged: bool
    calls: int
    nan_count: int
    """Margins that were NaN. They count as failures."""
    history: History
    effective_size: float | None
    """(Σw)²/Σw² over the weighted samples; None for a method without weights."""
    tail_index: float | None
    """The Pareto shape of the largest weights. Above 0.7 the standard error may be too small."""
    method: str = field(metadata=STATIC)
    reason: str = field(metadata=STATIC)
    """Why it did not converge; otherwise empty."""
    steps: tuple[str, ...] = field(metadata=STATIC)
    """What the method did, in words."""
    status: SamplingStatus = field(default=SamplingStatus.CONVERGED, metadata=STATIC)
    """`reason` as a code."""

    @property
    def cov(self) -> float:
        """The coefficient of variation."""
        return coefficient_of_variation(self.pf, self.std_error)

    @property
    def beta(self) -> float:
        """−Φ⁻¹(pf)."""
        return float(-ndtri(self.pf))

    def __repr__(self) -> str:
        if not isinstance(self.pf, float):
            return f"SamplingResult(method={self.method!r}, pf={self.pf})"
        low, high = self.interval
        lines = [
            f"{self.method}: pf = {self.pf:.4g} ± {self.std_error:.2g} (cov {self.cov:.2%}), "
            f"95% interval {low:.4g} to {high:.4g}, {self.calls:,} calls"
        ]
        if self.effective_size is not None:
            lines.append(f"  effective size {self.effective_size:,.0f}, tail index {self.tail_index:.2f}")
        lines += [f"  {step}" for step in self.steps]
        if self.nan_count:
            lines.append(f"  {self.nan_count:,} margins were NaN, and count as failures")
        return "\n".join(lines if self.converged else [*lines, f"  Not converged: {self.reason}"])


def begin(
    method: str,
    problem: Problem,
    seed: int,
    samples: int | None,
    target_cov: float | None,
    *,
    count: int,
    budget: int,
    least: int = 2,
    conditions: bool = False,
) -> Stop:
    """Check a sampler's arguments. Without `samples`, it draws `count`, or up to `budget` if there is a target."""
    require_concrete(problem, method, conditions=conditions)
    check_seed(seed)
    if samples is None:
        samples = count if target_cov is None else budget
    return Stop(None if target_cov is None else check_target(target_cov), check_count("samples", samples, least))


class Log:
    """Collects the estimates of a run, and makes its result."""

    def __init__(self, method: str, stop: Stop) -> None:
        self.method, self.stop = method, stop
        self.steps: list[str] = []
        self._rows: list[tuple[int, float, float]] = []

    def note(self, calls: int, estimate: Estimate) -> None:
        """Record the latest estimate. The history keeps one for each 2% of growth in the calls."""
        if len(self._rows) > 1 and self._rows[-1][0] < 1.02 * self._rows[-2][0]:
            self._rows.pop()
        self._rows.append((calls, estimate.value, estimate.std_error))

    def result(
        self,
        estimate: Estimate,
        calls: int,
        *,
        nan_count: int,
        nan_probability: float,
        fault: str = "",
        effective_size: float | None = None,
        tail_index: float | None = None,
    ) -> SamplingResult:
        """`nan_probability` is the part of the estimate that NaN margins make up, and widens the interval."""
        low, high = estimate.interval
        if nan_probability > estimate.std_error / 2:
            status = SamplingStatus.UNDEFINED
            reason = (
                f"{nan_count:,} margins were NaN; counted as failures, "
                f"they make up {nan_probability:.3g} of pf = {estimate.value:.3g}"
            )
        elif estimate.value == 0:
            status = SamplingStatus.NO_FAILURE
            reason = f"no failure was seen in {calls:,} calls; pf is below {high:.3g}"
            if fault:
                reason += f" ({fault})"
        elif fault:
            status, reason = SamplingStatus.UNRELIABLE, fault
        elif self.stop.target_cov is None or self.stop.met(estimate.cov):
            status, reason = SamplingStatus.CONVERGED, ""
        else:
            status = SamplingStatus.TARGET_MISSED
            reason = (
                f"the budget ran out at a coefficient of variation of {estimate.cov:.3g}, "
                f"against a target of {self.stop.target_cov:g}"
            )
        if not self._rows or self._rows[-1][0] != calls:
            self.note(calls, estimate)
        history = History(*(np.array(column) for column in zip(*self._rows, strict=True)))
        interval = (max(low - nan_probability, 0.0), high)
        return SamplingResult(
            estimate.value,
            estimate.std_error,
            interval,
            not reason,
            calls,
            nan_count,
            history,
            effective_size,
            tail_index,
            self.method,
            reason,
            tuple(self.steps),
            status,
        )


def after(result: SamplingResult, calls: int, *steps: str, nan_count: int = 0) -> SamplingResult:
    """The result, with earlier work put before it."""
    history = result.history._replace(calls=result.history.calls + calls)
    return replace(
        result,
        calls=result.calls + calls,
        nan_count=result.nan_count + nan_count,
        history=history,
        steps=(*steps, *result.steps),
    )


def announce(result: SamplingResult) -> SamplingResult:
    """Warn of anything amiss."""
    if not result.converged or not math.isfinite(result.pf):
        warnings.warn(f"{result.method}: {result.reason}", ConvergenceWarning, stacklevel=4)
    elif result.nan_count:
        warnings.warn(
            f"{result.method}: {result.nan_count:,} margins were NaN, and count as failures",
            ConvergenceWarning,
            stacklevel=4,
        )
    return result
