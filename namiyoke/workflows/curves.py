"""A result's curve of exceedance, at more limits than its case asks for."""

from typing import Any

import numpy as np

from namiyoke.probability.estimate import Exceedance
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.cases import study_of
from namiyoke.workflows.design.inputs import changed

_POINTS = 16
_ARMOR_STORMS = 10_000_000


def exceedance_curve(result: Any) -> list[Exceedance]:
    """From a short run of its own, for a `sliding` or an `armor` result. Points that it cannot resolve are left out."""
    case, asked = result.case, [item.limit for item in result.exceedance]
    if case.study == "sliding":
        key, method, stop = "limits.sliding", "conditional", Stop(0.03, 16_384)
        limits = np.geomspace(min(0.01, *asked), max(10.0, *asked), _POINTS)
    else:
        key, method, stop = "limits.damage", "crude", Stop(None, max(int(_ARMOR_STORMS / case.storms / 2), 1000))
        limits = np.linspace(0, max(1.6 * result.quantiles[-1].value, *asked), _POINTS + 1)[1:]
    study = study_of(case)
    found = study.solve(study.prepare(changed(case, {key: limits.tolist()})), method, result.seed + 1, stop)
    return [item for item in found.exceedance if item.cov < 0.3]
