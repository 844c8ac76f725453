"""Line sampling: the probability of failure along parallel random lines, each found exactly."""

import math

import numpy as np

from namiyoke.probability import normal
from namiyoke.probability.estimate import Estimate, student
from namiyoke.sampling.coverage import Survey
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.proposals.mixture import Mixture
from namiyoke.sampling.result import Log, SamplingResult
from namiyoke.sampling.weights import Weights

_ROOT_TOLERANCE = 1e-5
_MOST_REFINEMENTS = 30
_FIRST = 200
_CHECKED_LINES = 25  # through the failures of each exploratory search


def run_lines(
    log: Log,
    margin: Evaluator,
    rng: np.random.Generator,
    feet: Mixture,
    direction: np.ndarray,
    distance: float,
    found: Survey,
    fault: str = "",
) -> SamplingResult:
    """Sample lines along the unit `direction`, in which failure is expected at about `distance`.

    They pass through draws from `feet`, which must be standard normal along the direction.

    Each line is scanned at steps of 1 around there and more coarsely elsewhere, on both sides of the origin, and every
    change of sign is refined. A stretch of failure between two scan points is missed, which only the failures `found`
    by other means can show.
    """
    centre = float(np.clip(distance, -30, 30))
    reach = abs(centre) + 3
    coarse = np.linspace(-reach, reach, 2 * math.ceil(reach / 2.5) + 1)
    fine = centre + np.array([-1.3, -0.3, 0.7, 1.7])
    scan = np.sort(np.concatenate([fine, coarse[(coarse < fine[0] - 0.5) | (coarse > fine[-1] + 0.5)]]))

    def weigh(through: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        failing, nan, met = _along_lines(margin, through, direction, scan)
        weight = np.exp(feet.log_weight(through))
        return weight * failing, weight * nan, met

    def weight_at(points: np.ndarray) -> np.ndarray:
        failing, _, met = weigh(points)
        return np.where(met, failing, np.inf)

    check = found.check(weight_at, min(_CHECKED_LINES, log.stop.budget // (200 * len(found.samples))))

    weights, undefined, cost = Weights(), 0.0, len(scan) + 8.0
    while True:
        affordable = max(int((log.stop.budget - margin.calls) / (cost + 2)), 2)
        count = max(
            margin.batch(min(max(_FIRST - weights.count, weights.count // 4), affordable) * len(scan)) // len(scan), 1
        )
        before = margin.calls
        failing, nan, _ = weigh(feet.sample(rng, count))
        weights.add(failing)
        undefined, cost = undefined + float(nan.sum()), (margin.calls - before) / count

        estimate = weights.estimate()
        if weights.positive:  # equal lines, as on a plane, are still only as exact as their roots
            error = math.hypot(estimate.std_error, reach * _ROOT_TOLERANCE * min(estimate.value, 1 - estimate.value))
            estimate = student(estimate.value, error, min(weights.effective_size, weights.count - 1))
        else:
            estimate = Estimate(0.0, 1 / weights.count, (0.0, min(3.7 / weights.count, 1.0)))
        log.note(margin.calls, estimate)
        trusted = weights.count >= _FIRST and not weights.fault()
        if (trusted and log.stop.met(estimate.cov)) or margin.calls + 2 * (cost + 2) > log.stop.budget:
            log.steps.append(f"{weights.count:,} lines")
            missed = check(estimate, weights.count)
            return log.result(
                estimate,
                margin.calls,
                nan_count=margin.undefined,
                nan_probability=undefined / weights.count,
                fault=fault or missed or weights.fault(),
                effective_size=weights.effective_size,
                tail_index=weights.tail_index,
            )


def _along_lines(
    margin: Evaluator, through: np.ndarray, direction: np.ndarray, scan: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For the lines `through` some points: each one's probability of failure, and of a NaN margin, and whether the
    point lies in a stretch that was found to fail."""
    position = through @ direction
    feet = through - np.outer(position, direction)
    points = feet[:, None] + scan[:, None] * direction
    values = margin(points.reshape(-1, len(direction))).reshape(len(feet), len(scan))
    failed = values <= 0
    line, gap = np.nonzero(failed[:, 1:] != failed[:, :-1])
    # Each scan point stands for the stretch out to the roots beside it, or half way to its neighbours.
    edges = np.tile(np.concatenate([[-np.inf], (scan[1:] + scan[:-1]) / 2, [np.inf]]), (len(feet), 1))
    edges[line, gap + 1] = _roots(
        margin, feet[line], direction, scan[gap], scan[gap + 1], values[line, gap], values[line, gap + 1]
    )
    low, high = edges[:, :-1], edges[:, 1:]
    mass = normal.between(low, high)
    found = (failed & (low <= position[:, None]) & (position[:, None] <= high)).any(axis=1)
    return (mass * failed).sum(axis=1) / mass.sum(axis=1), (mass * (values == -np.inf)).sum(axis=1), found


def _roots(
    margin: Evaluator,
    feet: np.ndarray,
    direction: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    at_a: np.ndarray,
    at_b: np.ndarray,
) -> np.ndarray:
    """False position with the Illinois rule on all brackets at once; bisection where that is slow or has no value."""
    for step in range(_MOST_REFINEMENTS):
        (live,) = np.nonzero(np.abs(b - a) > 2 * _ROOT_TOLERANCE)
        if not len(live):
            break
        with np.errstate(all="ignore"):
            share = at_b[live] / (at_b[live] - at_a[live])
        usable = np.isfinite(share) & (np.abs(at_a[live]) < 1e300) & (np.abs(at_b[live]) < 1e300) & (step < 8)
        least = _ROOT_TOLERANCE / np.abs(b - a)[live]  # a step at least this long closes the bracket from the far side
        t = b[live] + np.where(usable, np.clip(share, least, 1 - least), 0.5) * (a - b)[live]
        at_t = margin(feet[live] + t[:, None] * direction)
        crossed = (at_t <= 0) != (at_b[live] <= 0)
        a[live], at_a[live] = np.where(crossed, b[live], a[live]), np.where(crossed, at_b[live], at_a[live] / 2)
        b[live], at_b[live] = t, at_t
    return (a + b) / 2
