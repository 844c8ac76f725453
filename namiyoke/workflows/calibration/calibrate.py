"""From a case and its observations to a posterior, and to the risk before and after."""

import json
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from namiyoke.cases.keys import changed, drawn_once
from namiyoke.errors import CaseError, ConvergenceWarning, ValidityWarning
from namiyoke.inference.bayes.nuts import Effort, run_nuts
from namiyoke.inference.bayes.posterior import Posterior
from namiyoke.probability.estimate import Estimate
from namiyoke.runtime.stopping import Progress, Stop
from namiyoke.runtime.timing import stopwatch
from namiyoke.studies.calibration import Observed
from namiyoke.studies.cases import CaseSource, load_case
from namiyoke.studies.observations import Observations
from namiyoke.studies.registry import study_of
from namiyoke.workflows.averaged_risk import Uncertain, mixed
from namiyoke.workflows.calibration import review
from namiyoke.workflows.calibration.result import CalibrationResult, Update
from namiyoke.workflows.posteriors import calibration_of, draws_of
from namiyoke.workflows.run import checked, prepare

_REPLICAS = 400
_PRIOR_COV = 0.05  # the risk over a weak prior spans decades, and is not worth more digits


def calibrate(
    case: CaseSource,
    observations: Observations,
    *,
    seed: int = 0,
    chains: int = 4,
    warmup: int = 500,
    draws: int = 1000,
    target_cov: float = 0.02,
    progress: Progress | None = None,
) -> CalibrationResult:
    """Learn the case's uncertain parameters from `observations`: a table's path, or columns by their names.

    `target_cov` is that of each risk over the posterior. If the chains do not converge, `converged` is false and it
    warns. Give the result, or the file that its `posterior` saves, to `run`.
    """
    loaded, effort = load_case(case), Effort(chains, warmup, draws)
    calibration = calibration_of(loaded)
    method, budget = next(iter(study_of(loaded).methods(loaded).items()))
    seed, stop = checked(seed, target_cov, budget, progress)
    with stopwatch() as seconds:
        prepared = prepare(calibration.with_priors(loaded))
        observed = calibration.observed(prepared, observations, seed, stop.part(0, 3).progress)
        case = changed(prepared.case, {f"calibration.{key}": value for key, value in observed.settings.items()})
        posterior = _with_replicas(
            run_nuts(observed.model, observed.data, seed, effort, labels=observed.labels), observed
        )
        updates, notes, fault = _updates(prepared, posterior, method, seed, stop)

    replicas = posterior.draws(observed.site, "posterior_predictive")
    checks, doubt = review.checks(observed, replicas), review.beyond_reach(observed, posterior)
    source = Path(observations).name if isinstance(observations, str | os.PathLike) else "observations"
    about = {"study": case.study, "case": json.dumps(case.to_dict()), "observations": source, "doubt": doubt}
    notes = [*review.doubts(observed, posterior, checks), *notes]
    if once := [name for name in drawn_once(case) if case.gives(f"uncertainty.{name}.drawn")]:
        notes.append(
            f"{', '.join(once)} is drawn once in the risks, but the likelihood takes each row as another structure's; "
            "several rows of one structure make the posterior too narrow"
        )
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
        checks=checks,
        risks=updates,
        predictive=review.predictive(observed, replicas),
        observations=source,
        seed=seed,
        converged=not reason,
        reason=reason,
        warnings=(*prepared.warnings, *notes),
        steps=tuple(observed.steps),
        seconds=seconds,
        case=case,
        posterior=replace(posterior, about=about),
    )


def _with_replicas(posterior: Posterior, observed: Observed) -> Posterior:
    """With its observations and their replicas, where the model's site is a factor and cannot draw them."""
    groups = dict(posterior.groups) | {"constant_data": {"row": np.array(observed.rows)}}
    if observed.replicate:
        chains, draws = groups["sample_stats"]["diverging"].shape
        some = slice(None, None, max(chains * draws // _REPLICAS, 1))
        sites = {name: x[:, some].reshape(-1, *x.shape[2:]) for name, x in groups["posterior"].items()}
        replicas = observed.replicate(sites).reshape(chains, -1, len(observed.observed))
        groups |= {
            "posterior_predictive": {observed.site: replicas},
            "observed_data": {observed.site: observed.observed},
        }
    return replace(posterior, groups=groups)


def _updates(
    prepared: Any, posterior: Posterior, method: str, seed: int, stop: Stop
) -> tuple[tuple[Update, ...], list[str], str]:
    """The risks, the warnings, and why the risk over the posterior cannot be trusted."""
    assert stop.target_cov is not None
    case, means, notes, fault = prepared.case, {}, [], ""
    given = study_of(case).solve(prepared, method, seed, Stop(stop.target_cov, stop.budget))
    for stage, (group, target) in enumerate(
        (("prior", max(stop.target_cov, _PRIOR_COV)), ("posterior", stop.target_cov))
    ):
        part = Stop(target, stop.budget, stop.part(stage + 1, 3).progress)
        try:
            result, found, _ = mixed(
                prepared, Uncertain.around_the_mean(draws_of(case, posterior, group, seed)), method, seed, part
            )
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
