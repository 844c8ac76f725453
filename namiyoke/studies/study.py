"""`Study`: all that the workflows know of a structure."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any, Generic, TypeVar

import numpy as np

from namiyoke.cases.keys import changed
from namiyoke.cases.schema import Case, nearest
from namiyoke.cases.template import template_of
from namiyoke.plotting.plot import Plot
from namiyoke.probability.lifetime import Event, Lifetime
from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.lifetime import estimators
from namiyoke.sampling.lifetime.two_stage import why_not_two_stage
from namiyoke.studies.averaging import Averaging
from namiyoke.studies.calibration import Calibration
from namiyoke.studies.derivatives import Derivatives
from namiyoke.studies.generic import declaration
from namiyoke.studies.generic.derivatives import LifetimeDerivatives
from namiyoke.studies.generic.result import ANY_FAILURE, result_of
from namiyoke.studies.generic.survey import Survey
from namiyoke.studies.observations import Column
from namiyoke.studies.sizing import Plan, SectionPlan, pathwise_gaps

CaseT = TypeVar("CaseT", bound=Case)


class Study(Generic[CaseT]):
    """A kind of structure. Subclass it, give it a `name`, a `schema` and a `model`, and `register` it.

    It then has `init`, `run`, `batch`, `compare`, `sensitivity` and the report. With a `size` it has `design`. With
    a `survey`, or with `learned`, `columns` and `observe`, it has `calibrate`.

    The members down to `observe` are the public interface. Those below it are how the built-in studies bring their own
    estimators, results and plots, and may change between releases.
    """

    name: str
    """The value of the key `study` in its cases."""
    schema: type[CaseT]
    """Of its cases: a subclass of `StudyCase`."""
    size: str = ""
    """The dotted key of the positive number that `design` finds."""
    greater_is_safer: bool = True
    """Of the size. It is false for one such as a spacing or a slope."""
    learned: Mapping[str, str] = {}
    """The positive numbers that `calibrate` learns: a name for each, and its dotted key."""
    columns: Sequence[Column] = ()
    """Of its table of observations."""
    survey: Survey | None = None
    """Which effect owners survey, and what they know of the storms. `calibrate` then needs no `observe`."""
    assumptions: Sequence[str] = ()
    """What a reader of its report must know of the model."""

    def complete(self, case: CaseT) -> CaseT:
        """Work out what a case leaves open, such as a size by the usual rule, and give a copy that has it."""
        return case

    def check(self, case: CaseT) -> Iterable[str]:
        """Warnings of where a completed case is outside the model's range. Raise `case.fault` to refuse one."""
        return ()

    def parameters(self, case: CaseT) -> Any:
        """All that `model` needs, as a pytree of numbers, arrays and tables. By default it is the case itself.

        Its real numbers are traced by JAX in `model`, so work that needs plain Python or SciPy belongs here.
        """
        return case

    def model(self, parameters: Any) -> Lifetime | Event:
        """The declaration, from which every estimator and derivative is built."""
        raise NotImplementedError(f"the study {self.name} must define model(self, parameters)")

    def observe(self, parameters: Any, rows: Mapping[str, np.ndarray]) -> None:
        """The NumPyro model of the observations. It samples one site, with `obs=` a value for each of the `rows`."""
        raise NotImplementedError(f"the study {self.name} must define observe(self, parameters, rows)")

    unit: str = "samples"
    """What its budgets count."""
    headline: tuple[str, ...] = ("failure_probability", "exceedance_")
    """How the names of the main columns of a batch start."""
    unlisted: tuple[str, ...] = ("modes", "storms_in_life")
    """The keys of its result that are not columns of a batch."""
    approximations: tuple[str, ...] = ()
    """Its methods that do not sample, which `compare` runs only when asked."""

    def template(self) -> str:
        """A commented case file to start from."""
        ending = "\n# For `design`: the greatest probability of any failure.\n# [target]\n# probability = 0.01"
        return template_of(self.name, self.schema, ending if self.size else "")

    def prepare(self, case: CaseT) -> Any:
        """The case made ready for `solve`: an object with the completed `case` and its `warnings`."""
        completed = self.complete(case)
        if not isinstance(completed, self.schema):
            raise TypeError(f"{self.name}: complete must return a case; got {type(completed).__name__}")
        notes = self.check(completed) or ()
        notes = (notes,) if isinstance(notes, str) else tuple(notes)
        return declaration.declared(self.model, self.parameters(completed), completed, notes)

    def methods(self, case: CaseT) -> dict[str, int]:
        """Those that can take the case, the default first, each with its budget."""
        return estimators.budgets(self.prepare(case).simulator)

    def refusal(self, case: CaseT, method: str) -> str:
        """Why one of the study's methods cannot take this case, or empty."""
        return why_not_two_stage(self.prepare(case).simulator) if method == "two-stage" else ""

    def solve(self, prepared: Any, method: str, seed: int, stop: Stop) -> Any:
        """Run one of the `methods`, and give a `StudyResult`."""
        return result_of(prepared, self._estimates(prepared, method, seed, stop), method, seed, stop)

    def case_model(self, prepared: Any) -> Callable[..., Any]:
        """The NumPyro model, which returns the margin."""
        return (
            self.model(self.parameters(prepared.case)) if prepared.is_event else prepared.simulator.lifetime
        ).margins

    def identity(self, case: CaseT) -> dict[str, str]:
        """What a checkpoint must share with a run besides its case, for a user's model may have been edited since."""
        return {"model": declaration.digest(self.prepare(case).simulator)}

    def variants(self, prepared: Any) -> dict[str, tuple[Any, str]]:
        """More samplers for `compare`, by name: each a prepared case with other settings, and the method to run."""
        return {}

    def derivatives(self, prepared: Any, seed: int, stop: Stop) -> Derivatives:
        """Run the default method, and freeze random numbers on which its risks can be differentiated."""
        found = self._estimates(prepared, "importance", seed, stop)
        result = result_of(prepared, found, "importance", seed, stop)
        found = found._replace(fault=result.reason)
        return LifetimeDerivatives(prepared.case, self.parameters, prepared.simulator, found, result.rows(), seed, stop)

    def plan(self, case: Any, seed: int, stop: Stop) -> Plan | SectionPlan:
        """The design problem of a case that has a `target`."""
        prepared = self.prepare(case)
        # A limit may follow from the size, so a goal is named by its mode alone.
        labels = {name: f"P(failure by {name})" for name in prepared.simulator.lifetime.effects}
        last_limits = [index for index, limit in enumerate(prepared.simulator.limits) if limit.governs]
        renamed = dict(zip(last_limits, labels.values(), strict=True))
        for name in case.target.modes.keys() - labels.keys():
            hint = f"; did you mean {guess}?" if (guess := nearest(name, list(labels))) else ""
            raise case.fault(f"target.modes.{name}", f"unknown mode; must be one of: {', '.join(labels)}{hint}")
        goals = {labels[name]: most for name, most in case.target.modes.items()}
        if case.target.probability:
            label = ANY_FAILURE if len(labels) > 1 else next(iter(labels.values()))
            goals[label] = min(case.target.probability, goals.get(label, 1.0))
        start = attrgetter(self.size)(prepared.case)
        if not isinstance(start, float) or start <= 0:
            raise case.fault(self.size, f"found {start!r}; design needs a positive real number to start from")
        return Plan(
            variable=self.size.rpartition(".")[2],
            start=start,
            reach=1000.0,
            at=lambda size: changed(case, {self.size: size}),
            gaps=pathwise_gaps(self.derivatives, self.size, goals, renamed),
            goals=goals,
            renamed=renamed,
        )

    def near(self, prepared: Any, frozen: Any) -> Any:
        """A prepared case in a search, with whatever the `derivatives` at the step before (if any) can spare it."""
        return prepared

    def calibration(self) -> Calibration | None:
        """How it learns from observations, if it does."""
        if not self.learned and self.survey is None:
            return None
        from namiyoke.studies.generic.calibration import DeclaredCalibration

        return DeclaredCalibration(self)

    def averaging(self) -> Averaging:
        """How its result is averaged over a posterior or a wave climate."""
        return Averaging()

    def section(self, case: CaseT) -> Iterator[Plot]:
        """The drawing of the structure, if it has one."""
        return iter(())

    def plots(self, result: Any) -> Iterator[Plot]:
        """Those of a result of `solve`."""
        from namiyoke.studies.generic import plots

        return plots.of_result(result)

    def _estimates(self, prepared: Any, method: str, seed: int, stop: Stop) -> estimators.Estimates:
        try:
            return estimators.METHODS[method](prepared.simulator, seed, stop)
        except FloatingPointError as error:
            raise prepared.case.fault("study", str(error)) from None


class BuiltIn(Study[CaseT]):
    """One of the package's own studies. It has its own estimators, and a test ties them to its declaration."""

    unlisted: tuple[str, ...] = ()

    def refusal(self, case: CaseT, method: str) -> str:
        return ""

    def identity(self, case: CaseT) -> dict[str, str]:
        return {}
