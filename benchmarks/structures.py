"""The speed and the memory of the studies of a whole structure. Run it with nothing else running."""

import json
import statistics
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

from timing import heading, once, row, table

import namiyoke as ny

REFERENCE = json.loads((Path(__file__).parent.parent / "tests" / "data" / "structures.json").read_text("utf-8"))
CASES = {name: REFERENCE[name]["case"] for name in ("caisson", "rubble")}
RARE = {
    "caisson": ("overturning", {"width": 26.8, "crest_level": 8.0}),
    "rubble": ("damage", {"mass": 29.0}),
}


def every_mode(name: str, target: str, seeds: int = 7) -> None:
    """To 2%."""
    compiling = ny.run(CASES[name], target_cov=0.02).seconds["compile"]
    times = [once(lambda seed=seed: ny.run(CASES[name], seed=seed, target_cov=0.02)) for seed in range(seeds)]
    row(f"every mode of `{name}` to 2%", target, f"{statistics.median(times):.2f} s, after {compiling:.0f} s compiling")


def rare_mode(name: str, seeds: int = 3) -> None:
    """The whole run's time counts against the one mode. Crude's variance is known, so only its speed is run."""
    mode, sizes = RARE[name]
    case = CASES[name] | {name: CASES[name][name] | sizes}
    results = [ny.run(case, seed=seed) for seed in range(seeds + 1)][1:]
    assert all(result.converged for result in results)
    crude = [
        ny.run(case, method="crude", max_samples=count) for count in (1000, 10_000 if name == "caisson" else 10**6)
    ][-1]
    p = statistics.mean(result.modes[mode].value for result in results)
    ours = statistics.mean(result.modes[mode].std_error ** 2 * result.seconds["run"] for result in results)
    theirs = p * (1 - p) * crude.seconds["run"] / crude.samples
    label = f"`{name}`, {mode} at P = {p:.1e} to 1%: variance × time of crude over it"
    row(label, "100", f"{theirs / ours:,.0f} ({results[-1].seconds['run']:.1f} s)")


def design(name: str, seeds: int = 3) -> None:
    """To 1%, with its check."""
    case: dict[str, Any] = CASES[name] | {"target": {"probability": 0.05}}
    results = [ny.design(case, seed=seed) for seed in range(seeds + 1)]
    assert all(result.converged for result in results)
    seconds = statistics.median(result.seconds["run"] for result in results[1:])
    row(f"`{name}`: the size and the crest for P = 0.05", "15 s", f"{seconds:.1f} s")


def peak_memory(command: str, name: str) -> None:
    """Of a new process, compilation included."""
    case = CASES[name] | {"target": {"probability": 0.05}}
    script = f"import namiyoke, resource as r; namiyoke.{command}({case}); print(r.getrusage(r.RUSAGE_SELF).ru_maxrss)"
    printed = subprocess.run([sys.executable, "-W", "ignore", "-c", script], capture_output=True, check=True).stdout
    row(f"peak memory of `{command}`, `{name}`", "1 GB", f"{int(printed) / 1024:.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    heading("numpyro")
    table("After compilation", "Target", "Measured")
    for command in ("run", "design"):  # first, for a child starts with its parent's peak
        for study in CASES:
            peak_memory(command, study)
    every_mode("caisson", "3 s")
    every_mode("rubble", "1 s")
    for study in CASES:
        rare_mode(study)
        design(study)
