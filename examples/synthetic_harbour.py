"""A synthetic harbour: thirty years of a buoy's record, and an owner's log of armour surveys. Nothing is measured.

`python examples/synthetic_harbour.py FOLDER` writes `buoy.csv` and `surveys.csv`. The damage is simulated storm by
storm in plain NumPy, with only the surf zone's table from the package. Each section has its own wave accuracy for
life, and the buoy is off station for one winter, whose storms still do their damage.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from namiyoke.models import physics

START, YEARS = pd.Timestamp("1995-01-01"), 30
SITE = {"depth": 9.0, "seabed_slope": 0.02, "tide_range": 1.0}
WAVES = {"distribution": "weibull", "shape": 1.4, "scale": 1.3, "location": 3.6, "rate": 3.0, "steepness": 0.03}
MASS = 24.0


def storms(rng, years=YEARS):
    """The hour and the offshore height of each storm's peak."""
    count = int(years * WAVES["rate"])
    hours = 120 * np.sort(rng.choice(np.arange(2, int(years * 8766 / 120) - 1), count, replace=False)) + 12
    return hours, (WAVES["location"] + WAVES["scale"] * rng.weibull(WAVES["shape"], count)).round(2)


def buoy(rng, hours, heights, years=YEARS, gap=("2009-11-01", "2010-03-01")):
    """Every three hours. Each storm rises out of an ordinary sea, and falls back within a day."""
    times = np.arange(0, int(years * 8766) + 24, 3)
    calm = 3.3 * np.tanh(0.4 * np.exp(np.convolve(rng.normal(0, 0.12, len(times)), np.hanning(21), "same")))
    nearest = np.searchsorted((hours[1:] + hours[:-1]) / 2, times)
    height = np.maximum(calm, heights[nearest] * np.exp(-(((times - hours[nearest]) / 16) ** 2)))
    record = pd.DataFrame({"time": START + pd.to_timedelta(times, "h"), "Hs (m)": height.round(2)})
    return record[~record["time"].between(*gap)] if gap else record


def damage_after(rng, damage, offshore, accuracy, gain=2.32, onset=1.33, scatter=0.36):
    """That of any number of sections after one storm. Each has the wave `accuracy` that it is given."""
    size = np.shape(damage)
    depth = SITE["depth"] + SITE["tide_range"] * (1 + np.sin(rng.uniform(0, 2 * np.pi, size))) / 2
    surf = physics.surf_zone(WAVES["steepness"], SITE["seabed_slope"])
    height = accuracy * np.asarray(surf.significant_height(offshore * rng.normal(1, 0.1, size), depth))
    number = height / ((2.3 / 1.03 - 1) * (MASS / 2.3) ** (1 / 3))
    expected = np.sqrt(damage**2 + np.maximum((number - onset) / gain, 0) ** 10 * 1000) - damage
    return damage + np.maximum(expected + scatter * np.sqrt(expected) * rng.standard_normal(size), 0)


def survey_log(rng, hours, heights, accuracies, years=YEARS, every=5, repaired=(), **formula):
    """A row for the day of building, and then a survey every few years. `repaired` has pairs of a name and a year."""
    names, accuracy = list(accuracies), np.array(list(accuracies.values()))
    damage, rows = np.zeros(len(names)), [(name, START, np.nan, "") for name in names]
    for year in range(every, years + 1, every):
        for offshore in heights[(hours > (year - every) * 8766) & (hours <= year * 8766)]:
            damage = damage_after(rng, damage, offshore, accuracy, **formula)
        date, mended = START + pd.Timedelta(days=int(year * 365.25)), [(name, year) in repaired for name in names]
        rows += zip(names, [date] * len(names), damage.round(2), np.where(mended, "yes", ""), strict=True)
        damage = np.where(mended, 0.0, damage)
    return pd.DataFrame(rows, columns=["section", "date", "damage", "repaired"]).sort_values("section", kind="stable")


def main(folder):
    rng = np.random.default_rng(0)
    hours, heights = storms(rng)
    accuracies = {"head": 0.99, "north": 0.80, "trunk": 0.88}
    tables = {
        "buoy": (buoy(rng, hours, heights), "Weibull storms of shape 1.4, scale 1.3 and location 3.6, 3 a year"),
        "surveys": (
            survey_log(rng, hours, heights, accuracies, repaired=[("head", 15)]),
            "the paper's constants, with wave accuracies of head 0.99, north 0.80 and trunk 0.88",
        ),
    }
    folder.mkdir(exist_ok=True)
    for name, (table, truth) in tables.items():
        text = table.to_csv(index=False, lineterminator="\n")
        (folder / f"{name}.csv").write_text(f"# SYNTHETIC, from examples/synthetic_harbour.py: {truth}\n{text}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "harbour"))
