"""`calibrate`, and a run over its posterior, as whole commands with an empty cache. Run it with nothing else running.

The observations are synthetic, but for the CLASH tables. Those are not part of the project: give their folder as the
argument, or their rows are left out.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import heading, once, row, table

from namiyoke.studies.registry import template

EXAMPLES = Path(__file__).parent.parent / "examples"
DATA = EXAMPLES / "data"


def measure(label: str, target: str, command: str, case: str, *arguments: object) -> None:
    """Print one row."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "case.toml").write_text(case, "utf-8")
        line = [sys.executable, "-m", "namiyoke", command, path, *map(str, arguments), "--json"]
        environment = os.environ | {"XDG_CACHE_HOME": folder, "JAX_COMPILATION_CACHE_DIR": ""}
        printed: list[bytes] = []
        seconds = once(
            lambda: printed.append(subprocess.check_output(line, env=environment, stderr=subprocess.DEVNULL))
        )
    found = json.loads(printed[0])
    parameters = (found.get("posterior") or found)["parameters"].values()
    r_hat, size = max(p["r_hat"] for p in parameters), min(p["ess"] for p in parameters)
    row(label, target, f"{seconds:.0f} s", f"{found['seconds']['compile']:.0f} s", f"{r_hat:.3f}", f"{size:,.0f}")


def main(clash: Path, scratch: Path) -> None:
    """Print the table."""
    sys.path.insert(0, str(EXAMPLES))
    import synthetic

    heading("numpyro", "arviz")
    table("The whole command", "Target", "Measured", "Of which compiling", "Worst R-hat", "Least effective size")
    armor, posterior, surveys = template("armor"), scratch / "posterior.nc", scratch / "surveys.csv"
    measure("200 armour rows", "30 s", "calibrate", armor, DATA / "synthetic-armor.csv", "--out", posterior)
    storms = synthetic.armor_surveys(np.random.default_rng(0), sections=15, storms=40)
    synthetic.now_and_then(storms).to_csv(surveys, index=False)
    measure("600 armour storms with 150 surveys", "60 s", "calibrate", armor, surveys)
    for limit, about in ((1.8, "10⁻³"), (3.0, "6·10⁻⁵")):
        rare = armor.replace("damage = [0.3]", f"damage = [{limit}]")
        measure(f"An armour limit of {about} over a posterior, to 1%", "15 s", "run", rare, "--posterior", posterior)
    for study, name in (("rubble", "clash_rubble.csv"), ("caisson", "clash_wall.csv")):
        if (clash / name).exists():
            measure(f"`{name}`, `{study}`", "45 s", "calibrate", template(study), clash / name)
    for study in ("sliding", "stability"):
        measure(f"100 storms, `{study}`", "180 s", "calibrate", template(study), DATA / f"synthetic-{study}.csv")
    measure("12 flume runs", "", "calibrate", template("reef"), DATA / "synthetic-reef.csv")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(sys.argv[1]) if sys.argv[1:] else EXAMPLES.parent.parent / "shared" / "data", Path(temporary))
