"""The posterior of an extreme-value distribution, by NUTS."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from namiyoke.inference.bayes.nuts import Effort, run_nuts
from namiyoke.inference.extremes.sample import Fit, Peaks, log_likelihood, reduced

_BEND = 0.9  # the greatest size of a GEV or Pareto shape


@dataclass(frozen=True)
class _Model:
    """Each parameter is drawn from where the distribution holds every peak, so that NUTS meets no wall."""

    distribution: str
    free_shape: bool

    def __call__(self, data: tuple[Peaks, float, float]) -> None:
        peaks, shape, ceiling = data
        top, bottom, spread = peaks.values[0], peaks.values[-1], jnp.std(peaks.values)
        if self.distribution == "weibull":
            location = ceiling - spread * numpyro.sample("_gap", dist.HalfNormal(3.0))
        elif self.distribution == "gpd":
            location = peaks.threshold
        else:
            location = jnp.mean(peaks.values) + spread * numpyro.sample("_centre", dist.Normal(0.0, 5.0))
        if self.free_shape and self.distribution == "weibull":
            shape = numpyro.sample("_shape", dist.LogNormal(np.log(1.4), 0.6))
        elif self.free_shape:
            shape = numpyro.sample("_shape", dist.TruncatedNormal(0.0, 0.25, low=-_BEND, high=_BEND))

        scale = spread * numpyro.sample("_scale", dist.LogNormal(0.0, 1.5))
        if self.distribution in ("gev", "gpd"):
            # What is drawn is the excess over the least scale that holds the peaks; the factor restores the prior.
            least = jnp.maximum(jnp.maximum(shape * (location - top), shape * (location - bottom)), 0)
            prior = dist.LogNormal(jnp.log(spread), 1.5)
            numpyro.factor("_moved", prior.log_prob(least + scale) - prior.log_prob(scale))
            scale += least
        for name, value in (("shape", shape), ("scale", scale), ("location", location)):
            numpyro.deterministic(name, value)
        numpyro.factor("_peaks", log_likelihood(self.distribution, peaks, shape, scale, location))


def posterior_fit(peaks: Peaks, distribution: str, shape: float | None, exceedances: np.ndarray, seed: int) -> Fit:
    """The parameters are the posterior's medians, and the intervals its central 95%."""
    model = _Model(distribution, shape is None and distribution != "gumbel")
    posterior = run_nuts(model, (peaks, shape or 0.0, peaks.ceiling), seed, Effort(), predict=False)
    shapes, scales, locations = (posterior.draws(name)[:, None] for name in ("shape", "scale", "location"))
    levels = locations + scales * reduced(distribution, shapes, exceedances[None])
    low, high = np.quantile(levels, [0.025, 0.975], axis=0)
    medians = (float(np.median(part)) for part in (shapes, scales, locations))
    details = {"parameters": posterior.parameters, "divergences": posterior.divergences}
    draws = np.hstack([shapes, scales, locations])
    return Fit(distribution, *medians, low, high, details, posterior.reason, draws)  # type: ignore[call-arg, arg-type]
