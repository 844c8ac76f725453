"""The plots of the combination study."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from namiyoke.plotting.plot import Plot
from namiyoke.plotting.style import WIDE, panels, series
from namiyoke.studies.combination.result import RULES


def of_result(result: Any) -> Iterator[Plot]:
    """Those of a run."""
    yield Plot("pairs", "Each rule's pair. One below the line is unsafe.", _pairs(result))


def _pairs(result: Any) -> Figure:
    """Each rule's pair, beside the line of pairs that give the return value."""
    figure, ((panel,),) = panels(1, 1, size=WIDE)
    effect, share = result.case.effect, np.linspace(0, 1, 400)
    chosen = {label: getattr(result, rule) for rule, label in RULES.items()}
    for index, (label, pair) in enumerate(chosen.items()):
        panel.plot(pair.wave, pair.wind, **series(index) | {"markersize": 7}, linestyle="", label=label)
    panel.margins(0.35)
    panel.set(xlim=panel.get_xlim(), ylim=panel.get_ylim(), xlabel="wave height (m)", ylabel="wind speed (m/s)")
    if effect.wave and effect.wind and result.return_value > 0:
        wave = (share * result.return_value / effect.wave) ** (1 / effect.wave_exponent)
        wind = ((1 - share) * result.return_value / effect.wind) ** (1 / effect.wind_exponent)
        panel.plot(wave, wind, color="0.3", linewidth=1, label=f"the {result.case.return_period:g}-year effect")
    panel.legend(frameon=False, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
