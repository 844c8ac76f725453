"""Nagao's four toy problems."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats
from support import assert_close_in_errors

import namiyoke as ny

EXACT = {"3.1": 6.9515e-3, "3.2": 6.9606e-3, "3.3": 6.891e-3, "3.4": 6.905e-3}


def by_convolution(limit, shared, step=0.002):
    """A clipped toy's pf: the terms on a grid, and their shared resistance by Gauss-Hermite."""
    edges = (np.arange(round(limit / step) + 1) + 0.5) * step
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)

    def power(masses, count):
        return masses if count == 1 else signal.fftconvolve(masses, power(masses, count - 1))[: len(edges)]

    terms = (np.diff(stats.norm.cdf(edges, -0.2 - 0.2 * node, 0.25), prepend=0) for node in nodes)
    total = power(weights @ [power(term, shared) for term in terms] / weights.sum(), 15 // shared)
    return 1 - total[:-1].sum() - total[-1] / 2


@pytest.mark.parametrize(
    ("section", "beta", "alpha", "point"),
    [("3.1", 2.4598, (0.161, -0.202), (1.021, 1.024)), ("3.2", 2.4593, (0.504, -0.126), (0.852, 0.977))],
)
def test_the_linear_toys(section, beta, alpha, point):
    result = ny.form(ny.toy(section))
    assert result.beta == pytest.approx(beta, abs=5e-5)
    assert result.pf == pytest.approx(EXACT[section], abs=5e-8)
    for index, name in enumerate(("resistance", "load")):
        assert_allclose(result.alpha[name], alpha[index], atol=5e-4)
        assert_allclose(result.design_point[name], point[index], atol=6e-4)


@pytest.mark.parametrize(("section", "limit", "shared"), [("3.3", 2.18, 1), ("3.4", 3.08, 5)])
def test_the_clipped_toys_probabilities(section, limit, shared):
    assert by_convolution(limit, shared) == pytest.approx(EXACT[section], abs=1e-6)
    result = ny.monte_carlo(ny.toy(section), samples=4 * 10**6)
    assert_close_in_errors(result.pf, result.std_error, EXACT[section])


@pytest.mark.whole
@pytest.mark.filterwarnings("ignore::namiyoke.ValidityWarning")
@pytest.mark.parametrize(("section", "limit", "shared"), [("3.3", 2.18, 1), ("3.4", 3.08, 5)])
def test_smoothing_and_several_starts_find_the_clipped_design_points(section, limit, shared):
    """The failure region is the union of a half-space for each set of positive terms, whose β is in closed form."""
    betas = [
        (limit + 0.2 * terms)
        / np.sqrt(0.25**2 * terms + 0.2**2 * (terms // shared * shared**2 + (terms % shared) ** 2))
        for terms in range(1, 16)
    ]
    smooth = ny.form(ny.toy(section, smoothing=0.1))
    nearest = ny.design_points(ny.toy(section), near=smooth)[0]
    assert nearest.beta == pytest.approx(min(betas), abs=1e-6)
    assert np.sum(nearest.design_point["load"] > nearest.design_point["resistance"]) == 1 + np.argmin(betas)

    sampled = ny.importance_sampling(ny.toy(section), centres=ny.form(ny.toy(section, smoothing=0.2)))
    assert_close_in_errors(sampled.pf, sampled.std_error, EXACT[section])
    assert sampled.std_error**2 * sampled.calls < EXACT[section] / 3


@pytest.mark.parametrize(("section", "smoothing", "words"), [(3.1, 0, "'3.1'"), ("3.3", -1, "smoothing")])
def test_refusals(section, smoothing, words):
    with pytest.raises(ValueError, match=words):
        ny.toy(section, smoothing=smoothing)
