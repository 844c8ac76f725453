"""From a stability case to its result."""

import math
from dataclasses import dataclass, replace
from functools import partial

import jax
import numpy as np

from namiyoke.models.stability import MODES, Caisson
from namiyoke.probability.estimate import Estimate, exact
from namiyoke.runtime.kernels import alongside
from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.proposals.mixture import Mixture
from namiyoke.studies import section
from namiyoke.studies.offshore import why_dependent
from namiyoke.studies.result import provenance, shortfall
from namiyoke.studies.stability.case import StabilityCase
from namiyoke.studies.stability.costs import layout, least_cost, priced, quantities
from namiyoke.studies.stability.lifetimes import over_periods
from namiyoke.studies.stability.probabilities import compile_chances, design_points, first_order, proposal_for, sampled
from namiyoke.studies.stability.result import IN_A_YEAR, IN_ITS_LIFE, Mode, StabilityResult, labelled

RATIOS = np.linspace(0.5, 1.5, 21)
"""Of the curve's widths to the design width."""


@dataclass(frozen=True)
class Prepared(section.Section):
    """A case made ready for the model."""

    caisson: Caisson
    searched: tuple[dict[str, Mode], Mixture] | None = None
    """FORM's modes and the proposal of a nearby case, which spare this one its own search for design points."""


def prepare(case: StabilityCase) -> Prepared:
    """Size the section at high tide, with the design wave's surge."""
    sized = section.prepare(case, case.site.tide_range, models_overturning=True)
    return Prepared(**vars(sized), caisson=Caisson(sized.breakwater, case.site.tide_range))


def caisson_of(case: StabilityCase) -> Caisson:
    """That of a case with its own width and crest, on which the design level has no effect."""
    return Caisson(section.breakwater_of(case, 0.0), case.site.tide_range)


def solve(prepared: Prepared, method: str, seed: int, stop: Stop) -> StabilityResult:
    """Estimate the case's width and the curve together. Every method also gives FORM at the case's width."""
    case, notes = prepared.case, []
    design_width = prepared.design_width if prepared.design_width <= 1e4 else case.caisson.width
    widths = np.append(case.caisson.width, RATIOS * design_width)
    if prepared.searched is None:
        with alongside(*([partial(compile_chances, prepared.caisson, widths)] if method == "importance" else [])):
            points = design_points(prepared.caisson, widths if method == "form" else widths[:1])
        form, *others = map(first_order, points)
    else:
        form = prepared.searched[0]
    if method == "form":
        estimates = [[exact(mode.pf) for mode in modes.values()] for modes in (form, *others)]
        spent = sum(int(found.calls.sum()) for found in points)
        notes.append("FORM's probabilities are those of tangent planes; a std_error of 0 does not make them exact")
    else:
        proposal = None
        if method != "crude":
            proposal = proposal_for(prepared.caisson, widths) if prepared.searched is None else prepared.searched[1]
        estimates, spent = at_widths(prepared, widths, proposal, seed, stop)
    own, *curve = priced(case, widths, estimates)

    if method == "form":
        lost = [item.width for item in (own, *curve) if math.isnan(item.failure_probability.value)]
        reason = f"FORM found no design point at a width of {lost[0]:.2f} m; use importance" if lost else ""
    else:
        costed = [(f"P(either) at {item.width:.2f} m", item.failure_probability) for item in curve]
        pursued = labelled(own) + (costed if method != "crude" else [])
        if why_dependent(case):
            pursued += [(IN_ITS_LIFE, own.encounter_probability), (IN_A_YEAR, own.annual_failure_probability)]
        reason = shortfall(pursued, stop, f"{spent:,} storms")
        notes += [f"FORM found no design point for {mode}" for mode in MODES if math.isnan(form[mode].beta)]
    cheapest, lowest = least_cost(case, curve, own)
    steps = []
    if design_width != prepared.design_width:
        steps.append("no width meets the safety factor, so the curve is around the case's own width")
    if cheapest <= 1.0001 * widths.min() or cheapest >= 0.9999 * widths.max():
        notes.append(
            "the least cost is at an end of the widths tried, and may lie beyond it; `design` searches further"
        )
    if case.caisson.cover == "blocks":
        notes.append("caisson.cover: the costs leave out the blocks")
    built, mended = jax.tree.map(float, quantities(layout(case, own.width)))
    return StabilityResult(
        **provenance(case, method, seed, stop, spent, reason),
        **vars(own),
        warnings=tuple(notes),
        steps=tuple(steps),
        design_width=design_width,
        crest_level=case.caisson.crest_level,
        design_level=float(prepared.breakwater.design_level),
        design_wave=prepared.design,
        form=form,
        quantities=built,
        repair_quantities=mended,
        curve=tuple(curve),
        least_cost_width=cheapest,
        least_cost=lowest,
    )


def at_widths(
    prepared: Prepared, widths: np.ndarray, proposal: Mixture | None, seed: int, stop: Stop
) -> tuple[list[list[Estimate]], int]:
    """A storm's three estimates at each width, then the year's and the life's if they do not follow from those."""
    case, caisson = prepared.case, prepared.caisson
    if not why_dependent(case):
        return sampled(caisson, widths, proposal, seed, stop)
    storms, spent = sampled(caisson, widths, proposal, seed, replace(stop.part(0, 2), trace=stop.trace))
    periods, more = over_periods(
        case, caisson, widths, proposal, seed, replace(stop.part(1, 2), budget=stop.budget - spent)
    )
    return [[*first, *second] for first, second in zip(storms, periods, strict=True)], spent + more
