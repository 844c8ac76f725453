"""What the sliding study returns."""

from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from typing import Any, NamedTuple

import jax

import namiyoke
from namiyoke.arrays import STATIC
from namiyoke.probability.estimate import Estimate, Exceedance
from namiyoke.studies.sliding.case import SlidingCase
from namiyoke.studies.sliding.section import DesignWave

RESULT_VERSION = 1


class Risk(NamedTuple):
    """What an estimator finds. `exceedance` is in the order of the case's limits."""

    annual_sliding_probability: Estimate
    expected_sliding: Estimate
    exceedance: list[Estimate]
    storms: int
    fault: str = ""
    """Why the numbers cannot be trusted to their standard errors, if they cannot."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class SlidingResult:
    """The lifetime sliding risk of one caisson."""

    exceedance: tuple[Exceedance, ...]
    """The probability that the total sliding passes each limit."""
    annual_sliding_probability: Estimate
    expected_sliding: Estimate
    """Over the lifetime, in metres."""
    width: float
    crest_level: float
    storms: int
    """How many were evaluated."""
    converged: bool
    seconds: dict[str, float]
    """`compile` and `run`."""
    reason: str = field(metadata=STATIC)
    """Why it did not converge; otherwise empty."""
    warnings: tuple[str, ...] = field(metadata=STATIC)
    method: str = field(metadata=STATIC)
    seed: int = field(metadata=STATIC)
    target_cov: float = field(metadata=STATIC)
    design_wave: DesignWave = field(metadata=STATIC)
    case: SlidingCase = field(metadata=STATIC)

    def to_dict(self) -> dict[str, Any]:
        """The document that `namiyoke run --json` prints."""
        return {
            "version": RESULT_VERSION,
            "study": self.case.study,
            "method": self.method,
            "seed": self.seed,
            "target_cov": self.target_cov,
            "converged": self.converged,
            "reason": self.reason,
            "warnings": list(self.warnings),
            "width": self.width,
            "crest_level": self.crest_level,
            "design_wave": asdict(self.design_wave),
            "storms": self.storms,
            "annual_sliding_probability": _entry(self.annual_sliding_probability),
            "expected_sliding": _entry(self.expected_sliding),
            "exceedance": [{"limit": item.limit, **_entry(item)} for item in self.exceedance],
            "seconds": dict(self.seconds),
            "versions": {"namiyoke": namiyoke.__version__}
            | {name: version(name) for name in ("jax", "numpyro", "numpy", "scipy")},
            "case": self.case.to_dict(),
        }

    def rows(self) -> list[tuple[str, Estimate]]:
        """Each estimate with its label."""
        return [
            *((f"P(sliding > {item.limit:g} m)", item) for item in self.exceedance),
            ("Expected sliding (m)", self.expected_sliding),
            ("P(slides in a year)", self.annual_sliding_probability),
        ]

    def __repr__(self) -> str:
        lines = [
            f"{self.case.name or 'Sliding'}: {self.case.lifetime:g} years, width {self.width:.2f} m, "
            f"{self.method}, {self.storms:,} storms"
        ]
        lines += [f"  {label:<24}{item.value:.4g} ± {item.std_error:.2g}" for label, item in self.rows()]
        return "\n".join(lines if self.converged else [*lines, f"  Not converged: {self.reason}"])


def _entry(estimate: Estimate) -> dict[str, Any]:
    return {"value": estimate.value, "std_error": estimate.std_error, "interval": list(estimate.interval)}
