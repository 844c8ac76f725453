"""How `fit` grows with a synthetic hourly record, and how soon a refusal comes. Run it with nothing else running."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from timing import heading, medians, once, row, table

COMMAND = [sys.executable, "-m", "namiyoke"]


def record(path: Path, rows: int) -> Path:
    """Lognormal heights with a memory of a day or two."""
    level = lfilter([0.2], [1, -0.98], np.random.default_rng(0).standard_normal(rows))
    frame = pd.DataFrame({"time": pd.date_range("1900-01-01", periods=rows, freq="h"), "hs": np.exp(0.5 * level)})
    frame.assign(wind=4 * frame["hs"]).to_csv(path, index=False, float_format="%.2f")
    return path


def whole(*arguments: object, code: int = 0) -> tuple[float, float]:
    """The seconds and the peak megabytes of one command."""
    ended = []
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    seconds = once(lambda: ended.extend(os.wait4(subprocess.Popen([*COMMAND, *map(str, arguments)], **quiet).pid, 0)))
    assert os.waitstatus_to_exitcode(ended[1]) == code, arguments
    return seconds, ended[2].ru_maxrss / 1024


if __name__ == "__main__":
    heading()
    table("The whole command", "Target", "Measured")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "bad.toml").write_text('study = "sliding"')
        with (folder / "huge.csv").open("wb") as file:
            file.truncate(2**30)
        quick = medians(
            lambda: whole("--help"),
            lambda: whole("run", folder / "bad.toml", code=2),
            lambda: whole("fit", folder / "huge.csv", code=2),
            repeats=5,
        )
        row(
            "`--help` / refusing a bad case / refusing a file of 1 GB",
            "1.5 s",
            " / ".join(f"{x:.2f}" for x in quick) + " s",
        )
        files = [record(folder / f"{rows}.csv", rows) for rows in (10**5, 10**6)]
        small, large = ([whole("fit", path) for _ in range(2)][1] for path in files)
        for index, (what, unit) in enumerate((("time", "s"), ("peak memory", "MB"))):
            measured = f"{small[index]:.3g} / {large[index]:.3g} {unit}: {large[index] / small[index]:.1f} times"
            row(f"`fit` of 10⁵ / 10⁶ hourly rows, {what}", "10 times", measured)
