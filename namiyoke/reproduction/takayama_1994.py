"""Takayama, Suzuki and Kawai (1994): the stability and the cost of a caisson."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from namiyoke.reproduction.findings import Reproduction, holds, paper_case, printed, uncheckable
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.cases import load_case
from namiyoke.studies.result import Listing
from namiyoke.studies.stability import estimation
from namiyoke.studies.stability.costs import layout

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DESIGN = len(estimation.RATIOS) // 2
# What each reading changes in the case, and in the model.
_READINGS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "Ours": ({}, {}),
    "The weight's scatter on the submerged weight": ({}, {"weight_in_water": 1.0}),
    "That, and the design period in every storm's pressure": ({}, {"weight_in_water": 1.0, "fixed_period": 1.0}),
    "A tide of 2 m": ({"site__tide_range": 2.0}, {}),
    "A repair at half the cost": ({"cost__repair_factor": 0.5}, {}),
    "A repair at twice the cost": ({"cost__repair_factor": 2.0}, {}),
    "No sand piles": ({"cost__prices__sand_piles": 0.0}, {}),
    "Discounting at 4%": ({"cost__discount_rate": 0.04}, {}),
    "The submerged weight, and a repair at half the cost": ({"cost__repair_factor": 0.5}, {"weight_in_water": 1.0}),
}


def reproduce(seed: int) -> Reproduction:
    """Its one case, under each reading of what it leaves out."""
    results = []
    for changes, switches in _READINGS.values():
        case = paper_case("stability", **changes)
        if "site__tide_range" in changes:
            del case["caisson"]["crest_level"], case["caisson"]["width"]
        prepared = estimation.prepare(load_case(case))
        prepared = replace(prepared, caisson=prepared.caisson._replace(**switches))
        results.append(estimation.solve(prepared, "importance", seed, Stop(0.01, 10**7)))

    def figures(result: Any) -> tuple[float, float, float]:
        design = result.curve[_DESIGN]
        ratio = design.sliding_probability.value / design.overturning_probability.value
        return ratio, result.least_cost_width / result.design_width, design.total_cost.value / result.least_cost - 1

    ours, (ratio, cheapest, dearer) = results[0], figures(results[0])
    initial = np.array([item.initial_cost for item in ours.curve])
    repairs = np.array([item.total_cost.value for item in ours.curve]) - initial
    bend = np.abs(np.polyval(np.polyfit(estimation.RATIOS, initial, 1), estimation.RATIOS) / initial - 1).max()
    unknown = (
        "It prints neither its section, its tide nor its repair. The table below shows how each reading moves ours."
    )
    findings = [
        printed("The 50-year H0", "8.0", ours.design_wave.offshore_height),
        holds("Sliding is likelier than overturning at the design width", "it is", f"{ratio:.1f} times", ratio > 2),
        holds("That ratio (to 30%)", "about 30", f"{ratio:.1f}", abs(ratio / 30 - 1) <= 0.3, unknown),
        holds("The initial cost is nearly linear in the width (to 2%)", "linear", f"within {bend:.1%}", bend <= 0.02),
        holds(
            "The cost of repairs falls steeply with the width",
            "steeply",
            f"by {repairs[0] / repairs[-1]:.0f} times",
            (np.diff(repairs) < 0).all() and repairs[0] > 10 * repairs[-1],
        ),
        holds("The total is least below the design width", "it is", f"at {cheapest:.2f} of it", 0.5 < cheapest < 1),
        holds("The width of least cost (to 0.05)", "0.8", f"{cheapest:.2f}", abs(cheapest - 0.8) <= 0.05, unknown),
        holds(
            "The design width is dearer by (to 3 points)", "10%", f"{dearer:.1%}", abs(dearer - 0.1) <= 0.03, unknown
        ),
        uncheckable("The probabilities and costs themselves", "figures 2 and 3", "They are only plotted.", "below"),
    ]
    rows = [
        (label, *map(format, figures(r), (".1f", ".2f", ".1%"))) for label, r in zip(_READINGS, results, strict=True)
    ]
    return Reproduction(
        "Takayama, Suzuki and Kawai (1994): stability and cost",
        findings,
        {
            "How each assumption moves the result": Listing(
                ("Reading", "Sliding / overturning", "Width of least cost", "Design width dearer by"),
                [("The paper", "30", "0.8", "10%"), *rows],
            )
        },
        {
            "takayama-1994-curves": ("After its figures 2 and 3: probabilities and costs.", lambda: _curves(ours)),
            "takayama-1994-section": (
                "In place of its figure 1: our standard section, to scale.",
                lambda: _section(ours),
            ),
        },
        misprints=(
            "Eq. 3 holds for 0 ≤ ξ ≤ 2ξa. The buoyancy term of eq. 14 lacks the width.",
            "The minus sign in eq. 16 should be =.",
            "Eq. 19 multiplies the price of placing a caisson by its length. The cost of a metre divides by it.",
            "Table 2 prices armour stone by the m², and eq. 19 by the m³.",
        ),
        assumptions=(
            "There is no tide or surge. The friction is 0.6, the unit weight 20.6 kN/m³, and the berm 10 m.",
            "The weight's scatter is on the weight in air, and all storms share the design wave's steepness.",
            "The section and the scope of a repair are ours.",
        ),
    )


def _curves(result: Any) -> "Figure":
    from namiyoke.plotting.style import panels, series

    figure, ((chances, costs),) = panels(1, 2)
    for index, mode in enumerate(("sliding", "overturning")):
        values = [getattr(item, f"{mode}_probability").value for item in result.curve]
        chances.plot(estimation.RATIOS, values, label=mode, **series(index))
    chances.set(yscale="log", ylabel="probability in a storm")
    initial, total = np.array([(item.initial_cost, item.total_cost.value) for item in result.curve]).T
    for index, (label, values) in enumerate({"total": total, "initial": initial, "repairs": total - initial}.items()):
        costs.plot(estimation.RATIOS, values / total[_DESIGN], label=label, **series(index))
    costs.set(ylabel="cost / total at the design width", ylim=(0, 2))
    for panel in (chances, costs):
        panel.set_xlabel("width / design width")
        panel.legend(frameon=False)
    return figure


def _section(result: Any) -> "Figure":
    from namiyoke.plotting.style import panels

    figure, ((panel,),) = panels(1, 1, size=(9.5, 4.4))
    s: Any = layout(result.case, result.width)
    bed, crest = -result.case.site.depth, result.crest_level
    base, top = bed + s.mound_height, crest - s.crown_thickness
    toe, heel = -s.sea_berm - s.sea_slope * s.mound_height, s.width + s.harbour_berm + s.harbour_slope * s.mound_height
    spread, wall = (s.pile_spread - 1) / 2 * (heel - toe), 0.04 * s.width

    def box(left: float, right: float, low: float, high: float, colour: str, label: str | None = None) -> None:
        panel.fill_between([left, right], low, high, facecolor=colour, edgecolor="0.3", linewidth=0.5, label=label)

    panel.fill_between([toe - 10, heel + 10], bed, 0, color="#dcecf7")
    box(toe - spread, heel + spread, bed - s.pile_depth, bed, "#efe3c2", "sand piles")
    outline = np.array([(toe, bed), (-s.sea_berm, base), (s.width + s.harbour_berm, base), (heel, bed)]).T
    panel.fill_between(*outline, outline[1] + s.armor_thickness, facecolor="#7d6b55", label="armour stone")
    panel.fill_between(*outline, bed, facecolor="#c2b49f", label="rubble")
    box(0, s.width, base, top, "0.62", "caisson")
    box(wall, s.width - wall, base + wall, top - s.lid_thickness, "#f3d98b", "fill sand")
    box(wall, s.width - wall, top - s.lid_thickness, top, "0.4", "lid")
    box(0, s.width, top, crest, "0.85", "crown")
    box(-s.sea_blocks / s.armor_thickness, 0, base, base + s.armor_thickness, "#5b8fb0", "foot blocks")
    box(s.width, s.width + s.harbour_blocks / s.armor_thickness, base, base + s.armor_thickness, "#5b8fb0")
    panel.text(toe, 1, "sea")
    panel.text(heel, 1, "harbour", horizontalalignment="right")
    panel.set(aspect="equal", xlabel="m", ylabel="level (m)")
    panel.grid(False)
    figure.legend(loc="outside right center", frameon=False)
    return figure
