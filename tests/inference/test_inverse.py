"""Inverse FORM and constrained design, against closed forms."""

import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest

import namiyoke as ny


def beam(design):
    """Each margin is linear in the logarithms, so its β is in closed form."""
    ratio = numpyro.sample("strength", dist.LogNormal(0.0, 0.3)) / numpyro.sample("load", dist.LogNormal(0.0, 0.4))
    return {"shear": ratio * design["b"] * design["h"] - 1, "bending": ratio * design["b"] * design["h"] ** 2 - 3}


def problem(design):
    return ny.Problem(beam, design)


START = {"b": 2.0, "h": 2.0}
SHEAR, BENDING = np.exp(0.5 * 3), 3 * np.exp(0.5 * 3.5)  # the least b·h and b·h²
BETA = {"shear": 3.0, "bending": 3.5}


def test_two_variables_for_two_indices():
    result = ny.inverse_form(problem, beta=BETA, start=START)
    assert result.design == pytest.approx({"b": SHEAR**2 / BENDING, "h": BENDING / SHEAR})
    assert set(result.active) == set(BETA)


def test_one_number_and_a_target_out_of_reach():
    def shear(b):
        return problem({"b": b, "h": 1.0}).component("shear")

    assert ny.inverse_form(shear, beta=3, start=1).design == pytest.approx(SHEAR)
    with pytest.warns(ny.ConvergenceWarning, match="out of reach"):
        result = ny.inverse_form(shear, beta=3, start=1, bounds=(0.1, 2))
    assert np.isnan(result.design)
    assert result.forms["margin"].beta == pytest.approx(np.log(2) / 0.5, abs=1e-4)


def test_the_cheapest_design_with_one_active_constraint():
    result = ny.optimize_design(lambda x: x["b"] + 3 * x["h"], problem, beta=BETA, start=START, bounds=(0.1, None))
    height = (2 * BENDING / 3) ** (1 / 3)
    assert result.design == pytest.approx({"b": BENDING / height**2, "h": height}, rel=1e-4)
    assert result.cost == pytest.approx(4.5 * height)
    assert result.active == ("bending",)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"beta": {"shear": 3.0}}, "one for each of"),
        ({"bounds": {"c": (0, 1)}}, "no design variable 'c'"),
        ({"bounds": (3, 4)}, "within the bounds"),
        ({"start": START | {"c": 1.0}}, "3 design variable"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(ValueError, match=words):
        ny.inverse_form(problem, **{"beta": 3.0, "start": START} | arguments)
