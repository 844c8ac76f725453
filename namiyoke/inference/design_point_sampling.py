"""The samplers that design points guide."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from namiyoke.inference.curvature import spread_at
from namiyoke.inference.form import Point, given_points, local_points
from namiyoke.inference.form.joint import joint_points
from namiyoke.inference.form.search import MOST_DIMENSIONS, REASONS, STARTS, Status
from namiyoke.probability.problem import Problem
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.importance import DEFENSIVE, coverage_check, defensive_mixture, drawing, run_importance
from namiyoke.sampling.line import run_lines
from namiyoke.sampling.own_proposal import run_own_proposal
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.sampling.result import Log, SamplingResult, announce, begin


def find_points(margin: Evaluator) -> tuple[np.ndarray, str]:
    """The design points, nearest first, and what is amiss with them. `margin` counts the calls."""
    problem = margin.problem
    if problem.dimension > MOST_DIMENSIONS:
        return np.zeros(
            (0, problem.dimension)
        ), f"no design point was sought among more than {MOST_DIMENSIONS} variables"
    parts = [problem] if problem.system is None else [problem.component(name) for name in problem.components]
    try:
        searches = [_all_points(part) for part in parts]
    except (NotImplementedError, ValueError) as error:
        if "JVP" not in str(error) and "ifferentiat" not in str(error):
            raise
        return np.zeros((0, problem.dimension)), "no design point was sought, for the model has no derivative"
    margin.calls += sum(calls for _, _, calls in searches)
    points = np.concatenate([points for points, _, _ in searches])
    if problem.system == "parallel":
        joints, calls = joint_points(problem, [points for points, _, _ in searches])
        margin.calls += calls
        return (np.array(joints), "") if joints else (points[:0], REASONS[Status.NO_JOINT_POINT])
    faults = [status for _, status, _ in searches if status == Status.NO_MINIMUM or (status and not len(points))]
    return points[np.argsort(np.linalg.norm(points, axis=1), kind="stable")], REASONS[faults[0]] if faults else ""


def _all_points(problem: Problem) -> tuple[np.ndarray, Status, int]:
    points, status, calls = local_points(problem, STARTS)
    if problem.dimension <= 3 or 3 * len(points) <= STARTS:
        return points, status, calls
    # So many starts found a point of their own that there must be more.
    points, status, more = local_points(problem, 12 * STARTS)
    return points, status, calls + more


def around(points: np.ndarray) -> Mixture:
    """Unit Gaussians at the points, in proportion to their first-order probabilities, but none quite left out."""
    log_shares = log_ndtr(-np.linalg.norm(points, axis=1))
    shares = np.exp(log_shares - log_shares.max())
    return Mixture([Gaussian.round(point) for point in points], shares + 0.1 * np.sqrt(shares) + 1e-3)


def _either(plain: Mixture, widened: list[Gaussian]) -> Mixture:
    """Half of the draws from `plain`, and half from the `widened` twins of its components."""
    return Mixture.blend((0.5, plain), (0.5, Mixture(widened, plain.shares)))


def importance_sampling(
    problem: Problem,
    *,
    seed: int = 0,
    samples: int | None = None,
    target_cov: float | None = None,
    centres: Point | Sequence[Point] | None = None,
    proposal: Mapping[str, Any] | Any | None = None,
) -> SamplingResult:
    """Spend `samples` calls (default 20,000), or stop sooner at `target_cov` (within 5×10⁶).

    By default it samples around every design point that it finds. `centres` gives the points instead. Or `proposal`
    gives NumPyro distributions: a dictionary of them for some sites, in their own units, or one over the whole of
    standard normal space.
    """
    stop = begin("importance_sampling", problem, seed, samples, target_cov, count=20_000, budget=5 * 10**6, least=100)
    log = Log("importance_sampling", stop)
    if proposal is not None:
        if centres is not None:
            raise TypeError("importance_sampling takes centres or proposal, not both")
        return announce(run_own_proposal(log, problem, proposal, seed))

    margin, rng = Evaluator(problem), generator(seed, Stream.SAMPLES)
    points, fault = (
        find_points(margin) if centres is None else (given_points("centres", centres, problem.dimension), "")
    )
    log.steps.append(f"sampled around {len(points)} point(s)" if len(points) else "sampled from the model itself")
    # The design points belong to the rarer side, which a few plain draws tell.
    plain = rng.standard_normal((margin.batch(min(100, stop.budget // 10)), problem.dimension))
    likely = bool(np.mean(margin(plain) <= 0) > 0.5)
    if not len(points):
        points, fault = np.zeros((1, problem.dimension)), ""  # crude sampling misses nothing
    mixture = around(points)
    if centres is None and not likely and 0 < len(points) <= STARTS and points.any():
        mixture = _either(mixture, [spread_at(margin, point) for point in points])
    mixture = defensive_mixture(mixture)
    draw, check = drawing(margin, mixture, rng), None if likely else coverage_check(margin, mixture, rng, stop.budget)
    return announce(
        run_importance(log, margin, draw, check=check, heaviest=1 / DEFENSIVE, complement=likely, fault=fault)
    )


def line_sampling(
    problem: Problem,
    *,
    seed: int = 0,
    samples: int | None = None,
    target_cov: float | None = None,
    direction: Point | None = None,
) -> SamplingResult:
    """Spend `samples` calls (default 20,000), or stop sooner at `target_cov` (within 5×10⁶). A line takes about 12.

    The lines run towards the nearest design point, or towards the point `direction`.
    """
    stop = begin("line_sampling", problem, seed, samples, target_cov, count=20_000, budget=5 * 10**6, least=100)
    margin, log = Evaluator(problem), Log("line_sampling", stop)
    points, fault = (
        find_points(margin) if direction is None else (given_points("direction", direction, problem.dimension), "")
    )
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
        if direction is None and margin(origin[None])[0] > 0:
            feet = _either(feet, [replace(spread_at(margin, points[0]), centre=origin)])
        # A region that lies across the lines is met by so few of them that the standard error does not show it.
        across = (
            (np.abs(points @ unit) < 0.7 * radii)
            & (log_ndtr(-radii) > log_ndtr(-distance) - np.log(1000))
            & (radii > 2.5)
        )
        if across.any():
            fault = "another design point lies across the lines; use importance_sampling or failure_probability"
    return announce(run_lines(log, margin, generator(seed, Stream.SAMPLES), feet, unit, distance, fault))
