"""`fit` beside pandas, how it grows with the record, what `--waves` costs, and how soon a refusal comes.

The records are synthetic. To time a real folder of tab-separated files instead, give it as the argument. Run it with
nothing else running.
"""

import gzip
import subprocess
import sys
import tempfile
import tomllib
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from timing import heading, medians, row, table

import namiyoke as ny
from namiyoke.studies.registry import template

COMMAND = [sys.executable, "-m", "namiyoke"]


def yearly_files(folder: Path, years: int) -> Path:
    """Half-hourly readings in the layout of the Channel Coastal Observatory. The heights have a memory of a day."""
    folder.mkdir()
    rng, texts = np.random.default_rng(0), []
    times = pd.date_range("2001-01-01", "2002-01-01", freq="30min", inclusive="left").strftime("  %d-%b-YEAR %H:%M:%S")
    for _ in range(14):
        heights = np.exp(0.5 * lfilter([0.2], [1, -0.98], rng.standard_normal(len(times))))
        columns = {
            "Date/Time (GMT)": times,
            "Latitude": 51.05787,
            "Longitude": -4.27703,
            "Flag": 1 * (rng.random(len(times)) < 0.01),
            "Hs (Hm0)(m)": heights.round(3),
            "Hmax (m)": (1.6 * heights).round(3),
            "Tp (s)": (6 + 3 * heights**0.5).round(1),
            "Tz (Tm)(s)": (3 + 2 * heights**0.5).round(1),
            "Dirp (degrees)": rng.integers(250, 300, len(times)),
            "Spread (deg)": rng.integers(10, 30, len(times)),
            "SST (deg C)": rng.uniform(8, 18, len(times)).round(1),
        }
        texts.append(pd.DataFrame(columns).to_csv(sep="\t", index=False, lineterminator="\r\n"))
    for year in range(years):
        text = texts[year % 14].replace("YEAR", str(1900 + year))
        (folder / f"{1900 + year}.txt.gz").write_bytes(gzip.compress(text.encode(), 3))
    return folder


def beside_pandas(folder: Path) -> None:
    """pandas is given the delimiter, and leaves the dates as text."""

    def parse() -> None:
        for path in folder.iterdir():
            pd.read_csv(path, sep="\t")

    theirs, read, fitted = medians(parse, lambda: ny.read_record(folder), lambda: ny.fit(folder), repeats=7)
    for what, seconds in (("`read_record`", read), ("`fit`, reading included", fitted)):
        measured = f"{seconds:.2f} s: {seconds / theirs:.1f} times"
        row(f"{what}, over `pandas.read_csv` ({theirs:.2f} s)", "3 times", measured)


def growth(small: Path, large: Path) -> None:
    """The memory is the most that the fit holds at once."""

    def megabytes(folder: Path) -> float:
        tracemalloc.start()
        ny.fit(folder)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / 2**20

    seconds = medians(lambda: ny.fit(small), lambda: ny.fit(large), repeats=3)
    for what, unit, (less, more) in (("time", "s", seconds), ("memory", "MB", map(megabytes, (small, large)))):
        row(f"`fit` of 14 / 140 years, {what}", "10 times", f"{less:.3g} / {more:.3g} {unit}: {more / less:.1f} times")


def with_waves(study: str) -> None:
    """A fit of 100 storms in 20 years. The plain run is of the same case, at the best fit."""
    found = ny.fit(4.2 + 1.5 * np.random.default_rng(0).weibull(1.4, 100), years=20)
    case, seeds = tomllib.loads(template(study)), iter(range(100))
    if study == "armor":  # the template's blocks are sure to fail in this climate
        del case["armor"]["mass"]
    plain = ny.run(case, waves=found, target_cov=0.02).case
    alone, over = medians(
        lambda: ny.run(plain, target_cov=0.02),
        lambda: ny.run(case, waves=found, target_cov=0.02, seed=next(seeds)),
        repeats=3,
    )
    row(
        f"`{study}` with `--waves` to 2%, over a plain run to 2%", "20 times", f"{over:.2f} s: {over / alone:.0f} times"
    )


def command(*arguments: object, code: int) -> None:
    """One whole command, which must end with that `code`."""
    assert subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True).returncode == code, arguments


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    heading("pandas")
    table("What", "Target", "Measured")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "bad.toml").write_text('study = "sliding"')
        with (folder / "huge.csv").open("wb") as file:
            file.truncate(2**30)
        quick = medians(
            lambda: command("--help", code=0),
            lambda: command("run", folder / "bad.toml", code=2),
            lambda: command("fit", folder / "huge.csv", code=2),
            repeats=3,
        )
        measured = " / ".join(f"{seconds:.2f}" for seconds in quick)
        row("the whole of `--help` / refusing a bad case / refusing a file of 1 GB", "1.5 s", f"{measured} s")
        short, long = (yearly_files(folder / str(years), years) for years in (14, 140))
        beside_pandas(Path(sys.argv[1]) if sys.argv[1:] else short)
        growth(short, long)
    for study in ("sliding", "armor", "stability"):
        with_waves(study)
