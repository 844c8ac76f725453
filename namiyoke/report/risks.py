"""The plots of partial factors and of a batch."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from namiyoke.plotting.style import WIDE, literal, log_scale, panels, series


def factor_indices(result: Any) -> Figure:
    """Each site's β under the safety factor and under the partial factors."""
    figure, ((panel,),) = panels(1, 1, size=WIDE)
    sites = np.arange(1, len(result.sites) + 1)
    for index, (label, rule) in enumerate(
        (("safety factor", result.with_safety_factor), ("partial factors", result.with_factors))
    ):
        panel.plot(sites, rule.beta, **series(index), linestyle="", label=label)
    panel.axhline(result.target_beta, color="0.3", linestyle=":", label="target")
    panel.set(xlabel="site, in the order of the table", ylabel="β")
    panel.xaxis.get_major_locator().set_params(integer=True)
    panel.legend(frameon=False)
    return figure


def rows(result: Any, most: int = 60) -> Figure:
    """The main probabilities of a batch's first rows."""
    records = [record for record in result.records() if not record["error"]][:most]
    figure, ((panel,),) = panels(1, 1, size=(WIDE[0], 1.5 + 0.24 * len(records)))
    shown = False
    for index, key in enumerate(result.main_columns()[:8]):
        values, errors = (
            np.array([record.get(name) for record in records], float) for name in (key, f"{key}_std_error")
        )
        panel.errorbar(
            values, np.arange(len(records)), xerr=1.96 * np.nan_to_num(errors), **series(index), linestyle="", label=key
        )
        shown |= bool((values > 0).any())
    names = [record["name"] or f"row {record['row']}" for record in records]
    panel.set_yticks(
        range(len(records)), [literal(name[:39] + "…" if name[40:] else name) for name in names], fontsize=8
    )
    panel.set_ylim(len(records) - 0.5, -0.5)
    if shown:
        log_scale(panel.xaxis)
        figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=8)
    return figure
