"""The cheapest section that meets every target, by sequential approximation within a trust region.

At each point a rough run gives the risks and their derivatives, and the cheapest section by that `LocalModel` is the
next point. Once the steps are short, full runs correct the risks, and the derivatives are kept.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from namiyoke.probability.estimate import Estimate, student
from namiyoke.runtime.stopping import INTERRUPTED, Progress, Stop
from namiyoke.studies.derivatives import Derivatives, mean_of_batches
from namiyoke.studies.registry import study_of
from namiyoke.studies.sizing import SectionPlan, by_goal
from namiyoke.workflows.averaged_risk import solve_over
from namiyoke.workflows.design.found import ROUGH, ROUGH_BUDGET, Found
from namiyoke.workflows.design.local_model import LocalModel, Response, index_of
from namiyoke.workflows.run import Options

_MOST_STEPS = 40
_NEAR = 0.6  # in ln(risk): a step from here is accurate enough for precision to pay
_CURVATURE = 0.1  # a step that changes ln(risk) by d misses by up to this times d²
_MINOR = 0.003  # of its goal: a mode below this needs no derivative yet
_SETTLED_CREST = 0.06  # of the longest step; the cost is level within it
_KEPT_SLOPE_COV, _AVERAGED_SLOPE_COV = 0.05, 0.15  # of a slope from the step before, and of one for a mean over draws


def cheapest_section(plan: SectionPlan, method: str, options: Options, stop: Stop, progress: Progress | None) -> Found:
    """Over a posterior or a wave climate, the full runs are means over its draws."""
    assert stop.target_cov is not None
    runs, goals = _Runs(plan, method, options, stop), {name: index_of(most) for name, most in plan.goals.items()}
    low, high = np.array([(item.place(item.low), item.place(item.high)) for item in plan.dimensions]).T
    point, radius, last, is_near, is_full = np.zeros(2), np.ones(2), np.zeros(2), False, False
    reason = "the search for the section did not settle; a target may be too small to resolve"
    for count in range(1, _MOST_STEPS + 1):
        if not is_near:
            model = LocalModel.of(runs.rough(point), plan.helped_by, plan.union)
        else:
            slope_cov = _AVERAGED_SLOPE_COV if options.is_averaged else _KEPT_SLOPE_COV
            model, is_full = model.after(last if is_full else None, runs.full(point), slope_cov), True
        box = np.maximum(low - point, -radius), np.minimum(high - point, radius)

        def cost(move: np.ndarray, point: np.ndarray = point) -> np.ndarray:
            return plan.cost(*plan.sizes_at(point + move))

        move = model.cheapest(goals, cost, *box)
        room = {name: float(model.beta(name, move)) - least for name, least in goals.items()}
        binding = {name: model.response(name) for name in goals if room[name] < 1e-3}
        change = max((model.change(name, move) for name in binding), default=0.0)
        noise = max((item.risk.cov for item in binding.values()), default=0.0)
        missed = change * max((item.slope_cov for item in binding.values()), default=0.0) + _CURVATURE * change**2
        is_met, is_held_back = min(room.values()) > -1e-3, np.abs(move) > 0.99 * radius
        is_settled = is_met and not is_held_back[0] and (not is_held_back[1] or radius[1] <= _SETTLED_CREST)
        if progress:
            progress(1 - 0.75**count)

        if is_settled and is_full and noise < 0.5 and missed <= max(noise, stop.target_cov):
            errors = np.zeros(2)
            for name, item in binding.items():  # how far the answer moves when one risk is off by its error
                shifted = goals | {name: index_of(plan.goals[name] * (1 + math.hypot(item.risk.cov, missed)))}
                errors = np.hypot(errors, model.cheapest(shifted, cost, *box) - move)
            found = _found(
                plan, point + move, errors, (*binding,), runs.samples, count, _at_an_end(plan, point + move, low)
            )
            return found._replace(risk_error=math.hypot(noise, missed))
        if INTERRUPTED.is_set():
            reason = "interrupted"
            break
        if not is_met and (missing := _out_of_reach(plan, model, low - point, high - point, room, move)):
            times = ndtr(-model.beta(missing[0], move)) / missing[1]
            reason = (
                f"the target cannot be met: at {plan.describe(point)}, {missing[0]} is still {times:.3g} times too high"
            )
            break

        # A step that turns back has passed the answer, and one that cannot reach the goals was too short.
        radius = np.where(move * last < -0.1 * radius**2, np.maximum(radius / 2.5, [0.1, _SETTLED_CREST]), radius)
        if not is_met:
            radius = np.where(is_held_back & (move * last >= 0), np.minimum(2 * radius, 1.0), radius)
        if not is_near and is_settled and change < max(_NEAR, 3 * min(noise, 0.3)):
            is_near, radius[1] = True, radius[1] if options.is_averaged else _SETTLED_CREST
        point, last = point + move, move
    return _found(plan, point, np.full(2, math.nan), (*binding,), runs.samples, count, reason)


def _out_of_reach(
    plan: SectionPlan, model: LocalModel, low: np.ndarray, high: np.ndarray, room: Mapping[str, float], move: np.ndarray
) -> tuple[str, float] | None:
    """A risk that no move between `low` and `high` brings down to its goal, and that goal."""
    for name, mode in model.modes.items():
        assert mode.slopes is not None
        best = np.where(mode.slopes > 0, high, low)
        if (most := plan.most_of(name)) < mode.risk.interval[0] and not best @ mode.slopes > 1e-6:
            return name, most
    if np.abs(move).max() < 0.02:  # the search is at the least of its shortfall
        worst = min(room, key=room.__getitem__)
        return worst, plan.goals[worst]
    return None


def _at_an_end(plan: SectionPlan, point: np.ndarray, low: np.ndarray) -> str:
    size = plan.dimensions[0]
    if size.is_held or point[0] > low[0] + 1e-3:
        return ""
    return f"the target sets no {size.name}: it is still met at {plan.describe(point)}"


def _found(
    plan: SectionPlan,
    point: np.ndarray,
    errors: np.ndarray,
    binding: tuple[str, ...],
    samples: int,
    steps: int,
    reason: str,
) -> Found:
    values, sizes = plan.sizes_at(point), {}
    for item, value, shifted in zip(plan.dimensions, values, plan.sizes_at(point + errors), strict=True):
        if item.is_held:
            sizes[item.name] = Estimate(item.start, 0.0, (item.start, item.start))
        else:
            known = math.nan if reason else float(value)
            sizes[item.name] = student(known, abs(shifted - known), 30, floor=-math.inf, ceiling=math.inf)
    free = [item for item in plan.dimensions if not item.is_held]
    return Found(
        case=plan.at(values),
        sizes={free[0].name: sizes[free[0].name]} | sizes,
        designed=tuple(item.key for item in free),
        binding=binding,
        risk_error=math.nan,
        samples=samples,
        steps=f"{steps} step(s) from {plan.describe(np.zeros(2))}",
        reason=reason,
        cost=math.nan if reason else float(plan.cost(*values)),
    )


class _Runs:
    """The study at the points of a search, with one seed. Each run starts from the proposals of the one before."""

    def __init__(self, plan: SectionPlan, method: str, options: Options, stop: Stop) -> None:
        self._plan, self._method, self._options, self._stop = plan, method, options, stop
        self._last: Derivatives | None = None
        self.samples = 0

    def rough(self, point: np.ndarray) -> dict[str, Response]:
        """Each risk with its pathwise derivatives, by name."""
        plan, sizes, (study, prepared) = self._plan, self._plan.sizes_at(point), self._prepared(point)
        stop = Stop(max(self._stop.target_cov or 0, ROUGH), min(self._stop.budget, ROUGH_BUDGET))
        frozen = self._last = study.derivatives(prepared, self._options.seed, stop)
        self.samples += frozen.samples
        free = [k for k, item in enumerate(plan.dimensions) if not item.is_held]
        per_step = np.array([plan.dimensions[k].per_step(float(sizes[k])) for k in free])

        responses = {}
        for index, (name, risk) in enumerate(by_goal(frozen.risks, plan.renamed)):
            responses[name] = Response(risk)
            is_wanted = name in (*plan.helped_by, plan.union) and _MINOR * plan.most_of(name) < risk.value < 0.99
            if is_wanted and frozen.is_resolved(index):
                batches = frozen.slopes(index, [plan.dimensions[k].key for k in free]) * per_step
                found = [mean_of_batches(column) for column in batches.T]
                slopes, density = np.zeros(2), math.exp(-(index_of(risk.value) ** 2) / 2) / math.sqrt(2 * math.pi)
                slopes[free] = [-item.value / density for item in found]
                error = math.hypot(*(item.std_error for item in found)) / density
                responses[name] = Response(risk, slopes, error / float(np.linalg.norm(slopes) or 1))
        return responses

    def full(self, point: np.ndarray) -> Mapping[str, Estimate]:
        """Each risk to the target, by name."""
        options, prepared = self._options, self._prepared(point)[1]
        stop = replace(self._stop, progress=None)
        result = solve_over(prepared, options.posterior, options.waves, self._method, options.seed, stop)
        self.samples += result.samples
        return dict(by_goal(result.rows(), self._plan.renamed))

    def _prepared(self, point: np.ndarray) -> tuple[Any, Any]:
        study = study_of(case := self._plan.at(self._plan.sizes_at(point)))
        return study, study.near(study.prepare(case), self._last)
