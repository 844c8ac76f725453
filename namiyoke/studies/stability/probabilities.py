"""A storm's probabilities of sliding, of overturning and of either, at many widths."""

import math
import warnings

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.errors import ConvergenceWarning
from namiyoke.inference.form.first_order import nearest
from namiyoke.inference.form.search import STARTS
from namiyoke.inference.systems import system_form
from namiyoke.models.stability import MODES, VARIABLES, Caisson, stability
from namiyoke.probability import normal
from namiyoke.probability.estimate import Estimate
from namiyoke.probability.problem import Problem, series
from namiyoke.probability.standard_space import run_at
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream
from namiyoke.sampling.importance import defensive_mixture
from namiyoke.sampling.lifetime.means import sample_means
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.studies.stability.result import Mode

_FEWEST, _PILOT = 8192, 2048
_PATIENCE = 2**18  # storms, beyond which only the case's own width and the cost are pursued to the target


def first_order(caisson: Caisson, width: float) -> tuple[dict[str, Mode], int]:
    """Each mode and their union by FORM, and the calls."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the numbers are NaN, and the study says why
        system = system_form(series(Problem(stability, caisson, width)))
    modes = {name: Mode(*(getattr(system.components[name], key) for key in Mode.__annotations__)) for name in MODES}
    likelier = min(
        modes.values(), key=lambda mode: np.nan_to_num(mode.beta, nan=np.inf if system.converged else -np.inf)
    )
    return modes | {"failure": Mode(system.beta, system.pf, likelier.design_point, likelier.alpha)}, system.calls


def sampled(
    caisson: Caisson, widths: np.ndarray, proposal: Mixture | None, seed: int, stop: Stop
) -> tuple[list[list[Estimate]], int]:
    """The three estimates at each width, and the storms drawn. The first width is the case's own.

    The storms are drawn from the `proposal`, with the force accuracy integrated out. With none they are crude.
    """
    usual: np.ndarray = np.zeros((len(widths), 3))
    crude = proposal is None
    if proposal is None:
        outputs, proposal = failures, Mixture([Gaussian.round(np.zeros(len(VARIABLES)))])
    else:
        outputs = chances
        (pilot,) = sample_means(outputs, (caisson, widths), proposal, (seed, Stream.SEARCH), _PILOT, usual=usual)
        usual = 1.0 * (pilot.values > 0.5)
    for means in sample_means(outputs, (caisson, widths), proposal, (seed, Stream.SAMPLES), stop.budget, usual=usual):
        covs = means.covs
        pursued = [covs[0]] if crude else [covs.ravel()] if means.count < _PATIENCE else [covs[0], covs[:, 2]]
        if stop.reached(
            np.concatenate(pursued).max() if means.count >= _FEWEST else math.inf, means.count, means.values[0]
        ):
            break
    estimate = means.proportion if crude else means.estimate
    return [[estimate((row, column)) for column in range(3)] for row in range(len(widths))], means.count


def proposal_for(caisson: Caisson, widths: np.ndarray) -> Mixture:
    """Unit Gaussians at the design points of some widths, and a wide one for whatever the searches miss."""
    origin, points = np.zeros(len(VARIABLES) - 1), []
    for width in (widths[0], *np.quantile(widths[1:], [0.1, 0.4, 0.7, 1.0])):
        problem = Problem(stability, caisson, float(width))
        found = (jax.device_get(nearest(problem.component(mode), STARTS)) for mode in MODES)
        points += [point.u[:-1] for point in found if point.converged and point.beta > 0]
    wide = Mixture([Gaussian.round(origin, 2.0)])
    return defensive_mixture(
        Mixture.blend((0.85, Mixture([*map(Gaussian.round, points)])), (0.15, wide)) if points else wide
    )


def _margins(inputs: tuple[Caisson, Array], u: Array) -> Array:
    """Shape (widths, modes)."""
    caisson, widths = inputs
    margins = jax.vmap(lambda width: run_at(u, stability, caisson, width))(widths)
    return jnp.stack([margins[mode] for mode in MODES], axis=-1)


def failures(inputs: tuple[Caisson, Array], u: Array) -> Array:
    """1 for each failure that happens."""
    return _with_either(1.0 * (_margins(inputs, u) <= 0))


def chances(inputs: tuple[Caisson, Array], u: Array) -> Array:
    """The probability of each failure given all but the force accuracy, in which the margins are linear."""
    margins, slopes = jax.jvp(lambda last: _margins(inputs, jnp.append(u, last)), (0.0,), (1.0,))
    return _with_either(normal.cdf(margins / jnp.minimum(slopes, -1e-100)))


def _with_either(modes: Array) -> Array:
    """Both modes fail above a threshold of one variable, so their union is the likelier."""
    return jnp.column_stack([modes, modes.max(axis=1)])
