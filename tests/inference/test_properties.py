"""Properties of FORM and the samplers that need no reference value, on random models."""

import warnings
from dataclasses import replace

import jax
import numpy as np
import pytest
from random_models import SHAPES, random_model
from support import assert_close_in_errors, central

import namiyoke as ny

# Two modes may both matter, which FORM rightly warns of.
pytestmark = pytest.mark.filterwarnings("ignore:pf leaves out:namiyoke.ValidityWarning")
SAMPLERS = (ny.importance_sampling, ny.cross_entropy, ny.subset_simulation, ny.line_sampling)
ERRORS = 4.5  # the slow tests make some thousands of comparisons, each of which passes this by chance once in 150,000


def rescaled(model, seed):
    return replace(model, scale=10 ** np.random.default_rng(seed).uniform(-9, 9))


def restated(model):
    """With the variables in another order, and two of them negated."""
    return replace(model, order=(3, 0, 4, 2, 1), negated=frozenset({0, 2}))


def assert_same_point(model, other):
    first, second = ny.form(model.problem), ny.form(other.problem)
    assert second.beta == pytest.approx(first.beta, abs=1e-6)
    for index in range(5):
        sign = -1 if index in other.negated else 1
        assert sign * second.alpha[f"x{index}"] == pytest.approx(first.alpha[f"x{index}"], abs=1e-3)


def assert_agree(first, second):
    assert_close_in_errors(np.log(first.pf), first.cov, np.log(second.pf), second.cov, errors=ERRORS)


def form_is_the_same_in_any_units(model, seed):
    assert_same_point(model, rescaled(model, seed))


def form_is_the_same_for_reordered_and_negated_variables(model, seed):
    assert_same_point(model, restated(model))


def the_derivative_of_beta_agrees_with_differences(model, seed):
    def beta(safety):
        return ny.form(replace(model, safety=safety).problem).beta

    assert jax.grad(beta)(model.safety) == pytest.approx(central(beta, model.safety, 1e-4), rel=1e-3)


def samplers_are_the_same_in_any_units(model, seed):
    """A power of two changes no rounding, so the same seed must give the same draws."""
    other = replace(model, scale=2.0 ** np.random.default_rng(seed).integers(-30, 30))
    for sampler in (ny.cross_entropy, ny.subset_simulation):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ny.ConvergenceWarning)
            first, second = (sampler(each.problem, seed=seed, samples=20_000) for each in (model, other))
        assert (second.pf, second.status) == (pytest.approx(first.pf, rel=1e-9, abs=0), first.status)


def samplers_agree_however_the_model_is_stated(model, seed):
    """`failure_probability` must converge. The others may say that they do not suit the model."""
    reference = ny.failure_probability(model.problem, seed=seed, target_cov=0.03)
    other = restated(rescaled(model, seed)).problem
    assert_agree(reference, ny.failure_probability(other, seed=seed + 1, target_cov=0.03))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ny.ConvergenceWarning)
        converged = [result for sampler in SAMPLERS if (result := sampler(other, seed=seed)).converged]
    assert len(converged) >= 2
    for result in converged:
        assert_agree(reference, result)


QUICK = (form_is_the_same_in_any_units, samplers_are_the_same_in_any_units)
PROPERTIES = (
    *QUICK,
    form_is_the_same_for_reordered_and_negated_variables,
    the_derivative_of_beta_agrees_with_differences,
    samplers_agree_however_the_model_is_stated,
)


@pytest.mark.parametrize(
    "check", [check if check in QUICK else pytest.param(check, marks=pytest.mark.whole) for check in PROPERTIES]
)
def test_a_few_models(check):
    for seed in range(3):
        check(random_model(1, seed), seed)


@pytest.mark.slow
@pytest.mark.parametrize("structure", range(3 * len(SHAPES)))
def test_hundreds_of_models(structure):
    for seed in range(20):
        for check in PROPERTIES:
            check(random_model(structure, seed), seed)
