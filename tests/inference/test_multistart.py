"""The small search for built-in models against the engine's FORM, and the first Sobol dimensions against SciPy's."""

import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc
from support import case

import namiyoke as ny
from namiyoke.inference.form.multistart import multistart
from namiyoke.models.force_balance import design_storm
from namiyoke.sampling import sobol_points
from namiyoke.studies.section import prepare


def two_sided(shift, capacity):
    u = numpyro.sample("u", dist.Normal().expand([2]))
    return capacity - (u[0] - shift) ** 2 - 0 * u[1]


def test_both_points_of_a_two_sided_margin_whether_or_not_the_origin_fails():
    found = multistart(two_sided, 0.5, np.array([9.0, 0.04]), 2)
    assert_allclose(found.beta[0][np.isfinite(found.beta[0])], [2.5, 3.5])
    assert_allclose(found.beta[1][np.isfinite(found.beta[1])], [-0.3])
    assert_allclose(found.values["u"][:, 0], [[-2.5, 0], [0.3, 0]], atol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::namiyoke.ValidityWarning")
@pytest.mark.parametrize(
    "changes", [{}, {"caisson__mound_depth": 6.0}, {"caisson__width": 6.0}, {"caisson__width": 60.0}]
)
def test_the_stability_study_agrees_with_system_form(changes):
    tables = case("stability", **changes)
    ours, engine = ny.run(tables, target_cov=0.3).form, ny.system_form(ny.series(ny.Problem(ny.case_model(tables))))
    assert ours["failure"].beta == pytest.approx(engine.beta, abs=0.01)
    for name, theirs in engine.components.items():
        assert ours[name].beta == pytest.approx(theirs.beta, abs=1e-5)
        assert ours[name].alpha == pytest.approx(theirs.alpha, abs=1e-4)
        assert ours[name].design_point == pytest.approx(theirs.design_point, rel=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::namiyoke.ValidityWarning")
def test_partial_factors_agree_with_form_at_every_built_site():
    sites = list(map(ny.example, ny.examples()))
    designs = ny.partial_factors(sites).with_factors
    for site, width, beta in zip(sites, designs.width, designs.beta, strict=True):
        problem = ny.Problem(design_storm, prepare(ny.load_case(site)).breakwater, width)
        assert beta == pytest.approx(ny.form(problem).beta, abs=1e-5)


def test_the_first_dimensions_of_sobols_sequence_are_scipys():
    ours, theirs = sobol_points._sequence(12), qmc.Sobol(12, scramble=False, bits=32).random(2**15)
    assert_array_equal(np.vstack([ours(count) for count in (1, 6, 2**15 - 7)]) / 2**32, theirs)
