"""The default method for a whole caisson.

Sliding has the conditional estimator of the sliding study, which integrates the waves out. The other modes need no
waves, and have the general estimators of a `Lifetime`. `sliding_alone` then joins the two into their union.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from namiyoke.probability.estimate import Estimate, student
from namiyoke.runtime.stopping import INTERRUPTED, Stop
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.lifetime.estimators import Estimates
from namiyoke.sampling.lifetime.first_failures import failed_within
from namiyoke.studies.caisson.section import PreparedCaisson
from namiyoke.studies.caisson.sliding_alone import SlidingAlone
from namiyoke.studies.sliding.conditional import Adapted, adapted
from namiyoke.studies.structure.prepared import year_ends

_GROUPS = 16  # in each round
_OTHER_SEED = 2**64  # added, so that the two estimators share no random stream
_SMALL_BUDGET = 25_000  # an eighth of it pays for one round
MOST_STORMS = 2**22
_KNOTS = 64  # the most years at which the share is worked out; it is smooth between them


class Risks(NamedTuple):
    """What either method finds."""

    by_limit: list[Estimate]
    """For each limit of the sliding, and then for each sudden mode."""
    by_year: list[Estimate]
    """The last is the life's probability of any failure."""
    expected_sliding: Estimate
    samples: int
    fault: str = ""
    steps: tuple[str, ...] = ()


class Parts(NamedTuple):
    """The risks, and what they were made from."""

    risks: Risks
    sliding: Adapted
    sudden: Estimates
    share: float
    """Of the lives that slide too far, those that fail in no other mode."""


def estimate(prepared: PreparedCaisson, seed: int, stop: Stop) -> Parts:
    """Sliding may spend a quarter of the budget, and the union an eighth. Together they take 5,000 or more."""
    first = replace(stop.part(0, 2), budget=min(stop.budget // 4, MOST_STORMS))
    sliding = prepared.sliding or adapted(prepared.section, seed, first)
    most = (
        stop.budget if prepared.sliding else max(stop.budget - sliding.risk.storms - stop.budget // 8, stop.budget // 2)
    )
    sudden = prepared.estimates(seed + _OTHER_SEED, replace(stop.part(1, 2), budget=most))
    counts, slides = year_ends(prepared.case)[1], sliding.risk.exceedance[-1]
    suddenly = failed_within(sudden.first_failures, counts, prepared.case.storms)
    suddenly[-1] = sudden.failure

    knots = counts[np.unique(np.linspace(0, len(counts) - 1, _KNOTS).round().astype(int))]
    alone, in_all, spent = np.zeros((0, len(knots))), np.zeros(0), 0
    groups = _GROUPS if stop.budget >= _SMALL_BUDGET else _GROUPS // 4
    while True:
        drawn = SlidingAlone.drawn(prepared, sliding, groups, generator(seed, Stream.SECOND_STAGE, len(in_all)))
        more = drawn.within(prepared, knots)
        alone, in_all, spent = np.vstack([alone, more[0]]), np.append(in_all, more[1]), spent + drawn.samples
        shares, errors = (np.interp(counts, knots, part) for part in _ratios(alone, in_all))
        whole = _union(sudden.failure, slides, shares[-1], errors[-1], len(in_all))
        is_minor = slides.value * errors[-1] <= whole.std_error / 4
        if is_minor or stop.met(whole.cov) or spent + drawn.samples > stop.budget // 8 or INTERRUPTED.is_set():
            break
    by_year = [
        _union(*parts, len(in_all)) for parts in zip(suddenly, [slides] * len(counts), shares, errors, strict=True)
    ]

    by_limit, samples = [*sliding.risk.exceedance, *sudden.exceedance], sliding.risk.storms + sudden.lifetimes + spent
    if stop.trace is not None:
        stop.trace[:] = [(samples, [item.value for item in (*by_limit, whole)])]
    steps = (f"sliding: {sliding.risk.storms:,} storms, with their waves integrated out", *sudden.steps)
    fault = sudden.fault or (sliding.risk.fault and f"in sliding, {sliding.risk.fault}")
    return Parts(
        Risks(by_limit, by_year, sliding.risk.expected_sliding, samples, fault, steps), sliding, sudden, shares[-1]
    )


def _ratios(parts: np.ndarray, wholes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each column over that of the `wholes`, and its standard error."""
    if not wholes.mean() > 0:  # no structure slid, so the share may be anything
        return np.full(parts.shape[1], 0.5), np.full(parts.shape[1], 0.5)
    ratios = parts.mean(axis=0) / wholes.mean()
    errors = (parts - ratios * wholes[:, None]).std(axis=0, ddof=1) / (wholes.mean() * math.sqrt(len(wholes)))
    return ratios.clip(0, 1), errors


def _union(sudden: Estimate, sliding: Estimate, share: float, share_error: float, groups: int) -> Estimate:
    errors = np.array([sudden.std_error, share * sliding.std_error, sliding.value * share_error])
    error = float(np.linalg.norm(errors))
    # Welch and Satterthwaite's degrees of freedom. The sliding's error comes from 16 scramblings or more.
    freedom = 1 / ((errors / error) ** 4 @ [1 / 100, 1 / 15, 1 / (groups - 1)]) if error else 100
    return student(sudden.value + share * sliding.value, error, freedom)
