"""Nagao's two-stage estimator: single storms by importance sampling (MCS1), then their lifetime sum (MCS2)."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from namiyoke.cases.sea_tables import DESIGN_RETURN_PERIOD
from namiyoke.models.sliding import STORM_VARIABLES
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.lifetime.compound import at_least_once
from namiyoke.sampling.lifetime.lifetime_sum import Rule, TooManyTermsError
from namiyoke.sampling.lifetime.two_stage import run_two_stage
from namiyoke.studies.section import Section
from namiyoke.studies.sliding.case import TwoStage
from namiyoke.studies.sliding.result import Risk
from namiyoke.studies.sliding.wave_by_wave import CHUNK, chunk_normals, chunk_sliding

_BETA = 2.4
_ALPHA = {"friction": 0.689, "wave_accuracy": -0.25}


def propose(z: np.ndarray, settings: TwoStage) -> tuple[np.ndarray, np.ndarray]:
    """Rows of standard normals moved to the paper's proposal, and their importance weights.

    IS1 shifts the friction, IS2 also the wave accuracy, and IS3 also stretches the offshore height.
    """
    shifted = list(_ALPHA)[: 1 if settings.proposal == "IS1" else 2]
    shift = np.array([-_BETA * _ALPHA[name] if name in shifted else 0.0 for name in STORM_VARIABLES])
    u, log_weight = z + shift, -z @ shift - shift @ shift / 2
    if settings.proposal == "IS3":
        # A Weibull scale times c^(1/shape) is the cumulative hazard times c, which any distribution has.
        stretch, cumulative_hazard = (
            math.log(DESIGN_RETURN_PERIOD) / math.log(settings.wave_return_period),
            -log_ndtr(-z[:, 0]),
        )
        u[:, 0] = -ndtri_exp(-stretch * cumulative_hazard)
        log_weight += math.log(stretch) - (stretch - 1) * cumulative_hazard
    return u, np.exp(log_weight)


def first_stage(section: Section, seed: int, budget: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The sliding in one chunk of new storms after another, and their weights, until there are `budget` storms."""

    def chunk(start: int) -> tuple[np.ndarray, np.ndarray]:
        u, weights = propose(chunk_normals(seed, start // CHUNK), section.case.two_stage)
        slid = chunk_sliding(section.breakwater, u, seed, start // CHUNK)[0]
        return slid[: budget - start], weights[: budget - start]

    return map_chunks(chunk, range(0, budget, CHUNK))


def two_stage(section: Section, seed: int, stop: Stop) -> Risk:
    """The general method, with the paper's proposals for its first stage."""
    case, settings = section.case, section.case.two_stage
    rule, chunks = Rule(settings.classes, settings.cutoff, settings.points), first_stage(section, seed, stop.budget)
    try:
        sample, exceedance, used, fault = run_two_stage(
            chunks, case.storms, case.limits.sliding, seed, stop, rule, refine=settings.refine
        )
    except TooManyTermsError as error:
        raise case.fault("lifetime", f"too many storms slide the caisson: {error}; use conditional") from None
    return Risk(
        annual_sliding_probability=at_least_once(sample.mean(1.0 * (sample.amounts > 0), ceiling=1), case.waves.rate),
        expected_sliding=sample.mean(case.storms * sample.amounts),
        exceedance=exceedance,
        storms=sample.count,
        fault=fault,
        steps=(
            f"proposal {settings.proposal}, {used.classes:,} classes, cut-off {used.cutoff:g}, {used.points:,} points",
        ),
    )
