"""How often the 95% intervals hold the truth, over many seeds."""

import warnings

import numpy as np
import pytest
from problems import BENCHMARKS, benchmark

import namiyoke as ny

pytestmark = pytest.mark.slow

# The problems that suit each sampler, as docs/how-to/choose-a-method.md lists them.
SUITED = {
    ny.monte_carlo: ({"samples": 100_000}, ["RP8", "RP22", "RP53", "RP55", "RP60", "RP75"]),
    ny.quasi_monte_carlo: ({"samples": 2**16}, ["RP22", "RP53", "RP55", "RP60", "RP75", "R-S"]),
    ny.importance_sampling: ({"samples": 5000}, ["RP8", "RP14", "RP22", "RP75", "RP107", "RP111", "four-branch"]),
    ny.cross_entropy: ({"samples": 20_000}, ["RP8", "RP22", "RP31", "RP60", "RP107", "four-branch"]),
    ny.subset_simulation: ({"per_level": 2000}, ["RP8", "RP31", "RP60", "RP63", "RP107", "RP111"]),
    ny.line_sampling: ({"samples": 5000}, ["RP8", "RP14", "RP22", "RP24", "RP38", "RP107"]),
    ny.failure_probability: ({"target_cov": 0.05}, ["RP14", "RP31", "RP53", "RP111", "four-branch"]),
}


@pytest.mark.parametrize(
    ("sampler", "name"), [(sampler, name) for sampler, (_, names) in SUITED.items() for name in names]
)
def test_the_interval_covers_nine_times_in_ten(sampler, name):
    problem = benchmark(name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ny.ConvergenceWarning)
        results = [sampler(problem, seed=seed, **SUITED[sampler][0]) for seed in range(200)]
    covered = np.mean([r.converged and r.interval[0] <= BENCHMARKS[name]["pf"] <= r.interval[1] for r in results])
    print(f"{sampler.__name__} {name}: {covered:.1%}")
    assert covered >= 0.9
