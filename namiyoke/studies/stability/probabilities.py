"""A storm's probabilities of sliding, of overturning and of either, at many widths."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr, ndtri

from namiyoke.arrays import Real
from namiyoke.inference.form.multistart import Points, multistart
from namiyoke.inference.planes import Planes, intersection, union_probability
from namiyoke.models.exposure import TREND_VARIABLES
from namiyoke.models.stability import MODES, VARIABLES, Caisson, at_any_age, stability, variables
from namiyoke.probability import normal
from namiyoke.probability.estimate import Estimate
from namiyoke.probability.standard_space import run_at
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream
from namiyoke.sampling.importance import defensive_mixture
from namiyoke.sampling.lifetime.means import sample_means
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.studies.stability.result import Mode

_FEWEST, _PILOT = 8192, 2048
_PATIENCE = 2**18  # storms, beyond which only the case's own width and the cost are pursued to the target


def design_points(caisson: Caisson, widths: np.ndarray) -> list[Points]:
    """At each width, every design point of each of the `MODES`."""
    own = np.repeat(widths, len(MODES)), np.tile(np.arange(len(MODES)), len(widths))
    model = _one_mode_at_any_age if caisson.breakwater.exposure.trends.any else _one_mode
    found = multistart(model, caisson, own, len(variables(caisson)))
    return [found.take(slice(start, start + len(MODES))) for start in range(0, len(own[0]), len(MODES))]


def _one_mode(caisson: Caisson, own: tuple[Array, Array]) -> Array:
    return _chosen(stability(caisson, own[0]), own[1])


def _one_mode_at_any_age(caisson: Caisson, own: tuple[Array, Array]) -> Array:
    return _chosen(at_any_age(caisson, own[0]), own[1])


def _chosen(margins: dict[str, Array], mode: Array) -> Array:
    return jnp.where(mode == 0, margins[MODES[0]], margins[MODES[1]])


def first_order(points: Points) -> dict[str, Mode]:
    """Each mode and their union by FORM, from the `design_points` at one width."""
    modes, pieces, names = {}, [], names_of(points.u.shape[-1])
    for row, name in enumerate(MODES):
        nearest = points.take(row, 0)
        known = math.nan if math.isnan(nearest.beta) else 1.0
        modes[name] = Mode(
            beta=float(nearest.beta),
            pf=float(ndtr(-nearest.beta)),
            design_point={variable: known * float(nearest.values[variable]) for variable in names},
            alpha=dict(zip(names, (known * nearest.alpha).tolist(), strict=True)),
        )
        found = points.take(row, np.isfinite(points.beta[row]))
        planes = [
            Planes(alpha[None], beta[None], u) for beta, u, alpha in zip(found.beta, found.u, found.alpha, strict=True)
        ]
        # Where the origin fails, it fails up to the nearest surface on every side.
        pieces += [intersection(planes, nearest.u)] if nearest.beta < 0 else planes
    # A mode whose margin was never seen to change its sign cannot fail, and adds nothing.
    is_lost = np.isnan(points.beta[:, 0]) & (np.isfinite(points.crossed).any(axis=1) | (not pieces))
    pf = math.nan if is_lost.any() else union_probability(pieces)
    likelier = modes[MODES[is_lost.argmax() if is_lost.any() else np.nanargmin(points.beta[:, 0])]]
    return modes | {"failure": Mode(float(-ndtri(pf)), pf, likelier.design_point, likelier.alpha)}


def sampled(
    caisson: Caisson, widths: np.ndarray, proposal: Mixture | None, seed: int, stop: Stop
) -> tuple[list[list[Estimate]], int]:
    """The three estimates at each width, and the storms drawn. The first width is the case's own.

    The storms are drawn from the `proposal`, with the force accuracy integrated out. With none they are crude.
    """
    usual: np.ndarray = np.zeros((len(widths), 3))
    crude = proposal is None
    if proposal is None:
        outputs, proposal = failures, Mixture([Gaussian.round(np.zeros(len(variables(caisson))))])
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


def compile_chances(caisson: Caisson, widths: np.ndarray) -> None:
    """Run one chunk of `sampled` for nothing, so that it can compile while the design points are searched for."""
    plain = Mixture([Gaussian.round(np.zeros(len(variables(caisson)) - 1))])
    next(sample_means(chances, (caisson, widths), plain, (0,), 1, usual=np.zeros((len(widths), 3)), brief=True))


def proposal_for(caisson: Caisson, widths: np.ndarray) -> Mixture:
    """Unit Gaussians at the design points of some widths, and a wide one for whatever the searches miss."""
    origin, points = np.zeros(len(variables(caisson)) - 1), []
    for found in design_points(caisson, np.unique([widths[0], *np.quantile(widths[1:], [0.1, 0.4, 0.7, 1.0])])):
        points += list(found.u[found.beta[:, 0] > 0, 0, :-1])
    wide = Mixture([Gaussian.round(origin, 2.0)])
    return defensive_mixture(
        Mixture.blend((0.85, Mixture([*map(Gaussian.round, points)])), (0.15, wide)) if points else wide
    )


def names_of(dimension: int) -> tuple[str, ...]:
    """Those of a point's coordinates, of which the force accuracy may have been left out."""
    return ((*TREND_VARIABLES, *VARIABLES) if dimension > len(VARIABLES) else VARIABLES)[:dimension]


def _margins(inputs: tuple[Caisson, Array], u: Array, age: Real | None) -> Array:
    """Shape (widths, modes). In a climate that changes, the storm is at the `age`, or else at the point's own."""
    (caisson, widths), count = inputs, len(VARIABLES)
    trends = caisson.breakwater.exposure.trends
    if len(u) == count:  # there is no trend, but one may be differentiated
        epoch = trends.at(0.5, trends.rise)
    else:
        epoch = trends.at(trends.age_at(u[1]) if age is None else age, trends.rise_at(u[0]))
    margins = jax.vmap(lambda width: run_at(u[-count:], stability, caisson, width, epoch))(widths)
    return jnp.stack([margins[mode] for mode in MODES], axis=-1)


def failures(inputs: tuple[Caisson, Array], u: Array, age: Real | None = None) -> Array:
    """1 for each failure that happens."""
    return _with_either(1.0 * (_margins(inputs, u, age) <= 0))


def chances(inputs: tuple[Caisson, Array], u: Array, age: Real | None = None) -> Array:
    """The probability of each failure given all but the force accuracy, in which the margins are linear."""
    margins, slopes = jax.jvp(lambda last: _margins(inputs, jnp.append(u, last), age), (0.0,), (1.0,))
    return _with_either(normal.cdf(margins / jnp.minimum(slopes, -1e-100)))


def _with_either(modes: Array) -> Array:
    """Both modes fail above a threshold of one variable, so their union is the likelier."""
    return jnp.column_stack([modes, modes.max(axis=1)])
