"""How a lifetime's risks respond to every input of its case."""

import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from namiyoke.arrays import STATIC
from namiyoke.cases.keys import inputs
from namiyoke.errors import ConvergenceWarning, ValidityWarning
from namiyoke.probability.estimate import Estimate, student
from namiyoke.runtime.stopping import Progress
from namiyoke.runtime.timing import stopwatch
from namiyoke.studies.cases import CaseSource, load_case
from namiyoke.studies.derivatives import BATCHES, mean_of_batches
from namiyoke.studies.registry import study_of
from namiyoke.studies.result import Listing, StudyResult, provenance
from namiyoke.workflows.run import checked, prepare


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Sensitivity(Estimate):
    """One risk, and its response to each input by dotted key. All are NaN if the risk could not be resolved."""

    name: str = field(metadata=STATIC)
    elasticity: dict[str, Estimate]
    """∂ln(risk)/∂ln(input): the percent by which it changes for one percent more of the input."""
    derivative: dict[str, Estimate]
    """∂(risk)/∂(input), which also serves for an input that is 0."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False, kw_only=True)
class SensitivityResult(StudyResult):
    """The sensitivities of a case, with its section held as it is."""

    COMMAND, UNIT = "sensitivity", "samples"

    inputs: dict[str, float]
    risks: tuple[Sensitivity, ...]
    design_points: tuple[Any, ...]
    """The most likely way to pass each limit, if the study finds that."""

    def heading(self) -> list[str]:
        return [point.describe() for point in self.design_points] + super().heading()

    def rows(self) -> list[tuple[str, Estimate]]:
        return [(risk.name, risk) for risk in self.risks]

    def ranked(self, risk: int = 0) -> list[str]:
        """The inputs, from the greatest elasticity of that risk to the least."""
        return sorted(self.inputs, key=lambda key: -np.nan_to_num(abs(self.risks[risk].elasticity[key].value)))

    def listings(self) -> list[Listing]:
        def cell(item: Estimate) -> str:
            return "-" if math.isnan(item.value) else f"{item.value + 0:+.2f}±{item.std_error:.2f}"

        rows = [
            (
                key.removeprefix("uncertainty.").removeprefix("caisson.materials."),
                *(cell(r.elasticity[key]) for r in self.risks),
            )
            for key in self.ranked()
        ]
        tables = [Listing(("Elasticity", *(risk.name for risk in self.risks)), rows)]
        if points := self.design_points:
            source, published = points[0].published
            rows = [
                (name, *(f"{point.alpha[name] + 0:+.3f}" for point in points), published.get(name, ""))
                for name in points[0].alpha
            ]
            rows.append(("beta of a storm", *(f"{point.beta:.3f}" for point in points), published["beta"]))
            tables.append(Listing(("Alpha at the design point", *(point.label for point in points), source), rows))
        return tables


def sensitivity(
    case: CaseSource,
    *,
    seed: int = 0,
    target_cov: float = 0.01,
    design_points: bool = True,
    progress: Progress | None = None,
) -> SensitivityResult:
    """Differentiate each lifetime risk of a case in all its inputs, pathwise and on common random numbers.

    The width, the crest and the mass are inputs like any other: a section that the case sizes is not sized again.

    Args:
        case: As in `run`.
        seed: The same seed gives the same result.
        target_cov: Of each risk. A finer one also makes the derivatives finer.
        design_points: Whether a sliding case also gets the storm that most likely passes each limit.
        progress: Called now and then with the share of the work that is done.

    Returns:
        Each risk, with its derivative and its elasticity in each input, as estimates.

    References:
        Asmussen and Glynn (2007), Stochastic Simulation.
        Hong and Liu (2010), Operations Research 58(2), 357-370.
    """
    loaded = load_case(case)
    method, budget = next(iter(study_of(loaded).methods(loaded).items()))
    seed, stop = checked(seed, target_cov, budget, None)
    with stopwatch() as seconds:
        prepared = prepare(loaded)
        frozen, given = study_of(loaded).derivatives(prepared, seed, stop), inputs(prepared.case)
        for message in frozen.warnings:
            warnings.warn(message, ValidityWarning, stacklevel=2)
        risks = []
        for index, (name, risk) in enumerate(frozen.risks):
            slopes = np.full((BATCHES, len(given)), math.nan)
            if frozen.is_resolved(index):
                slopes = frozen.slopes(index, list(given))
            derivative = dict(zip(given, map(mean_of_batches, slopes.T), strict=True))
            elasticity = {key: _elasticity(derivative[key], value, risk) for key, value in given.items()}
            risks.append(Sensitivity(risk.value, risk.std_error, risk.interval, name, elasticity, derivative))
            if progress:
                progress((index + 1) / len(frozen.risks))
        points = frozen.design_points() if design_points else ()
    lost = [risk.name for risk in risks if any(math.isnan(item.value) for item in risk.derivative.values())]
    faults = [f"{name} is known too roughly to be differentiated" for name in lost]
    faults += [f"no design point was found for {point.label}" for point in points if math.isnan(point.beta)]
    if reason := frozen.fault or next(iter(faults), ""):
        warnings.warn(reason, ConvergenceWarning, stacklevel=2)
    made = provenance(prepared.case, method, seed, stop, frozen.samples, reason)
    made["drawn_once"] = frozen.drawn_once
    return SensitivityResult(
        **made,
        seconds=seconds,
        warnings=(*prepared.warnings, *frozen.warnings),
        inputs=given,
        risks=tuple(risks),
        design_points=tuple(points),
    )


def _elasticity(derivative: Estimate, value: float, risk: Estimate) -> Estimate:
    """NaN for a risk that cannot be told from 0."""
    scale = value / risk.value if risk.cov < 0.5 else math.nan
    error = abs(scale) * math.hypot(derivative.std_error, derivative.value * risk.cov)
    return student(scale * derivative.value, error, BATCHES - 1, floor=-math.inf, ceiling=math.inf)
