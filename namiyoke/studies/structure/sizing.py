"""The design problem of a whole section: one size and the crest, at the least cost that meets every target."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np

from namiyoke.cases.keys import changed
from namiyoke.studies.generic.result import ANY_FAILURE
from namiyoke.studies.sizing import Dimension, SectionPlan
from namiyoke.studies.structure.prepared import Prepared

_HIGHEST_CREST = 6.0  # over the design level, in design wave heights
_CREST_STEP = 0.3  # in design wave heights; it changes a discharge tenfold at most


def section_plan(
    prepared: Prepared,
    size: Dimension,
    crest_key: str,
    labels: tuple[tuple[str, str], ...],
    cost: Callable[[np.ndarray, np.ndarray], np.ndarray],
    *,
    crest_bears_load: bool,
) -> SectionPlan:
    """From the study's `size`, the `labels` of its result, and the `cost` of a size and a crest level.

    Overtopping depends on the crest alone. The other modes depend on the size, and on the crest if it bears load.
    """
    case, target, level = prepared.case, prepared.case.target, prepared.design_level
    height, start = prepared.design_wave_height, attrgetter(crest_key)(case)
    highest = max(level + _HIGHEST_CREST * height, start)
    crest = Dimension(crest_key, start, level, highest, _CREST_STEP * height, is_logarithmic=False)

    # A goal is named by its mode, for that of the mode that accumulates is on its last limit alone.
    modes = {mode: f"P(failure by {mode})" for mode in dict(labels)}
    renamed = {index: modes[mode] for mode, index in {mode: k for k, (mode, _) in enumerate(labels)}.items()}
    goals = {modes[mode]: most for mode, most in target.by_mode.items()}
    if target.probability:
        whole = ANY_FAILURE if len(modes) > 1 else next(iter(modes.values()))
        goals[whole] = min(target.probability, goals.get(whole, 1.0))

    covered, held, notes = set(modes if target.probability else target.by_mode), set(target.hold), []
    matters = {size: covered != {"overtopping"}, crest: crest_bears_load or "overtopping" in covered}
    for item in (size, crest):
        if not matters[item] and item.name not in held:
            held.add(item.name)
            notes.append(f"{item.key}: no target depends on it, so it stays at {item.start:.4g}; check its own mode")
    if held == {size.name, crest.name}:
        raise case.fault("target.hold", f"it holds the {target.hold[0]}, and no target depends on the other size")
    if "overtopping" not in covered and crest.name not in held:
        notes.append(
            f"{crest_key}: no target limits the overtopping, so the crest is set by the cost alone and may shelter "
            'nothing. Give limits.overtopping and a target that covers it, or write target.hold = ["crest_level"]'
        )
    dimensions = [item.held() if item.name in held else item for item in (size, crest)]

    def at(values: Any) -> Any:
        return changed(case, {item.key: float(value) for item, value in zip(dimensions, values, strict=True)})

    helped_by = {name: int(mode == "overtopping") for mode, name in modes.items()}
    return SectionPlan((dimensions[0], dimensions[1]), at, cost, goals, helped_by, ANY_FAILURE, renamed, tuple(notes))
