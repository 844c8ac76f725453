"""One surveyed structure's risk from now, beside that of a new one."""

from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from namiyoke.cases.standing import PRESENT_KEY, with_values
from namiyoke.errors import CaseError
from namiyoke.inference.bayes.posterior import Posterior
from namiyoke.probability.estimate import Estimate
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.registry import study_of
from namiyoke.studies.result import plain
from namiyoke.workflows.averaged_risk import solve_over
from namiyoke.workflows.climate import Climate
from namiyoke.workflows.posteriors import Surveyed, structure_in

_SHARED = ("version", "study", "method", "seed", "target_cov", "seconds", "versions", "case", "posterior", "climate")


def solve_structure(
    prepared: Any, name: str, posterior: Posterior | None, climate: Climate | None, method: str, seed: int, stop: Stop
) -> Any:
    """Run the case's lifetime from now, for a structure that has been surveyed.

    Its effect starts from the present amount, so a limit is on the total, old and new. Whatever is drawn once has the
    structure's own posterior, jointly with the parameters that all share.

    Args:
        prepared: The case, as its study prepares it.
        name: Of the structure.
        posterior: From its surveys.
        climate: Of the storms to come, or None for the case's own.
        method: One of the study's.
        seed: Of the runs.
        stop: The target and the budget.

    Returns:
        The study's own result. Its `structure` has the same for a new one of the same size.
    """
    structure, study, notes = structure_in(posterior, name), study_of(prepared.case), []
    if structure.effect:
        standing = with_values(prepared.case, {PRESENT_KEY + structure.effect: float(structure.present.max())})
        if why := study.refusal(standing, method):
            raise CaseError(f"method: {method} cannot take this structure, for {why}")
    for key, value in structure.sizes.items():
        if not np.isclose(given := attrgetter(key)(prepared.case), value, rtol=1e-3):
            notes.append(f"{key}: the surveys give {structure.name} {value:g}, which is used in place of {given:g}")
            prepared = study.prepare(with_values(prepared.case, {key: value}))
            notes += prepared.warnings

    own = solve_over(prepared, posterior, climate, method, seed, stop.part(0, 2), structure)
    new = solve_over(prepared, posterior, climate, method, seed, stop.part(1, 2), is_brief=True)
    pairs = zip(study.averaging().risks(own), study.averaging().risks(new), strict=True)
    left_out = (*_SHARED, *study.averaging().costly)
    about = {
        "name": structure.name,
        "summary": _summary(structure),
        "present": {structure.effect: _spread(structure.present)} if structure.effect else {},
        "own": {site: _spread(values) for site, values in structure.own.items()},
        "risks": [{"name": label, "own": _alone(ours), "new": _alone(theirs)} for (label, ours), (_, theirs) in pairs],
        "new": {key: value for key, value in new.to_dict().items() if key not in left_out},
    }
    reason = own.reason or (new.reason and f"for a new structure, {new.reason}")
    warnings = (*notes, *own.warnings)
    return replace(
        own, structure=plain(about), warnings=warnings, converged=not reason, reason=reason, drawn_once=new.drawn_once
    )


def _summary(structure: Surveyed) -> str:
    parts = [f"{site} {values.mean():.3g} ± {values.std():.2g}" for site, values in structure.own.items()]
    if structure.effect:
        spread = f" ± {structure.present.std():.2g}" if np.ptp(structure.present) else ""
        parts.insert(0, f"{structure.effect} so far {structure.present.mean():.3g}{spread}")
    if not structure.own:
        parts.append("nothing else is its own, for its surveys bear on no factor that is drawn once")
    return f"{structure.name}, from now: {'; '.join(parts)}"


def _spread(draws: np.ndarray) -> dict[str, float]:
    low, high = np.quantile(draws, [0.025, 0.975])
    return {"mean": draws.mean(), "sd": draws.std(), "low": low, "high": high}


def _alone(item: Estimate) -> Estimate:
    return Estimate(item.value, item.std_error, item.interval)
