"""What a posterior says of itself: whether it reproduces the observations, and what they leave unfixed."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from namiyoke.inference.bayes.posterior import Posterior
from namiyoke.models.observed.priors import Prior
from namiyoke.studies.calibration import Observed
from namiyoke.workflows.calibration.result import Check

_LOOSE = 0.6  # a direction that keeps this share of the prior's spread is hardly learned
_UNLIKELY = 0.005
_IMPOSSIBLE = -12.0  # a row's log-likelihood
_FAR = 3.0  # standard deviations of the prior


def checks(observed: Observed, replicas: np.ndarray) -> tuple[Check, ...]:
    """The posterior predictive check of each statistic."""
    found = []
    for (name, seen), drawn in zip(
        observed.statistics(observed.observed).items(), observed.statistics(replicas).values(), strict=True
    ):
        above = np.where(np.isclose(drawn, seen), 0.5, drawn > seen)
        found.append(Check(name, float(seen), *np.quantile(drawn, [0.025, 0.975]).tolist(), float(above.mean())))  # type: ignore[call-arg]
    return tuple(found)


def predictive(observed: Observed, replicas: np.ndarray) -> dict[str, Any]:
    """What the plot of the check shows."""
    drawn = observed.view(replicas)
    low, high = np.quantile(drawn, [0.025, 0.975], axis=0)
    rows = {"row": np.array(observed.rows), "along": observed.along, "observed": observed.view(observed.observed)}
    return rows | {"low": low, "mean": drawn.mean(axis=0), "high": high, "axes": observed.axes}


def doubts(observed: Observed, posterior: Posterior, found: tuple[Check, ...]) -> Iterator[str]:
    """Warnings that the model or a prior is at odds with the observations."""
    for check in found:
        if not _UNLIKELY <= check.p_value <= 1 - _UNLIKELY:
            yield (
                f"the model does not reproduce the observations' {check.name.lower()}: {check.observed:.3g}, "
                f"against {check.low:.3g} to {check.high:.3g}"
            )
    logs = posterior.draws(observed.site, "log_likelihood").mean(axis=0)
    if len(worst := np.flatnonzero(logs < _IMPOSSIBLE)):
        listed = ", ".join(str(observed.rows[k]) for k in worst[np.argsort(logs[worst])][:5])
        yield f"{len(worst)} row(s) are all but impossible under the model, and may govern it; check row {listed}"
    for name, scores in _scores(observed.priors, posterior).items():
        if abs(scores.mean()) > _FAR:
            yield (
                f"{name} ended {abs(scores.mean()):.1f} standard deviations from its prior's centre, so the prior "
                f"holds it back; check the observations' units, or widen calibration.priors.{name}"
            )


def beyond_reach(observed: Observed, posterior: Posterior) -> str:
    """Why the posterior cannot be trusted, if it has left the table of the likelihood."""
    for name, scores in _scores(observed.priors, posterior).items():
        if np.mean(np.abs(scores) > observed.reach) > 0.01:
            return f"{name} has left the range over which the likelihood was computed; widen calibration.priors.{name}"
    return ""


def identifiability(priors: Mapping[str, Prior], posterior: Posterior) -> tuple[str, ...]:
    """From the principal axes of the posterior, in logarithms and in units of the priors' spread."""
    scores = _scores(priors, posterior)
    if not scores:
        return ()
    names, table = list(scores), np.array(list(scores.values()))
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(table)))
    kept = np.sqrt(np.maximum(variances, 0))
    is_unmoved = np.abs(table.mean(axis=1)) < 1
    if kept[0] > _LOOSE and is_unmoved.all():
        return ("The observations say little: the posterior is much like the prior.",)
    notes, loose = [], axes[:, kept > _LOOSE]
    projection = loose @ loose.T  # on the directions that are hardly learned
    free = np.diag(projection)  # each parameter's share in them
    for name, part, unmoved in zip(names, free, is_unmoved, strict=True):
        if part > 0.9 and unmoved:
            notes.append(f"The observations say little about {name}: its posterior is much like its prior.")
    tied = np.flatnonzero((free > 0.1) & (free <= 0.9))
    if len(tied) > 1:
        first, second = max(combinations(tied, 2), key=lambda pair: abs(projection[pair]))
        how = "over" if projection[first, second] > 0 else "times"
        notes.append(
            f"The observations fix only a combination, roughly {names[first]} {how} {names[second]}, and not each "
            f"alone: moving together, they keep {min(kept[-1], 1):.0%} of the priors' spread."
        )
    return tuple(notes)


def _scores(priors: Mapping[str, Prior], posterior: Posterior) -> dict[str, np.ndarray]:
    return {
        name: np.log(posterior.draws(name) / prior.median) / prior.log_std
        for name, prior in priors.items()
        if prior.log_std is not None
    }
