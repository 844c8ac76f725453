"""From an armor case to its result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.cases.keys import drawn_once
from namiyoke.cases.standing import present
from namiyoke.models import physics
from namiyoke.models.armor import Armor, lifetime
from namiyoke.models.factors import Life
from namiyoke.probability.estimate import exceedances
from namiyoke.probability.lifetime import Lifetime
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.lifetime.crude import run_crude
from namiyoke.sampling.lifetime.estimators import Estimates, from_counts, with_rare_limits
from namiyoke.sampling.lifetime.simulation import Simulator
from namiyoke.studies.armor.case import ArmorCase
from namiyoke.studies.armor.lifetimes import PRESENT, Tally, chunks
from namiyoke.studies.armor.result import ArmorResult, Quantile, Yearly, labelled
from namiyoke.studies.offshore import Sea, design_sea, factors, sea_ranges
from namiyoke.studies.result import provenance, shortfall
from namiyoke.studies.storm_checks import ARMOR_SHARE, compared_storms, omitted_storms
from namiyoke.studies.validity import Range, factor_ranges, outside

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
    """From a posterior or a wave climate, for the crude lifetimes."""

    @cached_property
    def simulator(self) -> Simulator:
        """Of the declaration, for the rare limits and the derivatives."""
        return Simulator(_declare, parameters(self.case), trusted=True)


def prepare(case: ArmorCase) -> Prepared:
    """Find the design wave, and size the blocks if the case does not."""
    sea, site, blocks = design_sea(case), case.site, case.armor
    formula = assemble(case, sea).formula
    level = site.tide_range + float(sea.exposure.design_surge)
    height, sized, lesser_share = map(float, _size(sea, site.depth + level, blocks.design_damage, formula))
    mass = blocks.mass or sized
    subject = "a formula for blocks that are moved one by one"
    ranges = [
        *sea_ranges(case, sea, level),
        Range("armor.mass", "the mass over that sized for the design wave", mass / sized, 0.3, math.inf, subject),
        *factor_ranges(case.uncertainty),
    ]
    notes = (*outside(ranges), *omitted_storms(case, lesser_share, ARMOR_SHARE))
    filled = case.model_copy(update={"armor": blocks.model_copy(update={"mass": mass})})
    return Prepared(filled, jax.device_put(assemble(filled, sea)), height, notes)


def assemble(case: ArmorCase, sea: Sea) -> Armor:
    """The case's numbers. A mass that it leaves open is NaN."""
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
        exposure=sea.exposure,
        initial_damage=present(case, "damage"),
    )


@partial(kernel, brief=True)
def _size(sea: Sea, depth: float, damage: float, formula: dict[str, float]) -> tuple[Array, Array, Array]:
    """The design H1/3 at the structure, the mass that it needs, and a lesser storm's H1/3 over the 50-year one."""
    compared = compared_storms(sea.offshore, sea.fifty_year_height, sea.exposure)
    lesser, fifty, height = sea.surf.significant_height(
        jnp.append(compared, sea.exposure.sheltering * sea.height), depth
    )
    return height, physics.block_mass(height, damage=damage, **formula), lesser / fifty


def parameters(case: ArmorCase) -> tuple[Armor, Life]:
    """Those of the declaration, for a case that has its mass."""
    return assemble(case, design_sea(case)), Life(case.storms, case.limits.damage, drawn_once(case))


def _declare(parameters: tuple[Armor, Life]) -> Lifetime:
    return lifetime(*parameters)


def solve(prepared: Prepared, method: str, seed: int, stop: Stop) -> ArmorResult:
    """Draw crude lifetimes. With `importance`, each limit that they show to be rare then gets its own sampler."""
    return estimated(prepared, method, seed, stop)[0]


def estimated(prepared: Prepared, method: str, seed: int, stop: Stop) -> tuple[ArmorResult, Estimates]:
    """The result of `solve`, and the estimates in it as the general estimators give them."""
    case, rarest = prepared.case, RARE if method == "importance" else 0.0
    initial = prepared.draws.get(PRESENT, prepared.armor.initial_damage)
    tally = Tally(case.limits.damage, case.storms, float(np.asarray(initial).mean()))
    drawn = chunks(prepared.armor, case.storms, drawn_once(case), seed, stop.budget, prepared.draws)
    counts = run_crude(map(tally.add, drawn), stop, rarest=rarest, fewest=_FEWEST, pursue_mean=_MOST_FOR_MEAN)
    found = from_counts(counts)
    if counts.rare(rarest) and not prepared.draws:  # the mean over the draws has its own way to those
        found = with_rare_limits(prepared.simulator, found, counts.rare(rarest), seed, stop)
    return _result(prepared, tally, found, method, seed, stop), found


def _result(prepared: Prepared, tally: Tally, found: Estimates, method: str, seed: int, stop: Stop) -> ArmorResult:
    case, spent = prepared.case, found.lifetimes
    exceedance = exceedances(found.exceedance, case.limits.damage)
    reason = found.fault or shortfall(labelled(exceedance), stop, f"{spent:,} lifetimes")
    assert tally.first is not None
    years = np.arange(1, math.ceil(case.lifetime)).tolist()
    yearly = [*(tally.expected(year * case.waves.rate) for year in years), tally.expected()]
    return ArmorResult(
        **provenance(case, method, seed, stop, spent, reason),
        steps=found.steps,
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
