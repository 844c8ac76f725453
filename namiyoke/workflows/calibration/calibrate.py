"""From a case and its observations to a posterior, to how well that predicts, and to the risk before and after."""

import json
import os
import warnings
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from namiyoke.cases.keys import changed
from namiyoke.errors import CaseError, ConvergenceWarning, ValidityWarning
from namiyoke.files.dates import ORDERS
from namiyoke.files.records import Record, RecordSource
from namiyoke.inference.bayes.nuts import Effort
from namiyoke.inference.bayes.posterior import Posterior
from namiyoke.probability.estimate import Estimate
from namiyoke.runtime.stopping import Progress, Stop
from namiyoke.runtime.timing import stopwatch
from namiyoke.studies.calibration import Calibration, Observed
from namiyoke.studies.cases import CaseSource, load_case
from namiyoke.studies.observations import Observations
from namiyoke.studies.registry import choose, study_of
from namiyoke.studies.storm_record import StormRecord
from namiyoke.workflows.averaged_risk import Uncertain, mixed
from namiyoke.workflows.calibration import prediction, review, sampling
from namiyoke.workflows.calibration.record import Declustering, storms_of
from namiyoke.workflows.calibration.result import CalibrationResult, Update
from namiyoke.workflows.fit.study import check_ranges, texts
from namiyoke.workflows.posteriors import calibration_of, draws_of, with_structures
from namiyoke.workflows.run import checked, prepare

_REPLICAS = 400
_PRIOR_COV = 0.05  # the risk over a weak prior spans decades, and is not worth more digits


def calibrate(
    case: CaseSource,
    observations: Observations,
    *,
    record: RecordSource | Record | None = None,
    predict: Observations | None = None,
    threshold: float | None = None,
    separation: float = 48.0,
    keep: str | Iterable[str] = (),
    drop: str | Iterable[str] = (),
    dates: str | None = None,
    seed: int = 0,
    chains: int = 4,
    warmup: int = 500,
    draws: int = 1000,
    target_cov: float = 0.02,
    progress: Progress | None = None,
) -> CalibrationResult:
    """Learn a case's uncertain parameters from observations by Bayesian updating, and check how well they predict.

    The posterior is sampled by NUTS, or by independence Metropolis-Hastings where storms went unsurveyed or a surveyed
    structure has variables of its own. Each series, section or caisson is then left out in turn and predicted.

    Args:
        case: The path of a case file, its tables as a dictionary, or a loaded case.
        observations: The path of a table, a data frame, or columns by their names.
        record: The waves between the surveys of a dated log: anything that `read_record` takes or gives.
        predict: New observations. They are predicted, and not learned from.
        threshold: Above which the record has a storm. By default as in `fit`, or lower if the case's storms are.
        separation: The hours below the threshold that end a storm.
        keep: As in `fit`, like `drop`: they overrule the record's quality control.
        drop: The times, days or spans whose readings are removed from the record. They are then gaps.
        dates: "dmy", "mdy" or "ymd", where the dates of the log or of the record do not show their own order.
        seed: The same seed gives the same result.
        chains: At least two. If they do not converge, `converged` is false and it warns.
        warmup: The steps that tune each chain.
        draws: Those that are kept of each chain.
        target_cov: The coefficient of variation of each risk over the posterior.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The parameters, the checks, and the risks before and after. Give it, or the file that its `posterior` saves, to
        `run`.

    References:
        Hoffman and Gelman (2014), Journal of Machine Learning Research 15, 1593-1623.
    """
    loaded, effort = load_case(case), Effort(chains, warmup, draws)
    calibration = calibration_of(loaded)
    method, budget = next(iter(study_of(loaded).methods(loaded).items()))
    seed, stop = checked(seed, target_cov, budget, progress)
    with stopwatch() as seconds:
        options = Declustering(threshold, separation, texts(keep), texts(drop))
        storms, steps, notes = _storms(loaded, calibration, record, options, dates)
        prepared = prepare(calibration.with_priors(loaded))
        observed = calibration.observed(prepared, observations, seed, stop.part(0, 3).progress, storms)
        new = None if predict is None else calibration.observed(prepared, predict, seed, None, storms)
        if new is not None:
            prediction.check_predictable(new, observed, _name(predict))
        if storms and not any(part.is_dated for part in (observed, new) if part):
            raise CaseError(f"--record: {_name(observations)} has no column date, so the record would not be used")
        case = changed(prepared.case, {f"calibration.{key}": value for key, value in observed.settings.items()})

        with ThreadPoolExecutor(1) as pool:  # the study's estimators compile while the sampler does
            given = pool.submit(study_of(case).solve, prepared, method, seed, Stop(stop.target_cov, stop.budget))
            fit = sampling.fit(observed, seed, effort)
            posterior = with_structures(_with_replicas(fit, observed, seed), observed, fit.sites, seed)
            left_out = prediction.cross_validated(observed, fit, seed, effort)
            predicted = None if new is None else prediction.predicted(new, observed, fit, seed)
        updates, risk_notes, fault = _updates(prepared, given.result(), posterior, method, seed, stop)

    replicas = posterior.draws(observed.site, "posterior_predictive")
    checks, doubt = review.checks(observed, replicas), review.beyond_reach(observed, posterior)
    about = {"study": case.study, "case": json.dumps(case.to_dict()), "observations": _name(observations)}
    doubts = review.doubts(observed, posterior, checks, left_out, predicted)
    notes += [*observed.warnings, *(new.warnings if new else ()), *doubts, *risk_notes]
    if posterior.divergences and posterior.converged:
        notes.append(f"{posterior.divergences} draw(s) diverged, too few to doubt the chains")
    for message in notes:
        warnings.warn(message, ValidityWarning, stacklevel=2)
    if reason := posterior.reason or doubt or fault:
        warnings.warn(reason, ConvergenceWarning, stacklevel=2)
    return CalibrationResult(
        parameters={name: posterior.parameters[name] for name in observed.priors if name in posterior.parameters}
        | posterior.parameters,
        divergences=posterior.divergences,
        identifiability=review.identifiability(
            {name: prior for name, prior in observed.priors.items() if name not in calibration.hyperparameters},
            posterior,
        ),
        findings=tuple(review.findings(observed, posterior, left_out, predicted)),
        checks=checks,
        cross_validation=left_out,
        prediction=predicted,
        risks=updates,
        predictive=review.predictive(observed, replicas),
        observations=about["observations"],
        method=fit.method,
        seed=seed,
        converged=not reason,
        reason=reason,
        warnings=(*prepared.warnings, *notes),
        steps=(*steps, *observed.steps),
        seconds=seconds,
        case=case,
        posterior=replace(posterior, about={**posterior.about, **about, "doubt": doubt}),
    )


def _name(observations: Observations) -> str:
    return Path(observations).name if isinstance(observations, str | os.PathLike) else "observations"


def _storms(
    case: Any, calibration: Calibration, record: Any, options: Declustering, dates: str | None
) -> tuple[StormRecord | None, list[str], list[str]]:
    """Those of the record if there is one, how they were found, and the warnings."""
    if record is None:
        if given := [name for name in ("threshold", "keep", "drop") if getattr(options, name)]:
            raise CaseError(f"--{given[0]}: it is of a wave record, so give --record too")
        return None, [], []
    if not calibration.takes_record:
        raise CaseError(f"--record: the {case.study} study has no surveys of structures, so it takes no wave record")
    check_ranges(threshold=(options.threshold, 0, 90), separation=(options.separation, 0, 8766))
    rate = attrgetter(calibration.rate_key)(case) if calibration.rate_key else None
    return storms_of(record, case, rate, options, dates and choose("--dates", dates, list(ORDERS)))


def _with_replicas(fit: sampling.Fit, observed: Observed, seed: int) -> Posterior:
    """With its observations and their replicas, where the model's site is a factor and cannot draw them."""
    groups = dict(fit.posterior.groups) | {"constant_data": {"row": np.array(observed.rows)}}
    if observed.replicate:
        chains, draws = groups["sample_stats"]["diverging"].shape
        some = np.arange(chains * draws).reshape(chains, draws)[:, :: max(chains * draws // _REPLICAS, 1)]
        replicas = sampling.replicas(observed, {name: x[some.ravel()] for name, x in fit.sites.items()}, seed)
        groups |= {
            "posterior_predictive": {observed.site: replicas.reshape(*some.shape, -1)},
            "observed_data": {observed.site: observed.observed},
        }
    return replace(fit.posterior, groups=groups)


def _updates(
    prepared: Any, given: Any, posterior: Posterior, method: str, seed: int, stop: Stop
) -> tuple[tuple[Update, ...], list[str], str]:
    """The risks beside those as `given`, the warnings, and why the risk over the posterior cannot be trusted."""
    assert stop.target_cov is not None
    case, means, notes, fault = prepared.case, {}, [], ""
    for stage, (group, target) in enumerate(
        (("prior", max(stop.target_cov, _PRIOR_COV)), ("posterior", stop.target_cov))
    ):
        part = Stop(target, stop.budget, stop.part(stage + 1, 3).progress)
        try:
            uncertain = Uncertain.around_the_mean(draws_of(case, posterior, group, seed))
            result, found, _ = mixed(prepared, uncertain, method, seed, part, is_brief=True)
        except CaseError as error:
            reason = f"the study cannot run at one of the draws: {error}"
        else:
            reason = result.reason
            means[group] = {name: e.with_chain_error(posterior.effective_size(group)) for name, e in found.items()}
            if group == "posterior":
                notes += [*result.warnings, *result.beyond_the_model()]
        if reason and group == "posterior":
            fault = f"in the risk over the posterior, {reason}"
        elif reason:
            notes.append(f"in the risk over the prior, {reason}")
    updates = (
        Update(
            name,
            Estimate(e.value, e.std_error, e.interval),
            *(means.get(g, {}).get(name) for g in ("prior", "posterior")),
        )
        for name, e in study_of(case).averaging().risks(given)
    )
    return tuple(updates), notes, fault
