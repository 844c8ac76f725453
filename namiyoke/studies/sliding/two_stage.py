"""Nagao's two-stage estimator: single storms by importance sampling (MCS1), then their lifetime sum (MCS2)."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from namiyoke.cases.sea_tables import DESIGN_RETURN_PERIOD
from namiyoke.models.sliding import STORM_VARIABLES
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.stopping import INTERRUPTED, Stop
from namiyoke.sampling.lifetime.compound import at_least_once
from namiyoke.sampling.lifetime.lifetime_sum import LifetimeSum, Rule, TooManyTermsError, second_stage
from namiyoke.sampling.lifetime.weighted import WeightedSample
from namiyoke.studies.section import Section
from namiyoke.studies.sliding.case import TwoStage
from namiyoke.studies.sliding.result import Risk
from namiyoke.studies.sliding.wave_by_wave import CHUNK, chunk_normals, chunk_sliding

_BETA = 2.4
_ALPHA = {"friction": 0.689, "wave_accuracy": -0.25}
_GROWTH = 1.1  # of the storms, between two looks at the result
_ROUGHEST = 0.1  # at a greater coefficient of variation, too few storms make up the standard error


def propose(z: np.ndarray, settings: TwoStage) -> tuple[np.ndarray, np.ndarray]:
    """Rows of standard normals moved to the paper's proposal, and their importance weights.

    IS1 shifts the friction, IS2 also the wave accuracy, and IS3 also stretches the offshore height.
    """
    shifted = list(_ALPHA)[: 1 if settings.proposal == "IS1" else 2]
    shift = np.array([-_BETA * _ALPHA[name] if name in shifted else 0.0 for name in STORM_VARIABLES])
    u, log_weight = z + shift, -z @ shift - shift @ shift / 2
    if settings.proposal == "IS3":
        # A Weibull scale times c^(1/shape) is the cumulative hazard times c, which any distribution has.
        stretch, hazard = math.log(DESIGN_RETURN_PERIOD) / math.log(settings.wave_return_period), -log_ndtr(-z[:, 0])
        u[:, 0] = -ndtri_exp(-stretch * hazard)
        log_weight += math.log(stretch) - (stretch - 1) * hazard
    return u, np.exp(log_weight)


def first_stage(section: Section, seed: int, budget: int) -> Iterator[WeightedSample]:
    """One storm's sliding, as a sample that grows by a chunk each time until it holds `budget` storms."""

    def chunk(index: int) -> tuple[np.ndarray, np.ndarray]:
        u, weights = propose(chunk_normals(seed, index), section.case.two_stage)
        return chunk_sliding(section.breakwater, u, seed, index)[0], weights

    sample = WeightedSample()
    for slid, weights in map_chunks(chunk, range(math.ceil(budget / CHUNK))):
        sample.add(slid[: budget - sample.count], weights[: budget - sample.count])
        yield sample


def two_stage(section: Section, seed: int, stop: Stop) -> Risk:
    """Add storms until the error of both stages together meets the target."""
    case, settings = section.case, section.case.two_stage
    storms = case.storms
    rule = Rule(settings.classes, settings.cutoff, settings.points)
    due = 0.0
    for sample in first_stage(section, seed, stop.budget):
        if sample.count < min(due, stop.budget) and not INTERRUPTED.is_set():
            continue
        due = _GROWTH * sample.count
        try:
            total = second_stage(sample, storms, case.limits.sliding, seed, rule, refine=settings.refine)
        except TooManyTermsError as error:
            raise case.fault("lifetime", f"too many storms slide the caisson: {error}; use conditional") from None
        exceedance, trusted = total.estimates(), (total.sample_error < _ROUGHEST * total.values).all()
        cov = max(item.cov for item in exceedance) if trusted else math.inf
        fault = _too_coarse(total, stop) if trusted else ""
        if stop.reached(cov, sample.count, total.values) or fault:
            break

    if not trusted and total.values.min() > 0:
        fault = f"too few of the {sample.count:,} storms pass a limit for the standard error to be believed"
    if not total.sample_error.all():
        fault = f"no lifetime made of the {sample.count:,} storms passed one of the limits; use conditional"
    used = total.rule
    return Risk(
        annual_sliding_probability=at_least_once(sample.mean(1.0 * (sample.amounts > 0), ceiling=1), case.waves.rate),
        expected_sliding=sample.mean(storms * sample.amounts),
        exceedance=exceedance,
        storms=sample.count,
        fault=fault,
        steps=(
            f"proposal {settings.proposal}, {used.classes:,} classes, cut-off {used.cutoff:g}, {used.points:,} points",
        ),
    )


def _too_coarse(total: LifetimeSum, stop: Stop) -> str:
    """The setting that keeps the result from its target although the storms are enough, or empty."""
    if stop.target_cov is None or not (total.sample_error < stop.target_cov * total.values / 2).all():
        return ""
    if all(stop.met(item.cov) for item in total.estimates()):
        return ""
    errors = {"classes": total.class_error, "cutoff": total.cut_error, "points": total.points_error}
    key = max(errors, key=lambda name: np.max(errors[name] / total.values))
    return f"two_stage.{key} of {getattr(total.rule, key):g} is too coarse for the target"
