"""Sobol' indices, against closed forms."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import integrate, stats
from support import assert_close_in_errors
from variable_models import normal, sf

import namiyoke as ny

whole, slow = pytest.mark.whole, pytest.mark.slow
_FIRST, _SECOND, _JOINT = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
ISHIGAMI = np.array([_FIRST, _SECOND, 0, _FIRST + _JOINT, _SECOND, _JOINT]) / (_FIRST + _SECOND + _JOINT)


def ishigami(offset=0.0, scale=1.0):
    x, y, z = (numpyro.sample(name, dist.Uniform(-np.pi, np.pi)) for name in "xyz")
    return offset + scale * (jnp.sin(x) + 7 * jnp.sin(y) ** 2 + 0.1 * z**4 * jnp.sin(x))


def listed(result):
    return [*result.first.values(), *result.total.values()]


def check(result, truths):
    assert result.converged
    for index, truth in zip(listed(result), truths, strict=True):
        assert index.value == pytest.approx(truth, abs=0.02)
        assert_close_in_errors(index.value, index.std_error, truth, 1e-9)


@pytest.mark.parametrize("units", [(0.0, 1.0), (1e-3, 1e-9)])
def test_ishigami(units):
    check(ny.sobol_indices(ny.Problem(ishigami, *units)), ISHIGAMI)


def plane(beta):
    """Its indices of failure, from the probability that two points fail which share one variable."""
    problem, pf = (
        ny.Problem(lambda beta: beta - 0.6 * normal("a") - 0.8 * normal("b") + 0 * normal("c"), beta),
        sf(beta),
    )

    def closed(alpha):
        both = integrate.quad(lambda x: stats.norm.pdf(x) * sf((beta - alpha * x) / (1 - alpha**2) ** 0.5) ** 2, -9, 9)
        return (both[0] - pf**2) / (pf * (1 - pf))

    return problem, [closed(0.6), closed(0.8), 0, 1 - closed(0.8), 1 - closed(0.6), 0]


@whole
@pytest.mark.parametrize("beta", [-0.5, 1.0, 4.0])
def test_the_indices_of_failure_however_rare(beta):
    problem, truths = plane(beta)
    check(ny.sobol_indices(problem, of="failure"), truths)


@slow
@pytest.mark.parametrize("of", ["margin", "failure"])
def test_the_intervals_cover_nine_times_in_ten(of):
    problem, truths = (ny.Problem(ishigami), ISHIGAMI) if of == "margin" else plane(2.5)
    results = [listed(ny.sobol_indices(problem, of=of, seed=seed, target_error=0.015)) for seed in range(200)]
    ends = np.array([[index.interval for index in result] for result in results])
    covered = np.mean((ends[..., 0] <= truths) & (truths <= ends[..., 1]), axis=0)
    print(of, covered)
    assert covered.min() >= 0.9


def dependent():
    height, wind = numpyro.sample(
        "sea", ny.Nataf({"height": dist.Normal(), "wind": dist.Normal()}, normal_correlation=0.5)
    )
    tide = normal("tide")
    return height + wind + normal("surge", tide) + numpyro.sample("loads", dist.Normal().expand([5])).sum()


@whole
def test_dependent_variables_are_refused_unless_they_are_grouped():
    problem = ny.Problem(dependent)
    for groups, words in (
        (None, "'wind' depends on 'height'"),
        ({"sea": ["sea"]}, "'surge' depends on 'tide'"),
        ({"sea": ["swell"]}, "no variable or site 'swell'"),
        ({"one": ["sea"], "two": ["wind"]}, "listed twice"),
        ({"tide": ["sea"]}, "name of a variable"),
    ):
        with pytest.raises(ValueError, match=words):
            ny.sobol_indices(problem, groups=groups)
    result = ny.sobol_indices(problem, groups=[["height", "wind"], ["tide", "surge"]])
    assert list(result.first) == ["height+wind", "tide+surge", "loads"]
    check(result, [0.3, 0.2, 0.5] * 2)
    figure = ny.plots(result)["sobol"]
    assert next(label.get_text() for label in figure.axes[0].get_yticklabels()) == "loads"


@whole
def test_a_black_box_a_discrete_site_and_a_small_budget():
    runs = []

    def model():
        return ny.black_box(lambda n, x: runs.append(n) or n + x)(numpyro.sample("n", dist.Bernoulli(0.5)), normal("x"))

    with pytest.warns(ny.ConvergenceWarning, match="budget ran out"):
        result = ny.sobol_indices(ny.Problem(model), samples=1024)
    assert result.calls == len(runs) < 1024
    assert_close_in_errors(result.total["n"].value, result.total["n"].std_error, 0.2)


@whole
def test_what_has_no_variance_is_refused():
    with pytest.raises(ValueError, match="not a finite number at x = -"):
        ny.sobol_indices(ny.Problem(lambda: jnp.sqrt(normal("x"))))
    for of in ("margin", "failure"):
        with pytest.raises(ValueError, match="no variance"):
            ny.sobol_indices(ny.Problem(lambda: 1 + 0 * normal("x")), of=of, samples=20_000)


@whole
def test_a_rare_event_that_holds_most_of_the_variance_is_not_missed_in_silence():
    problem = ny.Problem(lambda: normal("x") + 1e4 * numpyro.sample("rare", dist.Bernoulli(1e-7)))
    with pytest.warns(ny.ConvergenceWarning, match="budget ran out"):
        result = ny.sobol_indices(problem, samples=50_000)
    assert_close_in_errors(result.total["rare"].value, result.total["rare"].std_error, 10 / 11)
