"""The cheapest section that meets every target, by sequential approximation within a trust region.

At each point the study gives its risks and their derivatives. The cheapest section by that `LocalModel` is the next
point. The runs are rough until the steps are short.
"""

import math
from collections.abc import Callable, Mapping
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

Responder = Callable[[np.ndarray, Stop], tuple[dict[str, Response], int]]
"""From a point and a stop to each risk by its name, and the samples spent."""

_MOST_STEPS = 40
_NEAR = 0.5  # in ln(risk): a step from here is accurate enough for precision to pay
_CURVATURE = 0.1  # a step that changes ln(risk) by d misses by up to this times d²
_GUESSED_SLOPE = 1.5  # of β in a longest step, for a mode that is too certain to have a measured one
_MINOR = 0.003  # of its goal: a mode below this needs no derivative yet
_SETTLED_CREST = 0.06  # of the longest step; the cost is level within it


def cheapest_section(plan: SectionPlan, method: str, options: Options, stop: Stop, progress: Progress | None) -> Found:
    """Over a posterior or a wave climate, the search goes on from the section that suits the case's own numbers."""
    assert stop.target_cov is not None
    own, start = _Responses(plan, options.seed), np.array([item.place(item.start) for item in plan.dimensions])
    if not options.is_averaged:
        return _search(plan, own, start, stop, progress)[0]
    near, point = _search(plan, own, start, replace(stop, target_cov=max(stop.target_cov, ROUGH)), None)
    found = _search(plan, _Averaged(plan, own, method, options), start if near.reason else point, stop, progress)[0]
    return found._replace(samples=near.samples + found.samples)


def _search(
    plan: SectionPlan, respond: Responder, point: np.ndarray, stop: Stop, progress: Progress | None
) -> tuple[Found, np.ndarray]:
    assert stop.target_cov is not None
    goals = {name: index_of(most) for name, most in plan.goals.items()}
    low, high = np.array([(item.place(item.low), item.place(item.high)) for item in plan.dimensions]).T
    rough = replace(stop, target_cov=max(stop.target_cov, ROUGH), budget=min(stop.budget, ROUGH_BUDGET))
    effort, radius, last, samples = rough, np.ones(2), np.zeros(2), 0
    reason = "the search for the section did not settle; a target may be too small to resolve"
    for count in range(1, _MOST_STEPS + 1):
        responses, spent = respond(point, effort)
        model, samples = _local_model(plan, responses), samples + spent
        box = np.maximum(low - point, -radius), np.minimum(high - point, radius)

        def cost(move: np.ndarray, point: np.ndarray = point) -> np.ndarray:
            return plan.cost(*plan.sizes_at(point + move))

        move = model.cheapest(goals, cost, *box)
        room = {name: float(model.beta(name, move)) - least for name, least in goals.items()}
        binding = tuple(
            sorted((name for name in goals if room[name] < 1e-3), key=lambda name: -responses[name].risk.cov)
        )
        change = max((model.change(name, move) for name in binding), default=0.0)
        is_met, is_short = min(room.values()) > -1e-3, bool(np.abs(move).max() < 0.9)
        is_settled = is_met and is_short and (abs(move[1]) < 0.99 * radius[1] or radius[1] <= _SETTLED_CREST)
        if progress:
            progress(1 - 0.75**count)

        noise = max((responses[name].risk.cov for name in binding), default=0.0)
        missed = change * max((responses[name].slope_cov for name in binding), default=0.0) + _CURVATURE * change**2
        if is_settled and effort is stop and noise < 0.5 and missed <= max(noise, stop.target_cov):
            errors = np.zeros(2)
            for name in binding:  # how far the answer moves when one risk is off by its error
                risk = responses[name].risk
                shifted = goals | {name: index_of(plan.goals[name] * (1 + math.hypot(risk.cov, missed)))}
                errors = np.hypot(errors, model.cheapest(shifted, cost, *box) - move)
            found = _found(plan, point + move, errors, binding, samples, count, _at_an_end(plan, point + move, low))
            return found._replace(risk_error=math.hypot(noise, missed)), point + move
        if not is_met and np.abs(move).max() < 0.02:
            worst = min(room, key=room.__getitem__)
            times = ndtr(-model.beta(worst, move)) / plan.goals[worst]
            reason = f"the target cannot be met: at {plan.describe(point)}, {worst} is still {times:.3g} times too high"
            break
        if INTERRUPTED.is_set():
            reason = "interrupted"
            break

        if is_settled and change < max(_NEAR, 3 * min(noise, 0.3)):
            effort, radius[1] = stop, min(radius[1], _SETTLED_CREST)
        elif not is_met and abs(move[1]) > 0.99 * radius[1] and move[1] * last[1] >= 0:
            radius[1] = min(2 * radius[1], 1.0)
        # A step that turns back has passed the answer.
        radius = np.where(move * last < -0.1 * radius**2, np.maximum(radius / 2.5, [0.1, _SETTLED_CREST]), radius)
        point, last = point + move, move
    return _found(plan, point, np.full(2, math.nan), binding, samples, count, reason), point


def _at_an_end(plan: SectionPlan, point: np.ndarray, low: np.ndarray) -> str:
    size = plan.dimensions[0]
    if size.is_held or point[0] > low[0] + 1e-3:
        return ""
    return f"the target sets no {size.name}: it is still met at {plan.describe(point)}"


def _local_model(plan: SectionPlan, responses: Mapping[str, Response]) -> LocalModel:
    modes = {}
    for name, dimension in plan.helped_by.items():
        guess = _GUESSED_SLOPE * np.eye(2)[dimension]
        modes[name] = (
            responses[name] if responses[name].slopes is not None else Response(responses[name].risk, guess, 1.0)
        )
    return LocalModel(modes, plan.union, responses.get(plan.union))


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
    start = plan.describe(np.array([item.place(item.start) for item in plan.dimensions]))
    return Found(
        case=plan.at(values),
        sizes={free[0].name: sizes[free[0].name]} | sizes,
        designed=tuple(item.key for item in free),
        binding=binding,
        risk_error=math.nan,
        samples=samples,
        steps=f"{steps} step(s) from {start}",
        reason=reason,
        cost=math.nan if reason else float(plan.cost(*values)),
    )


class _Responses:
    """The study's own risks and pathwise derivatives. Each run starts from the proposals of the one before."""

    def __init__(self, plan: SectionPlan, seed: int) -> None:
        self._plan, self._seed = plan, seed
        self._last: Derivatives | None = None

    def __call__(self, point: np.ndarray, stop: Stop) -> tuple[dict[str, Response], int]:
        plan, sizes = self._plan, self._plan.sizes_at(point)
        study = study_of(case := plan.at(sizes))
        prepared = study.prepare(case)
        frozen = self._last = study.derivatives(study.near(prepared, self._last), self._seed, stop)
        free = [k for k, item in enumerate(plan.dimensions) if not item.is_held]
        per_step = np.array([plan.dimensions[k].per_step(float(sizes[k])) for k in free])

        responses = {}
        for index, (name, risk) in enumerate(by_goal(frozen.risks, plan.renamed)):
            if name not in (*plan.helped_by, *plan.goals):
                continue
            responses[name] = Response(risk)
            least_goal = min(plan.goals.get(name, math.inf), plan.goals.get(plan.union, math.inf))
            if frozen.is_resolved(index) and _MINOR * least_goal < risk.value < 0.99:
                batches = frozen.slopes(index, [plan.dimensions[k].key for k in free]) * per_step
                found = [mean_of_batches(column) for column in batches.T]
                slopes, density = np.zeros(2), math.exp(-(index_of(risk.value) ** 2) / 2) / math.sqrt(2 * math.pi)
                slopes[free] = [-item.value / density for item in found]
                error = math.hypot(*(item.std_error for item in found)) / density
                responses[name] = Response(risk, slopes, error / (np.linalg.norm(slopes) or 1))
        return responses, frozen.samples


class _Averaged:
    """The mean risks over a posterior or a wave climate, which have no pathwise derivative.

    Their slopes have the direction of the case's own, and a length that the secant between two runs corrects.
    """

    def __init__(self, plan: SectionPlan, own: Responder, method: str, options: Options) -> None:
        self._plan, self._own, self._method, self._options = plan, own, method, options
        self._before: tuple[np.ndarray, dict[str, Response]] | None = None
        self._scales: dict[str, float] = {}

    def __call__(self, point: np.ndarray, stop: Stop) -> tuple[dict[str, Response], int]:
        plan, options = self._plan, self._options
        own, spent = self._own(point, Stop(ROUGH, ROUGH_BUDGET))
        case: Any = plan.at(plan.sizes_at(point))
        result = solve_over(
            study_of(case).prepare(case), options.posterior, options.waves, self._method, options.seed, stop
        )
        risks, responses = dict(by_goal(result.rows(), plan.renamed)), {}
        for name, (_, slopes, _) in own.items():
            responses[name] = now = Response(risks[name], slopes)
            if slopes is None:
                continue
            if self._before is not None:
                expected, before = (point - self._before[0]) @ slopes, self._before[1][name]
                if abs(expected) > 3 * math.hypot(now.risk.cov, before.risk.cov):
                    self._scales[name] = float(np.clip((now.beta - before.beta) / expected, 0.2, 2))
            responses[name] = Response(
                risks[name], self._scales.get(name, 0.8) * slopes, 0.1 if name in self._scales else 0.25
            )
        self._before = point, responses
        return responses, spent + result.samples
