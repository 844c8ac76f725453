"""The crude sliding simulation in vectorised NumPy, as a baseline and as a second implementation.

It takes the package's surf-zone table and nothing else. Like the package it draws every wave, screens the waves in
single precision by an upper bound on their load, and works out the height and motion of those that pass. The motion
is stepped in time, from the equations as printed.
"""

import numpy as np

from namiyoke.models.breakwater import Breakwater
from namiyoke.models.factors import FLOOR

GRAVITY, WATER = 9.81, 1.03 * 9.81
LEVELS = np.array([-3.2831, -2.3158, -1.3832, -0.4599, 0.4599, 1.3832, 2.3158, 3.2831])
WEIGHTS = np.array([0.0014, 0.0214, 0.1359, 0.3413, 0.3413, 0.1359, 0.0214, 0.0014])
Columns = dict[str, np.ndarray]


def draw_storms(b: Breakwater, rng: np.random.Generator, count: int) -> Columns:
    """Weibull storms at normal incidence, in the water that the table covers."""

    def factor(name: str) -> np.ndarray:
        return b.uncertainty[name].bias + b.uncertainty[name].std * rng.standard_normal(count)

    offshore = b.offshore.location + b.offshore.scale * rng.weibull(b.offshore.shape_parameter, count)
    tide, steepness, slope = b.tide * factor("tide"), b.surf.steepness, b.surf.slope
    h, base, mound, length = b.depth + tide, b.base_depth + tide, b.mound_depth + tide, offshore / steepness
    grid = np.linspace(np.log(0.05), np.log(4 / steepness), len(b.surf.table) - 2)
    set_up, shoaling, significant = (
        np.interp(np.log(h / offshore), grid, column) for column in b.surf.table[1:-1, :3].T
    )

    deep = 2 * np.pi * h / length
    kh = deep / np.sqrt(np.tanh(deep))
    for _ in range(3):
        tanh = np.tanh(kh)
        kh -= (kh * tanh - deep) / (tanh + kh * (1 - tanh**2))
    u, v = b.berm_width * kh / (2 * np.pi * h) - 0.12, (h - mound) / h - 0.6
    d1, d2 = 0.93 * u + 0.36 * v, -0.36 * u + 0.93 * v
    d1, d2 = d1 * np.where(d1 <= 0, 20, 15), d2 * np.where(d2 <= 0, 4.9, 3)
    seaward = h + 5 * slope * significant * offshore

    weight = (
        b.width
        * (b.base_depth + b.crest_level)
        * sum(share * unit * factor(name) for name, (share, unit) in b.materials.items())
    )
    friction, period = b.friction * np.maximum(factor("friction"), FLOOR), np.sqrt(2 * np.pi * length / GRAVITY)
    beat = 0.01 * offshore / np.sqrt(steepness * (1 + h / offshore))
    total_depth = (h + set_up * offshore)[:, None] + LEVELS * beat[:, None]
    limits = (
        -0.18 * length[:, None] * np.expm1(-1.5 * np.pi * total_depth / length[:, None] * (1 + 15 * slope ** (4 / 3)))
    )
    return {
        "period": period,
        "waves": np.floor(1.2 * b.storm_duration / period),
        "depth": h,
        "base": base,
        "mound": mound,
        "crest": b.crest_level - tide,
        "alpha_1": 0.6 + (2 * kh / np.sinh(2 * kh)) ** 2 / 2,
        "alpha_3": 1 - base / h * (1 - 1 / np.cosh(kh)),
        "mound_factor": (seaward - mound) / (3 * seaward),
        "impulsive": np.where(d2 <= 0, np.cos(d2), np.cosh(d2) ** -0.5) / np.cosh(d1),
        "drag": friction * b.width / 2,
        "resistance": friction * (weight - WATER * b.width * base),
        "mass": weight / GRAVITY + 1.0855 * 1.03 * base**2,
        "accuracy": np.maximum(factor("wave_accuracy"), FLOOR),
        "rayleigh": 1.416 / (shoaling * offshore),
        "limits": limits,
    }


def loads(s: Columns, height: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """α*, P over (α1 + α*), and f·U."""
    relative = height / s["mound"]
    alpha = np.maximum(
        np.minimum(s["mound_factor"] * relative**2, 2 / relative), np.minimum(relative, 2) * s["impulsive"]
    )
    wetted = np.minimum(1.5 * height, s["crest"])
    unit_force = height * (WATER * (1 + s["alpha_3"]) / 2 * s["base"]) + wetted * (WATER * height - WATER / 3 * wetted)
    return alpha, unit_force, height * (WATER * s["alpha_1"] * s["alpha_3"] * s["drag"])


def broken_height(s: Columns, hazard: np.ndarray) -> np.ndarray:
    """The height that a wave exceeds with probability exp(−hazard), by bisection."""
    a, x1 = s["rayleigh"][:, None], s["limits"]
    taper = 3 * a**2 * np.exp(-((a * x1) ** 2))

    def below(x: np.ndarray) -> np.ndarray:
        return -np.expm1(-((a * x) ** 2)) - taper * np.maximum(x - 2 / 3 * x1, 0) ** 2

    weights, target, low = WEIGHTS / below(x1), -np.expm1(-hazard), np.zeros_like(hazard)
    for step in range(1, 17):
        middle = low + x1[:, -1] / 2**step
        low = np.where((weights * below(np.minimum(middle[:, None], x1))).sum(axis=1) < target, middle, low)
    return low + x1[:, -1] / 2**17


def slide(s: Columns, height: np.ndarray, force_factor: np.ndarray, steps: int = 64) -> np.ndarray:
    """The distance, from a time grid with a node on the pulse's peak."""
    alpha, unit_force, lift = (part[:, None] for part in loads(s, height))
    period, resistance, alpha_1 = s["period"][:, None], s["resistance"][:, None], s["alpha_1"][:, None]
    duration = (0.5 - np.minimum(height / s["depth"], 0.8)[:, None] / 8) * period / (alpha**0.3 + 1) ** 2
    ramp = np.linspace(0, 1, steps + 1)
    time = np.hstack([duration * ramp, duration + (period / 2 - duration) * ramp[2::2]])
    sine, triangle, step = (
        np.sin(2 * np.pi * time / period),
        np.maximum(1 - np.abs(2 * time / duration - 1), 0),
        np.diff(time),
    )

    def integral(values: np.ndarray) -> np.ndarray:
        return np.cumsum((values[:, 1:] + values[:, :-1]) / 2 * step, axis=1)

    def history(standing: np.ndarray, peak: np.ndarray) -> np.ndarray:
        excess = integral(np.maximum(peak * triangle - standing * sine, 0))[:, -1:]
        return np.maximum(np.maximum(standing - np.pi / period * excess, 0) * sine, peak * triangle)

    drive = force_factor[:, None] * (
        history(alpha_1 * unit_force, (alpha_1 + alpha) * unit_force) + history(lift, lift)
    )
    impulse = np.hstack([0 * period, integral(drive - resistance)])
    momentum = impulse - np.minimum.accumulate(impulse, axis=1)
    return np.maximum((integral(momentum)[:, -1] + momentum[:, -1] ** 2 / (2 * s["resistance"])) / s["mass"], 1e-12)


def storm_sliding(b: Breakwater, rng: np.random.Generator, count: int, block: int = 64) -> tuple[np.ndarray, int]:
    """The sliding in each of `count` storms, and the number of waves. `b` holds NumPy arrays."""
    storms, force = draw_storms(b, rng, count), b.uncertainty["force_accuracy"]
    order = np.argsort(storms["waves"])  # storms of like length share a block, which stays in cache
    coarse = {
        name: (column[:, -1] if name == "limits" else column)[order, None].astype(np.float32)
        for name, column in storms.items()
    }
    passed = []
    for start in range(0, count, block):
        s = {name: column[start : start + block] for name, column in coarse.items()}
        shape = (len(s["waves"]), int(s["waves"][-1, 0]))
        hazard = rng.standard_exponential(shape, np.float32) + np.float32(1e-12)
        factor = np.float32(force.bias) + np.float32(force.std) * rng.standard_normal(shape, np.float32)
        alpha, unit_force, lift = loads(
            s, np.minimum(np.sqrt(hazard) * (s["accuracy"] / s["rayleigh"]), s["accuracy"] * s["limits"])
        )
        storm, wave = np.divmod(
            np.flatnonzero(factor * ((s["alpha_1"] + alpha) * unit_force + lift) > 0.9999 * s["resistance"]), shape[1]
        )
        storm, wave = storm[real := wave < s["waves"][storm, 0]], wave[real]
        passed.append((order[start + storm], hazard[storm, wave].astype(float), factor[storm, wave].astype(float)))

    owner, hazard, factor = (np.concatenate(part) for part in zip(*passed, strict=True))
    s = {name: column[owner] for name, column in storms.items()}
    height = s["accuracy"] * broken_height(s, hazard)
    alpha, unit_force, lift = loads(s, height)
    moves = factor * ((s["alpha_1"] + alpha) * unit_force + lift) > s["resistance"]
    distance = slide({name: column[moves] for name, column in s.items()}, height[moves], factor[moves])
    return np.bincount(owner[moves], distance, minlength=count), int(storms["waves"].sum())
