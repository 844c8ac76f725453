"""A posterior as an option of `run`: opening it, and the draws that a case takes from it."""

import json
import os
from collections.abc import Collection, Iterator
from typing import Any, TypeAlias

import numpy as np

from namiyoke.cases.schema import dotted
from namiyoke.errors import CaseError
from namiyoke.inference.bayes.posterior import Posterior, load_posterior
from namiyoke.studies.calibration import Calibration
from namiyoke.studies.registry import study_of

PosteriorSource: TypeAlias = str | os.PathLike[str] | Posterior | Any
"""A posterior, the result of `calibrate`, or the file or folder that it wrote."""


def calibration_of(case: Any) -> Calibration:
    """That of the case's study. Raises `CaseError` if it has none."""
    calibration = study_of(case).calibration()
    if calibration is None:
        raise case.fault(
            "study", f"a {case.study} case has nothing to calibrate; `fit` gives distributions from a record"
        )
    return calibration


def posterior_for(case: Any, source: PosteriorSource | None) -> Posterior | None:
    """The posterior, if it is of the case's study."""
    if source is None:
        return None
    stored = isinstance(source, str | os.PathLike)
    posterior = load_posterior(str(source)) if stored else getattr(source, "posterior", source)
    if not isinstance(posterior, Posterior):
        raise CaseError(f"posterior: found a {type(source).__name__}; must be what calibrate gives, or its file")
    if (found := posterior.about.get("study")) != case.study:
        what = f"the {found} study" if found else "a model of your own, for which there is `Posterior.average`"
        raise CaseError(f"{source if stored else 'posterior'}: is of {what}, and the case is of the {case.study} study")
    return posterior


def draws_of(case: Any, posterior: Posterior, group: str, seed: int) -> dict[str, np.ndarray]:
    """The parameters that the case's study takes from the posterior, or from the prior, by their dotted keys."""
    calibration = calibration_of(case)
    sites = {name: posterior.draws(name, group) for name in posterior.groups[group]}
    sites = dict(calibration.lifetime_draws(sites, seed))
    return {key: sites[name] for name, key in calibration.keys.items() if name in sites}


def differences(case: Any, posterior: Posterior, learned: Collection[str]) -> Iterator[str]:
    """Warnings about keys that are not as they were in the calibration, and on which its meaning rests."""
    then, now = dotted(json.loads(posterior.about.get("case", "{}"))), dotted(case.to_dict())
    for key in sorted(now.keys() & then.keys()):
        if now[key] != then[key] and key in learned:
            yield f"{key}: the case's {now[key]} is not used, for the posterior replaces it"
        elif now[key] != then[key] and key.startswith(calibration_of(case).form) and not key.endswith(".drawn"):
            yield f"{key}: found {now[key]}, and the posterior was learned with {then[key]}; calibrate again"
