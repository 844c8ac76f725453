"""Any NumPyro model, seen from standard normal space."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from problems import bar
from scipy import stats
from support import assert_close_in_errors, compilations

import namiyoke as ny


def test_margin_and_physical_values():
    problem = ny.Problem(bar, mean_load=240.0)
    assert (problem.names, problem.dimension) == (("strength", "load"), 2)
    assert problem.physical(np.array([1.0, -2.0])) == pytest.approx({"strength": np.exp(5.8), "load": 210})
    assert problem.margin(np.array([1.0, -2.0])) == pytest.approx(np.exp(5.8) - 210)
    with pytest.raises(ValueError, match=r"shape \(2,\)"):
        problem.margin(np.zeros(3))


def test_plates_vectors_dependence_and_constants_together():
    covariance = np.array([[1.0, 0.6], [0.6, 2.0]])

    def model(groups):
        level = numpyro.sample("level", dist.Normal(0.0, 0.5))
        with numpyro.plate("groups", groups), numpyro.plate("members", 2):
            x = numpyro.sample("x", dist.Normal(level, 1.0))
        y = numpyro.sample("y", dist.MultivariateNormal(jnp.ones(2), covariance))
        z = numpyro.sample("z", dist.Normal(jnp.zeros(3), 2.0).to_event(1))
        return numpyro.sample("limit", dist.Delta(16.0)) - numpyro.deterministic("sum", x.sum() + y.sum() + z.sum())

    problem, beta = ny.Problem(model, 3), 14 / np.sqrt(9 + 6 + 4.2 + 12)
    result = ny.form(problem)
    assert result.beta == pytest.approx(beta)
    assert (result.design_point["x"].shape, result.design_point["limit"], result.alpha["limit"]) == ((2, 3), 16, 0)
    sampled = ny.monte_carlo(problem, samples=200_000)
    assert_close_in_errors(sampled.pf, sampled.std_error, stats.norm.sf(beta))


def test_a_scale_that_depends_on_an_earlier_draw():
    def model():
        precision = numpyro.sample("precision", dist.Gamma(2.5, 2.5))
        return 6 - numpyro.sample("x", dist.Normal(0.0, precision**-0.5))

    result = ny.failure_probability(ny.Problem(model))
    assert_close_in_errors(result.pf, result.std_error, stats.t.sf(6, 5))


def test_a_conditioned_site_is_fixed():
    problem = ny.Problem(numpyro.handlers.condition(bar, {"strength": 285.0}), 240.0)
    assert problem.names == ("load",)
    assert ny.form(problem).beta == pytest.approx(3)


def test_other_numbers_compile_nothing_again():
    def everything(load):
        problem = ny.Problem(lambda load: bar(load), load)
        return (
            ny.form(problem).beta,
            ny.monte_carlo(problem, samples=10**5).pf,
            ny.subset_simulation(problem, per_level=500).pf,
        )

    with compilations() as first:
        before = everything(240.0)
    with compilations() as second:
        after = everything(230)
    assert first
    assert not second
    assert before[0] < after[0]


def test_a_changed_global_is_not_answered_from_the_cache():
    state = {"limit": 3.0, "weights": np.ones(10)}

    def model():
        return state["limit"] - state["weights"] @ numpyro.sample("u", dist.Normal().expand([10]))

    betas = [ny.form(ny.Problem(model)).beta]
    state["limit"] = 6.0
    betas.append(ny.form(ny.Problem(model)).beta)
    state["weights"] *= 4
    betas.append(ny.form(ny.Problem(model)).beta)
    assert_allclose(betas, np.array([3, 6, 1.5]) / np.sqrt(10))


def normal(name="x"):
    return numpyro.sample(name, dist.Normal())


@pytest.mark.parametrize(
    ("model", "error", "words"),
    [
        (lambda: numpyro.sample("n", dist.Multinomial(3, np.ones(2) / 2))[0], ValueError, "'n' is not supported"),
        (lambda: numpyro.sample("turn", dist.VonMises(0.0, 1.0)), ValueError, "'turn' is not supported"),
        (lambda: numpyro.sample("shares", dist.Dirichlet(jnp.ones(3)))[0], ValueError, "'shares' is not supported"),
        (lambda: normal() + normal(), ValueError, "'x' is sampled twice"),
        (lambda: jax.vmap(lambda _: normal())(jnp.ones(3)).sum(), ValueError, "inside a JAX loop"),
        (lambda: normal() > 3, ValueError, "a margin is a real number"),
        (lambda: [normal(), None][1], ValueError, "returns nothing"),
        (lambda: 1.0, ValueError, "no random variable"),
        (lambda: 1.0 if normal() > 0 else -1.0, TypeError, "traceable"),
        (lambda: np.exp(normal()), TypeError, "traceable"),
        (lambda: numpyro.sample("x", ny.Normal(mean=0, std=-1)), ValueError, "std must be positive"),
        (3.0, TypeError, "takes the model function"),
    ],
)
def test_what_has_no_standard_space_is_refused_by_name(model, error, words):
    with pytest.raises(error, match=words):
        ny.Problem(model)


def test_several_margins_must_be_combined():
    problem = ny.Problem(lambda: {"a": 3 - (x := normal()), "b": 2 + x})
    with pytest.raises(ValueError, match="series"):
        ny.monte_carlo(problem)
    with pytest.raises(ValueError, match="no margin 'c'"):
        problem.component("c")
    with pytest.raises(TypeError, match="expected a Problem"):
        ny.form(bar)
    assert [p.margin(np.ones(1)) for p in (ny.series(problem), ny.parallel(problem), problem.component("b"))] == [
        2,
        3,
        3,
    ]
