"""Araki, Fujiwara and Deguchi: cover stones on an artificial reef."""

import warnings
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from numpyro.infer import Predictive

from namiyoke.errors import ValidityWarning
from namiyoke.models import physics
from namiyoke.models.reef import SPHERES, spheres
from namiyoke.reproduction.findings import Reproduction, holds, paper_case, printed, span, uncheckable
from namiyoke.studies.cases import load_case
from namiyoke.studies.reef.result import STATISTICS
from namiyoke.studies.result import Listing
from namiyoke.workflows.run import prepare, run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEASURED = dict(zip(STATISTICS, (1.45, 0.487, 0.0149, 0.00172), strict=True))
_VELOCITIES = np.linspace(0.4, 1.2, 17).round(2).tolist()
_SLOPE, _PROBE = 1 / 3, 0.7  # where the sensitivities are taken: the seaward slope, and a velocity
_FACTORS = np.linspace(0.5, 1.5, 11)
_PERIODS = (1.5, 2.0, 3.0)
_DYNAMIC: dict[str, Any] = {"reef__model": "three-sphere"}


def reproduce(seed: int) -> Reproduction:
    """Its flume's stones, on the crest and on the 1:3 slope."""

    def solve(velocity: Any, scaled: dict[str, float] | None = None, **changes: Any) -> Any:
        stone = {f"stone__{key.replace('_', '__')}": _MEASURED[key] * factor for key, factor in (scaled or {}).items()}
        case = paper_case("reef", flow__velocity=velocity, reef__direction="up", **stone, **changes)
        return run(case, seed=seed, target_cov=0.02).movement

    def chances(*arguments: Any, **changes: Any) -> np.ndarray:
        return np.array([item.value for item in solve(*arguments, **changes)])

    def probed(**scaled: float) -> float:
        return float(chances(_PROBE, scaled, reef__slope=_SLOPE)[0])

    curves = {
        (place, lift): chances(_VELOCITIES, reef__slope=slope, flow__lift=lift)
        for place, slope in (("crest", 0.0), ("slope", _SLOPE))
        for lift in (0.0, 0.5)
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ValidityWarning)  # of the lowest velocities, whose probabilities plot as 0
        dynamic = chances(_VELOCITIES, **_DYNAMIC)
    widths = [np.diff(np.interp([0.1, 0.9], curve, _VELOCITIES))[0] for curve in (dynamic, curves["crest", 0.0])]
    by_period = [solve(_PROBE, flow__period=period, **_DYNAMIC)[0] for period in _PERIODS]
    spread = np.ptp([item.value for item in by_period]) / by_period[1].value
    on_crest = {key: item.value for key, item in solve(_PROBE)[0].elasticity.items()}
    slope = solve([0.5, 0.6, _PROBE, 0.8, 0.9], reef__slope=_SLOPE)
    mean_f, std_f, mean_d, std_d = (slope[2].elasticity[key].value for key in STATISTICS)
    responses = {key: [probed(**{key: factor}) for factor in _FACTORS] for key in STATISTICS}
    narrowed = {x: [probed(resistance_std=x, diameter_std=factor) for factor in _FACTORS] for x in (1.0, 0.5, 0.25)}
    swings = [values[-1] / values[0] for values in narrowed.values()]
    at = f"Elasticities, on the slope at {_PROBE} m/s. The paper does not print its velocity."

    reef = prepare(load_case(paper_case("reef", **_DYNAMIC))).reef
    drawn = Predictive(spheres, num_samples=200_000, parallel=True)(jax.random.key(seed % 2**32), reef)
    tangents = np.tan(physics.tilt_angle(*(drawn[name] for name in (*SPHERES, "rolling_friction"))))
    findings = [
        uncheckable(
            "The stones' resistance and diameter",
            "1.45 ± 0.487; 1.49 ± 0.172 cm",
            "The measurements are not printed. They are our inputs.",
        ),
        uncheckable("The force balance follows the flume", "figure 7", "The flume's results are only plotted."),
        holds(
            "Lift makes movement likelier",
            "it does",
            f"{curves['slope', 0.0][6]:.2f} to {curves['slope', 0.5][6]:.2f} on the slope at {_VELOCITIES[6]} m/s",
            curves["slope", 0.5] > curves["slope", 0.0],
        ),
        holds("P falls as the mean of f rises", "strongly", f"{mean_f:+.2f}", mean_f < -1, at),
        holds("P falls with the std of f", "strongly", f"{std_f:+.2f}", std_f > 1, at),
        holds(
            "P falls as the mean of D rises, but less", "less than with f", f"{mean_d:+.2f}", mean_f < mean_d < 0, at
        ),
        holds("P hardly responds to the std of D", "hardly", f"{std_d:+.2f}", abs(std_d) < abs(std_f) / 5, at),
        holds(
            "The std of D matters once that of f is small",
            "more and more",
            "tripling it multiplies P by " + ", ".join(f"{x:.3g}" for x in swings),
            np.diff(swings) > 0,
            "The std of f is 1, 0.5 and 0.25 of that measured.",
        ),
        printed(
            "A simulated tilt test of three spheres",
            "1.45, 0.487",
            [tangents.mean(), tangents.std()],
            within=0.01,
            note="The rolling friction is fitted to this, and comes to {:.3f} ± {:.3f}.".format(*reef.statistics[:2]),
        ),
        holds(
            "The three-sphere curve is the steeper",
            "steeper",
            "10% to 90% over {:.2f} m/s, against {:.2f}".format(*widths),
            widths[0] < widths[1],
        ),
        holds(
            "On the crest the period has no effect (to 10%)",
            "none",
            f"P = {span([item.value for item in by_period], '.3f')} for 1.5 to 3 s",
            spread <= 0.1,
            "A stone that starts near the peak of a short wave can fall back. The paper prints only 2 s.",
        ),
        holds(
            "Both models respond alike to the friction",
            "alike",
            f"{by_period[1].elasticity['resistance_mean'].value:+.1f}, against {on_crest['resistance_mean']:+.1f}",
            0.5 < by_period[1].elasticity["resistance_mean"].value / on_crest["resistance_mean"] < 2,
            "Elasticities to the mean of f, on the crest.",
        ),
    ]
    rows = [
        (f"{m.velocity:g} m/s", f"{m.value:.3g}", *(f"{e.value:+.2f}" for e in m.elasticity.values())) for m in slope
    ]
    return Reproduction(
        "Araki, Fujiwara and Deguchi: reef stones",
        findings,
        {"Elasticities on the slope": Listing(("Velocity", "P", "Mean f", "Std f", "Mean D", "Std D"), rows)},
        {
            "araki-curves": (
                "After its figures 7 and 11: movement against velocity.",
                lambda: _curves(curves, dynamic),
            ),
            "araki-sensitivity": (
                f"After its figures 8 and 9: on the slope at {_PROBE} m/s.",
                lambda: _sensitivity(responses, narrowed),
            ),
        },
        misprints=(
            "Eqs. 5 and 6 take the weight in air, though its three-sphere model takes that in water.",
            "For a seaward flow, the terms Fx·sin θ and Fz·sin θ of eqs. 5 and 6 must change sign.",
            "The left side of eq. 10 needs a minus sign: speed lightens the contact.",
        ),
        assumptions=(
            "The weight is that in water.",
            "A stone that lifts off has moved, and one that falls back into its seat stops there.",
            "The friction while rolling is that at rest, and there is no added mass.",
        ),
    )


def _curves(curves: dict[tuple[str, float], np.ndarray], dynamic: np.ndarray) -> "Figure":
    from namiyoke.plotting.style import panels, series

    figure, axes = panels(1, 2, sharey=True)
    for panel, place, title in zip(axes[0], ("crest", "slope"), ("crest", "1:3 slope, moving up"), strict=True):
        for index, lift in enumerate((0.0, 0.5)):
            panel.plot(_VELOCITIES, curves[place, lift], label=f"force balance, lift {lift:g}", **series(index))
        panel.set(title=title, xlabel="velocity amplitude (m/s)")
    axes[0, 0].plot(_VELOCITIES, dynamic, label="three spheres, lift 0", **series(2))
    axes[0, 0].set_ylabel("probability of movement")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _sensitivity(responses: dict[str, list[float]], narrowed: dict[float, list[float]]) -> "Figure":
    from namiyoke.plotting.style import panels, series

    figure, ((each, both),) = panels(1, 2)
    for index, (label, values) in enumerate(
        zip(("mean f", "std f", "mean D", "std D"), responses.values(), strict=True)
    ):
        each.plot(_FACTORS, values, label=label, **series(index))
    for index, (factor, values) in enumerate(narrowed.items()):
        both.plot(_FACTORS, values, label=f"std f × {factor:g}", **series(index))
    each.set(xlabel="value / that measured", ylabel="probability of movement")
    both.set(xlabel="std D / that measured", yscale="log")
    for panel in (each, both):
        panel.legend(frameon=False)
    return figure
