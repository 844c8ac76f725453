"""The plots of each study's result."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from namiyoke.probability.estimate import Estimate, Exceedance
from namiyoke.report.style import COLOURS, WIDE, error_bars, literal, log_scale, panels, series
from namiyoke.studies.combination.result import RULES


def exceedance(result: Any, curve: Sequence[Exceedance]) -> Figure:
    """The probability of passing each limit in the lifetime."""
    figure, ((panel,),) = panels(1, 1, size=WIDE)
    sliding = result.case.study == "sliding"
    if curve:
        _band(panel, [item.limit for item in curve], curve, 0, "a short run at other limits")
    _own(panel, result, [item.limit for item in result.exceedance], result.exceedance, "the case's limits")
    panel.set(
        xlabel="total sliding (m)" if sliding else "damage N0", ylabel=f"probability in {result.case.lifetime:g} years"
    )
    if any(item.value > 0 for item in (*curve, *result.exceedance)):
        log_scale(panel.yaxis, *[panel.xaxis] * sliding)
    panel.legend(frameon=False)
    return figure


def armor_years(result: Any) -> Figure:
    """The expected damage through the lifetime, and one lifetime."""
    figure, ((panel,),) = panels(1, 1, size=WIDE)
    _band(panel, [item.year for item in result.damage_by_year], result.damage_by_year, 0, "expected")
    years, damage = (np.append(0, result.history[key]) for key in ("year", "damage"))
    panel.step(years, damage, where="post", color=COLOURS[1], label="one simulated lifetime")
    panel.set(xlabel="year", ylabel="damage N0")
    panel.legend(frameon=False)
    return figure


def widths(result: Any) -> Figure:
    """A caisson's risk and cost against its width."""
    figure, ((risk, cost),) = panels(1, 2, size=(4.3, 3.6))
    width = [item.width for item in result.curve]
    for index, name in enumerate(("sliding", "overturning")):
        _band(
            risk, width, [getattr(item, f"{name}_probability") for item in result.curve], index, f"{name}, in a storm"
        )
    _band(risk, width, [item.encounter_probability for item in result.curve], 2, "either, in the lifetime")
    _band(cost, width, [item.total_cost for item in result.curve], 0, "with repairs")
    cost.plot(width, [item.initial_cost for item in result.curve], color=COLOURS[1], label="initial")
    cost.plot(result.least_cost_width, result.least_cost, "o", color=COLOURS[0], label="least")
    risk.set(ylabel="probability")
    cost.set(ylabel="cost a metre")
    log_scale(risk.yaxis)
    for panel in (risk, cost):
        panel.axvline(result.width, color="0.3", linestyle=":", label="this width")
        panel.set_xlabel("width (m)")
        panel.legend(frameon=False, fontsize=8)
    return figure


def movement(result: Any) -> Figure:
    """The probability that a stone moves, against the velocity."""
    figure, ((panel,),) = panels(1, 1, size=WIDE)
    velocity = np.array([item.velocity for item in result.movement])
    order = np.argsort(velocity)
    panel.plot(
        velocity[order], np.array([item.value for item in result.movement])[order], color=COLOURS[1], linewidth=0.8
    )
    _own(panel, result, velocity, result.movement, "the case's velocities")
    panel.set(xlabel="velocity amplitude (m/s)", ylabel="probability that a stone moves")
    if any(item.value > 0 for item in result.movement):
        log_scale(panel.yaxis)
    panel.legend(frameon=False)
    return figure


def pairs(result: Any) -> Figure:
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


def _band(panel: Any, x: Sequence[float], estimates: Sequence[Estimate], index: int, label: str) -> None:
    values, low, high = np.array([(item.value, *item.interval) for item in estimates]).T
    panel.plot(x, values, color=COLOURS[index], label=label)
    panel.fill_between(
        x, np.maximum(low, values / 10), np.where(values > 0, high, 0), color=COLOURS[index], alpha=0.2, linewidth=0
    )


def _own(panel: Any, result: Any, x: Any, estimates: Sequence[Estimate], label: str) -> None:
    if result.posterior:
        spans = [(risk["low"], risk["high"]) for risk in result.posterior["risks"][: len(x)]]
        panel.vlines(x, *np.array(spans, float).T, color=COLOURS[5], linewidth=6, alpha=0.6, label="95% credible")
    values, low, high = np.array([(item.value, *item.interval) for item in estimates]).T
    panel.errorbar(
        x,
        values,
        error_bars(values, low, high),
        **series(1),
        linestyle="",
        capsize=3,
        label=f"{label}, with 95% intervals",
    )
