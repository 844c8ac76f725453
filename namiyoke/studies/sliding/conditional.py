"""The conditional estimator: draw storms from a proposal found by autodiff, and integrate their waves out."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.inference.design_point_locus import LocusProposal, find_loci
from namiyoke.models.breakwater import Breakwater
from namiyoke.models.sliding import STORM_VARIABLES, storm
from namiyoke.models.sliding_quadrature import NEGLECTED
from namiyoke.probability.estimate import student
from namiyoke.probability.standard_space import run_at
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import generator
from namiyoke.sampling.lifetime import compound
from namiyoke.sampling.sobol_points import SobolPoints
from namiyoke.studies.section import Section
from namiyoke.studies.sliding.result import Risk
from namiyoke.studies.sliding.storm_integrals import CHUNK, MOST_COPIES, Integrator

SCRAMBLINGS = 32
_FIRST_POINTS = 64  # of each scrambling
_BATCH = 256  # the most points of each scrambling in memory at once
_DIMENSION = len(STORM_VARIABLES)
_SHIFTS = [4, 5]  # the Sobol coordinates that shift the lattice over one wave
_NUMERICAL_SHARE = 0.3  # of the standard error, which each numerical error may reach
_MOST_TERM_BLOCKS = 16


@dataclass(frozen=True)
class Lifetime:
    """From the mean of the `Integrator`'s rows to the annual probability, the expected sliding and each exceedance."""

    rate: float
    storms: float
    limits: int

    def __call__(self, rows: np.ndarray, dropped: int = 0) -> np.ndarray:
        deficits = compound.repeated(rows[..., 2:], self.storms).reshape(*rows.shape[:-1], self.limits, -1)
        exceedance = (deficits @ compound.euler_weights(deficits.shape[-1], dropped=dropped)).real
        annual = compound.repeated(rows[..., :1].real, self.rate)
        return np.concatenate([annual, self.storms * rows[..., 1:2].real, exceedance], axis=-1)

    def change(self, mean: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """The first-order effect on the results of adding each row of `changes` to `mean`."""
        step = 1e-4 * abs(mean[0]) / max(np.abs(changes[..., 0]).max(), np.abs(changes[..., 2:]).max(), 1e-290)
        return (self(mean + step * changes) - self(mean - step * changes)) / (2 * step or 1.0)


@kernel
def _load_index(breakwater: Breakwater, u: Array) -> tuple[Array, Array]:
    """How hard a storm's highest waves press the caisson, and the gradient of that in standard normal space."""

    def index(point: Array) -> Array:
        sea = run_at(point, storm, breakwater)
        return jnp.log(sea.load_ratio(sea.highest_height))

    return jax.vmap(jax.value_and_grad(index))(u)


def _proposal(integrator: Integrator, lifetime: Lifetime) -> tuple[LocusProposal, int]:
    """Weigh each slice of the loci by how much a storm at its centre would add to each result."""
    with ThreadPoolExecutor(1) as pool:  # on a first run, this compiles the two kernels side by side
        pool.submit(integrator, np.zeros((1, _DIMENSION)), np.zeros((1, 2)))
        loci = find_loci(lambda u: jax.device_get(_load_index(integrator.breakwater, u)), _DIMENSION)
    rows = integrator(loci.centres, np.full((len(loci.centres), 2), 0.5))
    influence = np.abs(lifetime.change(loci.mass @ rows / max(loci.mass.sum(), 1), rows))
    relative = influence / np.maximum(loci.mass @ influence, 1e-300)
    relative[:, :2] /= 2  # the target is on the limits
    return loci.proposal(np.linalg.norm(relative, axis=1)), len(rows)


def conditional(section: Section, seed: int, stop: Stop) -> Risk:
    """The estimates alone."""
    return adapted(section, seed, stop)[0]


def adapted(section: Section, seed: int, stop: Stop) -> tuple[Risk, Integrator, Lifetime, LocusProposal]:
    """Double the storms until the target is met. Start again with a finer rule if a numerical error shows."""
    case = section.case
    integrator = Integrator(section.breakwater, tuple(case.limits.sliding))
    lifetime = Lifetime(case.waves.rate, case.storms, len(integrator.limits))
    proposal, spent = _proposal(integrator, lifetime)
    while True:
        risk, finer = _estimate(integrator, lifetime, proposal, seed, stop, spent)
        if finer == integrator:
            return risk, integrator, lifetime, proposal
        integrator, spent = finer, risk.storms


def draw(sobol: SobolPoints, proposal: LocusProposal, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The next `count` storms of each scrambling in turn, their lattices' shifts, and a column of their weights."""
    cube = sobol.take(count).reshape(-1, _DIMENSION + 2)
    u, weights = proposal.place(np.delete(cube, _SHIFTS, axis=1))
    return u, cube[:, _SHIFTS], weights[:, None]


def _estimate(
    integrator: Integrator, lifetime: Lifetime, proposal: LocusProposal, seed: int, stop: Stop, spent: int
) -> tuple[Risk, Integrator]:
    """The result of one rule, and the finer rule to use instead if that is needed and can be afforded."""
    sobol = SobolPoints(_DIMENSION + 2, SCRAMBLINGS, generator(seed, 0))
    sums, points, refinement = np.zeros(()), 0, None
    while True:
        # A Sobol sequence is at its most even at each power of two.
        count = min(points or _FIRST_POINTS, _BATCH, max((stop.budget - spent) // SCRAMBLINGS, 4))
        u, shifts, weight = draw(sobol, proposal, count)
        rows = integrator(u, shifts)
        if refinement is None:
            some = np.arange(len(u)).reshape(SCRAMBLINGS, count)[:, : CHUNK // SCRAMBLINGS].ravel()
            refinement = weight[some] * integrator.refinement(u[some], shifts[some], rows[some])
        sums = sums + (weight * rows).reshape(SCRAMBLINGS, count, -1).sum(axis=1)
        points, spent = points + count, spent + len(u)

        mean = sums.mean(axis=0) / points
        value = lifetime(mean)
        error = lifetime.change(mean, sums / points - mean).std(axis=0, ddof=1) / math.sqrt(SCRAMBLINGS)
        finer, fault = _check_rule(integrator, lifetime, mean, refinement, error, stop)
        out_of_budget = stop.budget - spent < 4 * SCRAMBLINGS
        if finer != integrator and not out_of_budget:
            break
        finer = integrator
        cov = float(np.max(np.divide(error, value, out=np.full_like(error, np.inf), where=value > 0)[2:]))
        settled = stop.reached(cov, spent, value[2:]) and (points & (points - 1) == 0 or points >= 4 * _BATCH)
        if settled or out_of_budget or fault:
            break

    # What the rule cannot resolve is never reported as exact.
    error[2:] = np.hypot(error[2:], _resolution(lifetime, mean))
    ceilings = [1.0, math.inf] + [1.0] * lifetime.limits
    annual, expected, *exceedance = (
        student(v, e, SCRAMBLINGS - 1, ceiling=c) for v, e, c in zip(value, error, ceilings, strict=True)
    )
    return Risk(annual, expected, exceedance, spent, fault), finer


def _resolution(lifetime: Lifetime, mean: np.ndarray) -> np.ndarray:
    """The error in each exceedance from the neglected waves and the Laplace inversion's aliasing."""
    value = np.clip(lifetime(mean)[2:], 0, 1)
    return NEGLECTED * min(lifetime.storms * mean[0].real, 1) + compound.ALIASING * value


def _check_rule(
    integrator: Integrator, lifetime: Lifetime, mean: np.ndarray, refinement: np.ndarray, error: np.ndarray, stop: Stop
) -> tuple[Integrator, str]:
    """A finer rule if a numerical error is not well under the standard error, and what is wrong if one is."""
    value = lifetime(mean)
    if not np.isfinite(value).all():
        return integrator, "the model gave a number that is not finite"
    if mean[0].real <= 0:
        return integrator, "no storm was found that can move the caisson"
    allowed = _NUMERICAL_SHARE * np.maximum(error, 0.2 * (stop.target_cov or 0.002) * value)[2:]
    if (_resolution(lifetime, mean) > (stop.target_cov or 1) * (np.abs(value) + 3 * error)[2:]).any():
        return (
            integrator,
            "a probability is too small, beside that of any sliding, for the quadrature to resolve to the target",
        )

    truncation = np.max([np.abs(lifetime(mean, dropped) - value)[2:] for dropped in (1, 2)], axis=0)
    if (truncation > allowed).any():
        finer = replace(integrator, term_blocks=min(2 * integrator.term_blocks, _MOST_TERM_BLOCKS))
        return finer, "the Laplace inversion has not settled"
    # Doubling the nodes removes at least half of the bias. The estimate of that has its own noise.
    gaps = lifetime.change(mean, refinement)[:, 2:]
    if (2 * (np.abs(gaps.mean(axis=0)) - 2 * gaps.std(axis=0) / math.sqrt(len(gaps))) > allowed).any():
        return replace(
            integrator, copies=min(2 * integrator.copies, MOST_COPIES // 2)
        ), "the quadrature over one wave has not settled"
    return integrator, ""
