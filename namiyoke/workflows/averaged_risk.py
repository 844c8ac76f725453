"""A study's result as the mean over draws of its parameters, each of which holds for a whole lifetime.

The draws are those of a posterior, of a fitted wave climate, or of both.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from namiyoke.cases.standing import with_values
from namiyoke.inference.bayes.averaging import MOST_RUNS, Averaged, average
from namiyoke.inference.bayes.posterior import Posterior
from namiyoke.probability.estimate import UNKNOWN, Estimate
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream, generator
from namiyoke.studies.averaging import SHARED_PART, Draws, Solver, Task
from namiyoke.studies.registry import study_of
from namiyoke.studies.result import plain, shortfall
from namiyoke.workflows.climate import Climate
from namiyoke.workflows.posteriors import Surveyed, differences, draws_of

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
    def around_the_mean(cls, values: Mapping[str, Any]) -> "Uncertain":
        """Those of a posterior.

        Args:
            values: By their dotted keys: arrays of draws, and any values that all the draws share.

        Returns:
            Them, with their means as the central values.
        """
        draws = {key: value for key, value in values.items() if isinstance(value, np.ndarray)}
        table = np.column_stack(list(draws.values()) or [np.zeros(1)])
        return cls(draws, {**values, **{key: float(value.mean()) for key, value in draws.items()}}, table)

    def paired(self, other: "Uncertain", seed: int) -> "Uncertain":
        """Join them to independent others.

        Args:
            other: Those.
            seed: Of the pairing.

        Returns:
            As many draws as the larger set has.
        """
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
    prepared: Any,
    posterior: Posterior | None,
    climate: Climate | None,
    method: str,
    seed: int,
    stop: Stop,
    structure: Surveyed | None = None,
    *,
    is_brief: bool = False,
) -> Any:
    """Run a study over a posterior, a wave climate, or both.

    Args:
        prepared: The case, as its study prepares it.
        posterior: Of its parameters, or None.
        climate: Of its storms, or None.
        method: One of the study's.
        seed: Of the runs.
        stop: The target and the budget.
        structure: The surveyed one whose life from now is run. By default it is a new one.
        is_brief: Whether the `costly` parts of the study's result will not be read.

    Returns:
        The study's own result, with every estimate a mean over the draws.
    """
    case, study, parts = prepared.case, study_of(prepared.case), []
    if posterior is not None:
        learned = draws_of(case, posterior, "posterior", seed, structure)
        parts.append(Uncertain.around_the_mean(learned))
    if climate is not None and climate.draws is not None:
        parts.append(Uncertain(*climate.for_case(case), is_nearly_linear=True))
    if parts:
        uncertain = parts[0] if len(parts) == 1 else parts[0].paired(parts[1], seed)
        result, risks, count = mixed(prepared, uncertain, method, seed, stop, is_brief=is_brief)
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
        notes = (*result.warnings, *differences(case, posterior, learned, of_one=structure is not None))
        result = replace(result, posterior=plain(about), warnings=notes)
        if doubt := posterior.reason or posterior.about.get("doubt"):
            reason = f"in the posterior, {doubt}"
    return replace(result, converged=not reason, reason=reason)


def mixed(prepared: Any, uncertain: Uncertain, method: str, seed: int, stop: Stop, *, is_brief: bool) -> Mixed:
    """The mean of a study's result over draws of some of its parameters.

    Args:
        prepared: The case. Its section stays as it was sized.
        uncertain: The draws.
        method: One of the study's.
        seed: Of the runs.
        stop: The target and the budget.
        is_brief: Whether the `costly` parts of the study's result will not be read.

    Returns:
        The mean. What is not an estimate in it is that at the central parameters.
    """
    case, study = prepared.case, study_of(prepared.case)
    averaging, centre = study.averaging(), with_values(case, uncertain.central)

    def plainly(prepared: Any, seed: int, stop: Stop) -> Any:
        return study.solve(prepared, method, seed, stop)

    if not np.ptp(uncertain.coordinates, axis=0).any():  # as where the priors hold all that structures share
        result = replace(plainly(study.prepare(centre), seed, stop), case=case)
        spans = {
            name: Averaged(e.value, e.std_error, e.interval, e.value, e.value, 0.0)
            for name, e in averaging.risks(result)
        }
        return Mixed(result, spans, 1)

    central = plainly(study.prepare(centre), seed, Stop(_EACH, max(stop.budget // 64, 1000)))
    task = Task(central, method, seed, list(uncertain.draws), stop.target_cov, is_brief)
    solve, budget, shared, is_nearly_linear = averaging.solver(Solver(plainly, max(central.samples, 1000)), task)
    estimates = _estimates(central)
    named = {label: _place(item, estimates) for label, item in averaging.risks(central)}
    pursued = [_place(item, estimates) for item in central.probabilities().estimates]
    usual = np.array([estimates[k].value for k in pursued])

    def evaluate(row: int, seed: int) -> list[Estimate]:
        drawn = study.prepare(with_values(centre, {key: float(x[row]) for key, x in uncertain.draws.items()}))
        for more in (1, 16):  # a method that must refine its rule at this draw needs a greater budget
            result = solve(drawn, seed, Stop(None, more * budget))
            found = [replace(e, std_error=0.0) if e.interval == UNKNOWN.interval else e for e in _estimates(result)]
            # A fault at a draw that hardly adds to the mean does no harm.
            faulty = result.reason and all(found[k].value > least / 10 for k, least in zip(pursued, usual, strict=True))
            if not faulty:
                break
        return [*found, Estimate(float(bool(faulty)), 0.0, (0.0, 1.0))]

    most = min(max(stop.budget // budget, 64), MOST_RUNS)
    target = stop.target_cov and stop.target_cov * (1.0 if shared is None else math.sqrt(1 - SHARED_PART**2))
    (*means, faults), count = average(
        evaluate,
        uncertain.coordinates,
        pursued,
        seed,
        Stop(target, most, stop.progress),
        lean=uncertain.is_nearly_linear or is_nearly_linear,
    )
    if shared is not None:
        means = [mean.with_error(part.std_error) for mean, part in zip(means, _estimates(shared), strict=True)]
    new = (
        replace(old, value=e.value, std_error=e.std_error, interval=e.interval)
        for old, e in zip(estimates, means, strict=True)
    )
    result = jax.tree.map(lambda leaf: next(new) if _is_estimate(leaf) else leaf, central, is_leaf=_is_estimate)

    risks = {label: means[k] for label, k in named.items()}
    aimed = [(label, risks[label]) for label, k in named.items() if k in pursued and risks[label].std_error]
    reason = shortfall(aimed, stop, f"{count:,} draws") if aimed else ""
    if faults.value > 0.02 or any(math.isnan(item.value) for item in risks.values()):
        reason = f"the method {method} failed at some of the draws" + (f": {central.reason}" if central.reason else "")
    rough = tuple(f"{label}: {item.reason}" for label, item in risks.items() if item.reason)
    drawn = f"{len(uncertain.coordinates):,} draws of {', '.join(uncertain.draws)}"
    result = replace(
        result,
        case=case,
        target_cov=stop.target_cov,
        samples=central.samples + count * budget if central.samples else 0,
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
