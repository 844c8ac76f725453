"""A study's result as the mean over draws of its parameters, each of which holds for a whole lifetime.

The draws are those of a posterior, of a fitted wave climate, or of both.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from namiyoke.cases.keys import changed
from namiyoke.inference.bayes.averaging import MOST_RUNS, Averaged, average
from namiyoke.inference.bayes.posterior import Posterior
from namiyoke.probability.estimate import UNKNOWN, Estimate
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream, generator
from namiyoke.studies.averaging import Draws, Solver
from namiyoke.studies.registry import study_of
from namiyoke.studies.result import plain, shortfall
from namiyoke.workflows.climate import Climate
from namiyoke.workflows.posteriors import differences, draws_of

_EACH = 0.05  # the coefficient of variation of one draw's run


class Uncertain(NamedTuple):
    """Some of a case's parameters."""

    draws: Draws
    central: Mapping[str, Any]
    """The values at which whatever is not an estimate is worked out. A key with no draws keeps its value here."""
    coordinates: np.ndarray
    """A row for each draw, of numbers in which the risks are smooth."""
    is_nearly_linear: bool = False
    """Whether a risk's index β is nearly a function of one linear combination of them, so that fewer runs will do."""

    @classmethod
    def around_the_mean(cls, draws: Draws) -> "Uncertain":
        """Those of a posterior."""
        table = np.column_stack(list(draws.values()))
        return cls(draws, dict(zip(draws, table.mean(axis=0).tolist(), strict=True)), table)

    def paired(self, other: "Uncertain", seed: int) -> "Uncertain":
        """With independent others. There are as many draws as the larger set has."""
        count, rng = max(len(self.coordinates), len(other.coordinates)), generator(seed, Stream.POSTERIOR_ROWS)
        parts = [(part, rng.permutation(count) % len(part.coordinates)) for part in (self, other)]
        return Uncertain(
            {key: values[rows] for part, rows in parts for key, values in part.draws.items()},
            {**self.central, **other.central},
            np.hstack([part.coordinates[rows] for part, rows in parts]),
        )


class Mixed(NamedTuple):
    """The mean over the draws."""

    result: Any
    risks: dict[str, Averaged]
    draws: int
    """How many were run."""


def solve_over(
    prepared: Any, posterior: Posterior | None, climate: Climate | None, method: str, seed: int, stop: Stop
) -> Any:
    """The study's own result, with every estimate a mean over the posterior and over the climate."""
    case, study, parts = prepared.case, study_of(prepared.case), []
    if posterior is not None:
        parts.append(Uncertain.around_the_mean(learned := draws_of(case, posterior, "posterior", seed)))
    if climate is not None and climate.draws is not None:
        parts.append(Uncertain(*climate.for_case(case), is_nearly_linear=True))
    if parts:
        uncertain = parts[0] if len(parts) == 1 else parts[0].paired(parts[1], seed)
        result, risks, count = mixed(prepared, uncertain, method, seed, stop)
        result = study.averaging().completed(prepared, uncertain.draws, result, seed, replace(stop, progress=None))
    else:
        result, risks, count = study.solve(prepared, method, seed, stop), {}, 0

    def spans(error: str, size: float) -> list[dict[str, Any]]:
        root = math.sqrt(max(size, 1))
        return [{"name": name, "low": e.low, "high": e.high, error: e.sd / root} for name, e in risks.items()]

    reason = result.reason
    if climate is not None:
        about = climate.described(case) | {"draws": count, "risks": spans("draws_error", climate.effective_size)}
        result = replace(result, climate=plain(about), warnings=(*result.warnings, *climate.warnings))
        reason = f"in the fit of the waves, {climate.doubt}" if climate.doubt else reason
    if posterior is not None:
        about = {"parameters": posterior.parameters, "keys": list(learned), "draws": count}
        about["risks"] = spans("chain_error", posterior.effective_size())
        notes = (*result.warnings, *differences(case, posterior, learned))
        result = replace(result, posterior=plain(about), warnings=notes)
        if doubt := posterior.reason or posterior.about.get("doubt"):
            reason = f"in the posterior, {doubt}"
    return replace(result, converged=not reason, reason=reason)


def mixed(prepared: Any, uncertain: Uncertain, method: str, seed: int, stop: Stop) -> Mixed:
    """The section stays as the case sized it. What is not an estimate is that at the central parameters."""
    case, study = prepared.case, study_of(prepared.case)
    averaging, centre = study.averaging(), changed(case, uncertain.central)

    def plainly(prepared: Any, seed: int, stop: Stop) -> Any:
        return study.solve(prepared, method, seed, stop)

    central = plainly(study.prepare(centre), seed, Stop(_EACH, max(stop.budget // 64, 1000)))
    solve, budget = averaging.solver(Solver(plainly, max(central.samples, 1000)), central, method, seed)
    estimates = _estimates(central)
    named = {label: _place(item, estimates) for label, item in averaging.risks(central)}
    pursued = [_place(item, estimates) for item in central.probabilities().estimates]
    usual = np.array([estimates[k].value for k in pursued])

    def evaluate(row: int, seed: int) -> list[Estimate]:
        drawn = study.prepare(changed(centre, {key: float(values[row]) for key, values in uncertain.draws.items()}))
        for more in (1, 16):  # a method that must refine its rule at this draw needs a greater budget
            result = solve(drawn, seed, Stop(None, more * budget))
            found = [replace(e, std_error=0.0) if e.interval == UNKNOWN.interval else e for e in _estimates(result)]
            # A fault at a draw that hardly adds to the mean does no harm.
            faulty = result.reason and all(found[k].value > least / 10 for k, least in zip(pursued, usual, strict=True))
            if not faulty:
                break
        return [*found, Estimate(float(bool(faulty)), 0.0, (0.0, 1.0))]

    most = min(max(stop.budget // budget, 64), MOST_RUNS)
    (*means, faults), count = average(
        evaluate,
        uncertain.coordinates,
        pursued,
        seed,
        Stop(stop.target_cov, most, stop.progress),
        lean=uncertain.is_nearly_linear,
    )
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
    drawn = f"{len(uncertain.coordinates):,} draws of {', '.join(uncertain.draws)}"
    result = replace(
        result,
        case=case,
        target_cov=stop.target_cov,
        samples=central.samples + count * budget * bool(central.samples),
        converged=not reason,
        reason=reason,
        warnings=(*central.warnings, *rough),
        steps=(f"the mean over {drawn}, from runs at {count} of them",),
    )
    return Mixed(result, risks, count)


def _is_estimate(node: Any) -> bool:
    return isinstance(node, Estimate)


def _estimates(result: Any) -> list[Estimate]:
    return [leaf for leaf in jax.tree.leaves(result, is_leaf=_is_estimate) if _is_estimate(leaf)]


def _place(item: Estimate, estimates: list[Estimate]) -> int:
    return next(index for index, other in enumerate(estimates) if other is item)
