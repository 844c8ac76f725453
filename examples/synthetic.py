"""Synthetic observations with known true values. None of them is a measurement.

`python examples/synthetic.py` writes the files `examples/data/synthetic-*.csv`. The tests and the benchmarks draw
theirs from the same functions. The armour and the stones are simulated here in plain NumPy, and the caissons wave by
wave through the case's NumPyro model, so none goes through the likelihood that `calibrate` uses.
"""

import sys
import tomllib
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from numpyro.handlers import condition, seed
from numpyro.infer import Predictive

import namiyoke as ny
from namiyoke.studies.cases import template


def storm_peaks(rng, years=40, rate=3.0, shape=1.4, scale=1.5, location=4.2):
    """Weibull peaks at random times, with a steepness near 0.03."""
    hours = np.sort(rng.choice(int(years * 8766 / 72), int(years * rate), replace=False)) * 72
    height = location + scale * rng.weibull(shape, len(hours))
    period = np.sqrt(height / (1.56 * 0.03 * rng.lognormal(0, 0.1, len(hours))))
    times = pd.Timestamp("1985-01-01") + pd.to_timedelta(hours, "h")
    return pd.DataFrame({"date": times, "Hs (m)": height.round(2), "T1/3 (s)": period.round(1)})


def armor_surveys(
    rng, gain=2.1, onset=1.45, scatter=0.3, *, sections=20, storms=10, digits=3, spread=0, survey=0, height_error=0
):
    """Blocks of 12 to 30 t, in storms from below the onset of damage to well above it."""
    mass, own_gain = rng.uniform(12, 30, sections).round(1), gain * np.exp(spread * rng.standard_normal(sections))
    size, damage, rows = (2.3 / 1.03 - 1) * (mass / 2.3) ** (1 / 3), np.zeros(sections), []
    for _ in range(storms):
        height, waves = (size * rng.uniform(1.2, 2.5, sections)).round(2), rng.integers(5, 30, sections) * 100
        number = height * np.exp(height_error * rng.standard_normal(sections)) / size
        expected = np.sqrt(damage**2 + np.maximum((number - onset) / own_gain, 0) ** 10 * waves) - damage
        damage = damage + np.maximum(expected + scatter * np.sqrt(expected) * rng.standard_normal(sections), 0)
        seen = np.maximum(damage + survey * rng.standard_normal(sections), 0).round(digits)
        names = [f"S{k + 1:02}" for k in range(sections)]
        rows.append(pd.DataFrame(dict(section=names, wave_height=height, waves=waves, mass=mass, damage=seen)))  # noqa: C408
    return pd.concat(rows).sort_values("section", kind="stable")


def caisson_storms(rng, study, friction_bias, force_bias, *, storms=100, heights=(6.5, 11.0), tides=(0.2, 0.8)):
    """For the caisson of the study's template."""
    case = tomllib.loads(template(study))
    case = case | {"uncertainty": {"friction": {"bias": friction_bias}, "force_accuracy": {"bias": force_bias}}}
    known = {"offshore_height": rng.uniform(*heights, storms).round(2), "tide": rng.uniform(*tides, storms).round(2)}
    table, key = (
        pd.DataFrame({"caisson": [f"C{k % 5 + 1}" for k in range(storms)], **known}),
        jax.random.key(rng.integers(2**31)),
    )
    if study == "sliding":  # one lifetime of that many storms
        model = condition(ny.case_model(case | {"lifetime": storms}), known)
        slid = jax.jit(Predictive(model, num_samples=1, return_sites=["storm_sliding"]))(key)["storm_sliding"][0]
        return table.assign(sliding=np.round(np.asarray(slid), 3))
    model = ny.case_model(case)
    margins = jax.jit(jax.vmap(lambda key, storm: seed(condition(model, storm), key)()))(
        jax.random.split(key, storms), known
    )
    return table.assign(failed=1 * (np.minimum(margins["sliding"], margins["overturning"]) <= 0))


def now_and_then(table, every=4):
    """The same storms, with a survey after only every so many of each structure's."""
    label, reading = table.columns[0], table.columns[-1]
    table = table.reset_index(drop=True)
    turn = table.groupby(label).cumcount()
    since = table.groupby([table[label], turn // every])[reading]
    value = {"damage": table[reading], "sliding": since.transform("sum").round(6), "failed": since.transform("max")}
    return table.assign(**{reading: value[reading].where(turn % every == every - 1)})


def overtopping_tests(rng, scale=1.2, decay=0.9, spread=0.2, scatter=0.7, *, series=10, tests=15):
    """Over plain walls in water too deep for the waves to be impulsive."""
    height, relative = rng.uniform(0.08, 0.2, (tests, series)).round(3), rng.uniform(0.5, 3.5, (tests, series))
    freeboard, own = (relative * height).round(3), decay * np.exp(spread * rng.standard_normal(series))
    rate = 0.05 * scale * np.exp(-2.78 * own * freeboard / height + scatter * rng.standard_normal(height.shape))
    columns = {"series": np.tile([f"W{k + 1}" for k in range(series)], (tests, 1)), "wave_height": height}
    columns |= {"period": 1.2, "depth": 0.8, "mound_depth": 0.8, "freeboard": freeboard}
    columns["discharge"] = np.where(rate > 1e-6, rate, 0) * np.sqrt(9.81 * height**3)
    return pd.DataFrame({name: np.broadcast_to(x, height.shape).T.ravel() for name, x in columns.items()})


def first_motions(rng, mean=1.3, std=0.4, drag=0.8, *, stones=40):
    """Stones of all sizes on a level bed without lift, and the velocity at which the drag on each passes f·W."""
    diameter, density = rng.uniform(0.02, 0.4, stones).round(3), rng.uniform(2.5, 3.0, stones).round(2)
    resistance = np.abs(rng.normal(mean, std, stones))
    velocity = np.sqrt(resistance * np.pi / 6 * (density - 1) * 9.81 * diameter**3 / (drag * np.pi * diameter**2 / 8))
    return pd.DataFrame({"diameter": diameter, "density": density, "moved_at": velocity.round(3)})


def flume_runs(rng, mean=1.3, std=0.4, drag=0.8, *, runs=12, stones=100):
    """The template's stones on a level bed without lift. One moves if the drag passes f times its weight."""
    velocity = np.repeat(np.linspace(0.35, 0.95, runs // 2), 2).round(2)
    diameter, resistance = rng.normal(0.0149, 0.00172, (stones, runs)), rng.normal(mean, std, (stones, runs))
    moved = drag * velocity**2 / 2 * np.pi * diameter**2 / 4 >= resistance * np.pi / 6 * 1.65 * 9.81 * diameter**3
    return pd.DataFrame({"velocity": velocity, "stones": stones, "moved": moved.sum(axis=0)})


def main(folder):
    files = {
        "storm-peaks": (storm_peaks, (), "Weibull of shape 1.4, scale 1.5 and location 4.2, 3 a year for 40 years"),
        "armor": (armor_surveys, (), "gain 2.1, onset 1.45, scatter 0.3"),
        "sliding": (caisson_storms, ("sliding", 0.95, 1.0), "friction bias 0.95, force bias 1.0"),
        "stability": (caisson_storms, ("stability", 0.95, 1.0), "friction bias 0.95, force bias 1.0"),
        "reef": (flume_runs, (), "resistance 1.3 with a std of 0.4, drag 0.8"),
    }
    folder.mkdir(exist_ok=True)
    for index, (name, (make, arguments, truth)) in enumerate(files.items()):
        table = make(np.random.default_rng(index), *arguments).to_csv(index=False, lineterminator="\n")
        (folder / f"synthetic-{name}.csv").write_text(f"# SYNTHETIC, from examples/synthetic.py: {truth}\n{table}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent / "data")
