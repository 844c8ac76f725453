"""Synthetic cases that an engineer might write, each from its own seed."""

import copy
import math

import numpy as np

_LAWS = ("weibull", "gumbel", "gev", "gpd")
"""The seeds take them in turn. The first is the templates', whose programs other tests have compiled."""


def site(study, seed):
    """The tables of a case. A caisson or a block is left for the study to size."""
    rng = np.random.default_rng([seed, len(study)])
    if study == "reef":
        return {"study": study} | _reef(rng)
    law = _LAWS[seed % len(_LAWS)]
    return {"study": study} | {"sliding": _sliding, "stability": _stability, "armor": _armor}[study](rng, law)


def with_keys(tables, changes):
    """A copy, with the dotted keys changed."""
    tables = copy.deepcopy(tables)
    for path, value in changes.items():
        *parents, key = path.split(".")
        place = tables
        for parent in parents:
            place = place.setdefault(parent, {})
        place[key] = value
    return tables


def _sea(rng, law, rates):
    """Storms whose 50-year height is about 3 to 11 m, in water from 0.8 to 4 times as deep."""
    height, rate = rng.uniform(3, 11), float(rng.choice(rates))
    shape = rng.uniform(0.9, 2.2) if law == "weibull" else rng.uniform(-0.25, 0.12)
    hazard, location = math.log(50 * rate), rng.uniform(0.35, 0.7) * height
    if law == "weibull":
        reduced = hazard ** (1 / shape)
    else:
        reduced = hazard if law == "gumbel" else math.expm1(shape * hazard) / shape
    waves = {"distribution": law, "scale": (height - location) / reduced, "location": location, "rate": rate}
    waves |= {"steepness": rng.uniform(0.015, 0.05)} | ({} if law == "gumbel" else {"shape": shape})
    seabed = {"depth": height * rng.uniform(0.8, 4), "seabed_slope": 10 ** rng.uniform(-2.3, -1.1)}
    return {"waves": waves, "site": seabed}


def _caisson(rng, law):
    tables = _sea(rng, law, [0.6, 1, 1, 4, 12.5]) | {"lifetime": float(rng.choice([20, 50, 100]))}
    base = tables["site"]["depth"] * rng.uniform(0.5, 0.95)
    tables["waves"]["angle"] = rng.uniform(-45, 45)
    tables["caisson"] = {
        "base_depth": base,
        "mound_depth": base * rng.uniform(0.75, 1),
        "berm_width": rng.uniform(3, 15),
        "friction": rng.uniform(0.5, 0.8),
    }
    return tables


def _sliding(rng, law):
    changes = {"site.tide": rng.uniform(0, 3), "waves.duration": rng.uniform(3600, 10_800)}
    return with_keys(_caisson(rng, law), changes | {"limits.sliding": [0.1, 0.3, 1.0]})


def _stability(rng, law):
    return with_keys(_caisson(rng, law), {"site.tide_range": rng.uniform(0, 3)})


def _armor(rng, law):
    """With 50 storms in a lifetime, for each count is compiled apart."""
    tables = _sea(rng, law, [1, 2, 5])
    changes = {"lifetime": 50 / tables["waves"]["rate"], "site.tide_range": rng.uniform(0, 3)}
    return with_keys(tables, changes | {"limits.damage": [rng.uniform(0.2, 1.5)]})


def _reef(rng):
    diameter, resistance = 10 ** rng.uniform(-1.5, 0.3), rng.uniform(0.8, 1.6)
    law = str(rng.choice(["normal", "truncated", "lognormal"]))
    return {
        "stone": {
            "diameter": {"mean": diameter, "std": diameter * rng.uniform(0.03, 0.2)},
            "resistance": {"mean": resistance, "std": resistance * rng.uniform(0.15, 0.35), "distribution": law},
        },
        "reef": {"slope": rng.uniform(0, 0.5), "direction": str(rng.choice(["up", "down", "either"]))},
        "flow": {"velocity": [rng.uniform(2, 5.5) * diameter**0.5], "lift": rng.uniform(0, 0.8)},
    }
