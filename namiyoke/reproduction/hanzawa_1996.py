"""Hanzawa, Takahashi and Shimosako (1996): the damage of armour blocks."""

from typing import TYPE_CHECKING, Any

import numpy as np

from namiyoke.models import physics
from namiyoke.reproduction.findings import Reproduction, holds, paper_case, printed, span, uncheckable
from namiyoke.studies.cases import load_case
from namiyoke.studies.result import Listing
from namiyoke.workflows.run import prepare, run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEPTHS = (7.0, 9.0, 11.0, 13.0, 15.0)
_SLOPES = {"1/50": 0.02, "1/10": 0.1}
# Table 1, by slope and depth.
_HEIGHTS = np.array([[5.57, 6.64, 7.59, 8.34, 8.81], [8.16, 9.41, 10.18, 10.31, 10.13]])
_MASSES = np.array([[18.7, 31.8, 47.6, 63.0, 74.3], [59.0, 90.5, 114.5, 118.9, 112.9]])
_HEAVIER = (1.1, 1.2)


def reproduce(seed: int) -> Reproduction:
    """Its ten cases, with the blocks sized by our own design height."""

    def solve(slope: float, depth: float, **armor: Any) -> Any:
        case = paper_case("armor", site__seabed_slope=slope, site__depth=depth, armor=armor)
        return run(case, seed=seed, target_cov=0.005)

    results = [[solve(slope, depth) for depth in _DEPTHS] for slope in _SLOPES.values()]

    def grid(value_of: Any, rows: list[list[Any]] = results) -> np.ndarray:
        return np.array([[value_of(result) for result in row] for row in rows])

    heavier = [[solve(0.02, r.case.site.depth, mass=factor * r.mass) for r in results[0]] for factor in _HEAVIER]
    unfloored = [[solve(slope, depth, floor=False) for depth in _DEPTHS] for slope in _SLOPES.values()]
    mean, lessened, bare = (grid(lambda r: r.expected_damage.value, rows) for rows in (results, heavier, unfloored))
    std, passing = grid(lambda r: r.damage_std.value), grid(lambda r: r.exceedance[0].value)
    top, ratio = grid(lambda r: r.quantiles[1].value), grid(lambda r: r.highest_wave_ratio.value)
    heights, masses = grid(lambda r: r.design_wave_height), np.asarray(physics.block_mass(_HEIGHTS))
    offshore = float(prepare(load_case(paper_case("armor"))).armor.design_height)
    own = solve(0.1, 15.0, mass=_MASSES[1, -1]).expected_damage.value
    rough = (std / mean).max() / np.sqrt(2000)
    floor = f"Our floor on each increment raises the mean by {span(mean / bare - 1, '.0%')}."
    findings = [
        printed(
            "The 50-year H0 and its period",
            "9.2, 14.0",
            [offshore, (offshore / 0.03 / physics.deep_water_length(1.0)) ** 0.5],
        ),
        holds(
            "Table 1: ten design heights (to 2.5%)", span(_HEIGHTS), span(heights), abs(heights / _HEIGHTS - 1) <= 0.025
        ),
        holds(
            "Table 1: ten masses, from its heights (to 0.5%)",
            span(_MASSES, ".1f"),
            span(masses, ".1f"),
            abs(masses / _MASSES - 1) <= 0.005,
        ),
        holds("The expected damage exceeds 0.3", "in all ten", span(mean), mean > 0.3),
        holds(
            "It is at most about twice 0.3 (to 15%)",
            "0.6",
            f"{mean.max():.2f}",
            mean <= 0.69,
            f"At 15 m on 1/10, where our lower design height gives lighter blocks. With its mass it is {own:.2f}.",
        ),
        holds(
            "Its coefficient of variation (to 10%)",
            "0.5 to 1.4",
            span(std / mean),
            np.allclose([(std / mean).min(), (std / mean).max()], [0.5, 1.4], rtol=0.1, atol=0),
        ),
        holds(
            "P(N0 > 0.3) is mostly above 50%",
            "mostly",
            f"{span(passing, '.0%')}; {(passing > 0.5).sum()} of 10",
            (passing > 0.5).sum() > 5,
        ),
        holds(
            "The 5% value, over 0.3 (to 15%)",
            "3 to 8",
            span(top / 0.3, ".1f"),
            np.allclose([top.min(), top.max()], [0.9, 2.4], rtol=0.15, atol=0),
        ),
        holds(
            "The highest wave is mostly below the design one",
            "mostly",
            f"{span(ratio)}; {(ratio < 1).sum()} of 10",
            (ratio < 1).sum() > 5,
        ),
        holds(
            "On 1/50 that ratio falls with the depth",
            "it falls",
            ", ".join(f"{x:.3f}" for x in ratio[0]),
            np.diff(ratio[0]) < 0,
            "The ratio varies by about as much as our design heights differ from its.",
        ),
        holds(
            "On 1/10 it is least near 11 m (to 2 m)",
            "11 m",
            f"{_DEPTHS[ratio[1].argmin()]:g} m",
            abs(_DEPTHS[ratio[1].argmin()] - 11) <= 2,
        ),
        holds(
            "On 1/50 the damage's std is nearly constant (to 20%)",
            "constant",
            span(std[0]),
            abs(std[0] / std[0].mean() - 1) <= 0.2,
            "In the deepest water breaking no longer caps the rarest storms.",
        ),
        holds(
            "On 1/10 it is greatest in deep water",
            "at 15 m",
            f"at {_DEPTHS[std[1].argmax()]:g} m",
            std[1].argmax() == 4,
        ),
        holds(
            "Heavier blocks at 7 m reach the damage at 15 m",
            "× 1.1 to × 1.2",
            f"{lessened[0, 0]:.2f} and {lessened[1, 0]:.2f}, against {mean[0, -1]:.2f}",
            lessened[1, 0] <= mean[0, -1] < mean[0, 0],
        ),
        holds(
            "2,000 lifetimes are enough (to 5%)", "enough", f"a standard error of at most {rough:.1%}", rough <= 0.05
        ),
        uncheckable("The lifetime of its figure 4", "N0 = 0.45", "It is one random draw."),
        uncheckable("The scatter of an increment", "0.36·√δ", "The flume data are not printed."),
    ]
    rows = [
        (
            f"{slope}, {depth:g} m",
            *(f"{part[i, j]:.2f}" for part in (_HEIGHTS, heights)),
            *(f"{part[i, j]:.1f}" for part in (_MASSES, masses)),
            *(f"{part[i, j]:.2f}" for part in (mean, std, passing, top)),
        )
        for i, slope in enumerate(_SLOPES)
        for j, depth in enumerate(_DEPTHS)
    ]
    curves = {
        "highest H / design H": dict(zip(_SLOPES, ratio, strict=True)),
        "expected damage": dict(
            zip([*_SLOPES, *(f"1/50, mass × {x}" for x in _HEAVIER)], [*mean, *lessened], strict=True)
        ),
        "std of the damage": dict(zip(_SLOPES, std, strict=True)),
        "coefficient of variation": dict(zip(_SLOPES, std / mean, strict=True)),
        "P(damage > 0.3)": dict(zip(_SLOPES, passing, strict=True)),
        "damage exceeded by 5%": dict(zip(_SLOPES, top, strict=True)),
    }
    return Reproduction(
        "Hanzawa, Takahashi and Shimosako (1996): armour damage",
        findings,
        {
            "Its table 1, with our damage": Listing(
                ("Case", "Its H", "Ours", "Its mass", "Ours", "Mean", "Std", "P > 0.3", "5%"), rows
            )
        },
        {
            "hanzawa-1996-cases": ("After its figures 6 to 8: the ten cases.", lambda: _cases(curves)),
            "hanzawa-1996-lifetime": (
                "After its figures 4 and 5: one simulated lifetime at 15 m on 1/50, and the statistics' convergence.",
                lambda: _lifetime(results[0][-1]),
            ),
        },
        misprints=(),
        assumptions=(
            "A storm has 1,000 waves. A year has one storm, as in the paper; a run warns of that in shallow water.",
            f"Damage never heals, so an increment is held at 0 or more. {floor}",
            "Both standard deviations multiply the nominal height, and not its mean.",
            "The blocks are sized by our design height, so that each case starts from a damage of 0.3.",
        ),
    )


def _cases(curves: dict[str, dict[str, np.ndarray]]) -> "Figure":
    from namiyoke.plotting.style import panels, series

    figure, axes = panels(2, 3, size=(3.5, 2.8))
    for panel, (name, lines) in zip(axes.flat, curves.items(), strict=True):
        for index, (label, values) in enumerate(lines.items()):
            panel.plot(_DEPTHS, values, label=label if len(lines) > 2 else None, **series(index))
        panel.set(xlabel="depth (m)", ylabel=name, xticks=_DEPTHS)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def _lifetime(result: Any) -> "Figure":
    from namiyoke.plotting.style import COLOURS, panels, series

    figure, ((waves, damage, settling),) = panels(1, 3, size=(3.5, 3.2))
    life, growth = result.history, result.convergence
    waves.bar(life["year"], life["offshore_height"], color="0.8", label="offshore")
    waves.plot(life["year"], life["height"], linestyle="", label="at the structure", **series(0))
    waves.axhline(result.design_wave_height, color=COLOURS[1], linewidth=1, label="design")
    waves.set(xlabel="year", ylabel="significant height (m)", ylim=(0, 1.45 * life["offshore_height"].max()))
    damage.step(life["year"], life["damage"], where="post", color=COLOURS[0], label="this lifetime")
    yearly = result.damage_by_year
    damage.plot([y.year for y in yearly], [y.value for y in yearly], color=COLOURS[1], label="expected")
    damage.set(xlabel="year", ylabel="damage")
    labels = {"expected_damage": "expected damage", "damage_std": "its std", "exceedance": "P(damage > 0.3)"}
    for index, (key, label) in enumerate(labels.items()):
        settling.plot(growth["lifetimes"], growth[key], label=label, **series(index))
    settling.set(xlabel="lifetimes", xscale="log", ylim=(0, 0.7))
    for panel in (waves, damage, settling):
        panel.legend(frameon=False, fontsize=8)
    return figure
