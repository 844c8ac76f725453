"""The methods on discrete sites, mixtures, SciPy's distributions, copulas and cut sets."""

import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
import variable_models as models
from scipy import stats
from support import assert_close_in_errors, share_covered

import namiyoke as ny

whole, slow = pytest.mark.whole, pytest.mark.slow
MODELS = models.DISCRETE | models.CONTINUOUS
MANY_VARIABLES = ("worst_storm", "two_defects")
SAMPLERS = (
    ny.monte_carlo,
    ny.quasi_monte_carlo,
    ny.importance_sampling,
    ny.line_sampling,
    ny.cross_entropy,
    ny.subset_simulation,
    ny.failure_probability,
)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("soils", marks=whole),
        *(pytest.param(name, marks=slow) for name in ("storms", "blocks_lost", "typhoons", "fitted", "clayton")),
    ],
)
def test_every_sampler(name):
    problem, truth = MODELS[name]()
    for sampler in SAMPLERS:
        result = sampler(problem)
        assert result.converged
        assert_close_in_errors(result.pf, result.std_error, truth)


def test_a_rare_defect():
    problem, truth = models.defect()
    result = ny.failure_probability(problem)
    assert_close_in_errors(result.pf, result.std_error, truth)


@slow
@pytest.mark.parametrize("name", MANY_VARIABLES)
def test_discrete_sites_among_many_variables(name):
    problem, truth = MODELS[name]()
    result = ny.failure_probability(problem, target_cov=0.03)
    assert result.converged
    assert_close_in_errors(result.pf, result.std_error, truth)


@slow
@pytest.mark.parametrize("name", [name for name in MODELS if name not in MANY_VARIABLES])
def test_the_interval_covers_nine_times_in_ten(name):
    covered = share_covered(*MODELS[name]())
    print(f"{name}: {covered:.1%}")
    assert covered >= 0.9


@pytest.mark.parametrize(("name", "words"), [("defect", "'flawed' is discrete"), ("typhoons", "'load' is a mixture")])
def test_form_refuses_by_name(name, words):
    problem = MODELS[name]()[0]
    for method in (ny.form, ny.sorm, ny.design_points, lambda problem: ny.system_form(ny.series(problem))):
        with pytest.raises(ValueError, match=words):
            method(problem)


@whole
def test_form_takes_a_discrete_site_that_is_fixed_and_a_scipy_marginal():
    load = stats.genextreme(-0.1, 3, 0.5)

    def model():
        return 9 - numpyro.sample("n", dist.Poisson(2.0)) - numpyro.sample("load", ny.from_scipy(load))

    result = ny.form(ny.Problem(numpyro.handlers.condition(model, {"n": 1})))
    assert result.pf == pytest.approx(load.sf(8), rel=1e-6)


@whole
def test_system_form_of_cut_sets_is_exact_for_planes():
    problem, truth = models.bridge()
    assert ny.system_form(problem).pf == pytest.approx(truth, rel=0.01)


def test_cut_sets_by_name():
    problem = ny.Problem(lambda: dict(zip("abcd", numpyro.sample("u", dist.Normal().expand([4])), strict=True)))
    system = ny.cut_sets(problem, [["a", "b"], [2], ["c", "a"]])
    assert system.cuts == ((0, 1), (2,))
    assert [system.margin(np.array(u)) for u in ([1.0, 2, 3, np.nan], [1.0, 4, 3, -9])] == [2, 3]
    for sets, words in ((["a", "b"], "list of lists"), ([], "list of lists"), ([[]], "empty"), ([["e"]], "no margin")):
        with pytest.raises(ValueError, match=words):
            ny.cut_sets(problem, sets)
