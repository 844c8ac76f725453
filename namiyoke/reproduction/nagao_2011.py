"""Nagao (2011): correlated wind and waves."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtr, ndtri

from namiyoke.models.combination import simplified_score
from namiyoke.reproduction.findings import Reproduction, holds, paper_case, printed, span, uncheckable
from namiyoke.runtime.streams import generator
from namiyoke.studies.cases import load_case
from namiyoke.studies.combination.result import RULES
from namiyoke.studies.result import Listing
from namiyoke.workflows.run import prepare, run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MIXES = {"3:1": (104.03, 0.16), "1:1": (69.35, 0.32), "1:3": (34.68, 0.48)}  # table 2
_CORRELATIONS = (0.724, 0.4, 0.1)
# Table 3, by mix and correlation: the wave effects.
_SIMPLIFIED = np.array([[714, 668, 627], [476, 446, 418], [238, 222, 209]])
_DNV = np.array([750, 321, 160])
_SAMPLED = np.array(
    [
        [(730, 750), (680, 740), (760, 830)],
        [(480, 500), (390, 450), (350, 420)],
        [(220, 250), (160, 220), (100, 140)],
    ]
)


def reproduce(seed: int) -> Reproduction:
    """Its nine cases."""
    results = [
        [
            run(paper_case("combination", correlation=rho, effect__wave=wave, effect__wind=wind), seed=seed)
            for rho in _CORRELATIONS
        ]
        for wave, wind in _MIXES.values()
    ]

    def grid(rule: str, key: str) -> np.ndarray:
        return np.array([[getattr(getattr(result, rule), key) for result in row] for row in results])

    actions, rho = prepare(load_case(paper_case("combination"))).actions, results[0][0].simplified_correlation
    exact, likely = grid("most_likely", "total"), grid("most_likely", "wave_effect")
    simplified, dnv = grid("simplified", "wave_effect"), grid("dnv", "wave_effect")[:, 0]
    # Eq. 21 takes the wind at √Φ(E/2).
    scores = np.array([float(simplified_score(50.0, result.simplified_correlation)) for result in results[0]])
    wind = np.outer(
        [c2 for _, c2 in _MIXES.values()], np.asarray(actions.at(scores, ndtri(ndtr(scores) ** 0.5))[1]) ** 2
    )
    with_21, with_17 = (simplified + wind) / exact - 1, grid("simplified", "total") / exact - 1
    inside = (_SAMPLED[..., 0] <= likely) & (likely <= _SAMPLED[..., 1])
    outside = np.maximum(_SAMPLED[..., 0] / likely - 1, 1 - _SAMPLED[..., 1] / likely).max()
    between = np.linspace(0, 0.9, 10)
    straight = np.asarray(simplified_score(50.0, between) / simplified_score(50.0, between, interpolated=False)) - 1
    ends = 2 * np.asarray(simplified_score(50.0, np.array([0.0, 1.0])))
    ratio = "Its own formula gives ours, and quadrature gives ρ′ = " + f"{results[0][0].normal_correlation:.4f}."
    findings = [
        printed("ρ′/ρ at ρ = 0.724", "1.024", rho / 0.724, note=ratio),
        printed("ρ′", "0.741", rho, note=ratio),
        printed("E = a + b·ρ′ for 50 years", "2.904, 1.203", [ends[0], ends[1] - ends[0]]),
        holds("E is nearly linear in ρ′", "good accuracy", f"{span(straight, '+.1%')} off", np.abs(straight) < 0.02),
        printed("E and Φ(E/2)", "3.80, 0.971", [2 * scores[0], ndtr(scores[0])]),
        printed(
            "Correlation of H with V², at its ρ′",
            "0.676",
            _squared_correlation(actions, 0.741),
            within=0.003,
            note="Its value was sampled, with a standard error near 0.1%.",
        ),
        holds(
            "Table 3: the rule's nine wave effects (to 1)",
            span(_SIMPLIFIED, ".0f"),
            span(simplified, ".1f"),
            np.abs(simplified - _SIMPLIFIED) <= 1,
        ),
        holds(
            "Table 3: DNV's wave effects (to 1)",
            "750, 321, 160",
            ", ".join(f"{x:.1f}" for x in dnv),
            abs(dnv - _DNV) <= 1,
        ),
        holds(
            "Table 3: the most frequent wave effects",
            "nine ranges",
            f"{inside.sum()} of our modes inside, the rest within {outside:.0%}",
            inside,
            "Its ranges are read from histograms of 200 samples. Ours is the mode of the density in (H, V).",
        ),
        holds(
            "At 3:1 the wave effect rises again at ρ = 0.1",
            "it does",
            ", ".join(f"{x:.0f}" for x in likely[0]),
            likely[0, 2] > likely[0, :2],
        ),
        holds(
            "Its constants make the 50-year total 1000",
            "1000",
            f"{span(exact[:, 0], '.0f')} at ρ = 0.724",
            np.abs(exact[:, 0] - 1000) < 10,
            f"They make the sum of the two 50-year values {span(grid('iec', 'total'), '.0f')}.",
        ),
        holds(
            "DNV's total is too low at ρ = 0.724",
            "too low",
            span(grid("dnv", "total")[:, 0] / exact[:, 0] - 1, "+.0%"),
            grid("dnv", "total")[:, 0] < exact[:, 0],
        ),
        holds(
            "With eq. 21 the rule is too high at ρ = 0.724, most at 1:3",
            "too high",
            ", ".join(f"{x:+.0%}" for x in with_21[:, 0]),
            (with_21[:, 0] > 0).all() and with_21[:, 0].argmax() == 2,
            f"The cause is eq. 21, whose wind effect is {wind[0, 0] / grid('simplified', 'wind_effect')[0, 0] - 1:.0%} "
            "above that of eq. 17, and not the correlation of H with V².",
        ),
        holds(
            "The rule itself (eq. 17) is on the safe side",
            "too high",
            f"{span(with_17[:, 0], '+.0%')} at ρ = 0.724; {span(with_17[:, 2], '+.0%')} at ρ = 0.1",
            with_17 >= 0,
            "Equal quantiles suit a sum of two like normals. These actions are skewed, and unequal.",
        ),
        uncheckable(
            "The distributions and correlations at the sites", "table 1, section 2", "The records are not printed."
        ),
    ]
    rows = [
        (
            f"{mix}, ρ = {rho:g}",
            *(str(x) for x in (_SIMPLIFIED[i, j], f"{simplified[i, j]:.1f}", "{} to {}".format(*_SAMPLED[i, j]))),
            *(f"{x:.0f}" for x in (likely[i, j], exact[i, j])),
        )
        for i, mix in enumerate(_MIXES)
        for j, rho in enumerate(_CORRELATIONS)
    ]
    totals = {RULES[rule]: grid(rule, "total") for rule in ("simplified", "dnv", "iec")}
    totals = {"Exact": exact, **totals, "Simplified, eq. 21": simplified + wind}
    return Reproduction(
        "Nagao (2011): wind with waves",
        findings,
        {
            "Its table 3, of wave effects": Listing(
                ("Waves : wind", "Its rule", "Ours", "Its samples", "Our mode", "Exact total"), rows
            )
        },
        {
            "nagao-2011-totals": ("After its figure 12: the 50-year total by each rule.", lambda: _totals(totals)),
            "nagao-2011-pairs": (
                "After its figures 7, 10 and 11: 3,000 simulated years, the 50-year line at 1:1, and each rule's pair.",
                lambda: _pairs(actions, results[1], seed),
            ),
        },
        misprints=(
            "Eq. 21 takes √Φ(E/2) for the wind. Squaring V leaves its quantiles where they were, so eq. 17 is right.",
            "Eq. 11 should end in f_X(x), eq. 13 should read Φ⁻¹(1 − pe), and the k term of eq. 10 takes Vj.",
        ),
        assumptions=("The most likely pair is the mode of the density in (H, V). In the two effects it would differ.",),
    )


def _squared_correlation(actions: Any, normal_correlation: float) -> float:
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    first, second = (axis.ravel() for axis in np.meshgrid(nodes, nodes))
    height, speed = actions.at(first, normal_correlation * first + (1 - normal_correlation**2) ** 0.5 * second)
    covariance = np.cov(height, speed**2, aweights=np.outer(weights, weights).ravel())
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))


def _totals(totals: dict[str, np.ndarray]) -> "Figure":
    from namiyoke.plotting.style import panels, series

    figure, axes = panels(1, 3, size=(3.5, 3.4), sharey=True)
    for row, (mix, panel) in enumerate(zip(_MIXES, axes[0], strict=True)):
        for index, (label, values) in enumerate(totals.items()):
            panel.plot(_CORRELATIONS, values[row], label=label if not row else None, **series(index))
        panel.set(title=f"waves : wind = {mix}", xlabel="correlation ρ")
    axes[0, 0].set_ylabel("total effect")
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def _pairs(actions: Any, results: list[Any], seed: int) -> "Figure":
    from namiyoke.plotting.style import panels, series

    figure, axes = panels(1, 3, size=(3.5, 3.6), sharey=True)
    first, second = generator(seed).standard_normal((2, 3000))
    for column, (result, panel) in enumerate(zip(results, axes[0], strict=True)):
        rho, (c1, c2) = result.normal_correlation, actions.coefficients
        panel.plot(*actions.at(first, rho * first + (1 - rho**2) ** 0.5 * second), ".", color="0.7", markersize=2)
        height = np.linspace(0, 11, 100)
        panel.plot(height, np.sqrt(np.maximum(result.return_value - c1 * height, 0) / c2), color="0.2", linewidth=1)
        for index, rule in enumerate(("most_likely", "simplified", "dnv", "iec", "turkstra")):
            pair, look = getattr(result, rule), series(index) | {"markersize": 6, "linestyle": ""}
            panel.plot(pair.wave, pair.wind, label=RULES[rule] if not column else None, **look)
        panel.set(title=f"ρ = {result.case.correlation:g}", xlabel="wave height H (m)")
    axes[0, 0].set_ylabel("wind speed V (m/s)")
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure
