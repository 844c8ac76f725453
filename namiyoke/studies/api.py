"""A study as one call.

Each study has a module `study` with:

- `methods(case)`, each name with its default budget, the default method first;
- `RESULT`, the class of its result;
- `prepare(case)`, which works out what the case leaves open, into an object with `case` and `warnings`;
- `solve(prepared, method, seed, stop)`, which gives a `StudyResult`;
- `model(prepared)`, its NumPyro model.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import Any

from namiyoke.errors import CaseError, ConvergenceWarning, ValidityWarning
from namiyoke.sampling.stopping import Progress, Stop, check_count, check_target
from namiyoke.sampling.streams import check_seed
from namiyoke.studies.cases import CaseSource, choose, load_case
from namiyoke.studies.schema import Case
from namiyoke.studies.timing import stopwatch

FEWEST_SAMPLES = 1000


def run(
    case: CaseSource,
    *,
    method: str | None = None,
    seed: int = 0,
    target_cov: float = 0.01,
    max_samples: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Run the study that a case describes, and give that study's result.

    `case` is the path of a case file, its tables as a dictionary, or a loaded case. It stops when every probability
    has a coefficient of variation of at most `target_cov`, or after `max_samples`; then `converged` is false and it
    warns. `progress` is called now and then with the share of the work that is done.
    """
    loaded = load_case(case)
    study = study_of(loaded)
    methods = study.methods(loaded)
    method = choose("method", next(iter(methods)) if method is None else method, list(methods))
    seed, stop = checked(seed, target_cov, methods[method] if max_samples is None else max_samples, progress)
    with stopwatch() as seconds:
        prepared = prepare(loaded)
        result = study.solve(prepared, method, seed, stop)
    for message in result.warnings:
        warnings.warn(message, ValidityWarning, stacklevel=2)
    if result.reason:
        warnings.warn(result.reason, ConvergenceWarning, stacklevel=2)
    return replace(result, seconds=seconds, warnings=(*prepared.warnings, *result.warnings))


def case_model(case: CaseSource) -> Callable[..., Any]:
    """The case's NumPyro model, for `Predictive`, `condition` and `Problem`. It returns the margin.

    Its one optional argument is the limit (`sliding`, `armor`), the width (`stability`), the velocity (`reef`) or the
    total effect (`combination`).
    """
    loaded = load_case(case)
    return study_of(loaded).model(prepare(loaded))


def checked(seed: int, target_cov: float, budget: int, progress: Progress | None) -> tuple[int, Stop]:
    """The options that every study takes. Raises `CaseError` for a bad one."""
    try:
        budget = check_count("max_samples", budget, FEWEST_SAMPLES)
        return check_seed(seed), Stop(check_target(target_cov), budget, progress)
    except ValueError as error:
        raise CaseError(str(error)) from None


def study_of(case: Case) -> ModuleType:
    """The module that runs the case."""
    return import_module(f"namiyoke.studies.{case.study}.study")


def prepare(case: Case) -> Any:
    """The case made ready for its study, with a warning for each input that is outside its range."""
    prepared = study_of(case).prepare(case)
    for message in prepared.warnings:
        warnings.warn(message, ValidityWarning, stacklevel=3)
    return prepared
