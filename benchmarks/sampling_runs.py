"""The experiments behind docs/reference/sampling.md. Each returns datasets of `ny.compare`."""

import warnings
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import xarray as xr

import namiyoke as ny
from namiyoke.reproduction.toys import clipped_design_points, paper_centres, shifted_terms

SITES = [f"nagao-{number:02}" for number in range(1, 19)]
ONE_YEAR = {"crude": 2_000_000, "IS1": 1_000_000, "IS2": 700_000, "IS3": 700_000}
LIFETIME = {"crude": 300_000, "IS1": 200_000, "IS2": 200_000, "two-stage": 1_000_000, "conditional": 16_384}
RETURN_PERIODS = (40, 30, 20, 10)
TOY_TRUTH = {"3.1": 6.9515e-3, "3.2": 6.9606e-3, "3.3": 6.891e-3, "3.4": 6.905e-3}


def site(name: str, limits: list[float] | None = None, lifetime: float = 50, **two_stage: Any) -> dict[str, Any]:
    """An example, with other limits, lifetime or settings of the two-stage method."""
    case = ny.load_case(ny.example(name)).to_dict()
    return case | {"lifetime": lifetime, "limits": {"sliding": limits or [0.1, 0.3, 1.0]}, "two_stage": two_stage}


def _each_once(case: dict[str, Any], budgets: dict[str, int], seed: int) -> xr.Dataset:
    """One run of each sampler at its own budget. They have seeds of their own, so that they are independent."""
    reference = ny.run(case, target_cov=0.002, seed=seed).exceedance
    parts = [
        ny.compare(case, [name], budgets=[budget], repeats=1, seed=10 * seed + index, reference=reference)
        .drop_dims("work")
        .isel(budget=0, repeat=0, drop=True)
        for index, (name, budget) in enumerate(budgets.items())
    ]
    return xr.concat(parts, "sampler", data_vars="all")


def _over_sites(case_of: Callable[[str], dict[str, Any]], budgets: dict[str, int]) -> xr.Dataset:
    parts = [_each_once(case_of(name), budgets, seed) for seed, name in enumerate(SITES)]
    return xr.concat(parts, "site", data_vars="all").assign_coords(site=np.arange(1, 19))


def one_year() -> xr.Dataset:
    """The paper's first stage: one year's sliding past 2, 5 and 10 cm."""
    return _over_sites(lambda name: site(name, [0.02, 0.05, 0.1], 1), ONE_YEAR)


def lifetime() -> xr.Dataset:
    """Fifty years, with the paper's classes and cut-off."""
    return _over_sites(lambda name: site(name, refine=False), LIFETIME)


def wider_waves() -> xr.Dataset:
    """The paper's figure 8: case 3 at 5 cm, under ever wider proposals for the offshore height."""
    parts = [
        _each_once(site("nagao-03", [0.05], 1, wave_return_period=years), {"IS3": 1_000_000}, 100 + years)
        for years in RETURN_PERIODS
    ]
    return xr.concat(parts, "years", data_vars="all").assign_coords(years=list(RETURN_PERIODS)).squeeze(drop=True)


def coarse_classes() -> xr.Dataset:
    """Case 14 at limits so rare that few of the 250,000 classes pass them."""
    parts = [
        _each_once(site("nagao-14", [3.0, 6.0, 9.0], refine=refine), {"two-stage": 1_000_000}, 200)
        for refine in (False, True)
    ]
    return xr.concat(parts, "refine", data_vars="all").squeeze(drop=True)


def case_1() -> xr.Dataset:
    """What `namiyoke compare` runs by default."""
    return ny.compare(ny.example("nagao-01"), repeats=10)


def _shifted(centres: Any) -> Callable[..., Any]:
    def sampler(problem: ny.Problem, *, key: jax.Array, samples: int) -> tuple[jax.Array, jax.Array]:
        terms = shifted_terms(problem, centres, key, samples)
        return terms.mean(), terms.std(ddof=1) / samples**0.5

    return sampler


def toys() -> dict[str, xr.Dataset]:
    """Each toy under the paper's proposals, and under those that gradients find. `beta` has the centres' distances."""
    warnings.simplefilter("ignore", ny.ValidityWarning)  # that the clipped toys have many design points
    centres: dict[str, dict[str, Any]] = paper_centres()
    for section in ("3.3", "3.4"):
        found = [result.u for result in clipped_design_points(section)]
        centres[section] |= {"its design point": found[0], f"all {len(found)} points found": found}
        centres[section] |= {f"smoothed by {x}": ny.form(ny.toy(section, smoothing=x)).u for x in (0.1, 0.2)}
    return {
        section: ny.compare(
            ny.toy(section),
            {"crude": "crude"} | {label: _shifted(points) for label, points in proposals.items()},
            budgets=[1000, 3000, 10_000],
            repeats=200,
            reference=TOY_TRUTH[section],
        ).assign(beta=("sampler", [0, *(np.linalg.norm(np.atleast_2d(points)[0]) for points in proposals.values())]))
        for section, proposals in centres.items()
    }
