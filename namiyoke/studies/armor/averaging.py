"""The armour's result as a mean over draws of its formula or of its wave climate."""

from dataclasses import replace

import numpy as np

from namiyoke.probability.estimate import Estimate
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.lifetime.cross_entropy import fit_proposal
from namiyoke.sampling.lifetime.proposal import LifetimeProposal
from namiyoke.sampling.lifetime.simulation import Simulator
from namiyoke.studies.armor import estimation
from namiyoke.studies.armor.result import ArmorResult
from namiyoke.studies.averaging import Averaging, Draws, Solver, Task

_WEIGHTED = 8192  # lifetimes for a rare limit, at each draw
_MIXED = 8  # over the squared target: the lifetimes, each with its own climate, for the spread and the quantiles


class ArmorAveraging(Averaging):
    """Its spread and its quantiles are not means over the draws."""

    def risks(self, result: ArmorResult) -> list[tuple[str, Estimate]]:
        return result.rows()[: len(result.exceedance) + 1]

    def solver(self, plain: Solver, task: Task) -> Solver:
        """Crude lifetimes, and for each rare limit a proposal that is fitted once and serves every draw."""
        central, method, seed = task[:3]
        central_simulator = estimation.prepare(central.case).simulator
        proposals: dict[int, LifetimeProposal] = {}
        for index, item in enumerate(central.exceedance):
            if method == "importance" and item.value < estimation.RARE:
                limit = central_simulator.limits[index]
                fit = fit_proposal(central_simulator, limit, (seed, Stream.SEARCH, index), 60_000)
                proposals |= {index: fit.proposal} if fit.arrived else {}
        least = min((item.value for index, item in enumerate(central.exceedance) if index not in proposals), default=1)

        def solve(prepared: estimation.Prepared, seed: int, stop: Stop) -> ArmorResult:
            result = estimation.solve(prepared, "crude", seed, stop)
            exceedance = list(result.exceedance)
            for index, proposal in proposals.items():
                if exceedance[index].value > 5 * estimation.RARE:
                    # Fresh lifetimes, for these were picked for being high.
                    exceedance[index] = estimation.solve(prepared, "crude", seed + 1, stop).exceedance[index]
                    continue
                nearby = central_simulator.with_parameters(estimation.parameters(prepared.case))
                terms = _terms(nearby, proposal, exceedance[index].limit, (seed, Stream.SEARCH, index))
                value, error = min(terms.mean(), 1), terms.std() / len(terms) ** 0.5
                exceedance[index] = replace(exceedance[index], value=value, std_error=error)
            # Crude sampling has no fault but a shortfall.
            return replace(result, exceedance=tuple(exceedance), reason="")

        return Solver(solve, int(np.clip(100 / max(least, 1e-9), 2048, 200_000)))

    def completed(
        self, prepared: estimation.Prepared, draws: Draws, result: ArmorResult, seed: int, stop: Stop
    ) -> ArmorResult:
        """The spread and the quantiles come from crude lifetimes that each take one draw.

        So does the expected damage over a posterior. Over climates a few heavy tails make most of it, and crude
        lifetimes would need a hundred times as long as the runs at single draws, which seek those out.
        """
        own = ["damage_std", "quantiles", "highest_wave_ratio", "history", "convergence"]
        if any(key.startswith("waves.") for key in draws):
            stop = Stop(None, int(np.clip(_MIXED / (stop.target_cov or 0.01) ** 2, 10_000, max(stop.budget, 10_000))))
        else:
            own += ["expected_damage", "damage_by_year"]
        whole = estimation.solve(replace(prepared, draws=draws), "importance", seed, stop)
        return replace(result, samples=result.samples + whole.samples, **{name: getattr(whole, name) for name in own})


def _terms(simulator: Simulator, proposal: LifetimeProposal, limit: float, path: tuple[int, ...]) -> np.ndarray:
    """The importance weight of each lifetime that passes the limit, and 0 for the others."""

    def chunk(start: int) -> np.ndarray:
        lives = proposal.draw(simulator, generator(*path, start), simulator.chunk)
        terms, passed = np.zeros(simulator.chunk), np.flatnonzero(simulator(lives).totals[:, 0] > limit)
        terms[passed] = np.exp(proposal.log_weights(lives.take(passed)))
        return terms

    return np.concatenate(list(map_chunks(chunk, range(0, _WEIGHTED, simulator.chunk))))
