"""A study as one call."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from namiyoke.cases.identity import case_identity
from namiyoke.cases.schema import Case
from namiyoke.errors import CaseError, ConvergenceWarning, ValidityWarning
from namiyoke.runtime.checkpoints import Folder, checkpointed
from namiyoke.runtime.stopping import INTERRUPTED, Progress, Stop, check_count, check_target
from namiyoke.runtime.streams import check_seed
from namiyoke.runtime.timing import stopwatch
from namiyoke.studies.cases import CaseSource, load_case
from namiyoke.studies.registry import choose, study_of
from namiyoke.studies.result import plain
from namiyoke.workflows.averaged_risk import solve_over
from namiyoke.workflows.climate import Climate, ClimateSource, case_with, climate_for
from namiyoke.workflows.posteriors import PosteriorSource, posterior_for
from namiyoke.workflows.structure_risk import solve_structure

FEWEST_SAMPLES = 1000


def run(
    case: CaseSource,
    *,
    method: str | None = None,
    seed: int = 0,
    target_cov: float = 0.01,
    max_samples: int | None = None,
    posterior: PosteriorSource | None = None,
    structure: str | None = None,
    waves: ClimateSource | None = None,
    checkpoint: Folder = None,
    progress: Progress | None = None,
) -> Any:
    """Run the study that a case describes, and give that study's result.

    Args:
        case: The path of a case file, its tables as a dictionary, or a loaded case.
        method: One of the study's. By default, its first.
        seed: The same seed gives the same result.
        target_cov: It stops when every probability has a coefficient of variation of at most this.
        max_samples: The budget. If it is spent first, `converged` is false and it warns.
        posterior: From `calibrate`, or its file. Each estimate is then the mean over it.
        structure: The name of one that the posterior has surveys of. The result is then its risk over the case's
            `lifetime` from now, from its present state and with its own factors; `structure["new"]` is a new one's.
        waves: From `fit`, or its fit.json. It replaces the case's distribution and rate, and the steepness if it has
            one. Each estimate is the mean over its draws, and `climate["risks"]` has the 95% intervals.
        checkpoint: A folder in which a long run keeps its finished parts, and from which it resumes.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The estimates with their standard errors. `plots` and `write_report` take it.
    """
    climate = climate_for(waves)
    loaded = case_with(case, climate)
    options = Options(method, seed, target_cov, max_samples, posterior_for(loaded, posterior), climate, structure)
    model = study_of(loaded).identity(loaded) if checkpoint else {}
    with checkpointed(checkpoint, command="run", case=case_identity(loaded), **model, **options.identity()):
        result = solved(loaded, options, progress, _announce)
    if result.reason:
        warnings.warn(result.reason, ConvergenceWarning, stacklevel=2)
    return result


@dataclass(frozen=True)
class Options:
    """Those of `run`."""

    method: str | None
    seed: int
    target_cov: float
    max_samples: int | None
    posterior: Any = None
    waves: Climate | None = None
    structure: str | None = None

    def __post_init__(self) -> None:
        checked(self.seed, self.target_cov, FEWEST_SAMPLES if self.max_samples is None else self.max_samples, None)

    @property
    def is_averaged(self) -> bool:
        """Whether the estimates are means over draws."""
        return self.posterior is not None or (self.waves is not None and self.waves.draws is not None)

    def identity(self) -> dict[str, Any]:
        """What a checkpoint must share with them."""
        drawn = {
            "posterior": self.posterior and self.posterior.parameters,
            "waves": self.waves and self.waves.identity(),
        }
        return plain(vars(self) | drawn)


def solved(case: Case, options: Options, progress: Progress | None, announce: Callable[[str], None]) -> Any:
    """`run` for a loaded case. Its warnings go to `announce`, as soon as each is known."""
    study = study_of(case)
    methods = study.methods(case)
    if options.method is not None and (why := study.refusal(case, options.method)):
        raise CaseError(f"method: {options.method} cannot take this case, for {why}; use {' or '.join(methods)}")
    method = choose("method", next(iter(methods)) if options.method is None else options.method, list(methods))
    seed, stop = checked(options.seed, options.target_cov, options.max_samples or methods[method], progress)
    with stopwatch() as seconds:
        prepared = study.prepare(case)
        for message in prepared.warnings:
            announce(message)
        if options.structure is not None:
            result = solve_structure(prepared, options.structure, options.posterior, options.waves, method, seed, stop)
        elif options.posterior is None and options.waves is None:
            result = study.solve(prepared, method, seed, stop)
        else:
            result = solve_over(prepared, options.posterior, options.waves, method, seed, stop)
    result = replace(result, warnings=(*result.warnings, *result.beyond_the_model()))
    for message in result.warnings:
        announce(message)
    if INTERRUPTED.is_set():
        result = replace(result, converged=False, reason=f"interrupted; {result.reason or 'it may be incomplete'}")
    return replace(result, seconds=seconds, warnings=(*prepared.warnings, *result.warnings))


def _announce(message: str) -> None:
    warnings.warn(message, ValidityWarning, stacklevel=4)


def case_model(case: CaseSource) -> Callable[..., Any]:
    """The generative NumPyro model of a case, for `Predictive`, `condition` and `Problem`.

    Args:
        case: The path of a case file, its tables as a dictionary, or a loaded case.

    Returns:
        A model that returns the margin, or several by name. Its one optional argument is the limit (`sliding`,
        `armor`), the width (`stability`), the velocity (`reef`) or the total effect (`combination`). For any other
        study it is `Lifetime.margins`.
    """
    loaded = load_case(case)
    return study_of(loaded).case_model(prepare(loaded))


def checked(seed: int, target_cov: float, budget: int, progress: Progress | None) -> tuple[int, Stop]:
    """The options that every study takes. Raises `CaseError` for a bad one."""
    try:
        budget = check_count("max_samples", budget, FEWEST_SAMPLES)
        return check_seed(seed), Stop(check_target(target_cov), budget, progress)
    except ValueError as error:
        raise CaseError(str(error)) from None


def prepare(case: Case) -> Any:
    """The case made ready for its study, with a warning for each input that is outside its range."""
    prepared = study_of(case).prepare(case)
    for message in prepared.warnings:
        warnings.warn(message, ValidityWarning, stacklevel=3)
    return prepared
