"""What `fit` returns."""

import json
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from namiyoke.files.dates import stamp
from namiyoke.studies.result import RESULT_VERSION, Listing, Result, plain, versions
from namiyoke.workflows.fit.basis import Basis
from namiyoke.workflows.fit.uncertainty import Draws

_KINDS = {"peaks": "storm peaks", "annual": "annual maxima", "series": "storms of a continuous record"}
_LISTED = 100  # of the readings that each cause removed


@dataclass(frozen=True)
class ReturnValue:
    """The value that is passed once in `years`, and its 95% interval."""

    years: float
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Candidate:
    """One straight line of Goda's method. `return_values` has the result's own return periods."""

    distribution: str
    shape: float | None
    scale: float
    location: float
    correlation: float
    """Between the peaks and the reduced variates."""
    return_values: tuple[dict[str, float], ...]


@dataclass(frozen=True)
class Removal:
    """The readings that were removed before the fit, for one `cause`: flagged, spike, stuck, steep or dropped."""

    cause: str
    values: np.ndarray
    hours: np.ndarray | None
    """Since 1970."""

    def to_dict(self) -> dict[str, Any]:
        """With the highest `readings`, from the top down."""
        rows = np.argsort(-self.values, kind="stable")[:_LISTED]
        readings = [
            {"time": None if self.hours is None else stamp(self.hours[k]), "value": self.values[k]} for k in rows
        ]
        return plain({"cause": self.cause, "count": len(self.values), "readings": readings})


@dataclass(frozen=True, repr=False, kw_only=True)
class FitResult(Result):
    """A storm's distribution, in the terms of a case's `waves` table."""

    COMMAND = "fit"
    ASSUMPTIONS = (
        "The peaks are independent and come from one distribution, with no trend. Nothing is corrected for refraction "
        "or shoaling between the instrument and deep water.",
        "The intervals are those of the sample's size. They take the rate of storms as known, and the family of "
        "distributions as right. The draws that `run --waves` takes have the rate's uncertainty too.",
    )

    method: str
    distribution: str
    shape: float | None
    """None for Gumbel."""
    scale: float
    location: float
    rate: float
    """Storms a year."""
    steepness: float | None
    """The median H/L0 of the peaks, if the record has periods."""
    return_values: tuple[ReturnValue, ...]
    correlation: float | None
    """Pearson's, of the wind with the waves, if the record has both."""
    correlation_of: str | None
    """Which of the `correlations` that is."""
    correlations: dict[str, float]
    """Of the `storm_peaks`, with the wind at that hour, and of `all_hours`."""
    candidates: tuple[Candidate, ...]
    diagnostics: dict[str, Any]
    """`log_likelihood` for `mle`; `parameters` and `divergences` for `bayes`."""
    kind: str
    years: float
    storms: float
    """In all, those that are censored included."""
    threshold: float | None
    peaks: np.ndarray
    """Those that were fitted, from the top down."""
    record: dict[str, Any]
    """What was read: `source`, `column`, `values`, `missing`, `greatest`, `start`, `end` and more."""
    seed: int
    converged: bool
    reason: str
    warnings: tuple[str, ...]
    steps: tuple[str, ...]
    removed: tuple[Removal, ...] = ()
    """By quality control."""
    sector: tuple[float, float] | None = None
    draws: Draws | None = None
    """Of the parameters, for `run(case, waves=fit)`."""
    _basis: Basis | None = None

    @property
    def title(self) -> str:
        return "{column} in {source}".format(**self.record)

    @property
    def waves(self) -> dict[str, Any]:
        """The table for a case. It needs a `period` unless the record gave a `steepness`."""
        keys = ("distribution", "shape", "scale", "location", "rate", "steepness")
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

    def toml(self) -> str:
        """The same, to paste into a case file."""
        rounded = {key: float(f"{x:.5g}") if isinstance(x, float) else x for key, x in self.waves.items()}
        lines = ["[waves]", *(f"{key} = {json.dumps(value)}" for key, value in rounded.items())]
        if self.steepness is None:
            lines.append("# add the 50-year wave's period, or a steepness")
        return "\n".join(lines)

    def heading(self) -> list[str]:
        censored = f", the highest of {self.storms:g}" if self.storms > len(self.peaks) else ""
        lines = [
            f"{len(self.peaks):,} {_KINDS[self.kind]}{censored} in {self.years:.4g} years, by the method {self.method}"
        ]
        for name, value in self.correlations.items():
            lines.append(f"Correlation of the wind with the waves, of {name.replace('_', ' ')}: {value:.3f}")
        return lines

    def listings(self) -> list[Listing]:
        rows: list[Any] = [
            (f"{r.years:g} years", f"{r.value:.3f}", f"{r.low:.2f} to {r.high:.2f}") for r in self.return_values
        ]
        tables = [Listing(("Return period", "Value", "95% interval"), rows)]
        if self.candidates:
            rows = [
                (
                    f"{c.distribution} {'' if c.shape is None else f'{c.shape:g}'}",
                    *(f"{x:.4f}" for x in (c.scale, c.location, c.correlation)),
                    f"{_fifty(c):.2f}",
                )
                for c in self.candidates
            ]
            tables.append(Listing(("Candidate", "Scale", "Location", "Correlation", "50 years"), rows))
        if self.removed:
            rows = [
                (
                    item["cause"],
                    f"{item['count']:,}",
                    f"{item['readings'][0]['value']:.4g}",
                    item["readings"][0]["time"] or "",
                )
                for item in map(Removal.to_dict, self.removed)
            ]
            tables.append(Listing(("Removed", "Readings", "The highest", "At"), rows))
        if parameters := self.diagnostics.get("parameters"):
            rows = [
                (name, f"{p.mean:.4g} ± {p.sd:.2g}", f"{p.r_hat:.3f}", f"{p.ess:,.0f}")
                for name, p in parameters.items()
            ]
            tables.append(Listing(("", "Posterior", "R-hat", "ESS"), rows))
        return tables

    def footing(self) -> list[str]:
        return [*self.steps, "", self.toml()]

    def to_dict(self) -> dict[str, Any]:
        own = {item.name: getattr(self, item.name) for item in fields(self) if item.name not in ("_basis", "draws")}
        own |= {"removed": [item.to_dict() for item in self.removed], "waves": self.waves, "versions": versions()}
        return plain({"version": RESULT_VERSION, **own, "draws": self.draws})


def _fifty(candidate: Candidate) -> float:
    return next((item["value"] for item in candidate.return_values if item["years"] == 50), np.nan)
