"""`calibrate` as a whole command with an empty cache, on synthetic observations. Run it with nothing else running."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import heading, once, row, table

from namiyoke.studies.registry import template

DATA = Path(__file__).parent.parent / "examples" / "data"


def measure(study: str, label: str, target: str) -> None:
    """Print one row."""
    with tempfile.TemporaryDirectory() as folder:
        (case := Path(folder) / "case.toml").write_text(template(study), "utf-8")
        line = [sys.executable, "-m", "namiyoke", "calibrate", case, DATA / f"synthetic-{study}.csv", "--json"]
        environment = os.environ | {"XDG_CACHE_HOME": folder, "JAX_COMPILATION_CACHE_DIR": ""}
        printed: list[bytes] = []
        seconds = once(
            lambda: printed.append(subprocess.check_output(line, env=environment, stderr=subprocess.DEVNULL))
        )
    found = json.loads(printed[0])
    parameters = found["parameters"].values()
    r_hat, size = max(p["r_hat"] for p in parameters), min(p["ess"] for p in parameters)
    row(label, target, f"{seconds:.0f} s", f"{found['seconds']['compile']:.0f} s", f"{r_hat:.3f}", f"{size:,.0f}")


if __name__ == "__main__":
    heading("numpyro", "arviz")
    table("The whole command", "Target", "Measured", "Of which compiling", "Worst R-hat", "Least effective size")
    measure("armor", "200 armour rows", "30 s")
    measure("sliding", "100 storms, `sliding`", "180 s")
    measure("stability", "100 storms, `stability`", "180 s")
    measure("reef", "12 flume runs", "")
