"""A study's result as the mean over draws of its parameters, each of which holds for a whole lifetime."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np

from namiyoke.cases.keys import changed
from namiyoke.cases.schema import dotted
from namiyoke.errors import CaseError
from namiyoke.inference.bayes.averaging import MOST_RUNS, Averaged, average
from namiyoke.inference.bayes.posterior import Posterior, load_posterior
from namiyoke.probability.estimate import UNKNOWN, Estimate
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.calibration import Calibration
from namiyoke.studies.registry import study_of
from namiyoke.studies.result import plain, shortfall

PosteriorSource: TypeAlias = str | os.PathLike[str] | Posterior | Any
"""A posterior, the result of `calibrate`, or the file or folder that it wrote."""

_EACH = 0.05  # the coefficient of variation of one draw's run


class Mixed(NamedTuple):
    """The mean over the draws."""

    result: Any
    risks: dict[str, Averaged]
    draws: int
    """How many were run."""


def calibration_of(case: Any) -> Calibration:
    """That of the case's study. Raises `CaseError` if it has none."""
    calibration = study_of(case).calibration()
    if calibration is None:
        raise case.fault(
            "study", f"a {case.study} case has nothing to calibrate; `fit` gives distributions from a record"
        )
    return calibration


def posterior_for(case: Any, source: PosteriorSource | None) -> Posterior | None:
    """The posterior, if it is of the case's study."""
    if source is None:
        return None
    stored = isinstance(source, str | os.PathLike)
    posterior = load_posterior(str(source)) if stored else getattr(source, "posterior", source)
    if not isinstance(posterior, Posterior):
        raise CaseError(f"posterior: found a {type(source).__name__}; must be what calibrate gives, or its file")
    if (found := posterior.about.get("study")) != case.study:
        what = f"the {found} study" if found else "a model of your own, for which there is `Posterior.average`"
        raise CaseError(f"{source if stored else 'posterior'}: is of {what}, and the case is of the {case.study} study")
    return posterior


def draws_of(case: Any, posterior: Posterior, group: str, seed: int) -> dict[str, np.ndarray]:
    """The parameters that the case's study takes from the posterior, or from the prior."""
    calibration = calibration_of(case)
    sites = {name: posterior.draws(name, group) for name in posterior.groups[group]}
    sites = dict(calibration.lifetime_draws(sites, seed))
    return {name: sites[name] for name in calibration.keys if name in sites}


def mixed(prepared: Any, draws: Mapping[str, np.ndarray], method: str, seed: int, stop: Stop) -> Mixed:
    """The section stays as the case sized it. What is not an estimate is that at the mean parameters."""
    case = prepared.case
    calibration = calibration_of(case)
    keys, table = [calibration.keys[name] for name in draws], np.column_stack(list(draws.values()))

    def at(values: np.ndarray) -> Any:
        return study_of(case).prepare(changed(case, dict(zip(keys, values.tolist(), strict=True))))

    def plainly(prepared: Any, seed: int, stop: Stop) -> Any:
        return study_of(case).solve(prepared, method, seed, stop)

    central = plainly(at(table.mean(axis=0)), seed, Stop(_EACH, max(stop.budget // 64, 1000)))
    solve, budget = calibration.solver(central, method, seed) or (plainly, central.samples)
    estimates = _estimates(central)
    named = {label: _place(item, estimates) for label, item in calibration.risks(central)}
    pursued = [_place(item, estimates) for item in central.probabilities().estimates]
    usual = np.array([estimates[k].value for k in pursued])

    def evaluate(row: int, seed: int) -> list[Estimate]:
        for more in (1, 16):  # a method that must refine its rule at this draw needs a greater budget
            result = solve(at(table[row]), seed, Stop(None, more * max(budget, 1000)))
            found = [replace(e, std_error=0.0) if e.interval == UNKNOWN.interval else e for e in _estimates(result)]
            # A fault at a draw that hardly adds to the mean does no harm.
            faulty = result.reason and all(found[k].value > least / 10 for k, least in zip(pursued, usual, strict=True))
            if not faulty:
                break
        return [*found, Estimate(float(bool(faulty)), 0.0, (0.0, 1.0))]

    most = min(max(stop.budget // max(budget, 1), 64), MOST_RUNS)
    (*means, faults), count = average(evaluate, table, pursued, seed, Stop(stop.target_cov, most, stop.progress))
    new = (
        replace(old, value=e.value, std_error=e.std_error, interval=e.interval)
        for old, e in zip(estimates, means, strict=True)
    )
    result = jax.tree.map(lambda leaf: next(new) if _is_estimate(leaf) else leaf, central, is_leaf=_is_estimate)

    risks = {label: means[k] for label, k in named.items()}
    aimed = [(label, risks[label]) for label, k in named.items() if k in pursued and risks[label].std_error]
    reason = shortfall(aimed, stop, f"{count:,} draws") if aimed else ""
    if faults.value > 0.02 or any(math.isnan(item.value) for item in risks.values()):
        reason = f"the method {method} failed at some of the draws" + f": {central.reason}" * bool(central.reason)
    rough = tuple(f"{label}: {item.reason}" for label, item in risks.items() if item.reason)
    result = replace(
        result,
        case=case,
        target_cov=stop.target_cov,
        samples=central.samples + count * budget * bool(central.samples),
        converged=not reason,
        reason=reason,
        warnings=(*central.warnings, *rough),
        steps=(f"the mean over {len(table):,} draws of {', '.join(draws)}, from runs at {count} of them",),
    )
    return Mixed(result, risks, count)


def solve_over(prepared: Any, posterior: Posterior, method: str, seed: int, stop: Stop) -> Any:
    """The study's own result, with every estimate a mean over the posterior."""
    draws, calibration = draws_of(prepared.case, posterior, "posterior", seed), calibration_of(prepared.case)
    result, risks, count = mixed(prepared, draws, method, seed, stop)
    result = calibration.completed(prepared, draws, result, seed, replace(stop, progress=None))
    root = math.sqrt(max(posterior.effective_size(), 1))
    spans = [{"name": name, "low": e.low, "high": e.high, "chain_error": e.sd / root} for name, e in risks.items()]
    about = plain(
        {
            "parameters": posterior.parameters,
            "keys": [calibration.keys[name] for name in draws],
            "draws": count,
            "risks": spans,
        }
    )
    reason = (
        f"in the posterior, {doubt}" if (doubt := posterior.reason or posterior.about.get("doubt")) else result.reason
    )
    notes = (*result.warnings, *_differences(prepared.case, posterior, about["keys"]))
    return replace(result, posterior=about, warnings=notes, converged=not reason, reason=reason)


def _differences(case: Any, posterior: Posterior, learned: list[str]) -> Iterator[str]:
    """Warnings about keys that are not as they were in the calibration, and on which its meaning rests."""
    then, now = dotted(json.loads(posterior.about.get("case", "{}"))), dotted(case.to_dict())
    for key in sorted(now.keys() & then.keys()):
        if now[key] != then[key] and key in learned:
            yield f"{key}: the case's {now[key]} is not used, for the posterior replaces it"
        elif now[key] != then[key] and key.startswith(calibration_of(case).form) and not key.endswith(".drawn"):
            yield f"{key}: found {now[key]}, and the posterior was learned with {then[key]}; calibrate again"


def _is_estimate(node: Any) -> bool:
    return isinstance(node, Estimate)


def _estimates(result: Any) -> list[Estimate]:
    return [leaf for leaf in jax.tree.leaves(result, is_leaf=_is_estimate) if _is_estimate(leaf)]


def _place(item: Estimate, estimates: list[Estimate]) -> int:
    return next(index for index, other in enumerate(estimates) if other is item)
