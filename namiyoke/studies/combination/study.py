"""The combination study."""

from collections.abc import Callable, Iterator

from jax import Array

from namiyoke.models.combination import combination
from namiyoke.plotting.plot import Plot
from namiyoke.probability.lifetime import Event
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.combination import estimation
from namiyoke.studies.combination.case import CombinationCase
from namiyoke.studies.combination.estimation import Prepared
from namiyoke.studies.combination.result import CombinationResult
from namiyoke.studies.derivatives import Derivatives
from namiyoke.studies.study import BuiltIn


class CombinationStudy(BuiltIn[CombinationCase]):
    """The return value of the effect of wind and waves together."""

    name, schema, unit, headline = "combination", CombinationCase, CombinationResult.UNIT, ("return_value",)
    assumptions = (
        "A year's greatest wave height and wind speed are joined by a Gaussian copula (Nataf), which has no dependence "
        "in the far tail, and act together (Nagao 2011).",
    )

    def prepare(self, case: CombinationCase) -> Prepared:
        return estimation.prepare(case)

    def solve(self, prepared: Prepared, method: str, seed: int, stop: Stop) -> CombinationResult:
        return estimation.solve(prepared, method, seed, stop)

    def methods(self, case: CombinationCase) -> dict[str, int]:
        """With the budget of years for its sampled check."""
        return {"exact": 10_000_000}

    def case_model(self, prepared: Prepared) -> Callable[..., Array]:
        """One year: a level, by default the return value, less the total effect."""

        def margin(level: float = prepared.return_value) -> Array:
            return combination(prepared.actions, level)

        return margin

    def parameters(self, case: CombinationCase) -> Prepared:
        return self.prepare(case)

    def model(self, parameters: Prepared) -> Event:
        return Event(self.case_model(parameters))

    def derivatives(self, prepared: Prepared, seed: int, stop: Stop) -> Derivatives:
        raise prepared.case.fault("study", "a combination case has no lifetime risk")

    def plots(self, result: CombinationResult) -> Iterator[Plot]:
        from namiyoke.studies.combination import plots

        return plots.of_result(result)


STUDY = CombinationStudy()
