"""The distribution of the total effect, its return value, and the most likely pair."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtri

from namiyoke.arrays import Real
from namiyoke.inference.boundary import NODES, TOLERANCE, Margin, crossing, plane_probability
from namiyoke.models.combination import Actions
from namiyoke.probability.roots import costly_root
from namiyoke.runtime.kernels import kernel

_REACH = 8.0
_POINTS = 129
_ZOOMS = 4


def _margin(actions: Actions, level: Real) -> Margin:
    return lambda first, second: jnp.subtract(level, actions.total(*actions.at(first, second)))


@partial(kernel, static=("nodes",))
def _exceedance(actions: Actions, level: Array, nodes: int) -> Array:
    return jnp.stack(plane_probability(_margin(actions, level), actions.joint.normal_correlation[0, 1], nodes))


def exceedance(actions: Actions, level: float) -> tuple[float, bool]:
    """P(Z > `level`), and whether the quadrature settled."""
    for nodes in NODES:
        value, change = _exceedance(actions, float(level), nodes).tolist()
        if change <= TOLERANCE:
            break
    return value, change <= TOLERANCE


@partial(kernel, brief=True)
def pairs_at(actions: Actions, scores: Array) -> Array:
    """For each row of two standard normal values: H, V, their effects, and the total."""
    pair = actions.at(*scores.T)
    return jnp.column_stack([*pair, *actions.effects(*pair), actions.total(*pair)])


def return_value(actions: Actions, years: float) -> float:
    """The z with P(Z > z) = 1/`years`, or 0 if the effect is above 0 less often than that."""
    # Z passes its value at two equal scores only if one of them is passed, and stays below it only if one is not.
    ends = np.array([ndtri((1 - 1 / years) / 2) - 0.01, 0.01 - ndtri(0.5 / years)])
    low, high = np.asarray(pairs_at(actions, np.column_stack([ends, ends])))[:, -1]
    low = max(low, 1e-12 * high)

    def gap(level: float) -> float:
        return ndtri(np.clip(exceedance(actions, level)[0], 1e-300, 1 - 1e-16)) - ndtri(1 / years)

    return costly_root(gap, low, high, absolute=1e-13 * high, relative=1e-9) if low < high and gap(low) > 0 else 0.0


def most_likely(actions: Actions, level: Real) -> tuple[Array, Array]:
    """The standard normal values of the pair of greatest joint density in (H, V) on the line Z = `level`.

    Also whether it is a true peak, and not a place where a marginal ends or the density is level.
    """
    margin = _margin(actions, level)

    def zoom(best: Array, reach: Array) -> tuple[Array, Array]:
        across = jnp.clip(best[0] + reach * jnp.linspace(-1, 1, _POINTS), -_REACH, _REACH)
        _, *scores = crossing(margin, across, actions.joint.normal_correlation[0, 1])
        density = actions.joint.log_prob(jnp.column_stack(actions.at(*scores)))
        density = jnp.where((jnp.abs(margin(*scores)) < 1e-5 * level) & ~jnp.isnan(density), density, -jnp.inf)
        top = jnp.argmax(density)
        fall = density[top] - density[jnp.clip(top + np.array([-1, 1]), 0, _POINTS - 1)]
        return jnp.stack([across, *scores])[:, top], jnp.isfinite(fall).all() & (fall.min() > 0) & (fall.sum() > 1e-7)

    best, peaked = jax.lax.scan(zoom, jnp.zeros(3), _REACH * (4 / _POINTS) ** jnp.arange(_ZOOMS))
    return best[1:], peaked[0]
