"""What a posterior says of itself: whether it reproduces and predicts the observations, and what they leave unfixed."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import ndtri

from namiyoke.inference.bayes.posterior import Posterior
from namiyoke.models.observed.priors import Prior
from namiyoke.studies.calibration import Observed, Sites
from namiyoke.workflows.calibration.result import Check, Prediction

_LOOSE = 0.6  # a direction that keeps this share of the prior's spread is hardly learned
_UNLIKELY = 0.005
_IMPOSSIBLE = -12.0  # a row's log-likelihood
_MOVED, _FAR = 0.95, 0.98  # the central shares of a prior beyond which its parameter is remarked on, and warned of


def checks(observed: Observed, replicas: np.ndarray) -> tuple[Check, ...]:
    """The posterior predictive check.

    Args:
        observed: The observations.
        replicas: Of them, from the posterior: shape (draws, observations).

    Returns:
        Each of their statistics, beside its replicas'.
    """
    found = []
    for (name, seen), drawn in zip(
        observed.statistics(observed.observed).items(), observed.statistics(replicas).values(), strict=True
    ):
        above = np.where(np.isclose(drawn, seen), 0.5, drawn > seen)
        found.append(Check(name, float(seen), *np.quantile(drawn, [0.025, 0.975]).tolist(), float(above.mean())))  # type: ignore[call-arg]
    return tuple(found)


def predictive(observed: Observed, replicas: np.ndarray) -> dict[str, Any]:
    """What the plot of the check shows.

    Args:
        observed: The observations.
        replicas: Of them, from the posterior.

    Returns:
        Each row beside its replicas, and how to draw them.
    """
    drawn = observed.view(replicas)
    low, high = np.quantile(drawn, [0.025, 0.975], axis=0)
    rows = {"row": np.array(observed.rows), "along": observed.along, "observed": observed.view(observed.observed)}
    style = {"axes": observed.axes, "band": observed.has_replica_band, "logarithmic_above": observed.smallest_shown}
    return rows | {"low": low, "mean": drawn.mean(axis=0), "high": high} | style


def findings(
    observed: Observed, posterior: Posterior, left_out: Prediction | None, predicted: Prediction | None
) -> Iterator[str]:
    """What a reader should take from a calibration.

    Args:
        observed: The observations.
        posterior: Theirs.
        left_out: The cross-validation.
        predicted: The prediction of new observations.

    Returns:
        Sentences.
    """
    if left_out is None:
        unit = observed.groups.unit if observed.groups else "row"
        yield f"With only one {unit}, none can be left out to see how well the model predicts."
    for found, what in ((left_out, "Leaving out each {} in turn"), (predicted, "For the new observations")):
        if found:
            yield (
                f"{what.format(found.unit)}, the {found.level:.0%} intervals held {found.coverage:.0%} of "
                f"{len(found.rows):,} rows. With the parameters fixed at their priors' means they held "
                f"{found.uncalibrated_coverage:.0%}."
            )
    yield from (f"The posterior of {moved}." for _, moved in _moved(posterior, _MOVED))


def doubts(
    observed: Observed,
    posterior: Posterior,
    found: tuple[Check, ...],
    left_out: Prediction | None,
    predicted: Prediction | None,
) -> Iterator[str]:
    """Where the model or a prior is at odds with the observations.

    Args:
        observed: The observations.
        posterior: Theirs.
        found: The posterior predictive check.
        left_out: The cross-validation.
        predicted: The prediction of new observations.

    Returns:
        Warnings.
    """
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
    for name, moved in _moved(posterior, _FAR):
        wider = f"calibration.priors.{name}" if name in observed.priors else "the priors in calibration.priors"
        yield (
            f"the posterior of {moved}. The observations contradict the case's value, and the prior may hold them "
            f"back; check their units and that the model suits them, or widen {wider}"
        )
    for prediction, what in ((left_out, "that were left out"), (predicted, "that are new")):
        if prediction and prediction.coverage < prediction.level - min(3 * prediction.std_error, 0.4):
            yield (
                f"the data contradict the model: its {prediction.level:.0%} intervals held only "
                f"{prediction.coverage:.0%} of the {len(prediction.rows):,} rows {what}, so its risks are too sure"
            )


def beyond_reach(observed: Observed, posterior: Posterior) -> str:
    """Whether the posterior has left the table of the likelihood.

    Args:
        observed: The observations.
        posterior: Theirs.

    Returns:
        Why it cannot be trusted, or empty.
    """
    for name, found in scores(observed.priors, posterior.groups["posterior"]).items():
        if np.mean(np.abs(found) > observed.reach) > 0.01:
            return f"{name} has left the range over which the likelihood was computed; widen calibration.priors.{name}"
    return ""


def identifiability(priors: Mapping[str, Prior], posterior: Posterior) -> tuple[str, ...]:
    """What the observations leave unfixed, from the posterior's principal axes in units of the priors' spread.

    Args:
        priors: Of the parameters that describe a structure.
        posterior: Theirs.

    Returns:
        Sentences.
    """
    if not (found := scores(priors, {name: posterior.draws(name) for name in priors})):
        return ()
    names, table = list(found), np.array(list(found.values()))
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


def scores(priors: Mapping[str, Prior], sites: Sites) -> dict[str, np.ndarray]:
    """Draws as the standard normal scores of their priors.

    Args:
        priors: A fixed one is left out.
        sites: The draws.

    Returns:
        A vector for each parameter.
    """
    return {
        name: np.log(np.ravel(sites[name]) / prior.median) / prior.log_std
        for name, prior in priors.items()
        if prior.log_std is not None
    }


def _moved(posterior: Posterior, share: float) -> Iterator[tuple[str, str]]:
    """The shared parameters whose posterior medians lie outside that central `share` of their priors, with words."""
    for name, found in posterior.parameters.items():
        if name in posterior.groups["posterior"] and found.prior and found.prior.sd:
            after, before = posterior.draws(name), posterior.draws(name, "prior")
            if min(after.min(), before.min()) > 0:
                after, before = np.log(after), np.log(before)
            if abs(distance := (np.median(after) - before.mean()) / before.std()) > ndtri((1 + share) / 2):
                yield (
                    name,
                    (
                        f"{name} has moved far from its prior, from {found.prior.mean:.3g} to {found.mean:.3g}, "
                        f"which is {abs(distance):.1f} of the prior's standard deviations"
                    ),
                )
