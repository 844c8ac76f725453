"""Whether the model predicts: leave-one-group-out cross-validation, and the prediction of new observations."""

import numpy as np

from namiyoke.errors import CaseError
from namiyoke.inference.bayes.leave_out import weighted_quantiles, weights_without
from namiyoke.inference.bayes.nuts import Effort
from namiyoke.models.observed.structures import OWN
from namiyoke.studies.calibration import Groups, Observed, Sites
from namiyoke.workflows.calibration.result import LEVEL, GroupCoverage, PredictedRow, Prediction
from namiyoke.workflows.calibration.review import scores
from namiyoke.workflows.calibration.sampling import Fit, fits_without, replicas

_QUANTILES = ((1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2)
_DRAWS = 1000  # that are replicated
_ENOUGH = 0.06  # the share of them that must stay effective, or else the posterior is sampled again


def cross_validated(observed: Observed, fit: Fit, seed: int, effort: Effort) -> Prediction | None:
    """Leave out each series, section or caisson in turn, and predict its observations from the others'.

    The posterior without a group is the whole one, reweighted. The groups for which that leaves too few effective
    draws are dealt into at most as many folds as there are chains, and the posterior is sampled again without each.

    Args:
        observed: The observations.
        fit: Their posterior.
        seed: Of the replicas.
        effort: Of a chain that is run again.

    Returns:
        The intervals and how often they held; or None if there is only one group.

    References:
        Vehtari, Gelman and Gabry (2017), Statistics and Computing 27(5), 1413-1432.
    """
    groups = _groups(observed)
    if len(members := {index: np.flatnonzero(groups.index == index) for index in np.unique(groups.index).tolist()}) < 2:
        return None
    some = _some(len(fit.sites[OWN]))
    sites = {name: values[some] for name, values in fit.sites.items()}
    drawn, logs = _replicas(observed, sites, seed), fit.posterior.draws(observed.site, "log_likelihood")[some]
    points = np.column_stack([np.zeros((len(drawn), 0)), *scores(observed.priors, sites).values()])
    intervals, unsettled = np.zeros((len(_QUANTILES), len(groups.index))), []
    for index, rows in members.items():
        weights = weights_without(logs[:, rows].sum(axis=1), points, sites[OWN][:, index if observed.own else 0])
        intervals[:, rows] = weighted_quantiles(drawn[:, rows], weights, _QUANTILES)
        if 1 / (weights @ weights) < _ENOUGH * len(weights):
            unsettled.append(index)

    folds = [np.isin(groups.index, unsettled[k :: effort.chains]) for k in range(min(len(unsettled), effort.chains))]
    for fold, without in zip(folds, fits_without(observed, [~fold for fold in folds], seed, effort), strict=True):
        intervals[:, fold] = _intervals(observed, without, seed)[:, fold]
    return _prediction(observed, groups, intervals, _shared(observed, sites), seed, refitted=len(unsettled))


def predicted(new: Observed, observed: Observed, fit: Fit, seed: int) -> Prediction:
    """The posterior predictive intervals of new observations. Each of their groups is one that has not been seen.

    Args:
        new: The observations to predict.
        observed: Those that were learned from.
        fit: Their posterior.
        seed: Of the replicas.

    Returns:
        The intervals and how often they held.
    """
    sites = _shared(observed, fit.sites)
    return _prediction(new, _groups(new), _intervals(new, sites, seed), sites, seed)


def check_predictable(new: Observed, observed: Observed, source: str) -> None:
    """Refuse new observations that rest on parameters which the posterior will not have.

    Args:
        new: The observations to predict.
        observed: Those that are learned from.
        source: The name of the new ones.
    """
    if missing := sorted(new.priors.keys() - observed.priors.keys()):
        raise CaseError(
            f"--predict: {source} is of another kind than the observations, which say nothing of {', '.join(missing)}"
        )


def _groups(observed: Observed) -> Groups:
    if observed.groups and observed.is_grouped:
        return observed.groups
    return Groups("row", list(map(str, observed.rows)), np.arange(len(observed.rows)))


def _some(count: int) -> np.ndarray:
    """As many draws as are replicated, evenly spread. A short posterior's are used more than once."""
    return np.arange(_DRAWS) * count // _DRAWS


def _shared(observed: Observed, sites: Sites) -> Sites:
    """Without the sites that have an entry for each group or each row, and so do not hold for others."""
    lengths = ((observed.own_shape[0],), (len(observed.rows),))
    return {name: values for name, values in sites.items() if name == OWN or values.shape[1:2] not in lengths}


def _replicas(observed: Observed, sites: Sites, seed: int) -> np.ndarray:
    return observed.as_read(replicas(observed, sites, seed, of_new_groups=True))


def _intervals(observed: Observed, sites: Sites, seed: int) -> np.ndarray:
    drawn = _replicas(observed, {name: values[_some(len(values))] for name, values in sites.items()}, seed)
    return weighted_quantiles(drawn, np.full(_DRAWS, 1 / _DRAWS), _QUANTILES)


def _held(observed: Observed, intervals: np.ndarray) -> np.ndarray:
    seen = observed.as_read(observed.observed)
    slack = 1e-9 * np.abs(seen)
    return (intervals[0] <= seen + slack) & (seen - slack <= intervals[-1])


def _prediction(
    observed: Observed, groups: Groups, intervals: np.ndarray, sites: Sites, seed: int, refitted: int = 0
) -> Prediction:
    held, counts = _held(observed, intervals), np.bincount(groups.index, minlength=len(groups.names))
    hits = np.bincount(groups.index, held, len(groups.names))
    means = {
        name: np.full(_DRAWS, median * np.exp((log_std or 0.0) ** 2 / 2))
        for name, (median, log_std) in observed.priors.items()
    }
    # The rows of one group tend to miss together, so the error is at least that of the groups' own scatter.
    between = np.sqrt(np.sum((hits - held.mean() * counts) ** 2)) / len(held)
    return Prediction(
        coverage=float(held.mean()),
        std_error=float(max(between, np.sqrt(LEVEL * (1 - LEVEL) / len(held)))),
        uncalibrated_coverage=float(_held(observed, _intervals(observed, {**sites, **means}, seed)).mean()),
        level=LEVEL,
        unit=groups.unit,
        refitted=refitted,
        groups=tuple(
            GroupCoverage(name, int(count), float(hit / count))
            for name, count, hit in zip(groups.names, counts, hits, strict=True)
            if count and groups.unit != "row"
        ),
        rows=tuple(
            PredictedRow(int(row), groups.names[index], float(seen), *map(float, interval), bool(is_held))  # type: ignore[call-arg, arg-type]
            for row, index, seen, interval, is_held in zip(
                observed.rows, groups.index, observed.observed, intervals.T, held, strict=True
            )
        ),
    )
