"""From a reef case to its result."""

import math
from dataclasses import dataclass

import numpy as np

from namiyoke.models import physics
from namiyoke.models.reef import Reef
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.reef.case import ReefCase
from namiyoke.studies.reef.checks import no_such_wave, other_direction
from namiyoke.studies.reef.movement import THREE_SPHERES, integrated, sampled
from namiyoke.studies.reef.result import STATISTICS, Movement, ReefResult, labelled
from namiyoke.studies.reef.tilt_test import calibrate
from namiyoke.studies.result import provenance, shortfall
from namiyoke.studies.validity import Range, outside, scatter_range

_STEP = 0.12  # of the stone's own time scale, √(D/g′)
_MOSTLY = 1 / 3
_MOST_STEPS = 200_000
_DIRECTIONS = {"up": 1.0, "down": -1.0, "either": -1.0}
"""k. Either is the same event as down. A stone that a seaward flow leaves in place has f > 0 and Fz < W, and its margin
against the shoreward flow is then greater by 2·sin θ·(f·Fx + W − Fz)."""


@dataclass(frozen=True)
class Prepared:
    """A case made ready for the model."""

    case: ReefCase
    reef: Reef
    law: str
    """Of the resistance, or `THREE_SPHERES`."""
    chain: np.ndarray | None
    """From the tilt test."""
    warnings: tuple[str, ...]


def prepare(case: ReefCase) -> Prepared:
    """For the three-sphere model, fit the rolling friction."""
    stones, bed, flow = case.stone, case.reef, case.flow
    resistance, diameter = stones.resistance, stones.diameter
    stone = physics.Stone(stones.density, flow.water_density, bed.slope, flow.drag, flow.lift, float(bed.buoyancy))
    gravity = float(stone.gravity())
    steps = 4 * math.ceil(max(flow.period / (4 * _STEP * math.sqrt(diameter.mean / gravity)), 50))  # one is at the peak
    # A spread of 0 has no truncated or lognormal law; a tiny one gives the same probabilities.
    statistics = np.array([resistance.mean, max(resistance.std, 1e-7 * resistance.mean), diameter.mean, diameter.std])
    reef = Reef(stone, statistics, _DIRECTIONS[bed.direction], flow.period, flow.waves, steps)
    ranges = [
        scatter_range("stone.diameter", diameter.std / diameter.mean),
        Range("reef.slope", "the slope", bed.slope, 0, 2 / 3, "a bank of loose stones"),
        Range("flow.lift", "the lift over the drag", flow.lift, 0, 1, "a lift in phase with the drag"),
        Range("flow.velocity", "the velocity in m/s", max(flow.velocity), 0, 15, "flows under real waves"),
    ]
    if bed.model != THREE_SPHERES:
        return Prepared(case, reef, resistance.distribution, None, outside(ranges))
    if steps * flow.waves > _MOST_STEPS:
        raise case.fault(
            "flow.waves",
            f"{flow.waves} waves of {flow.period:g} s take {steps * flow.waves:,} time steps for stones this small; "
            f"must take at most {_MOST_STEPS:,}",
        )
    try:
        reef, chain = calibrate(reef)
    except ValueError as error:
        raise case.fault("stone.resistance", str(error)) from None
    return Prepared(case, reef, THREE_SPHERES, chain, (*outside(ranges), *no_such_wave(case)))


def solve(prepared: Prepared, method: str, seed: int, stop: Stop) -> ReefResult:
    """One velocity after another. Each may use an equal share of the budget."""
    case, reef, law = prepared.case, prepared.reef, prepared.law
    velocities, movement, spent, reason = case.flow.velocity, [], 0, ""
    notes = []
    for index, velocity in enumerate(velocities):
        if law != THREE_SPHERES:
            moved, elasticities, settled = integrated(reef, law, velocity)
            reason = reason or ("" if settled else f"the quadrature at {velocity:g} m/s has not settled")
        if method != "quadrature":
            share = stop.part(index, len(velocities))
            moved, scores, negative, drawn = sampled(
                reef, law, velocity, prepared.chain, (seed, index), share, crude=method == "crude"
            )
            elasticities, spent = scores or elasticities, spent + drawn
            if negative > _MOSTLY:
                notes.append(
                    f"at {velocity:g} m/s, {negative:.0%} of the stones that move have a negative rolling friction"
                )
        movement.append(
            Movement(**vars(moved), velocity=velocity, elasticity=dict(zip(STATISTICS, elasticities, strict=True)))
        )
    if method != "quadrature":
        reason = reason or shortfall(labelled(movement), stop, f"{spent:,} stones")
    dynamic = law == THREE_SPHERES
    return ReefResult(
        **provenance(case, method, seed, stop, spent, reason),
        warnings=(
            *(f"{note}, so the probability rests on the tail of its normal law" for note in notes),
            *other_direction(case, reef, law),
        ),
        movement=tuple(movement),
        floor=None if dynamic else integrated(reef, law, 0.0)[0].value,
        rolling_friction=dict(zip(("mean", "std"), reef.statistics[:2].tolist(), strict=True)) if dynamic else None,
    )
