"""Importance sampling and line sampling, around the design points."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from namiyoke.inference.adaptation import adapt
from namiyoke.inference.curvature import spread_at
from namiyoke.inference.design_point_search import DesignPoints, around, find_points, first_order_pf
from namiyoke.inference.exploration import explore
from namiyoke.inference.form import Point, given_points
from namiyoke.inference.form.search import STARTS
from namiyoke.probability.problem import Problem
from namiyoke.runtime.accounting import accounted
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.coverage import Survey, survey
from namiyoke.sampling.evaluation import Evaluator, calls_a_solver
from namiyoke.sampling.importance import DEFENSIVE, coverage_check, defensive_mixture, drawing, run_importance
from namiyoke.sampling.line import run_lines
from namiyoke.sampling.own_proposal import run_own_proposal
from namiyoke.sampling.proposals.exploratory import ExploratorySamples
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.sampling.proposals.pool import Pool
from namiyoke.sampling.result import Log, SamplingResult, announce, begin

_INCOMPLETE = "there are more design points than the search could list; use failure_probability or subset_simulation"


def _either(plain: Mixture, widened: list[Gaussian]) -> Mixture:
    """Half of the draws from `plain`, and half from the `widened` twins of its components."""
    return Mixture.blend((0.5, plain), (0.5, Mixture(widened, plain.shares)))


def _points(margin: Evaluator, seed: int, budget: int, name: str, given: Any) -> DesignPoints:
    """Those `given` as the argument `name`, or else those that a search finds."""
    if given is not None:
        return DesignPoints(given_points(name, given, margin.dimension))
    found = find_points(margin, generator(seed, Stream.SEARCH), budget // 3)
    if not len(found.points):
        return DesignPoints(found.points)  # plain draws, and lines in any direction, are unbiased
    return found if found.complete else found._replace(fault=found.fault or _INCOMPLETE)


def searched_proposal(log: Log, margin: Evaluator, seed: int) -> tuple[Mixture, Pool, Survey]:
    """A proposal that is fitted to what a search finds and needs no design point, with those failures and its check."""
    rng, pool = generator(seed, Stream.SEARCH), Pool(margin.dimension)
    plain = around(np.zeros((1, margin.dimension)))
    u = plain.sample(rng, margin.batch(min(500, log.stop.budget // 20)))
    pool.add(plain, len(u), u[margin(u) <= 0])
    found = explore(margin, rng, pool, log.stop.budget // 2)
    log.steps += found.steps
    proposal = plain
    if found.cover is not None and pool.probability < 0.5:
        proposal, _, _, steps = adapt(margin, rng, found, log.stop)
        log.steps += steps
    samples = [ExploratorySamples(pool.points, np.exp(pool.log_mass)), *map(ExploratorySamples.of_run, found.runs)]
    return proposal, pool, Survey(samples, found.switches)


def _sampled_from(
    log: Log, margin: Evaluator, rng: np.random.Generator, proposal: Mixture, found: Survey
) -> SamplingResult:
    draw, check = drawing(margin, proposal, rng), coverage_check(found, proposal)
    return run_importance(log, margin, draw, check=check, heaviest=1 / DEFENSIVE)


def _lines_without_gradients(log: Log, margin: Evaluator, seed: int, rng: np.random.Generator) -> SamplingResult:
    """Lines towards the mean of the failures. Each keeps its discrete variables, whose slabs a scan could step over."""
    proposal, pool, found = searched_proposal(log, margin, seed)
    mean = np.ones(margin.dimension)
    if len(pool.points):
        mean = np.average(pool.points, axis=0, weights=np.exp(pool.log_mass - pool.log_mass.max()))
    for variable in margin.problem.limit_state.not_smooth:
        if variable.kind == "discrete":
            mean[variable.places] = 0
    if not mean.any():
        log.steps.append("no variable is continuous, so points take the place of lines")
        return _sampled_from(log, margin, rng, proposal, found)
    distance = float(np.linalg.norm(mean))
    feet = Mixture([component.across(mean / distance) for component in proposal.components], proposal.shares)
    return run_lines(log, margin, rng, feet, mean / distance, distance, found)


@accounted
def importance_sampling(
    problem: Problem,
    *,
    seed: int = 0,
    samples: int | None = None,
    target_cov: float | None = None,
    centres: Point | Sequence[Point] | None = None,
    proposal: Mapping[str, Any] | Any | None = None,
) -> SamplingResult:
    """Estimate the probability of failure by importance sampling around the design points.

    Points are drawn from a Gaussian mixture q centred on them, and pf = E_q[1{g(u) ≤ 0}·φ(u)/q(u)].
    A twentieth of q is φ itself, which bounds the weights. Exploratory samples check that q covers the failures.
    Discrete variables and mixtures have no design points, so there q is fitted to the failures that a search finds.

    Args:
        problem: The limit state.
        seed: It alone fixes the result.
        samples: The budget in model calls, the search included. By default it is 20,000, or 5×10⁶ with a target.
        target_cov: Stop at this coefficient of variation.
        centres: FORM results or points of standard normal space, in place of a search.
        proposal: In place of the mixture, a dictionary of NumPyro distributions for some sites, in their own units,
            or one distribution over the whole of standard normal space.

    Returns:
        The estimate, its standard error and the diagnostics of the weights.

    References:
        Harbitz (1986), Structural Safety 3(2), 109-115.
        Hesterberg (1995), Technometrics 37(2), 185-194.
    """
    stop = begin("importance_sampling", problem, seed, samples, target_cov, count=20_000, budget=5 * 10**6, least=100)
    log = Log("importance_sampling", stop)
    if proposal is not None:
        if centres is not None:
            raise TypeError("importance_sampling takes centres or proposal, not both")
        return announce(run_own_proposal(log, problem, proposal, seed))

    margin, rng = Evaluator.unitless(problem), generator(seed, Stream.SAMPLES)
    if centres is None and problem.limit_state.not_smooth:
        mixture, _, found = searched_proposal(log, margin, seed)
        return announce(_sampled_from(log, margin, rng, mixture, found))
    points, fault, _ = _points(margin, seed, stop.budget, "centres", centres)
    log.steps.append(f"sampled around {len(points)} point(s)" if len(points) else "sampled from the model itself")
    # The design points belong to the rarer side, which a few plain draws tell.
    plain = rng.standard_normal((margin.batch(min(100, stop.budget // 10)), problem.dimension))
    likely = bool(np.mean(margin(plain) <= 0) > 0.5)
    mixture = around(points if len(points) else np.zeros((1, problem.dimension)))
    if likely:
        draw = drawing(margin, defensive_mixture(mixture), rng)
        return announce(run_importance(log, margin, draw, heaviest=1 / DEFENSIVE, complement=True, fault=fault))

    if centres is None and len(points) <= STARTS and points.any() and not calls_a_solver(problem):
        mixture = _either(mixture, [spread_at(margin, point) for point in points])
    pf = first_order_pf(points)
    found = survey(margin, rng, stop.budget, pf, points, one_region=centres is None and len(points) == 1)
    if centres is None and len(points):
        log.steps += found.switches.steps
        mixture = found.extend(mixture, pf, rng, stop.budget)
    mixture = defensive_mixture(mixture)
    draw, check = drawing(margin, mixture, rng), coverage_check(found, mixture)
    return announce(run_importance(log, margin, draw, check=check, heaviest=1 / DEFENSIVE, fault=fault))


@accounted
def line_sampling(
    problem: Problem,
    *,
    seed: int = 0,
    samples: int | None = None,
    target_cov: float | None = None,
    direction: Point | None = None,
) -> SamplingResult:
    """Estimate the probability of failure along random lines that run towards the nearest design point.

    A line that meets the surface at the distance c fails with the probability Φ(−c), and pf = E[Φ(−c)]. Every stretch
    of failure that a scan of the line meets is counted. A line takes about 12 calls.

    Args:
        problem: The limit state.
        seed: It alone fixes the result.
        samples: The budget in model calls, the search included. By default it is 20,000, or 5×10⁶ with a target.
        target_cov: Stop at this coefficient of variation.
        direction: A FORM result or a point of standard normal space to run towards, in place of a search.

    Returns:
        The estimate, its standard error and the diagnostics of the lines' probabilities.

    References:
        Koutsourelakis, Pradlwarter and Schuëller (2004), Probabilistic Engineering Mechanics 19(4), 409-417.
    """
    stop = begin("line_sampling", problem, seed, samples, target_cov, count=20_000, budget=5 * 10**6, least=100)
    margin, log, rng = Evaluator.unitless(problem), Log("line_sampling", stop), generator(seed, Stream.SAMPLES)
    if direction is None and problem.limit_state.not_smooth:
        return announce(_lines_without_gradients(log, margin, seed, rng))
    points, fault, _ = _points(margin, seed, stop.budget, "direction", direction)
    if direction is not None and (len(points) != 1 or not points.any()):
        raise ValueError("direction must be one point other than the origin")
    radii, origin = np.linalg.norm(points, axis=1), np.zeros(problem.dimension)
    feet = around(origin[None])
    if not len(points) or radii[0] < 1e-9:  # any direction is unbiased
        unit, distance = np.full(problem.dimension, problem.dimension**-0.5), 0.0 if len(points) else 3.0
        log.steps.append("found no direction, and took the diagonal")
        fault = ""
    else:
        unit, distance = points[0] / radii[0], radii[0]
        if direction is None and not calls_a_solver(problem) and margin(origin[None])[0] > 0:
            feet = _either(feet, [replace(spread_at(margin, points[0]), centre=origin)])
        # A region that lies across the lines is met by so few of them that the standard error does not show it.
        across = (
            (np.abs(points @ unit) < 0.7 * radii)
            & (log_ndtr(-radii) > log_ndtr(-distance) - np.log(1000))
            & (radii > 2.5)
        )
        if across.any():
            fault = "another design point lies across the lines; use importance_sampling or failure_probability"
    one_region = direction is None and len(points) == 1
    found = survey(margin, rng, stop.budget, first_order_pf(points), points[:1], one_region=one_region)
    return announce(run_lines(log, margin, rng, feet, unit, distance, found, fault))
