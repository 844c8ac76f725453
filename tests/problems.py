"""The public reliability problems of `data/benchmarks.json`, and small helpers for writing more."""

import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy import integrate, stats

import namiyoke as ny

BENCHMARKS = {
    entry["name"]: entry
    for entry in json.loads((Path(__file__).parent / "data/benchmarks.json").read_text())["problems"]
}
_FUNCTIONS = {name: getattr(jnp, name) for name in ("sqrt", "pi", "minimum", "maximum", "sin", "abs", "exp", "where")}


def _distribution(variable):
    if variable["family"] == "uniform":
        return ny.Uniform(low=variable["lower"], high=variable["upper"])
    family = {"normal": ny.Normal, "lognormal": ny.LogNormal, "gumbel_max": ny.Gumbel}[variable["family"]]
    return family(mean=variable["mean"], std=variable["std"])


def benchmark(name):
    entry = BENCHMARKS[name]

    def model():
        values = {
            variable["name"]: numpyro.sample(variable["name"], _distribution(variable))
            for variable in entry["variables"]
        }
        return eval(entry["margin"], dict(_FUNCTIONS), values)

    return ny.Problem(model)


def as_black_box(name):
    """The same problem, with its margin as one vectorised NumPy function."""
    variables, functions = BENCHMARKS[name]["variables"], {name: getattr(np, name) for name in _FUNCTIONS}
    margin = ny.black_box(lambda **values: eval(BENCHMARKS[name]["margin"], dict(functions), values), vectorized=True)
    return ny.Problem(lambda: margin(**{v["name"]: numpyro.sample(v["name"], _distribution(v)) for v in variables}))


def standard(margin, dimension=2, *args):
    """The problem whose margin is `margin(u, *args)` of a vector of standard normals."""
    return ny.Problem(lambda *args: margin(numpyro.sample("u", dist.Normal().expand([dimension])), *args), *args)


def bar(mean_load):
    strength = numpyro.sample("strength", dist.LogNormal(5.7, 0.1))
    load = numpyro.sample("load", dist.Normal(mean_load, 15.0))
    return strength - load


def on_grid(margin):
    """The probability that a margin of two standard normals is at most 0, by the midpoint rule on a skewed grid."""
    step = 0.004
    axis = np.arange(-8, 8, step)
    total = 0.0
    for row, first in enumerate(axis):
        second = axis + step * (row * 0.618034 % 1)
        total += (
            stats.norm.pdf(first)
            * np.exp(
                -(second[margin(np, first + step * (np.arange(len(axis)) * 0.754878 % 1 - 0.5), second) <= 0] ** 2) / 2
            ).sum()
        )
    return total * step**2 / np.sqrt(2 * np.pi)


PLANAR = {
    "narrow corner": lambda m, x, y: m.maximum(x**2 - 8 * y + 16, -16 * x + y + 32),
    "long ridge": lambda m, x, y: (78064 + 11710 * x) * (0.0104 + 0.00156 * y) - 146.14,
    "three regions": lambda m, x, y: m.minimum(2 - y + m.exp(-0.1 * x**2) + (0.2 * x) ** 4, 4.5 - x * y),
    "corner and island": lambda m, x, y: m.minimum(
        m.maximum(3 - x**2 + y**3, 2 - x - 8 * y), (x + 3) ** 2 + (y + 3) ** 2 - 4
    ),
    "parabola and plane": lambda m, x, y: m.minimum(8 - x**2 - y, 6 - x / 5 - y),
    "misleading slopes": lambda m, x, y: m.minimum(
        m.where(x <= 3.5, 0.85 - 0.1 * x, 4 - x), m.where(y <= 2, 2.3 - y, 0.5 - 0.1 * y)
    ),
    "hidden island": lambda m, x, y: m.where((x + 2.6) ** 2 + (y - 2.4) ** 2 < 0.25, -1.0, 4.2 - x),
    "indicator": lambda m, x, y: m.where((x + y > 6.5) | (y < -4.7), -1.0, 1.0),
    "ring": lambda m, x, y: 25 - x**2 - y**2,
}


def _jump_probability():
    smooth = integrate.quad(
        lambda z: stats.norm.pdf(z, 4) * stats.norm.sf((10 - z) / np.hypot(0.5, 1)), -5, 5, epsabs=0
    )[0]
    return smooth + integrate.quad(lambda z: stats.norm.pdf(z, 4) * stats.norm.sf(z), 5, 15, epsabs=0)[0]


def awkward(name):
    """A problem of a kind that misleads some method, and its probability by quadrature or in closed form."""
    if name in PLANAR:
        return standard(lambda u: PLANAR[name](jnp, u[0], u[1])), on_grid(PLANAR[name])
    if name == "jump":
        return standard(
            lambda u: jnp.where(4 + u[2] <= 5, 10 + 0.5 * u[0] - u[1] - 4 - u[2], 4 + u[2] - u[1]), 3
        ), _jump_probability()
    if name == "twenty exponentials":
        return ny.Problem(lambda: numpyro.sample("x", dist.Exponential().expand([20])).sum() - 8.951), stats.gamma.cdf(
            8.951, 20
        )
    if name == "sphere in 30":
        return standard(lambda u: 80 - u @ u, 30), stats.chi2.sf(80, 30)
    if name == "any of 20":
        return standard(lambda u: 4.5 - u.max(), 20), -np.expm1(20 * stats.norm.logcdf(4.5))
    assert name == "two sides in 50"
    return standard(lambda u: 4.5 - jnp.abs(u.sum()) / np.sqrt(50), 50), 2 * stats.norm.sf(4.5)


AWKWARD = (*PLANAR, "jump", "twenty exponentials", "sphere in 30", "any of 20", "two sides in 50")
