"""The probability of failure given observations."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from observed_models import OBSERVED, measured
from support import assert_close_in_errors, share_covered
from variable_models import normal, sf

import namiyoke as ny

whole, slow = pytest.mark.whole, pytest.mark.slow
MARKS = {"one test": (), "in the prior's tail": (), "proof_load": whole, "outlier": whole, "bounded": whole}


def check(problem, truth):
    result = ny.failure_probability(problem)
    assert result.converged
    assert result.cov <= 0.02
    assert_close_in_errors(result.pf, result.std_error, truth)
    return result


@pytest.mark.parametrize("name", [pytest.param(name, marks=MARKS.get(name, slow)) for name in OBSERVED])
def test_against_closed_forms_and_quadrature(name):
    check(*OBSERVED[name]())


@slow
@pytest.mark.parametrize("name", ["one test", "precise tests", "in the prior's tail", "likely", "proof_load"])
def test_the_interval_covers_nine_times_in_ten(name):
    covered = share_covered(*OBSERVED[name]())
    print(f"{name}: {covered:.1%}")
    assert covered >= 0.9


@pytest.mark.parametrize(
    "method",
    [
        ny.form,
        ny.sorm,
        ny.design_points,
        lambda problem: ny.system_form(ny.series(problem)),
        lambda problem: ny.inverse_form(lambda _: problem, beta=3.0, start=1.0),
        ny.monte_carlo,
        ny.quasi_monte_carlo,
        ny.importance_sampling,
        ny.line_sampling,
        ny.cross_entropy,
        ny.subset_simulation,
        ny.compare,
        ny.sobol_indices,
    ],
)
def test_a_method_that_cannot_condition_refuses(method):
    with pytest.raises(ValueError, match=r"'test' is observed.*failure_probability can"):
        method(measured()[0])


def test_a_fixed_site_and_a_constant_factor_condition_nothing():
    def model():
        numpyro.factor("constant", -3.0)
        return numpyro.sample("R", dist.Normal(), obs=3.0) - normal("S")

    assert ny.Problem(model).limit_state.observations == ()
    assert ny.Problem(lambda: (numpyro.factor("tilt", x := normal("x")), x)[1]).limit_state.observations == ("tilt",)


@whole
def test_scaled_and_masked_observations():
    def model():
        x = normal("x")
        with numpyro.handlers.scale(scale=3.0), numpyro.handlers.mask(mask=np.array([True, False])):
            numpyro.sample("seen", dist.Normal(x, 1.0).expand([2]), obs=np.array([1.0, np.nan]))
        return 2.25 - x

    check(ny.Problem(model), sf(3))


@whole
def test_a_black_box_is_called_only_for_the_margin():
    runs = []

    def model():
        numpyro.sample("seen", dist.Normal(x := normal("x"), 1.0), obs=0.0)
        return ny.black_box(lambda x: runs.append(x) or 2 - x)(x)

    assert check(ny.Problem(model), sf(2 * 2**0.5)).calls == len(runs) == len(set(runs))


@whole
def test_impossible_observations_an_impossible_failure_and_a_nan_likelihood():
    def model(least, root):
        x = normal("x")
        numpyro.factor("seen", jnp.where(x > least, 0.0, -jnp.inf) + jnp.sqrt(x + root) * 1e-9)
        return x + 1

    with pytest.raises(ValueError, match="impossible under the model"):
        ny.failure_probability(ny.Problem(model, 99.0, 99.0), samples=20_000)
    with pytest.warns(ny.ConvergenceWarning, match="no failure was seen"):
        assert ny.failure_probability(ny.Problem(model, 0.0, 99.0), samples=20_000).interval[1] < 0.01
    with pytest.warns(ny.ConvergenceWarning, match="likelihood was NaN"):
        ny.failure_probability(ny.Problem(model, -99.0, 1.5))
