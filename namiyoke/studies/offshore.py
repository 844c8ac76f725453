"""From a case's table of extremes to a distribution and its return values."""

from jax import Array

from namiyoke.arrays import Real
from namiyoke.probability import normal
from namiyoke.probability.marginals import GEV, GeneralizedPareto, Marginal, Weibull
from namiyoke.studies.schema import Extremes


def distribution(table: Extremes) -> Marginal:
    """The table's distribution. Gumbel is the GEV of shape 0."""
    family = {"weibull": Weibull, "gumbel": GEV, "gev": GEV, "gpd": GeneralizedPareto}[table.distribution]
    return family(shape=table.shape or 0.0, scale=table.scale, location=table.location, validate_args=False)


def return_value(storms: Marginal, years: Real, rate: Real) -> Array:
    """The value that one storm in `years` exceeds, at `rate` storms a year."""
    exceedance = 1 / (rate * years)
    return storms.from_standard(normal.quantile(1 - exceedance, exceedance))
