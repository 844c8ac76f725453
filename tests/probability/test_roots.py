"""The root finder, against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from namiyoke.probability.roots import costly_root, root


def cube_root(volume):
    return root(lambda x: volume - x**3, jnp.zeros_like(volume), 10.0)


def test_the_root_and_its_two_derivatives():
    volume = np.array([0.001, 2.0, 900.0])
    both = jax.jit(jax.vmap(lambda v: (cube_root(v), jax.grad(cube_root)(v), jax.hessian(cube_root)(v))))
    exact = [volume ** (1 / 3), volume ** (-2 / 3) / 3, -2 / 9 * volume ** (-5 / 3)]
    np.testing.assert_allclose(both(volume), exact, rtol=1e-7)
    np.testing.assert_allclose(both(volume)[0], exact[0], rtol=1e-14)


def test_a_root_beyond_the_bracket_gives_its_end():
    values, derivatives = jax.jit(jax.vmap(jax.value_and_grad(cube_root)))(np.array([-1.0, 2000.0]))
    assert values == pytest.approx([0, 10], abs=1e-8)
    assert not derivatives.any()


def test_a_costly_root_keeps_its_relative_accuracy():
    assert costly_root(lambda x: np.expm1(x) - 1e-20, 0, 1) == pytest.approx(1e-20, rel=1e-9, abs=0)
