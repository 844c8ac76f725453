"""The risks of one `Lifetime`, with no case file."""

import warnings
from typing import Any

from namiyoke.cases.study_case import StudyCase
from namiyoke.errors import ConvergenceWarning
from namiyoke.probability.lifetime import Event, Lifetime
from namiyoke.runtime.stopping import Progress
from namiyoke.studies.generic.result import LifetimeResult
from namiyoke.studies.study import Study
from namiyoke.workflows.run import Options, solved


def lifetime_risk(
    lifetime: Lifetime | Event,
    *,
    method: str | None = None,
    seed: int = 0,
    target_cov: float = 0.01,
    max_samples: int | None = None,
    progress: Progress | None = None,
) -> LifetimeResult:
    """Estimate the probability that each effect passes each of its limits, and that any passes its last.

    Args:
        lifetime: The declaration.
        method: "importance", the default, draws crude lifetimes and then fits an importance sampler to each limit that
            is rare. "crude" draws them all as they come. "two-stage" takes one sum of independent storms.
        seed: The same seed gives the same result.
        target_cov: The coefficient of variation at which it stops, for every probability.
        max_samples: The budget, in lifetimes. If it is spent first, `converged` is false and it warns.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The estimates with their standard errors. `plots` and `write_report` take it.

    References:
        Rubinstein (1997), European Journal of Operational Research 99(1), 89-112.
        Nagao (2009), for "two-stage".
    """
    if not isinstance(lifetime, Lifetime | Event):
        raise TypeError(f"lifetime_risk takes a Lifetime or an Event; got {type(lifetime).__name__}")
    case = StudyCase(study=_OneLifetime.name)
    case._study, case._source = _OneLifetime(lifetime), "lifetime_risk"
    result = solved(case, Options(method, seed, target_cov, max_samples), progress, lambda _: None)
    if result.reason:
        warnings.warn(result.reason, ConvergenceWarning, stacklevel=2)
    return result


class _OneLifetime(Study[StudyCase]):
    name, schema = "lifetime", StudyCase

    def __init__(self, lifetime: Lifetime | Event) -> None:
        self._lifetime = lifetime

    def model(self, parameters: Any) -> Lifetime | Event:
        return self._lifetime
