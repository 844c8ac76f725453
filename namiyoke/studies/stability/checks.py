"""Where a stability case may not mean what its author takes it to."""

import numpy as np
from scipy.special import ndtr, ndtri

from namiyoke.sampling.lifetime.compound import n_fold
from namiyoke.studies.stability.case import StabilityCase


def beta_per_storm(case: StabilityCase) -> tuple[str, ...]:
    """A warning where `target.beta` would be taken for a year's, and is not."""
    target, rate = case.target, case.waves.rate
    if target is None or target.beta is None or target.annual_beta is not None or rate == 1:
        return ()
    beta = target.beta
    yearly, lifetime = n_fold(np.asarray(ndtr(-beta)), np.array([rate, case.storms]))
    return (
        f"target.beta: {beta:g} is for one storm, and waves.rate is {rate:g} a year. It allows an annual β of "
        f"{-ndtri(yearly):.2f}, and a probability of failure of {lifetime:.3g} in {case.lifetime:g} years. "
        "For a year's β, give target.annual_beta instead",
    )
