"""What `calibrate` returns."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from namiyoke.inference.bayes.averaging import Averaged
from namiyoke.inference.bayes.posterior import Parameter, Posterior
from namiyoke.probability.estimate import Estimate
from namiyoke.studies.result import RESULT_VERSION, Listing, Result, plain, versions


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
    """The parameters that the observations teach, and the risk before and after."""

    COMMAND = "calibrate"
    ASSUMPTIONS = (
        "The priors are lognormal. The parameters hold for a whole lifetime, and the observed structures share them.",
        "Given the parameters, the rows are independent, but for any damage that a structure carries over.",
    )

    parameters: dict[str, Parameter]
    divergences: int
    identifiability: tuple[str, ...]
    """What the observations fix only in combination, or not at all."""
    checks: tuple[Check, ...]
    risks: tuple[Update, ...]
    predictive: dict[str, Any]
    """For each `row`: `along`, the `observed` value, and its replicas' `low`, `mean` and `high`; and the `axes`."""
    observations: str
    seed: int
    converged: bool
    reason: str
    warnings: tuple[str, ...]
    steps: tuple[str, ...]
    seconds: dict[str, float]
    case: Any
    posterior: Posterior

    @property
    def title(self) -> str:
        return f"Calibration of {self.case.name or self.case.study}"

    def heading(self) -> list[str]:
        return [f"{np.size(self.predictive['row']):,} rows of {self.observations}", *self.identifiability]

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
                    for name, p in self.parameters.items()
                ],
            ),
            Listing(
                ("Predictive check", "Observed", "95% of replicas", "p"),
                [(c.name, f"{c.observed:.4g}", span(c), f"{c.p_value:.2f}") for c in self.checks],
            ),
            Listing(("Risk", "", "Mean ± sampling error", "95% credible"), risks, labels=2),
        ]

    def footing(self) -> list[str]:
        chains, draws = self.posterior.groups["sample_stats"]["diverging"].shape
        return [
            *self.steps,
            f"NUTS, seed {self.seed}: {chains} chains of {draws:,} draws, {self.divergences} divergent; "
            "{run:.1f} s, after {compile:.1f} s compiling".format(**self.seconds),
        ]

    def to_dict(self) -> dict[str, Any]:
        own = {item.name: getattr(self, item.name) for item in fields(self) if item.name not in ("case", "posterior")}
        head = {"version": RESULT_VERSION, "study": self.case.study, "method": "nuts"}
        return plain(head | own | {"versions": versions(), "case": self.case.to_dict()})
