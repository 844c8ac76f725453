"""The notes on what observations leave unfixed, for posteriors that are known exactly."""

from types import SimpleNamespace

import numpy as np
import pytest

from namiyoke.models.observed.priors import Prior
from namiyoke.workflows.calibration.review import identifiability


def notes(*fixed, shift=0.0):
    """The posterior is the prior, but for the `fixed` directions in the logarithms of a, b and c."""
    scores = np.random.default_rng(0).standard_normal((4000, 3))
    for direction in np.array(fixed):
        scores -= 0.95 * np.outer(scores @ direction, direction) / (direction @ direction)
    draws = dict(zip("abc", np.exp(scores + np.array([shift, 0, 0])).T, strict=True))
    return identifiability(dict.fromkeys("abc", Prior(1.0, 1.0)), SimpleNamespace(draws=draws.get))


@pytest.mark.parametrize(
    ("fixed", "words"),
    [([[1, -1, 0]], "a over b"), ([[0, 1, 1]], "b times c"), ([[1, 0, -1], [0, 1, 0]], "a over c")],
)
def test_the_combination_that_is_fixed_is_named(fixed, words):
    assert f"roughly {words}," in notes(*fixed)[-1]


def test_a_posterior_that_has_moved_is_not_said_to_be_like_its_prior():
    assert notes() == ("The observations say little: the posterior is much like the prior.",)
    assert [note.split(":")[0][-1] for note in notes(shift=2.0)] == ["b", "c"]
