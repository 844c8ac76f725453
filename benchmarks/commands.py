"""Whole commands, from the start of Python to the result. Run it with nothing else running.

A floor is the time of a Python that imports JAX and NumPyro and compiles one addition. It is timed beside each command.
Give the folder of another version of the package as an argument, and that is timed instead.
"""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import heading, row, table

import namiyoke
from namiyoke.studies.registry import template

FLOOR = ["-c", "import jax, numpyro; jax.jit(lambda x: x + 1)(1.0).block_until_ready()"]
SOURCE = sys.argv[1] if len(sys.argv) > 1 else str(Path(namiyoke.__file__).parents[1])
TARGETS = {"sliding": "[target]\nlimit = 0.3\nprobability = 0.005\n", "stability": "[target]\nbeta = 2.4\n"}
OTHER_NUMBERS = {
    "sliding": ("lifetime = 50", "lifetime = 43"),
    "stability": ("lifetime = 50", "lifetime = 43"),
    "combination": ("return_period = 50", "return_period = 80"),
}
COMMANDS = (
    ("run", "sliding", "3.5 / 1.5"),
    ("run", "stability", "4 / 1.8"),
    ("run", "combination", "3 / 1.5"),
    ("design", "sliding", "7 / 2.2"),
    ("sensitivity", "sliding", "7 / 2.2"),
    ("design", "stability", "7 / 2.2"),
    ("factors", "", "6 / 2"),
)


def timed(arguments: list[str], folder: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of a Python of its own, whose cache is in the `folder`."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith("JAX_")}
    environment |= {"XDG_CACHE_HOME": folder, "PYTHONPATH": SOURCE}
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, *arguments], cwd=folder, env=environment, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status):
        raise RuntimeError(f"{arguments} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(command: str, study: str, target: str, repeats: int = 2) -> None:
    """A first command with an empty cache, and later ones with other numbers."""
    with tempfile.TemporaryDirectory() as folder:
        first, later = ["--beta", "2.4"], ["--beta", "2.7"]
        if study:
            text = f"{template(study)}\n{TARGETS.get(study, '')}"
            assert OTHER_NUMBERS[study][0] in text
            Path(folder, "first.toml").write_text(text, "utf-8")
            Path(folder, "later.toml").write_text(text.replace(*OTHER_NUMBERS[study]), "utf-8")
            first, later = ["first.toml"], ["later.toml"]
        floors, times, peaks = [], [], []
        for arguments in (first, *[later] * repeats):
            floors.append(timed(FLOOR, folder)[0])
            seconds, peak = timed(["-m", "namiyoke", command, *arguments], folder)
            times.append(seconds)
            peaks.append(peak)
    floor, ends = statistics.median(floors), (times[0], statistics.median(times[1:]))
    row(
        f"`{command}` {study}",
        target,
        " / ".join(f"{seconds / floor:.1f}" for seconds in ends),
        " / ".join(f"{seconds:.1f}" for seconds in ends),
        f"{max(peaks):.0f} MB",
    )


if __name__ == "__main__":
    compileall.compile_dir(Path(SOURCE, "namiyoke"), quiet=1)  # as pip does when it installs
    heading("numpyro")
    table("First / later", "Target", "Floors", "Seconds", "Peak memory")
    for line in COMMANDS:
        measure(*line)
