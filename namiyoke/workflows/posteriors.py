"""A posterior as an option of `run`: opening it, and the draws that a case takes from it."""

import json
import os
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from namiyoke.cases.schema import dotted, nearest
from namiyoke.cases.standing import PRESENT_KEY
from namiyoke.errors import CaseError
from namiyoke.inference.bayes.posterior import Posterior, load_posterior
from namiyoke.studies.calibration import Calibration, Observed, Sites
from namiyoke.studies.observations import label_key
from namiyoke.studies.registry import study_of

PosteriorSource: TypeAlias = str | os.PathLike[str] | Posterior | Any
"""A posterior, the result of `calibrate`, or the file or folder that it wrote."""

_STRUCTURES, _STATES, _PRESENT = "structures", "predictions", "present"  # its attribute, its group and its variable


class Surveyed(NamedTuple):
    """One structure of a posterior."""

    name: str
    own: dict[str, np.ndarray]
    """Draws of what it has of its own, by the names of their sites."""
    effect: str
    """The one that its storms have left on it, or empty."""
    present: np.ndarray
    """Draws of how much of that it has."""
    sizes: dict[str, float]
    """What its table gives in place of the case's keys."""


def calibration_of(case: Any) -> Calibration:
    """How a case's study learns.

    Args:
        case: A loaded one.

    Returns:
        Its study's calibration.

    Raises:
        CaseError: If it has none.
    """
    calibration = study_of(case).calibration()
    if calibration is None:
        raise case.fault(
            "study", f"a {case.study} case has nothing to calibrate; `fit` gives distributions from a record"
        )
    return calibration


def posterior_for(case: Any, source: PosteriorSource | None) -> Posterior | None:
    """Open a posterior for a case.

    Args:
        case: A loaded one.
        source: The posterior, or None.

    Returns:
        It, or None.

    Raises:
        CaseError: If it is not of the case's study.
    """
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


def with_structures(posterior: Posterior, observed: Observed, sites: Sites, seed: int) -> Posterior:
    """Add what `structure_in` needs: each surveyed structure's name, its size, and draws of its present state.

    Args:
        posterior: Of the observations.
        observed: Those.
        sites: Its draws, with the hidden sites.
        seed: Of the storms since each structure's last survey.

    Returns:
        The posterior, unchanged if they are not surveys of structures.
    """
    if observed.structures is None or observed.groups is None:
        return posterior
    (effect, present, sizes), names = observed.structures, list(observed.groups.names)
    states = present(sites, seed).reshape(*posterior.groups["sample_stats"]["diverging"].shape, len(names))
    about = json.dumps({"names": names, "effect": effect, "sizes": list(sizes) or [{}] * len(names)})
    return replace(posterior, groups={**posterior.groups, _STATES: {_PRESENT: states}}, about={_STRUCTURES: about})


def structure_in(posterior: Posterior | None, name: object) -> Surveyed:
    """One of the structures that a posterior was learned from.

    Args:
        posterior: From surveys.
        name: As in their table, in any letter case.

    Returns:
        Its own draws.

    Raises:
        CaseError: If there is no such structure.
    """
    if posterior is None:
        raise CaseError("--structure: needs --posterior, from `calibrate` on that structure's surveys")
    if _STRUCTURES not in posterior.about:
        raise CaseError(
            "--structure: the posterior holds no structures, for it is not from surveys or was made by release 1; "
            "run `calibrate` on the structure's surveys"
        )
    about = json.loads(posterior.about[_STRUCTURES])
    names = about["names"]
    if label_key(str(name)) not in (keys := list(map(label_key, names))):
        hint = f"; did you mean {guess}?" if (guess := nearest(name, names)) else ""
        listed = ", ".join(names[:20]) + (", …" if len(names) > 20 else "")
        raise CaseError(
            f"--structure: found {str(name)!r}, which has no survey in the posterior; it has: {listed}{hint}"
        )
    index = keys.index(label_key(str(name)))
    own = {site: posterior.draws(site)[:, index] for site in posterior.labels}
    return Surveyed(
        names[index], own, about["effect"], posterior.draws(_PRESENT, _STATES)[:, index], about["sizes"][index]
    )


def draws_of(
    case: Any, posterior: Posterior, group: str, seed: int, structure: Surveyed | None = None
) -> dict[str, Any]:
    """The parameters that a case takes from a posterior.

    Args:
        case: Of its study.
        posterior: The draws.
        group: "posterior" or "prior".
        seed: Of whatever a new structure draws for itself.
        structure: The surveyed one that the case is run for. By default it is run for a new one.

    Returns:
        By their dotted keys: arrays of draws, and any values that all the draws share.
    """
    calibration = calibration_of(case)
    values = calibration.case_values({name: posterior.draws(name, group) for name in posterior.groups[group]}, seed)
    if structure is not None:
        values |= calibration.own_values(structure.own)
        if structure.effect:
            values[PRESENT_KEY + structure.effect] = structure.present
    return values


def differences(case: Any, posterior: Posterior, learned: Collection[str], *, of_one: bool = False) -> Iterator[str]:
    """The keys that are not as they were in the calibration, and on which its meaning rests.

    Args:
        case: The one that is run.
        posterior: From `calibrate`.
        learned: The keys that it replaces.
        of_one: Whether the case is run for one surveyed structure, for which it matters what was drawn once.

    Returns:
        Warnings.
    """
    then, now = dotted(json.loads(posterior.about.get("case", "{}"))), dotted(case.to_dict())
    form = calibration_of(case).rests_on(posterior.groups["posterior"])
    for key in sorted(now.keys() & then.keys()):
        matters = of_one if key.endswith(".drawn") else key.startswith(form)
        if now[key] != then[key] and key in learned and not key.endswith(".drawn"):
            yield f"{key}: the case's {now[key]} is not used, for the posterior replaces it"
        elif now[key] != then[key] and matters:
            yield f"{key}: found {now[key]}, and the posterior was learned with {then[key]}; calibrate again"
