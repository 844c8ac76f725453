"""A study of your own: a sea dike that is overtopped as the sea rises.

Run it from any folder. It prints the risk, the sensitivities and a design, and writes a report to `dike-report`.
An installed package makes it known to the command line with these lines in its pyproject.toml:

    [project.entry-points."namiyoke.studies"]
    dike = "own_study:Dike"
"""

from typing import Annotated

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from pydantic import Field

import namiyoke as ny

Metres = Annotated[float, Field(gt=0), ny.Unit("m")]


class Sea(ny.Table):
    scale: Metres = Field(0.45, description="of the Weibull law of a storm's wave height")
    threshold: Metres = 1.5
    surge: Metres = Field(0.25, description="the standard deviation of the water level")
    rise: Metres = Field(0.4, description="the mean rise of the sea over the life")
    rate: Annotated[float, Field(gt=0), ny.Unit("1/year")] = 1.0


class Limits(ny.Table):
    discharge: Annotated[list[float], ny.Unit("l/s/m")] = [10.0, 50.0]
    volume: Annotated[float, ny.Unit("m³/m")] = 1000.0


class DikeCase(ny.StudyCase):
    """A sea dike, whose rear slope fails by the worst overtopping or by its total."""

    lifetime: Annotated[float, Field(ge=1), ny.Unit("years")] = 50.0
    crest: Metres = 8.0
    roughness: Annotated[float, Field(gt=0, le=1)] = 0.9
    sea: Sea = Sea()
    limits: Limits = Limits()
    formula: ny.Factor = ny.Factor(bias=1.0, cov=0.1, drawn="once")


def discharge(height, freeboard, roughness, accuracy):
    """The mean overtopping of waves that do not break, in l/s/m (EurOtop 2018, equation 5.18)."""
    relative = 1.5 * accuracy * jnp.maximum(freeboard, 1e-6) / (height * roughness)
    return 1000 * 0.09 * jnp.sqrt(9.81 * height**3) * jnp.exp(-(jnp.maximum(relative, 1e-9) ** 1.3))


@ny.register
class Dike(ny.Study):
    name, schema, size = "dike", DikeCase, "crest"
    assumptions = ("A storm lasts three hours, and the sea rises steadily. The site and the limits are made up.",)

    def model(self, case):
        def structure():
            return numpyro.sample("rise", ny.LogNormal(mean=case.sea.rise, std=0.4 * case.sea.rise))

        def storm(rise, age):
            height = case.sea.threshold + numpyro.sample("height", dist.Weibull(case.sea.scale, 1.4))
            level = rise * age + numpyro.sample("surge", dist.Normal(0.0, case.sea.surge))
            accuracy = numpyro.sample("formula", dist.Normal(case.formula.bias, case.formula.deviation))
            return discharge(height, case.crest - level, case.roughness, accuracy)

        return ny.Lifetime(
            structure=structure,
            storm=storm,
            storms=case.lifetime * case.sea.rate,
            effects={
                "discharge": ny.Worst(lambda q: q, case.limits.discharge, unit="l/s/m"),
                "volume": ny.Sum(lambda q: 3 * 3.6 * q, case.limits.volume, unit="m³/m"),
            },
        )

    # With these three, `calibrate` learns the roughness from measured discharges.
    learned = {"roughness": "roughness"}
    columns = (
        ny.Column("height", "m", 0.1, 20),
        ny.Column("freeboard", "m", 0, 30),
        ny.Column("discharge", "l/s/m", 1e-9, 1e4),
    )

    def observe(self, case, rows):
        expected = discharge(rows["height"], rows["freeboard"], case.roughness, case.formula.bias)
        numpyro.sample("discharge", dist.LogNormal(jnp.log(expected), 0.5), obs=rows["discharge"])


if __name__ == "__main__":
    case = {"study": "dike", "name": "A made-up dike", "target": {"probability": 1e-3}}
    print(result := ny.run(case))
    for key, elasticity in ny.sensitivity(case, target_cov=0.02).risks[3].elasticity.items():
        print(f"{key}: {elasticity.value:+.2f}")
    print(ny.design(case, target_cov=0.02))
    ny.write_report(result, "dike-report")
