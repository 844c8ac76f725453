"""Sobol' indices: the share that each variable has in the variance of the margin, or of failure itself."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from jax import Array

from namiyoke.errors import ConvergenceWarning
from namiyoke.inference.design_point_sampling import searched_proposal
from namiyoke.plotting.plot import Plot
from namiyoke.probability.estimate import Estimate, student
from namiyoke.probability.problem import Problem
from namiyoke.runtime.accounting import accounted
from namiyoke.runtime.stopping import INTERRUPTED, Stop, check_count
from namiyoke.runtime.streams import Stream, check_seed, generator
from namiyoke.sampling.evaluation import Evaluator, map_model, require_concrete
from namiyoke.sampling.pick_freeze import Design, OfFailure, OfMargin
from namiyoke.sampling.result import Log
from namiyoke.sampling.sobol_importance import ALLOWANCE, SCRAMBLINGS, next_batch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Groups = Mapping[str, Iterable[str]] | Iterable[Iterable[str]]

_FIRST = 1024  # points
_MOST_POINTS = 2**18
_TRIALS = 128  # points at which the variables are tried for dependence, some far enough out to trip a rare switch


@dataclass(frozen=True, repr=False)
class SobolIndices:
    """The indices of each variable or group. An estimate near 0 or 1 may lie beyond it by its error."""

    first: dict[str, Estimate]
    """The share of the variance that would go, on average, if the variable were known."""
    total: dict[str, Estimate]
    """The share that would stay if all the others were known. It includes the interactions."""
    of: str
    """Either "margin" or "failure"."""
    calls: int
    converged: bool
    reason: str
    """Why it did not converge; otherwise empty."""

    def plot(self, most: int = 20) -> "Figure":
        """Draw the indices as bars with their 95% intervals.

        Args:
            most: How many variables to show, from the greatest total index down.

        Returns:
            A Matplotlib figure.
        """
        from namiyoke.plotting.style import COLOURS, error_bars, literal, panels

        names = sorted(self.total, key=lambda name: -self.total[name].value)[:most]
        figure, ((panel,),) = panels(1, 1, size=(7.0, 1.4 + 0.4 * len(names)))
        for shift, colour, label, indices in ((-0.2, 0, "first order", self.first), (0.2, 1, "total", self.total)):
            values, low, high = np.array([(indices[name].value, *indices[name].interval) for name in names]).T
            places, reach = np.arange(len(names)) + shift, error_bars(values, low, high)
            panel.barh(places, values, 0.38, xerr=reach, color=COLOURS[colour], label=label)
        panel.set_yticks(range(len(names)), [literal(name) for name in names])
        panel.invert_yaxis()
        panel.set_xlabel(f"share of the variance of {'the margin' if self.of == 'margin' else 'failure'}")
        figure.legend(loc="outside upper center", ncols=2, frameon=False)
        return figure

    def plots(self) -> list[Plot]:
        """The same, as `namiyoke.plots` lists it."""
        return [Plot("sobol", "Sobol' indices with their 95% intervals.", self.plot())]

    def __repr__(self) -> str:
        width = max(len("variable"), *map(len, self.first))
        lines = [f"Sobol' indices of the {self.of}, {self.calls:,} calls"]
        lines.append(f"  {'variable':<{width}}  {'first order':>16}  {'total':>16}")
        for name in self.first:
            cells = (f"{index.value:7.4f} ± {index.std_error:.4f}" for index in (self.first[name], self.total[name]))
            lines.append(f"  {name:<{width}}  " + "  ".join(cells))
        return "\n".join(lines if self.converged else [*lines, f"  Not converged: {self.reason}"])


@accounted
def sobol_indices(
    problem: Problem,
    *,
    of: str = "margin",
    groups: Groups | None = None,
    seed: int = 0,
    samples: int | None = None,
    target_error: float = 0.004,
) -> SobolIndices:
    """Estimate the first-order and total Sobol' indices of a problem's variables.

    Of a quantity Y they are S = Var(E[Y | X])/Var(Y) and T = E[Var(Y | all but X)]/Var(Y). They are estimated on
    scrambled Sobol points, and those of a rare failure by importance sampling. A vector site counts as one variable.

    Args:
        problem: The limit state.
        of: "margin", or "failure" for the indicator of a margin of at most 0.
        groups: Variables or sites to count as one, as in `{"sea": ["height", "period"]}`. Variables that depend on each
            other are refused unless they are in one group.
        seed: It alone fixes the result.
        samples: The budget in model calls. By default it allows 2¹⁸ points.
        target_error: Stop once no index has a greater standard error.

    Returns:
        `first[name]` and `total[name]` as estimates, and `plot()`.

    References:
        Sobol' (2001), Mathematics and Computers in Simulation 55(1-3), 271-280.
        Saltelli et al. (2010), Computer Physics Communications 181(2), 259-270.
    """
    require_concrete(problem, "sobol_indices")
    if of not in ("margin", "failure"):
        raise ValueError(f'of must be "margin" or "failure"; got {of!r}')
    if not 0 < target_error < 1:
        raise ValueError(f"target_error must be above 0 and below 1; got {target_error!r}")
    coordinates, rng = _coordinates(problem, groups), generator(check_seed(seed), Stream.SAMPLES)
    masks = np.array(list(coordinates.values()))
    _refuse_dependence(problem, list(coordinates), masks)
    cost = len(masks) + 2 if of == "margin" else 2 * len(masks) + 1
    budget = _MOST_POINTS * cost if samples is None else check_count("samples", samples, 2 * SCRAMBLINGS * cost)

    if of == "margin":
        margin, fault = Evaluator(problem), ""
        values, errors = _run(OfMargin(margin, masks, rng, min(_FIRST, budget // 8)), margin, budget, target_error)
    else:
        margin = Evaluator.unitless(problem)
        proposal, _, found = searched_proposal(Log("", Stop(None, min(budget // 2, 10**6))), margin, seed)
        failures = OfFailure(margin, masks, rng, proposal)
        values, errors = _run(failures, margin, budget, target_error)
        missed = found.check(lambda u: np.exp(proposal.log_weight(u)))
        fault = missed(failures.weights.estimate(), failures.weights.count) or failures.weights.fault()
    if margin.undefined:
        fault = f"{margin.undefined:,} margins were NaN, and count as failures"
    elif not fault and errors.max() > target_error:
        fault = f"the budget ran out at a standard error of {errors.max():.2g}, against a target of {target_error:g}"
    if fault:
        warnings.warn(f"sobol_indices: {fault}", ConvergenceWarning, stacklevel=3)
    estimates = [
        student(value, error, SCRAMBLINGS - 1, floor=-np.inf, ceiling=np.inf)
        for value, error in zip(values, errors, strict=True)
    ]
    first, total = (dict(zip(coordinates, part, strict=False)) for part in (estimates, estimates[len(masks) :]))
    return SobolIndices(first, total, of, margin.calls, not fault, fault)


def _run(design: Design, margin: Evaluator, budget: int, target_error: float) -> tuple[np.ndarray, np.ndarray]:
    """The indices, and their standard errors by the jackknife over the scramblings."""
    sums, count, wanted = np.zeros(1), 0, _FIRST
    while True:
        affordable = margin.batch(min(wanted, (budget - margin.calls) // design.cost)) // SCRAMBLINGS
        more = 1 << max(affordable, 1).bit_length() - 1
        sums, count = sums + design.sums(more), count + more
        values = design.indices(sums.mean(axis=0) / count)
        without = np.array([design.indices(each) for each in (sums.sum(axis=0) - sums) / ((SCRAMBLINGS - 1) * count)])
        errors = ALLOWANCE * without.std(axis=0) * np.sqrt(SCRAMBLINGS - 1)
        errors = np.hypot(errors, design.unseen(sums.mean(axis=0) / count))
        met = errors.max() <= target_error and count * SCRAMBLINGS >= _FIRST
        if met or margin.calls + SCRAMBLINGS * design.cost > budget or INTERRUPTED.is_set():
            return values, errors
        wanted = next_batch(count * SCRAMBLINGS, max(errors.max(), target_error), target_error)


def _coordinates(problem: Problem, groups: Groups | None) -> dict[str, np.ndarray]:
    """For each group, and each variable that is in none, which coordinates of standard normal space are its own."""
    variables, owners = problem.limit_state.variables, dict[str, str]()
    for label, members in groups.items() if isinstance(groups, Mapping) else ((None, each) for each in groups or ()):
        members = [members] if isinstance(members, str) else list(members)
        for member in members:
            named = [v.name for v in variables if v.name == member] or [v.name for v in variables if v.site == member]
            if not named:
                raise ValueError(f"groups: no variable or site {member!r}; the model has {', '.join(problem.names)}")
            if twice := [name for name in named if name in owners]:
                raise ValueError(f"groups: {twice[0]!r} is listed twice")
            owners |= dict.fromkeys(named, "+".join(members) if label is None else label)
    if taken := [name for name in problem.names if name not in owners and name in owners.values()]:
        raise ValueError(f"groups: {taken[0]!r} is the name of a variable that is not in that group")
    masks: dict[str, np.ndarray] = {}
    for variable in variables:
        label = owners.get(variable.name, variable.name)
        masks.setdefault(label, np.zeros(problem.dimension, bool))[variable.places] = True
    return masks


def _values(problem: Problem, u: Array) -> Array:
    return problem.outputs(u)[1]


def _refuse_dependence(problem: Problem, names: list[str], masks: np.ndarray) -> None:
    """Refuse unless drawing a group afresh leaves every other variable as it was."""
    scales = np.linspace(1, 4, _TRIALS)[:, None]
    u, fresh = scales * generator(0, Stream.SEARCH).standard_normal((2, _TRIALS, problem.dimension))
    before = map_model(problem, _values, problem, u)
    sizes = np.median(np.abs(np.nan_to_num(before - np.median(before[:32], axis=0))), axis=0)
    for name, mask in zip(names, masks, strict=True):
        after = map_model(problem, _values, problem, np.where(mask, fresh, u))
        with np.errstate(invalid="ignore"):
            moved = (np.abs(after - before) > 1e-6 * (sizes + 1e-6 * np.abs(before))).any(axis=0) & ~mask
        if moved.any():
            other = names[masks[:, moved.argmax()].argmax()]
            raise ValueError(
                f"{other!r} depends on {name!r}, and Sobol' indices share out a variance only among independent "
                f"variables; count them as one, as with groups={{'both': [{name!r}, {other!r}]}}"
            )
