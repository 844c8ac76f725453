"""The speed and memory of the sliding study, on Nagao's case 1. Run it with nothing else running."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import numpy_sliding
from timing import heading, medians, once, row, table

import namiyoke as ny
from namiyoke.studies.section import prepare
from namiyoke.studies.sliding import crude, wave_by_wave

CASE = ny.example("nagao-01")


def peak_megabytes(cache: str, *options: str) -> float:
    """Of the whole command, in a process of its own."""
    environment = {key: value for key, value in os.environ.items() if key != "JAX_COMPILATION_CACHE_DIR"} | {
        "XDG_CACHE_HOME": cache
    }
    process = subprocess.Popen(
        [sys.executable, "-m", "namiyoke", "run", str(CASE), *options],
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        raise RuntimeError(f"the command failed with {options}")
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def memory() -> None:
    """This comes first, for a child's peak memory starts from its parent's."""
    with tempfile.TemporaryDirectory() as cache:
        for method, counts in (("conditional", (10**4, 10**6)), ("crude", (10**5, 10**7))):
            options = ("--method", method, "--target-cov", "1e-5", "--max-samples")
            peak_megabytes(cache, *options, str(counts[0]))  # compiling takes more than running
            few, many = (peak_megabytes(cache, *options, str(count)) for count in counts)
            row(
                f"peak memory, `{method}`, {counts[0]:,} / {counts[1]:,} storms",
                "1 GB",
                f"{few:.0f} MB / {many:.0f} MB",
            )


def all_sites() -> None:
    """This is the process's first use of JAX, so it includes the compilation."""
    start = time.perf_counter()
    results = [ny.run(ny.example(name)) for name in ny.examples()]
    total, later = time.perf_counter() - start, sum(result.seconds["compile"] for result in results[1:])
    compiling = results[0].seconds["compile"]
    row(
        "all 18 sites to 1%, in one process",
        "15 s",
        f"{total:.1f} s, of which {compiling:.1f} s compiling the first and {later:.1f} s the rest",
    )


def to_one_percent() -> None:
    """Each time is of a whole `run` on the file, so reading, the surf-zone table and the proposal all count."""
    times = [once(lambda seed=seed: ny.run(CASE, seed=seed)) for seed in range(20)]
    row(
        "1% at all three limits, after compilation: median / slowest of 20 seeds",
        "0.5 s",
        f"{np.median(times):.2f} s / {max(times):.2f} s",
    )


def against_crude(rounds: int = 8, seeds: int = 20) -> None:
    """The variance is the scatter between seeds, not the reported one. A crude lifetime's is p(1 − p)."""
    ny.run(CASE, method="crude", target_cov=0.5)
    estimates, ours, theirs = [], [], []
    for first in range(0, rounds * seeds, seeds):
        start = time.perf_counter()
        estimates += [ny.run(CASE, seed=first + index, target_cov=0.003).exceedance[-1] for index in range(seeds)]
        middle = time.perf_counter()
        baseline = ny.run(CASE, method="crude", seed=first, target_cov=0.05)
        ours.append((middle - start) / seeds)
        theirs.append((time.perf_counter() - middle) / (baseline.storms / baseline.case.lifetime))
    values = np.array([estimate.value for estimate in estimates])
    variance, p = values.var(ddof=1), values.mean()
    ratio = p * (1 - p) * np.mean(theirs) / (variance * np.mean(ours))
    row(
        f"variance × time at 1.0 m: `crude` over `conditional` run to 0.3%, from {len(values)} seeds",
        "5,000",
        f"{ratio:,.0f} ± {np.sqrt(2 / (len(values) - 1)):.0%}",
    )
    reported = np.mean([estimate.std_error**2 for estimate in estimates])
    row("their scatter over their reported standard error", "1", f"{np.sqrt(variance / reported):.2f}")


def against_two_stage() -> None:
    """Each stops a little past the target, so its time is scaled to equal error by the square of its worst cov."""

    def cost(method: str, target_cov: float, seeds: int) -> float:
        results = [ny.run(CASE, method=method, target_cov=target_cov, seed=seed) for seed in range(seeds)]
        return np.mean([max(item.cov for item in r.exceedance) ** 2 * r.seconds["run"] for r in results])

    row(
        "time of `two-stage` over that of `conditional`, both at 1%",
        "100",
        f"{cost('two-stage', 0.01, 3) / cost('conditional', 0.01, 20):,.0f}",
    )


def throughput(chunks: int = 40) -> None:
    """NumPy is timed on one thread and on one a core, and gets the better."""
    section = prepare(ny.load_case(CASE))
    host, waves = jax.device_get(section.breakwater), {}

    def with_jax() -> None:
        waves["jax"] = sum(count for _, count in itertools.islice(crude.storm_chunks(section, 0), chunks))

    def with_numpy(threads: int | None) -> None:
        with ThreadPoolExecutor(threads) as pool:
            done = pool.map(
                lambda seed: numpy_sliding.storm_sliding(host, np.random.default_rng(seed), wave_by_wave.CHUNK)[1],
                range(chunks),
            )
            waves["numpy"] = sum(done)

    ours, *theirs = medians(with_jax, lambda: with_numpy(1), lambda: with_numpy(os.cpu_count()), repeats=5)
    fast, slow = waves["jax"] / ours, waves["numpy"] / min(theirs)
    row("`crude` waves a second / ratio to NumPy", "3e+07 / 2", f"{fast:.1e} / {fast / slow:.1f} (NumPy {slow:.1e})")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ny.ValidityWarning)
    heading("numpyro")
    table("Case 1", "Target", "Measured")
    memory()
    all_sites()
    to_one_percent()
    against_crude()
    against_two_stage()
    throughput()
