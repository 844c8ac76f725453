"""The armor study's methods and model."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.models import physics
from namiyoke.models.armor import STORM_VARIABLES, Armor, lifetime
from namiyoke.probability.estimate import Estimate, exceedances, proportion
from namiyoke.probability.problem import Problem
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import generator
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.lifetime.alike_terms import run_alike_terms
from namiyoke.studies.armor.case import ArmorCase
from namiyoke.studies.armor.lifetimes import Tally, chunks
from namiyoke.studies.armor.result import ArmorResult, Quantile, Yearly, labelled
from namiyoke.studies.offshore import Sea, design_sea, factors, sea_ranges
from namiyoke.studies.result import provenance, shortfall
from namiyoke.studies.storm_checks import ARMOR_SHARE, lesser_storm, omitted_storms
from namiyoke.studies.validity import Range, factor_ranges, outside

RESULT = ArmorResult
WORSE = np.ones(len(STORM_VARIABLES))
"""Each of a storm's variables adds to the damage."""
_QUANTILES = (0.5, 0.05, 0.01)
_FEWEST = 10_000  # lifetimes, for the spread and the quantiles
_MOST_FOR_MEAN = 2_000_000  # the expected damage is pursued to the target only this far
RARE = 0.01
"""Below this probability, importance sampling is the quicker."""
_UNSEEN = "so few of {:,} crude lifetimes were damaged that the expected damage and its spread are only rough"


@dataclass(frozen=True)
class Prepared:
    """A case made ready for the model."""

    case: ArmorCase
    """With the mass filled in."""
    armor: Armor
    design_wave_height: float
    warnings: tuple[str, ...]
    draws: Mapping[str, np.ndarray] = field(default_factory=dict)
    """From a posterior, for the crude lifetimes."""


def methods(_: ArmorCase) -> dict[str, int]:
    """Each with its budget of lifetimes."""
    return {"importance": 20_000_000, "crude": 20_000_000}


def prepare(case: ArmorCase) -> Prepared:
    """Find the design wave, and size the blocks if the case does not."""
    sea, site, blocks = design_sea(case), case.site, case.armor
    formula = assemble(case, sea).formula
    height, sized, lesser = map(float, _size(sea, site.depth + site.tide_range, blocks.design_damage, formula))
    mass = blocks.mass or sized
    subject = "a formula for blocks that are moved one by one"
    ranges = [
        *sea_ranges(case, sea, site.tide_range),
        Range("armor.mass", "the mass over that sized for the design wave", mass / sized, 0.3, math.inf, subject),
        *factor_ranges(case.uncertainty),
    ]
    notes = (*outside(ranges), *omitted_storms(case, lesser / height, ARMOR_SHARE))
    filled = case.model_copy(update={"armor": blocks.model_copy(update={"mass": mass})})
    return Prepared(filled, jax.device_put(assemble(filled, sea)), height, notes)


def assemble(case: ArmorCase, sea: Sea) -> Armor:
    """The case's numbers, which may be traced."""
    blocks = case.armor
    return Armor(
        offshore=sea.offshore,
        design_height=sea.height,
        surf=sea.surf,
        depth=case.site.depth,
        tide_range=case.site.tide_range,
        mass=math.nan if blocks.mass is None else blocks.mass,
        formula={key: getattr(blocks, key) for key in ("waves", "density", "gain", "onset")},
        scatter=blocks.scatter,
        floor=float(blocks.floor),
        uncertainty=factors(case.uncertainty),
    )


@kernel
def _size(sea: Sea, depth: float, damage: float, formula: dict[str, float]) -> tuple[Array, Array, Array]:
    """The design H1/3 at the structure, the mass that it needs, and a lesser storm's H1/3."""
    offshore = jnp.stack([sea.height, lesser_storm(sea.offshore, sea.height)])
    height, lesser = sea.surf.significant_height(offshore, depth)
    return height, physics.block_mass(height, damage=damage, **formula), lesser


def model(prepared: Prepared) -> Callable[..., Array]:
    """One lifetime: the limit, by default the case's first, less the final damage."""

    def margin(limit: float = prepared.case.limits.damage[0]) -> Array:
        return lifetime(prepared.armor, limit, storms=prepared.case.storms)

    return margin


def margin_at(prepared: Prepared, limit: float) -> Evaluator:
    """The model of one limit, for a sampler."""
    return Evaluator(Problem(partial(lifetime, storms=prepared.case.storms), prepared.armor, limit))


def solve(prepared: Prepared, method: str, seed: int, stop: Stop) -> ArmorResult:
    """Draw crude lifetimes. With `importance`, each limit that they show to be rare then gets its own sampler."""
    case = prepared.case
    tally, rare = _crude(prepared, seed, stop, RARE if method == "importance" else 0.0)
    rare = [] if prepared.draws else rare  # the mean over a posterior has its own way to those
    estimates, spent, steps, fault = tally.exceedance(), tally.count, [], ""
    for done, index in enumerate(rare):
        limit = case.limits.damage[index]
        margin = margin_at(prepared, limit)
        share = replace(stop, budget=max((stop.budget - spent) // (len(rare) - done), 2), trace=None)
        result = run_alike_terms(margin, math.ceil(case.storms), WORSE, generator(seed, 1, index), share)
        estimates[index], spent = Estimate(result.pf, result.std_error, result.interval), spent + result.calls
        steps.append(f"limit {limit:g}: importance sampling of {result.calls:,} lifetimes, {result.steps[0]}")
        fault = fault or (result.reason and f"at the limit {limit:g}, {result.reason}")
    if rare and stop.trace is not None:
        stop.trace[:] = [(spent, [item.value for item in estimates])]

    exceedance = exceedances(estimates, case.limits.damage)
    reason = fault or shortfall(labelled(exceedance), stop, f"{spent:,} lifetimes")
    assert tally.first is not None
    years = np.arange(1, math.ceil(case.lifetime)).tolist()
    yearly = [*(tally.expected(year * case.waves.rate) for year in years), tally.expected()]
    return ArmorResult(
        **provenance(case, method, seed, stop, spent, reason),
        steps=tuple(steps),
        warnings=() if tally.expected().cov < 0.2 else (_UNSEEN.format(tally.count),),
        mass=float(prepared.armor.mass),
        design_wave_height=prepared.design_wave_height,
        expected_damage=tally.expected(),
        damage_std=tally.spread(),
        exceedance=exceedance,
        quantiles=tuple(Quantile(**vars(tally.damage.exceeded_with(p)), probability=p) for p in _QUANTILES),
        highest_wave_ratio=tally.highest(prepared.design_wave_height),
        damage_by_year=tuple(
            Yearly(**vars(item), year=float(year)) for item, year in zip(yearly, [*years, case.lifetime], strict=True)
        ),
        history={
            "year": np.minimum(np.arange(1, len(tally.first.damage) + 1), case.storms) / case.waves.rate,
            **tally.first._asdict(),
        },
        convergence=tally.convergence(),
    )


def _crude(prepared: Prepared, seed: int, stop: Stop, rarest: float) -> tuple[Tally, list[int]]:
    """The lifetimes, and which limits they leave to importance sampling because they are below `rarest`."""
    tally, rare = Tally(prepared.case.limits.damage, prepared.case.storms), []
    for chunk in chunks(prepared.armor, prepared.case.storms, seed, stop.budget, prepared.draws):
        tally.add(chunk)
        rare = np.flatnonzero(tally.passed < rarest * tally.count).tolist()
        common = np.delete(tally.passed, rare)
        covs = [proportion(int(common.min()), tally.count).cov if len(common) else 0.0]
        covs.append(tally.expected().cov if tally.count < _MOST_FOR_MEAN else 0.0)
        cov = max(covs) if tally.count >= _FEWEST else math.inf
        if stop.reached(cov, tally.count, tally.passed / tally.count) or (rare and 3 * tally.count >= stop.budget):
            break
    return tally, rare if tally.count < stop.budget else []
