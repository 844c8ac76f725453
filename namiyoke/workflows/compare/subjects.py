"""What an experiment is run on: a problem or a case, each with its own samplers and reference value."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from namiyoke.errors import CaseError
from namiyoke.inference.automatic import failure_probability
from namiyoke.inference.design_point_sampling import importance_sampling, line_sampling
from namiyoke.probability.estimate import Estimate
from namiyoke.probability.problem import Problem
from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.cross_entropy import cross_entropy
from namiyoke.sampling.evaluation import require_concrete
from namiyoke.sampling.monte_carlo import monte_carlo, repeat_crude
from namiyoke.sampling.quasi_monte_carlo import quasi_monte_carlo
from namiyoke.sampling.subset import subset_simulation
from namiyoke.studies.cases import CaseSource, load_case
from namiyoke.studies.registry import study_of
from namiyoke.studies.result import Probabilities
from namiyoke.workflows.compare.runs import Repeats, Run, as_run, one_by_one, plugged, together
from namiyoke.workflows.run import prepare

_REFERENCE_COV = 0.002
_COSTLY_COV = 0.01  # for a black box, where the above would take 25 times the calls
_PROBLEM_SAMPLERS = (quasi_monte_carlo, importance_sampling, cross_entropy, subset_simulation, line_sampling)


class Subject(NamedTuple):
    """A problem or a case."""

    given: Any
    """What a user's sampler is called with."""
    name: str
    unit: str
    """Of work."""
    samplers: dict[str, Repeats]
    """The built-in ones. "crude" is among them."""
    defaults: list[str]
    reference: Callable[[int, bool], tuple[Probabilities, str]]
    """A seed, and whether precision is wanted, to the probabilities and why they cannot be trusted."""


def of_problem(problem: Problem) -> Subject:
    """Its reference is `failure_probability`."""
    require_concrete(problem, "compare")
    costly = problem.ledger is not None
    crude = plugged(monte_carlo, problem) if costly else together(partial(repeat_crude, problem))
    samplers = {"crude": crude} | {sampler.__name__: plugged(sampler, problem) for sampler in _PROBLEM_SAMPLERS}
    defaults = list(samplers)
    samplers |= {monte_carlo.__name__: crude, failure_probability.__name__: plugged(failure_probability, problem)}

    def reference(seed: int, precise: bool) -> tuple[Probabilities, str]:
        if not precise:
            return Probabilities("", [""], []), ""
        result = failure_probability(
            problem, seed=seed, target_cov=_COSTLY_COV if costly else _REFERENCE_COV, samples=3 * 10**7
        )
        return Probabilities("", [""], [Estimate(result.pf, result.std_error, result.interval)]), result.reason

    return Subject(problem, "", "model calls", samplers, defaults, reference)


def of_case(source: CaseSource) -> Subject:
    """Its reference is its study's default method."""
    case = load_case(source)
    study = study_of(case)
    methods = study.methods(case)
    if "crude" not in methods:
        raise CaseError(f"study: a {case.study} case has one method, so there is nothing to compare")
    prepared = prepare(case)

    def runner(ready: Any, method: str) -> Repeats:
        def run(seed: int, budget: int) -> Run:
            stop = Stop(None, budget, trace=[])
            return as_run(study.solve(ready, method, seed, stop), budget)._replace(trace=stop.trace or ())

        return one_by_one(run)

    samplers = {method: runner(prepared, method) for method in methods}
    samplers |= {name: runner(*variant) for name, variant in study.variants(prepared).items()}

    def reference(seed: int, precise: bool) -> tuple[Probabilities, str]:
        method, budget = next(iter(methods.items()))
        result = study.solve(prepared, method, seed, Stop(_REFERENCE_COV, budget) if precise else Stop(None, 1000))
        return result.probabilities(), result.reason * precise

    defaults = ["crude", *(method for method in methods if method not in ("crude", *study.approximations))]
    return Subject(case, case.name, study.unit, samplers, defaults, reference)
