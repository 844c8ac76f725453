"""What `calibrate` returns."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from namiyoke.inference.bayes.averaging import Averaged
from namiyoke.inference.bayes.posterior import Parameter, Posterior
from namiyoke.probability.estimate import Estimate
from namiyoke.studies.result import RESULT_VERSION, Listing, Result, plain, versions

LEVEL = 0.9
"""Of a predictive interval."""
_LISTED = 40  # parameters, groups or rows, in a table for people


@dataclass(frozen=True)
class PredictedRow:
    """One observation, beside the central interval that was predicted for it."""

    row: int
    group: str
    observed: float
    low: float
    median: float
    high: float
    held: bool


@dataclass(frozen=True)
class GroupCoverage:
    """The share of one series', section's or caisson's `rows` that their intervals held."""

    name: str
    rows: int
    coverage: float


@dataclass(frozen=True)
class Prediction:
    """How often the predictive intervals held observations that were not learned from."""

    coverage: float
    std_error: float
    uncalibrated_coverage: float
    """The same with the parameters held at their priors' means, which by default are the case's own values."""
    level: float
    unit: str
    """What was predicted at a time, such as a section."""
    refitted: int
    """For how many of those the posterior was sampled again."""
    groups: tuple[GroupCoverage, ...]
    rows: tuple[PredictedRow, ...]


@dataclass(frozen=True)
class Check:
    """One statistic of the observations, beside the central 95% of that of their replicas."""

    name: str
    observed: float
    low: float
    high: float
    p_value: float
    """The share of the replicas above the observations, with ties halved. Near 0 or 1, the model does not fit."""


@dataclass(frozen=True)
class Update:
    """One risk: at the case's own fixed values, over the prior, and over the posterior."""

    name: str
    as_given: Estimate
    before: Averaged | None
    """None if the study cannot run at some of the prior's draws."""
    after: Averaged | None


@dataclass(frozen=True, repr=False, kw_only=True)
class CalibrationResult(Result):
    """The result of Bayesian updating: the parameters, how well they predict, and the risk before and after."""

    COMMAND = "calibrate"
    ASSUMPTIONS = (
        "The priors are lognormal. The parameters hold for a whole lifetime, and the observed structures share them.",
        "Given the parameters and whatever a structure draws once, its storms are independent, but for any "
        "damage that it carries over. Whether a survey was made does not depend on what it would have shown.",
    )

    parameters: dict[str, Parameter]
    divergences: int
    identifiability: tuple[str, ...]
    """What the observations fix only in combination, or not at all."""
    checks: tuple[Check, ...]
    risks: tuple[Update, ...]
    predictive: dict[str, Any]
    """For each `row`: `along`, the `observed` value, its replicas' `low`, `mean` and `high`; and how to plot them."""
    observations: str
    seed: int
    converged: bool
    reason: str
    warnings: tuple[str, ...]
    steps: tuple[str, ...]
    seconds: dict[str, float]
    case: Any
    posterior: Posterior
    method: str = "nuts"
    """The sampler: "nuts" or "metropolis"."""
    findings: tuple[str, ...] = ()
    """In words: how well it predicts, and which parameters have moved far from their priors."""
    cross_validation: Prediction | None = None
    """With each series, section or caisson left out in turn. None if there is only one."""
    prediction: Prediction | None = None
    """Of the observations that were given as `predict`."""

    @property
    def title(self) -> str:
        return f"Calibration of {self.case.name or self.case.study}"

    def heading(self) -> list[str]:
        return [
            f"{np.size(self.predictive['row']):,} rows of {self.observations}",
            *self.findings,
            *self.identifiability,
        ]

    def listings(self) -> list[Listing]:
        def mean(item: Any) -> str:
            return f"{item.mean:#.4g} ± {item.sd:.2g}" if item else "-"

        def span(item: Any) -> str:
            return f"{item.low:.3g} to {item.high:.3g}" if item else "-"

        def error(item: Estimate | None) -> str:
            return f"{item.value:#.3g} ± {item.std_error:.1g}" if item else "-"

        risks = []
        for update in self.risks:
            risks.append((update.name, "as given", error(update.as_given), ""))
            risks += [
                ("", when, error(getattr(update, when)), span(getattr(update, when))) for when in ("before", "after")
            ]
        return [
            Listing(
                ("", "Prior", "Posterior", "95% credible", "R-hat", "ESS"),
                [
                    (name, mean(p.prior), mean(p), span(p), f"{p.r_hat:.3f}", f"{p.ess:,.0f}")
                    for name, p in list(self.parameters.items())[:_LISTED]
                ],
            ),
            Listing(
                ("Predictive check", "Observed", "95% of replicas", "p"),
                [(c.name, f"{c.observed:.4g}", span(c), f"{c.p_value:.2f}") for c in self.checks],
            ),
            *self._predictions(),
            Listing(("Risk", "", "Mean ± sampling error", "95% credible"), risks, labels=2),
        ]

    def _predictions(self) -> Iterator[Listing]:
        for title, found in (("Left out", self.cross_validation), ("New", self.prediction)):
            if found and found.groups:
                worst = sorted(found.groups, key=lambda group: group.coverage)[: _LISTED // 4]
                headings = (f"{title}: the {found.unit} least well predicted", "Rows", f"Within {LEVEL:.0%}")
                yield Listing(headings, [(group.name, f"{group.rows:,}", f"{group.coverage:.0%}") for group in worst])
        if self.prediction:
            shown = self.prediction.rows if len(self.prediction.rows) <= _LISTED else ()
            rows = [
                (str(row.row), f"{row.observed:.4g}", f"{row.low:.3g} to {row.high:.3g}", "yes" if row.held else "no")
                for row in shown or [row for row in self.prediction.rows if not row.held][:_LISTED]
            ]
            if rows:
                yield Listing(
                    ("New row" if shown else "New row missed", "Observed", f"{LEVEL:.0%} predicted", "Held"), rows
                )

    def footing(self) -> list[str]:
        chains, draws = self.posterior.groups["sample_stats"]["diverging"].shape
        made = f"seed {self.seed}: {chains} chains of {draws:,} draws"
        made = (
            f"NUTS, {made}, {self.divergences} divergent" if self.method == "nuts" else f"Metropolis-Hastings, {made}"
        )
        return [*self.steps, "{}; {run:.1f} s, after {compile:.1f} s compiling".format(made, **self.seconds)]

    def to_dict(self) -> dict[str, Any]:
        own = {item.name: getattr(self, item.name) for item in fields(self) if item.name not in ("case", "posterior")}
        head = {"version": RESULT_VERSION, "study": self.case.study, "method": self.method}
        return plain(head | own | {"versions": versions(), "case": self.case.to_dict()})
