"""The speed and memory of the sliding study, on Nagao's case 1. Run it with nothing else running."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import numpy_sliding
from timing import heading, medians, once, row, table

import namiyoke as ny
from namiyoke.studies.section import prepare
from namiyoke.studies.sliding import crude, wave_by_wave

CASE = ny.example("nagao-01")


def command(cache: str, *options: str) -> tuple[float, float]:
    """The seconds and peak megabytes of the whole command, in a process of its own."""
    environment = {key: value for key, value in os.environ.items() if key != "JAX_COMPILATION_CACHE_DIR"} | {
        "XDG_CACHE_HOME": cache
    }
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "namiyoke", "run", str(CASE), *options],
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        raise RuntimeError(f"the command failed with {options}")
    return time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def whole_command() -> None:
    """These come first, for a child's peak memory starts from its parent's."""
    with tempfile.TemporaryDirectory() as cache:
        first, compiling = command(cache)
        later = np.median([command(cache)[0] for _ in range(3)])
        row("the whole command: first run / with the compilation cache", "15 s / 5 s", f"{first:.1f} s / {later:.1f} s")
        row("peak memory, first run", "1 GB", f"{compiling:.0f} MB")
        for method, counts in (("conditional", (10**4, 10**6)), ("crude", (10**5, 10**7))):
            peaks = [
                command(cache, "--method", method, "--target-cov", "1e-5", "--max-samples", str(count))[1]
                for count in counts
            ]
            row(
                f"peak memory, `{method}`, {counts[0]:,} / {counts[1]:,} storms",
                "1 GB",
                f"{peaks[0]:.0f} MB / {peaks[1]:.0f} MB",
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


def efficiency() -> None:
    """Each time is of a whole `run` on the file, so reading, the surf-zone table and the proposal all count."""
    times = [once(lambda seed=seed: ny.run(CASE, seed=seed)) for seed in range(20)]
    row(
        "1% at all three limits, after compilation: median / slowest of 20 seeds",
        "0.5 s",
        f"{np.median(times):.2f} s / {max(times):.2f} s",
    )

    ny.run(CASE, method="crude", target_cov=0.5)
    ours, theirs, values = [], [], []
    for seed in range(4):
        for result in (ny.run(CASE, seed=10 * seed + index, target_cov=0.003) for index in range(5)):
            ours.append(result.exceedance[-1].std_error ** 2 * result.seconds["run"])
            values.append(result.exceedance[-1].value)
        baseline = ny.run(CASE, method="crude", seed=seed, target_cov=0.05)
        theirs.append(baseline.seconds["run"] / (baseline.storms / baseline.case.lifetime))
    p = np.mean(values)  # a crude lifetime's variance is known from the better estimate
    row(
        "variance × time at 1.0 m: `crude` over `conditional` run to 0.3%",
        "3,000",
        f"{p * (1 - p) * np.mean(theirs) / np.mean(ours):,.0f}",
    )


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
    heading("numpyro")
    table("Case 1", "Target", "Measured")
    whole_command()
    all_sites()
    efficiency()
    against_two_stage()
    throughput()
