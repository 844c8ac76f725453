"""`sample_posterior` on models that use what NumPyro offers, against conjugate posteriors and quadrature."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.infer.reparam import LocScaleReparam
from scipy import stats
from support import assert_close_in_errors

import namiyoke as ny
from namiyoke.inference.bayes.posterior import summarised

whole = pytest.mark.whole
SEEN = np.array([2.0, 4.5, 3.5])


class DensityOnly(dist.Distribution):
    support = dist.constraints.real

    def __init__(self, mean, std):
        self.centre, self.spread = mean, std
        super().__init__(validate_args=False)

    def log_prob(self, value):
        return dist.Normal(self.centre, self.spread).log_prob(value)


def updated(mean, std, seen=SEEN, scatter=1.0):
    """The conjugate posterior's mean and standard deviation."""
    variance = 1 / (1 / std**2 + np.size(seen) / scatter**2)
    return variance * (mean / std**2 + np.sum(seen) / scatter**2), variance**0.5


def assert_spread(found, size, mean, std):
    assert_close_in_errors(found.mean, std / size**0.5, mean)
    assert found.sd == pytest.approx(std, rel=4 / size**0.5)


def assert_posterior(found, mean, std):
    assert_spread(found, min(found.ess, found.ess_tail), mean, std)


@whole
def test_a_scoped_and_reparametrised_model_whose_likelihood_has_only_a_density(tmp_path):
    def model():
        with handlers.scope(prefix="north"), handlers.reparam(config={"mean": LocScaleReparam(0)}):
            mean = numpyro.sample("mean", ny.Normal(mean=1, std=10))
            numpyro.sample("seen", DensityOnly(mean, 1.0), obs=SEEN)

    posterior = ny.sample_posterior(model)
    assert_posterior(found := posterior.parameters["north/mean"], *updated(1, 10))
    assert_spread(found.prior, 4000, 1, 10)
    posterior.save(tmp_path / "posterior.nc")
    loaded = ny.load_posterior(tmp_path / "posterior.nc")
    assert loaded.parameters == posterior.parameters
    np.testing.assert_array_equal(loaded.groups["observed_data"]["north/seen"], SEEN)
    densities = stats.norm.logpdf(SEEN, loaded.draws("north/mean")[:, None])
    np.testing.assert_allclose(loaded.draws("north/seen", "log_likelihood"), densities)


@whole
def test_a_prior_that_has_only_a_density_is_left_out():
    def model():
        numpyro.sample("seen", dist.Normal(numpyro.sample("mean", DensityOnly(1.0, 2.0)), 1.0), obs=SEEN)

    assert_posterior(found := ny.sample_posterior(model).parameters["mean"], *updated(1, 2))
    assert found.prior is None


def test_any_name_of_a_site_comes_back_from_a_file(tmp_path):
    rng = np.random.default_rng(0)
    sites = {name: rng.normal(size=(2, 50, 2)) for name in ("a/b", "a.b", "a/b/c", "a.b/c", "draw", "波高")}
    posterior = summarised(
        {"posterior": sites, "sample_stats": {"diverging": np.zeros((2, 50), bool)}}, {"a/b": ["x", "y"]}
    )
    posterior.save(tmp_path / "posterior.nc")
    assert ny.load_posterior(tmp_path).parameters == posterior.parameters
    assert len(posterior.to_arviz().posterior.data_vars) == len(sites)


@pytest.mark.parametrize("law", [ny.Normal(mean=3, std=2), ny.Gumbel(location=3, scale=2)], ids=["normal", "gumbel"])
def test_a_reparametrised_site_keeps_its_distribution(law):
    model = handlers.reparam(lambda: numpyro.sample("x", law), config={"x": LocScaleReparam(0.3)})
    assert handlers.seed(model, 0)() == pytest.approx(handlers.seed(lambda: numpyro.sample("x", law), 0)())


def constrained_model():
    mean = numpyro.sample("mean", dist.Normal(0, 10))
    numpyro.factor("soft", dist.Normal(3, 0.1).log_prob(mean))
    numpyro.factor("first", dist.Normal(mean, 1).log_prob(SEEN[0]))
    numpyro.sample("others", dist.Normal(mean, 1), obs=SEEN[1:])


@whole
def test_a_factor_of_the_prior_is_counted_in_it():
    posterior, prior = ny.sample_posterior(constrained_model, prior_factors=["soft"]), updated(0, 10, 3, 0.1)
    assert_spread(posterior.parameters["mean"].prior, 2000, *prior)
    assert_posterior(posterior.parameters["mean"], *updated(*prior))
    assert set(posterior.groups["log_likelihood"]) == {"first", "others"}


@whole
def test_a_factor_that_ties_two_parameters_is_counted_in_their_prior():
    def model():
        first, second = (numpyro.sample(name, dist.Normal(0, 10)) for name in ("first", "second"))
        numpyro.factor("tie", dist.Normal(4, 5).log_prob(first - second))
        numpyro.sample("seen", dist.Normal(first, 1), obs=SEEN)

    prior = ny.sample_posterior(model, prior_factors=["tie"]).parameters["first"].prior
    assert_spread(prior, 1000, *updated(0, 10, 4, np.hypot(10, 5)))


@whole
def test_no_prior_is_reported_where_a_factor_may_belong_to_it():
    with pytest.warns(ny.InputWarning, match="no prior, for the factor.*'soft', 'first'"):
        assert ny.sample_posterior(constrained_model).parameters["mean"].prior is None
    assert_spread(ny.sample_posterior(constrained_model, prior_factors=[]).parameters["mean"].prior, 4000, 0, 10)


def test_a_prior_factor_must_be_a_factor():
    with pytest.raises(ValueError, match="'others' is not one of the model's factors"):
        ny.sample_posterior(constrained_model, prior_factors=["others"])


STRETCHED = dist.TransformedDistribution(dist.Uniform(0, 1), dist.transforms.AffineTransform(1.0, 2.0))
BOUNDED = {
    "declared": ([ny.Uniform(low=0, high=1), ny.Exponential(rate=2)], [stats.uniform(), stats.expon(scale=0.5)]),
    "undeclared": (
        [STRETCHED, ny.GEV(shape=-0.8, scale=1, location=-1)],
        [stats.uniform(1, 2), stats.genextreme(0.8, -1)],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", BOUNDED)
def test_a_nataf_prior_with_bounded_marginals(name):
    ours, scipys = BOUNDED[name]

    def model():
        x = numpyro.sample("x", ny.Nataf(ours, normal_correlation=0.6))
        numpyro.sample("sum", dist.Normal(jnp.sum(x), 0.5), obs=1.5)

    posterior = ny.sample_posterior(model)
    assert posterior.divergences == 0
    first, second = np.meshgrid(*[np.linspace(-5.5, 5.5, 201)] * 2)
    values = [law.ppf(stats.norm.cdf(z)) for law, z in zip(scipys, (first, 0.6 * first + 0.8 * second), strict=True)]
    weights = np.exp(-(first**2 + second**2) / 2) * stats.norm.pdf(1.5, sum(values), 0.5)
    for index, x in enumerate(values):
        mean = np.average(x, weights=weights)
        assert_posterior(posterior.parameters[f"x[{index}]"], mean, np.average((x - mean) ** 2, weights=weights) ** 0.5)
