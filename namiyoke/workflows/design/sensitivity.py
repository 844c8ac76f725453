"""How a lifetime's risks respond to every input of its case."""

import math
import warnings
from dataclasses import dataclass, field

import jax
import numpy as np

from namiyoke.arrays import STATIC
from namiyoke.cases.sea_tables import LifetimeCase
from namiyoke.errors import ConvergenceWarning, ValidityWarning
from namiyoke.probability.estimate import Estimate, student
from namiyoke.runtime.stopping import Progress
from namiyoke.runtime.timing import stopwatch
from namiyoke.studies.cases import CaseSource, load_case, study_of
from namiyoke.studies.result import Listing, StudyResult, provenance
from namiyoke.studies.sliding.design_point import FailingStorm, failing_storm
from namiyoke.studies.sliding.smooth import Smooth as SmoothSliding
from namiyoke.studies.smooth import BATCHES, Gradient, smooth
from namiyoke.workflows.design.inputs import inputs, model_jacobian
from namiyoke.workflows.run import checked, prepare

_QUOTED = {"friction": "+0.689", "wave_accuracy": "-0.704"}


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
    design_points: tuple[FailingStorm, ...]
    """For a sliding case, the most likely way to pass each limit."""

    def heading(self) -> list[str]:
        return [point.describe() for point in self.design_points]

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
            rows = [
                (name, *(f"{point.alpha[name] + 0:+.3f}" for point in points), _QUOTED.get(name, ""))
                for name in points[0].alpha
            ]
            headings = (
                "Alpha at the design point",
                *(f"{point.limit:g} m" for point in points),
                "Nagao's force balance",
            )
            tables.append(Listing(headings, [*rows, ("beta of a storm", *(f"{p.beta:.3f}" for p in points), "2.4")]))
        return tables


def sensitivity(
    case: CaseSource,
    *,
    seed: int = 0,
    target_cov: float = 0.01,
    design_points: bool = True,
    progress: Progress | None = None,
) -> SensitivityResult:
    """Differentiate each lifetime risk of a `sliding`, `armor` or `stability` case with respect to all its inputs.

    The width, the crest and the mass are inputs like any other: a section that the case sizes is not sized again. A
    finer `target_cov` also makes the derivatives finer. A sliding case also gets its `design_points`.
    """
    loaded = load_case(case)
    if not isinstance(loaded, LifetimeCase):
        hint = "; `run` gives its elasticities" * (loaded.study == "reef")
        raise loaded.fault("study", f"a {loaded.study} case has no lifetime risk{hint}")
    method, budget = next(iter(study_of(loaded).methods(loaded).items()))
    seed, stop = checked(seed, target_cov, budget, None)
    with stopwatch() as seconds:
        prepared = prepare(loaded)
        frozen, given = smooth(prepared, seed, stop), inputs(prepared.case)
        for message in frozen.warnings:
            warnings.warn(message, ValidityWarning, stacklevel=2)
        jacobian, risks = model_jacobian(frozen.build, prepared.case), []
        for index, (name, risk) in enumerate(frozen.risks):
            slopes = _by_input(frozen.gradient(index), jacobian, given) * (1 if risk.cov < 0.5 else math.nan)
            derivative = dict(zip(given, map(mean_of_batches, slopes.T), strict=True))
            elasticity = {key: _elasticity(derivative[key], value, risk) for key, value in given.items()}
            risks.append(Sensitivity(risk.value, risk.std_error, risk.interval, name, elasticity, derivative))
            if progress:
                progress((index + 1) / len(frozen.risks))
        points: list[FailingStorm] = []
        if design_points and isinstance(frozen, SmoothSliding):
            points = [failing_storm(frozen, index) for index in range(len(risks) - 1)]
    lost = [risk.name for risk in risks if any(math.isnan(item.value) for item in risk.derivative.values())]
    faults = [f"{name} is known too roughly to be differentiated" for name in lost]
    faults += [f"no design point was found for {point.limit:g} m" for point in points if math.isnan(point.beta)]
    if reason := frozen.fault or next(iter(faults), ""):
        warnings.warn(reason, ConvergenceWarning, stacklevel=2)
    return SensitivityResult(
        **provenance(prepared.case, method, seed, stop, frozen.samples, reason),
        seconds=seconds,
        warnings=(*prepared.warnings, *frozen.warnings),
        inputs=given,
        risks=tuple(risks),
        design_points=tuple(points),
    )


def _by_input(gradient: Gradient, jacobian: np.ndarray, given: dict[str, float]) -> np.ndarray:
    """Shape (batches, inputs). The lifetime and the rate also act through the number of storms."""
    flat = np.hstack([np.reshape(leaf, (BATCHES, -1)) for leaf in jax.tree.leaves(gradient.model)])
    storms = {"lifetime": given["waves.rate"], "waves.rate": given["lifetime"]}
    return flat @ jacobian + np.outer(gradient.storms, [storms.get(key, 0.0) for key in given])


def mean_of_batches(batches: np.ndarray) -> Estimate:
    """Of a number of either sign."""
    error = batches.std(ddof=1) / math.sqrt(len(batches))
    return student(batches.mean(), error, len(batches) - 1, floor=-math.inf, ceiling=math.inf)


def _elasticity(derivative: Estimate, value: float, risk: Estimate) -> Estimate:
    scale = value / (risk.value or math.nan)
    error = abs(scale) * math.hypot(derivative.std_error, derivative.value * risk.cov)
    return student(scale * derivative.value, error, BATCHES - 1, floor=-math.inf, ceiling=math.inf)
