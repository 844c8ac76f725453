"""`failure_probability`, with no hint about the problem."""

import pytest
from problems import AWKWARD, BENCHMARKS, awkward, benchmark
from support import assert_close_in_errors

import namiyoke as ny

QUICK = ("RP22", "RP55", "RP111", "four-branch", "hidden island", "misleading slopes", "narrow corner", "jump")


def marked(names):
    return [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in names]


def check(problem, truth):
    result = ny.failure_probability(problem, target_cov=0.02)
    assert result.converged
    assert result.cov <= 0.02
    assert_close_in_errors(result.pf, result.std_error, truth)
    assert result.steps
    assert result.calls < 10**6


@pytest.mark.parametrize("name", marked(BENCHMARKS))
def test_public_benchmarks(name):
    check(benchmark(name), BENCHMARKS[name]["pf"])


@pytest.mark.whole
@pytest.mark.parametrize("name", marked(AWKWARD))
def test_corners_jumps_islands_and_many_regions(name):
    check(*awkward(name))
