"""The conditional estimator: draw storms from a proposal found by autodiff, and integrate their waves out."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.inference.design_point_locus import LocusProposal, find_loci
from namiyoke.models.breakwater import Breakwater
from namiyoke.models.factors import FLOOR
from namiyoke.models.sliding_quadrature import NEGLECTED
from namiyoke.probability.estimate import student
from namiyoke.runtime.kernels import alongside, kernel
from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.lifetime import compound
from namiyoke.sampling.lifetime.periods import Periods
from namiyoke.studies.section import Section
from namiyoke.studies.sliding.coordinates import coordinates, storm_at, structure_coordinates
from namiyoke.studies.sliding.result import Risk
from namiyoke.studies.sliding.storm_integrals import MOST_COPIES, Integrator
from namiyoke.studies.sliding.storm_samples import (
    LifeResults,
    Look,
    NestedProposal,
    independent_storms,
    storms_of_structures,
)

_NUMERICAL_SHARE = 0.3  # of the standard error, which each numerical error may reach
_MOST_TERM_BLOCKS = 16
_MOST_STORMS_IN_HALF = 1024
_LEFT_BY_JACKKNIFE = 1 / 3  # of its correction; a generous allowance for the bias of the next order


class Adapted(NamedTuple):
    """The estimates, and the rule and the proposal that they were made with."""

    risk: Risk
    integrator: Integrator
    results: LifeResults
    proposal: LocusProposal | NestedProposal


def conditional(section: Section, seed: int, stop: Stop) -> Risk:
    """The estimates alone."""
    return adapted(section, seed, stop).risk


def adapted(section: Section, seed: int, stop: Stop) -> Adapted:
    """Add storms until the target is met. Start again with a finer rule if a numerical error shows."""
    case, once, names = section.case, structure_coordinates(section.case), coordinates(section.case)
    integrator, limits = Integrator(section.breakwater, tuple(case.limits.sliding)), len(case.limits.sliding)
    results = LifeResults(case.waves.rate, Periods.of(case.storms, changes=False), limits)
    locus, spent = _proposal(integrator, results, len(names))
    if case.climate.changes:
        results = replace(results, periods=Periods.of(case.storms, changes=True))
        integrator = replace(integrator, periods=results.periods, storms_in_half=2 * integrator.storms_in_half)
    nested = None
    if once:
        # The leading coordinates of a Sobol sequence are the most even, so the structure's main variables go first.
        reach = locus.mixture.shares @ np.abs([part.centre for part in locus.mixture.components])
        indices = sorted(map(names.index, once), key=lambda index: -reach[index])
        nested, pilot = NestedProposal.fitted(integrator, results, locus, indices, seed)
        spent += pilot
    while True:
        if nested is None:
            looks = independent_storms(integrator, results, locus, seed, stop.budget - spent)
        else:
            looks = storms_of_structures(integrator, results, nested, seed, stop.budget - spent)
        risk, finer = _estimate(looks, integrator, results, stop, spent)
        if finer == integrator:
            return Adapted(risk, integrator, results, nested or locus)
        integrator, spent = finer, risk.storms


@partial(kernel, brief=True)
def _load_index(breakwater: Breakwater, u: Array) -> tuple[Array, Array]:
    """How hard a storm's highest waves press the caisson, and the gradient of that in standard normal space."""

    def index(point: Array) -> Array:
        sea, force = storm_at(breakwater, point)
        return jnp.log(sea.load_ratio(sea.highest_height) * jnp.maximum(force.bias, FLOOR))

    return jax.vmap(jax.value_and_grad(index))(u)


def _proposal(integrator: Integrator, results: LifeResults, dimension: int) -> tuple[LocusProposal, int]:
    """Weigh each slice of the loci by how much a storm at its centre would add to each result."""
    with alongside(lambda: integrator(np.zeros((1, dimension)), np.zeros((1, 2)))):
        loci = find_loci(lambda u: jax.device_get(_load_index(integrator.breakwater, u)), dimension)
    rows = integrator(loci.centres, np.full((len(loci.centres), 2), 0.5))
    influence = np.abs(results.change(loci.mass @ rows / max(loci.mass.sum(), 1), rows))
    relative = influence / np.maximum(loci.mass @ influence, 1e-300)
    relative[:, :2] /= 2  # the target is on the limits
    return loci.proposal(np.linalg.norm(relative, axis=1)), len(rows)


def _estimate(
    looks: Iterator[Look], integrator: Integrator, results: LifeResults, stop: Stop, spent: int
) -> tuple[Risk, Integrator]:
    """The result of one rule, and the finer rule to use instead if that is needed and can be afforded."""
    for look in looks:
        finer, fault = _check_rule(integrator, results, look, stop)
        if finer != integrator and stop.budget - spent - look.storms >= 128:
            break
        finer, value = integrator, look.value
        error = np.hypot(look.error, _LEFT_BY_JACKKNIFE * look.correction)
        cov = float(np.max(np.divide(error, value, out=np.full_like(error, np.inf), where=value > 0)[2:]))
        if (stop.reached(cov, spent + look.storms, value[2:]) and look.is_even) or fault:
            break

    # What the rule cannot resolve is never reported as exact.
    error = np.hypot(look.error, _LEFT_BY_JACKKNIFE * look.correction)
    error[2:] = np.hypot(error[2:], _resolution(results, look))
    ceilings = [1.0, math.inf] + [1.0] * results.limits
    annual, expected, *exceedance = (
        student(v, e, look.freedom, ceiling=c) for v, e, c in zip(look.value, error, ceilings, strict=True)
    )
    return Risk(annual, expected, exceedance, spent + look.storms, fault), finer


def _resolution(results: LifeResults, look: Look) -> np.ndarray:
    """The error in each exceedance from the neglected waves and the Laplace inversion's aliasing."""
    return NEGLECTED * min(results.storms * look.moving, 1) + compound.ALIASING * np.clip(look.value[2:], 0, 1)


def _check_rule(integrator: Integrator, results: LifeResults, look: Look, stop: Stop) -> tuple[Integrator, str]:
    """A finer rule if a numerical error is not well under the standard error, and what is wrong if one is."""
    value, error = look.value, look.error
    if not np.isfinite(value).all():
        return integrator, "the model gave a number that is not finite"
    if look.moving <= 0:
        return integrator, "no storm was found that can move the caisson"
    aim = (stop.target_cov or 0.002) * value
    allowed = _NUMERICAL_SHARE * np.maximum(error, 0.2 * aim)[2:]
    if (_resolution(results, look) > (stop.target_cov or 1) * (np.abs(value) + 3 * error)[2:]).any():
        return (
            integrator,
            "a probability is too small, beside that of any sliding, for the quadrature to resolve to the target",
        )

    if (look.truncation[2:] > allowed).any():
        finer = replace(integrator, term_blocks=min(2 * integrator.term_blocks, _MOST_TERM_BLOCKS))
        return finer, "the Laplace inversion has not settled"
    # Doubling the nodes removes at least half of the bias. The estimate of that has its own noise.
    gaps = look.refinement[:, 2:]
    if (2 * (np.abs(gaps.mean(axis=0)) - 2 * gaps.std(axis=0) / math.sqrt(len(gaps))) > allowed).any():
        finer = replace(integrator, copies=min(2 * integrator.copies, MOST_COPIES // 2))
        return finer, "the quadrature over one wave has not settled"
    if stop.target_cov and (_LEFT_BY_JACKKNIFE * look.correction > np.abs(aim) / 2)[2:].any():
        finer = replace(integrator, storms_in_half=min(4 * integrator.storms_in_half, _MOST_STORMS_IN_HALF))
        return finer, "the mean over each structure's storms has not settled"
    return integrator, ""
