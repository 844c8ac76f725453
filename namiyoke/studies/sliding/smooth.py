"""The conditional estimator as a smooth function of the breakwater."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from namiyoke.models.breakwater import Breakwater
from namiyoke.models.sliding import STORM_VARIABLES
from namiyoke.probability.estimate import exceedances
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import generator
from namiyoke.sampling.lifetime import compound
from namiyoke.sampling.sobol_points import SobolPoints
from namiyoke.studies.caisson_checks import off_the_mound
from namiyoke.studies.offshore import traced_sea
from namiyoke.studies.result import shortfall
from namiyoke.studies.section import Section, assemble
from namiyoke.studies.sliding.conditional import adapted, draw
from namiyoke.studies.sliding.result import labelled
from namiyoke.studies.sliding.storm_integrals import PULLED, pull_back
from namiyoke.studies.smooth import BATCHES, Gradient, batched, rounds


class Smooth:
    """The risks are each limit's probability, and then the expected sliding. A batch is one scrambling."""

    def __init__(self, section: Section, seed: int, stop: Stop) -> None:
        risk, self.integrator, self.lifetime, proposal = adapted(section, seed, stop)
        passing = labelled(exceedances(risk.exceedance, self.integrator.limits))
        self.model, self.risks = section.breakwater, [*passing, ("Expected sliding (m)", risk.expected_sliding)]
        self.fault = risk.fault or shortfall(passing, stop, f"{risk.storms:,} storms")
        self.warnings = off_the_mound(risk.expected_sliding.value, section.case.caisson.width)
        sobol = SobolPoints(len(STORM_VARIABLES) + 2, BATCHES, generator(seed, 3))
        self.u, self.shifts, weights = draw(sobol, proposal, PULLED * rounds(stop, 1))
        self.weights, self.samples = weights[:, 0], risk.storms + len(self.u)
        self.rows = self.integrator(self.u, self.shifts)
        self.mean = self.weights @ self.rows / len(self.u)

    def values(self, model: Breakwater, storms: float) -> np.ndarray:
        """On the frozen storms."""
        rows = replace(self.integrator, breakwater=model)(self.u, self.shifts)
        _, expected, *passing = replace(self.lifetime, storms=storms)(self.weights @ rows / len(rows))
        return np.array([*passing, expected])

    def terms(self, risk: int) -> slice:
        """Where the deficit of the limit number `risk` lies in a row."""
        count = self.integrator.term_blocks * compound.TERMS
        return slice(2 + risk * count, 2 + (risk + 1) * count)

    def gradient(self, risk: int) -> Gradient:
        """The lifetime is linearised about the mean storm by hand, and the rest by autodiff."""
        storms, limits = self.lifetime.storms, self.integrator.limits
        means = (self.weights[:, None] * self.rows).reshape(BATCHES, -1, self.rows.shape[1]).mean(axis=1)
        if risk == len(limits):
            limit, rows, per_storm = limits[0], [storms * np.eye(1 + compound.TERMS)[0]], means[:, 1].real
        else:
            deficit, limit = self.mean[self.terms(risk)], limits[risk]
            others = compound.euler_weights(len(deficit)) * (1 - compound.repeated(deficit, storms - 1))
            rows = [np.append(0, block) for block in (storms * others).reshape(-1, compound.TERMS)]
            # Half way between the last storm's effect and the next one's.
            per_storm = (means[:, self.terms(risk)] @ (others * (1 - deficit / 2))).real

        def chunk(start: int) -> Any:
            part = slice(start, start + PULLED)
            points = (self.model, self.u[part], self.shifts[part], self.weights[part] / PULLED, limit)
            blocks = [pull_back(*points, block, row.astype(complex))[1][0] for block, row in enumerate(rows)]
            return jax.tree.map(lambda *leaves: sum(map(np.asarray, leaves)), *blocks)

        return Gradient(batched(list(map_chunks(chunk, range(0, len(self.u), PULLED)))), per_storm)

    @staticmethod
    def build(case: Any) -> Breakwater:
        """With the case's own width and crest."""
        return assemble(case, traced_sea(case), case.site.tide)
