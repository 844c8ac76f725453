"""The reef study."""

from collections.abc import Callable, Iterator
from typing import Any

from jax import Array

from namiyoke.cases.keys import changed
from namiyoke.models.reef import force_balance, three_spheres
from namiyoke.plotting.plot import Plot
from namiyoke.probability.estimate import Estimate
from namiyoke.probability.lifetime import Event
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.assumptions import SAMPLING
from namiyoke.studies.averaging import Averaging
from namiyoke.studies.calibration import Calibration
from namiyoke.studies.derivatives import Derivatives
from namiyoke.studies.reef import estimation
from namiyoke.studies.reef.case import ReefCase
from namiyoke.studies.reef.estimation import Prepared
from namiyoke.studies.reef.movement import THREE_SPHERES
from namiyoke.studies.reef.result import ReefResult, label
from namiyoke.studies.sizing import Gap, Plan, gap
from namiyoke.studies.study import BuiltIn


class ReefStudy(BuiltIn[ReefCase]):
    """Whether a stone of a submerged reef moves."""

    name, schema, size, unit, headline = "reef", ReefCase, "stone.diameter.mean", ReefResult.UNIT, ("movement_",)
    assumptions = (
        "Stones are spheres, whose diameter and resistance are independent (Araki, Fujiwara and Deguchi). The drag "
        "acts at the given velocity, and the flow's inertia is neglected. A stone that lifts off counts as moved.",
        SAMPLING,
    )

    def prepare(self, case: ReefCase) -> Prepared:
        return estimation.prepare(case)

    def solve(self, prepared: Prepared, method: str, seed: int, stop: Stop) -> ReefResult:
        return estimation.solve(prepared, method, seed, stop)

    def methods(self, case: ReefCase) -> dict[str, int]:
        """Each with its budget of stones, over all the velocities."""
        if case.reef.model == THREE_SPHERES:
            return {"importance": 2_000_000, "crude": 2_000_000}
        return {"quadrature": 10_000_000, "importance": 10_000_000, "crude": 100_000_000}

    def case_model(self, prepared: Prepared) -> Callable[..., Array]:
        """One stone: its margin, by default at the case's first velocity."""

        def margin(velocity: float = prepared.case.flow.velocity[0]) -> Array:
            if prepared.law == THREE_SPHERES:
                return three_spheres(prepared.reef, velocity)
            return force_balance(prepared.reef, velocity, law=prepared.law)

        return margin

    def parameters(self, case: ReefCase) -> Prepared:
        return self.prepare(case)

    def model(self, parameters: Prepared) -> Event:
        return Event(self.case_model(parameters))

    def derivatives(self, prepared: Prepared, seed: int, stop: Stop) -> Derivatives:
        raise prepared.case.fault("study", "a reef case has no lifetime risk; `run` gives its elasticities")

    def plan(self, case: Any, seed: int, stop: Stop) -> Plan:
        """The diameter's mean is sized, and its spread keeps its share of that."""
        diameter, most = case.stone.diameter, case.target.probability
        velocity = case.target.velocity or max(case.flow.velocity)

        def gaps(prepared: Prepared, seed: int, stop: Stop) -> tuple[list[Gap], int]:
            result = self.solve(prepared, next(iter(self.methods(case))), seed, stop)
            (moved,) = result.movement
            mean, std = moved.elasticity["diameter_mean"], moved.elasticity["diameter_std"]
            slope = Estimate(mean.value + std.value, mean.std_error + std.std_error, mean.interval)
            return [gap(label(velocity), moved, most, lambda: slope)._replace(slope=lambda: slope)], result.samples

        def at(size: float) -> Any:
            stone = {self.size: size, "stone.diameter.std": size * diameter.std / diameter.mean}
            return changed(case, stone | {"flow.velocity": [velocity]})

        return Plan("diameter", diameter.mean, 1000.0, at, gaps, {label(velocity): most})

    def averaging(self) -> Averaging:
        from namiyoke.studies.reef.averaging import ReefAveraging

        return ReefAveraging()

    def calibration(self) -> Calibration:
        from namiyoke.studies.reef.calibration import FromTests

        return FromTests()

    def section(self, case: ReefCase) -> Iterator[Plot]:
        from namiyoke.studies.reef import plots

        return plots.of_section(case)

    def plots(self, result: ReefResult) -> Iterator[Plot]:
        from namiyoke.studies.reef import plots

        return plots.of_result(result)


STUDY = ReefStudy()
