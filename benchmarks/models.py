"""The speed of the armour, stability, reef and combination studies. Run it with nothing else running."""

import os
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import numpy_armor
from timing import heading, medians, once, row, table

import namiyoke as ny
from namiyoke.reproduction.findings import paper_case
from namiyoke.studies.armor import lifetimes
from namiyoke.workflows.run import prepare


def whole_run(label: str, target: str, case: dict[str, Any], **options: Any) -> Any:
    """The median of whole calls of `ny.run`, so all the set-up for the case counts."""
    result = ny.run(case, **options)
    (seconds,) = medians(lambda: ny.run(case, **options), repeats=7)
    row(label, target, f"{seconds:.2g} s", f"{result.seconds['compile']:.1f} s")
    return result


def armor(count: int = 10**5) -> None:
    """NumPy works in blocks that stay in cache, on one thread and on one a core."""
    case, options = paper_case("armor"), {"method": "crude", "target_cov": 1e-6, "max_samples": count}
    whole_run("10⁵ armour lifetimes", "1 s", case, **options)
    prepared = prepare(ny.load_case(case))
    look_up = numpy_armor.height_table(prepared.armor.surf)

    def with_numpy(threads: int | None) -> None:
        with ThreadPoolExecutor(threads) as pool:
            list(
                pool.map(
                    lambda seed: numpy_armor.damages(prepared.case, *look_up, np.random.default_rng(seed), 2000),
                    range(count // 2000),
                )
            )

    simulating, whole, *theirs = medians(
        lambda: list(lifetimes.chunks(prepared.armor, prepared.case.storms, (), 0, count, {})),
        lambda: ny.run(case, **options),
        lambda: with_numpy(1),
        lambda: with_numpy(os.cpu_count()),
        repeats=15,
    )
    for label, target, ours in (("simulating them", "3", simulating), ("the whole run", "none", whole)):
        ratios = " / ".join(f"{seconds / ours:.1f}" for seconds in theirs)
        row(f"NumPy's simulation on one thread / one a core, over our time for {label}", target, ratios, "")
    rare = whole_run("an armour limit of 3.7, to 1%", "none", paper_case("armor", limits__damage=3.7))
    (found,) = rare.exceedance
    saving = (1 - found.value) / found.value / found.cov**2 / rare.samples
    row(f"the same, at P = {found.value:.1e}: crude lifetimes over those used", "none", f"{saving:,.0f}", "")


def reproduce() -> None:
    """In a process of its own, with an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        environment = {key: value for key, value in os.environ.items() if key != "JAX_COMPILATION_CACHE_DIR"}
        command = [sys.executable, "-m", "namiyoke", "reproduce", "--out", folder]
        seconds = once(
            lambda: subprocess.run(
                command, env=environment | {"XDG_CACHE_HOME": folder}, capture_output=True, check=True
            )
        )
    row("all of `reproduce`, with its figures and compilation", "300 s", f"{seconds:.0f} s", "")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    heading("numpyro")
    table("After compilation", "Target", "Measured", "Compilation")
    armor()
    whole_run("stability and cost at 21 widths, each probability to 1%", "2 s", paper_case("stability"))
    stones = paper_case("reef", reef__model="three-sphere", flow__velocity=0.7)
    whole_run(
        "10⁴ three-sphere stones, with the tilt test", "2 s", stones, method="crude", target_cov=1e-6, max_samples=10**4
    )
    whole_run("a combination: exact, every rule, and the sampled check", "0.05 s", paper_case("combination"))
    reproduce()
