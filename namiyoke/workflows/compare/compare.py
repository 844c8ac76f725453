"""Samplers side by side, on a problem or a case."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from namiyoke.cases.identity import case_identity
from namiyoke.errors import CaseError, ConvergenceWarning
from namiyoke.probability.estimate import Estimate, exact
from namiyoke.probability.problem import Problem, with_true_shapes
from namiyoke.runtime.checkpoints import Checkpoint, Folder, checkpointed
from namiyoke.runtime.chunks import JOURNAL, using
from namiyoke.runtime.stopping import Progress, check_count
from namiyoke.runtime.streams import Stream, check_seed, generator, stream_key
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.monte_carlo import monte_carlo
from namiyoke.studies.cases import CaseSource, choose
from namiyoke.workflows.compare.runs import Repeats, Run, plugged
from namiyoke.workflows.compare.subjects import Subject, of_case, of_problem
from namiyoke.workflows.compare.summary import summarise
from namiyoke.workflows.run import FEWEST_SAMPLES

COMPARISON_VERSION = 1
MOST_REPEATS = 100_000
BUDGETS = (4096, 16384, 65536)

Sampler: TypeAlias = str | Callable[..., Any]


def compare(
    subject: Problem | CaseSource,
    samplers: Sequence[Sampler] | Mapping[str, Sampler] | None = None,
    *,
    budgets: Iterable[int] = BUDGETS,
    repeats: int = 20,
    seed: int = 0,
    reference: float | Estimate | Sequence[float | Estimate] | None = None,
    tolerance: float = 0.03,
    checkpoint: Folder = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Run each sampler `repeats` times at each budget, and measure its error and its cost.

    For a model with a `black_box`, the work of every sampler is the calls that it really made, and `rank` orders the
    samplers by the calls that they need.

    Args:
        subject: A problem, or a case.
        samplers: Each is the name of a built-in one, or a function `sampler(subject, seed=…, samples=…)` that returns
            `(pf, std_error)`, `(pf, std_error, calls)` or a result of this package. One that takes a JAX `key` in place
            of `seed` is vmapped over the repeats. A dictionary gives them names.
        budgets: The work that each run may do.
        repeats: The runs of each sampler at each budget.
        seed: It alone fixes the result, but for the times.
        reference: The true value, or an `Estimate` of it. Without it, one is computed to 0.2% (1% for a black box).
        tolerance: The relative error that counts as settled.
        checkpoint: A folder in which finished runs are kept. An interrupted comparison resumes from them.
        progress: Told now and then what share of the work is done.

    Returns:
        A dataset by sampler and budget. Each variable says what it is in its `long_name`.
    """
    try:
        seed, repeats = check_seed(seed), check_count("repeats", repeats, 1, MOST_REPEATS)
        least = 1 if isinstance(subject, Problem) else FEWEST_SAMPLES
        ladder = sorted({check_count("each budget", budget, least) for budget in np.ravel(_listed(budgets)).tolist()})
    except ValueError as error:
        raise CaseError(str(error)) from None
    if not ladder or not 0 < tolerance < 1:
        raise CaseError("tolerance must be above 0 and below 1" if ladder else "budgets is empty")
    ready = of_problem(subject) if isinstance(subject, Problem) else of_case(subject)
    runners = _runners(ready, ready.defaults if samplers is None else samplers)
    reference_seed, *seeds = (int(stream_key(seed, Stream.REPEATS, index)[0]) for index in range(repeats + 1))

    identity = {
        "case": None if checkpoint is None else _identity(ready),
        "list of samplers": list(runners),
        "budgets": ladder,
        "seed or repeats": seeds,
    }
    with warnings.catch_warnings(), checkpointed(checkpoint, command="compare", **identity) as kept:
        warnings.simplefilter("ignore", ConvergenceWarning)  # the dataset's `converged` tells of them
        with using(JOURNAL, None):
            compared, doubt = ready.reference(reference_seed, reference is None)
        truth = _truth(reference, compared.estimates, len(compared.labels), doubt)
        runs = _run_all(runners, seeds, ladder, len(compared.labels), kept, progress)
        if (whole := len(next(iter(runs.values())))) < len(ladder):
            ladder, doubt = ladder[:whole], f"interrupted after the budget of {ladder[whole - 1]:,}"
        baseline = runs["crude"][-1] if runners.get("crude") is ready.samplers["crude"] else None
        timed = 64 if isinstance(subject, Problem) and subject.ledger is not None else 2**16
        baseline = baseline or list(ready.samplers["crude"](seeds[:3], min(ladder[-1], timed)))
    if doubt:
        warnings.warn(
            doubt if doubt.startswith("interrupted") else f"the reference value is not certain: {doubt}",
            ConvergenceWarning,
            stacklevel=2,
        )

    per_call = sum(run.seconds for run in baseline) / sum(run.calls for run in baseline)
    dataset = summarise(runs, ladder, truth, crude_cost=compared.cost, crude_seconds=per_call, tolerance=tolerance)
    dataset.attrs.update(
        version=COMPARISON_VERSION, name=ready.name, unit=ready.unit, seed=str(seed), tolerance=tolerance, doubt=doubt
    )
    if not compared.axis:
        return dataset.squeeze("probability")
    return dataset.assign_coords(probability=list(compared.labels)).rename(probability=compared.axis)


def _listed(items: Any) -> list[Any]:
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


def _runners(subject: Subject, samplers: Sequence[Sampler] | Mapping[str, Sampler]) -> dict[str, Repeats]:
    named = list(samplers.items()) if isinstance(samplers, Mapping) else [(_name(s), s) for s in _listed(samplers)]
    labels = [str(label) for label, _ in named]
    if not labels:
        raise CaseError("samplers is empty")
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise CaseError(f"two samplers are called {twice[0]!r}; give each once, or name them in a dictionary")
    runners = {}
    for label, (_, sampler) in zip(labels, named, strict=True):
        if sampler is monte_carlo and isinstance(subject.given, Problem):
            runners[label] = subject.samplers["crude"]
        elif callable(sampler):
            runners[label] = plugged(sampler, subject.given)
        else:
            runners[label] = subject.samplers[choose("sampler", sampler, list(subject.samplers))]
    return runners


def _name(sampler: Any) -> str:
    return getattr(getattr(sampler, "func", sampler), "__name__", str(sampler))


def _truth(given: Any, computed: Sequence[Any], count: int, doubt: str) -> tuple[np.ndarray, np.ndarray]:
    listed = computed if given is None else _listed(given.tolist() if hasattr(given, "tolist") else given)
    estimates = [item if isinstance(item, Estimate) else exact(item) for item in listed]
    values, errors = np.array([(item.value, item.std_error) for item in estimates]).reshape(-1, 2).T
    uncertain = (values > 0) & (values < 1)
    if given is not None and (len(values) != count or not uncertain.all()):
        raise CaseError(f"reference: found {values.tolist()}; must be {count} value(s) above 0 and below 1")
    if not uncertain.any():
        raise CaseError(f"every probability came out as 0 or 1, so there is nothing to compare. {doubt}".strip())
    return np.where(uncertain, values, np.nan), errors


def _identity(subject: Subject) -> Any:
    """A case's tables, or a problem's margin at a few points."""
    if not isinstance(subject.given, Problem):
        return case_identity(subject.given)
    points = generator(0).standard_normal((8, subject.given.dimension))
    return [f"{margin:.8g}" for margin in with_true_shapes(subject.given, lambda: Evaluator(subject.given)(points))]


def _run_all(
    runners: Mapping[str, Repeats],
    seeds: Sequence[int],
    ladder: Sequence[int],
    count: int,
    kept: Checkpoint,
    progress: Progress | None,
) -> dict[str, list[list[Run]]]:
    """The cheapest first, so that a fault in any sampler shows early. An interruption leaves the whole budgets."""
    jobs = [
        (label, rung, some)
        for rung in range(len(ladder))
        for label, runner in runners.items()
        for some in ([seeds] if getattr(runner, "vmapped", False) else [[seed] for seed in seeds])
    ]
    runs: dict[str, list[list[Run]]] = {label: [[] for _ in ladder] for label in runners}
    done, total = 0, len(runners) * len(seeds) * sum(ladder)
    for found, (label, rung, some) in zip(
        kept.tasks(partial(_run_job, runners, ladder, count), jobs), jobs, strict=False
    ):
        runs[label][rung] += map(Run.from_list, found)
        done += len(some) * ladder[rung]
        if progress:
            progress(done / total)
    whole = min(sum(len(repeats) == len(seeds) for repeats in rungs) for rungs in runs.values())
    if not whole:
        raise KeyboardInterrupt
    return {label: rungs[:whole] for label, rungs in runs.items()}


def _run_job(runners: Mapping[str, Repeats], ladder: Sequence[int], count: int, job: Any) -> list[Any]:
    label, rung, seeds = job
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            runs = list(runners[label](seeds, ladder[rung]))
        if len(runs[0].values) != count:
            raise ValueError(f"the sampler gave {len(runs[0].values)} estimate(s), where {count} are compared")
    except Exception as error:
        error.add_note(f"in the sampler {label!r}, at a budget of {ladder[rung]:,}")
        raise
    return [run.to_list() for run in runs]
