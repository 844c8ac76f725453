"""From a storm's probabilities to the lifetime's risk and cost."""

import math
from functools import partial

import jax
import numpy as np
from jax import Array
from scipy.interpolate import PchipInterpolator

from namiyoke.arrays import Real
from namiyoke.models.physics.cost import Layout, construction_quantities, cost, discounted_years, repair_quantities
from namiyoke.probability.estimate import Estimate
from namiyoke.runtime.kernels import kernel
from namiyoke.sampling.lifetime.compound import at_least_once
from namiyoke.studies.stability.case import StabilityCase
from namiyoke.studies.stability.result import Width


def layout(case: StabilityCase, width: float) -> Layout:
    """The standard section of a case whose crest is filled in."""
    caisson = case.caisson
    assert caisson.crest_level is not None
    return Layout(
        width=width,
        height=caisson.base_depth + caisson.crest_level,
        mound_height=case.site.depth - caisson.base_depth,
        sea_berm=caisson.berm_width,
        **case.cost.section.model_dump(),
    )


@partial(kernel, brief=True)
def quantities(section: Layout) -> tuple[dict[str, Real], dict[str, Real]]:
    """To build it, and to repair it once."""
    return construction_quantities(section), repair_quantities(section)


def priced(case: StabilityCase, widths: np.ndarray, estimates: list[list[Estimate]]) -> list[Width]:
    """Each width, from a storm's three estimates, and the year's and the life's if the storms are not independent."""
    rows = []
    for width, (sliding, overturning, either, *periods), initial, repair, slope in zip(
        widths.tolist(), estimates, *cost_terms(case, widths).tolist(), strict=True
    ):
        year, life = periods or (at_least_once(either, case.waves.rate), at_least_once(either, case.storms))
        rows.append(
            Width(
                width=width,
                sliding_probability=sliding,
                overturning_probability=overturning,
                failure_probability=either,
                annual_failure_probability=year,
                encounter_probability=life,
                expected_failures=_linear(either, 0.0, case.storms),
                initial_cost=initial,
                repair_cost=repair,
                total_cost=_linear(either, initial, slope),
            )
        )
    return rows


def least_cost(case: StabilityCase, curve: list[Width], own: Width) -> tuple[float, float]:
    """The cheapest width among those tried, and its cost. The log of the probability is interpolated."""
    beyond = [] if 0.99 * curve[0].width < own.width < 1.01 * curve[-1].width else [own]
    curve = sorted([*curve, *beyond], key=lambda item: item.width)
    logs = [math.log(max(item.failure_probability.value, 1e-300)) for item in curve]
    if not np.isfinite(logs).all():
        return math.nan, math.nan
    widths = np.linspace(curve[0].width, curve[-1].width, 1001)
    initial, _, slope = cost_terms(case, widths)
    total = initial + slope * np.exp(PchipInterpolator([item.width for item in curve], logs)(widths))
    return float(widths[total.argmin()]), float(total.min())


def cost_terms(case: StabilityCase, widths: np.ndarray) -> np.ndarray:
    """Rows: the initial cost, that of one repair, and the lifetime's repairs if every storm caused one."""
    terms = case.cost
    built, mended, years = jax.device_get(
        _priced(layout(case, 1.0), widths, terms.prices.model_dump(), case.lifetime, terms.discount_rate)
    )
    return np.stack([built, terms.repair_factor * mended, terms.repair_factor * mended * years * case.waves.rate])


@partial(kernel, brief=True)
def _priced(section: Layout, widths: Array, prices: dict[str, float], years: float, rate: float) -> tuple[Array, ...]:
    works = quantities(section._replace(width=widths))
    return *(cost(work, prices, section.caisson_length) for work in works), discounted_years(years, rate)


def _linear(estimate: Estimate, offset: float, slope: float) -> Estimate:
    low, high = (offset + slope * end for end in estimate.interval)
    return Estimate(offset + slope * estimate.value, slope * estimate.std_error, (low, high))
