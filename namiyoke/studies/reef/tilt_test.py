"""The rolling friction that makes a simulated tilt test match the measured one."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.optimize import least_squares

from namiyoke.models import physics
from namiyoke.models.reef import Reef, spheres
from namiyoke.probability.standard_space import run_at
from namiyoke.runtime.kernels import kernel


def _rule() -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights over the four standard normals: even steps in the friction, Gauss-Hermite in the diameters."""
    friction, (diameter, weight) = np.linspace(-7, 7, 113), np.polynomial.hermite_e.hermegauss(7)
    nodes = np.stack(np.meshgrid(friction, diameter, diameter, diameter, indexing="ij"), axis=-1).reshape(-1, 4)
    weights = np.einsum("i,j,k,l->ijkl", np.exp(-(friction**2) / 2), weight, weight, weight).ravel()
    return nodes, weights / weights.sum()


@kernel
def _tilt_test(reef: Reef, nodes: Array, weights: Array) -> tuple[Array, Array]:
    """The Jacobian in the model's four statistics, and the values, of the four that are measured."""

    def measured(statistics: Array) -> tuple[Array, Array]:
        (top, neighbour, other), friction = jax.vmap(
            lambda u: run_at(u, spheres, reef._replace(statistics=statistics))
        )(nodes)
        tangent = jnp.tan(physics.tilt_angle(top, neighbour, other, friction))
        mean = weights @ tangent
        values = statistics.at[:2].set(jnp.stack([mean, jnp.sqrt(weights @ (tangent - mean) ** 2)]))
        return values, values

    return jax.jacfwd(measured, has_aux=True)(reef.statistics)


def calibrate(reef: Reef) -> tuple[Reef, np.ndarray]:
    """The reef with the rolling friction in place of the resistance, and ∂(its statistics)/∂ln(the measured ones).

    Raises `ValueError` if no normal rolling friction gives the measured mean and std.
    """
    wanted, rule = np.asarray(reef.statistics), _rule()

    def simulate(friction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return jax.device_get(_tilt_test(reef._replace(statistics=np.append(friction, wanted[2:])), *rule))

    guess = np.array([max(np.tan(np.arctan(wanted[0]) - np.pi / 6), 0.01), 0.1])
    fit = least_squares(
        lambda x: (simulate(x)[1] - wanted)[:2], guess, lambda x: simulate(x)[0][:2, :2], (0, 10), gtol=1e-14
    )
    jacobian, found = simulate(fit.x)
    if np.abs(found - wanted).max() > 1e-6 or fit.x[1] < 1e-3:
        raise ValueError(
            f"no rolling friction gives three spheres a tilt test of {wanted[0]:g} ± {wanted[1]:g}; the nearest is "
            f"{found[0]:.3g} ± {found[1]:.3g}, for the seat's shape alone gives about 0.58 and part of the scatter"
        )
    return reef._replace(statistics=np.append(fit.x, wanted[2:])), np.linalg.solve(jacobian, np.diag(wanted))
