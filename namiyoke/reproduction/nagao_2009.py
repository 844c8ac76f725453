"""Nagao (2009): the cumulative sliding of a caisson."""

from typing import TYPE_CHECKING, Any

import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy.special import ndtri

from namiyoke.probability.problem import Problem
from namiyoke.reproduction import toys
from namiyoke.reproduction.findings import Finding, Reproduction, holds, printed, span, uncheckable
from namiyoke.sampling.lifetime.lifetime_sum import Rule, lifetime_sum, second_stage
from namiyoke.sampling.lifetime.weighted import WeightedSample
from namiyoke.sampling.monte_carlo import monte_carlo
from namiyoke.studies.cases import example, examples, load_case
from namiyoke.studies.result import Listing
from namiyoke.studies.sliding.two_stage import first_stage
from namiyoke.workflows.run import prepare, run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Table 2: H1/3 and Hmax at each site.
_HEIGHTS = np.array([
    (8.99, 14.57), (11.10, 15.72), (9.55, 13.23), (8.99, 14.64), (8.80, 14.96), (8.89, 11.94),
    (10.37, 16.32), (7.85, 10.67), (9.58, 13.85), (8.72, 11.60), (9.38, 13.01), (7.33, 9.93),
    (4.33, 7.77), (3.16, 4.84), (8.35, 13.00), (8.45, 11.80), (10.58, 14.26), (10.83, 14.71),
])  # fmt: skip
_YEARLY_LIMITS = (0.02, 0.05, 0.1)
_LIMITS = (0.1, 0.3, 1.0)
_CLASSES = range(50_000, 350_001, 50_000)
_SETTLING = 1.832
"""The mean trials to stay within ±ε, over σ²/ε²: twice Catalan's constant, the mean of sup B² for a Brownian B."""
_SECTIONS = "Its sections and statistics are not printed, so ours are not the same caissons."


def reproduce(seed: int) -> Reproduction:
    """Its toys, its 18 sites, and its two stages on cases 1 and 3."""
    toy_findings, toy_figure = toys.reproduce(seed)
    results = [run(example(name), seed=seed) for name in examples()]
    heights = np.array([(r.design_wave.significant_height, r.design_wave.highest_height) for r in results])
    rarest = np.argsort([result.exceedance[-1].value for result in results]) + 1
    offshore = prepare(load_case(example("nagao-03"))).breakwater.offshore

    sample = _sample("nagao-01", seed, 2_000_000)
    totals = {n: second_stage(sample, 50, _LIMITS, seed, Rule(classes=n), refine=False) for n in _CLASSES}
    by_classes = np.array([totals[n].values / totals[_CLASSES[-1]].values for n in _CLASSES])
    fewer = second_stage(sample, 50, _LIMITS, seed, Rule(points=3000), refine=False).values
    paper_rule, direct = totals[250_000].estimates(), results[0].exceedance
    gaps = [
        abs(a.value - b.value) / np.hypot(a.std_error, b.std_error) for a, b in zip(paper_rule, direct, strict=True)
    ]
    findings = [
        *toy_findings,
        holds(
            "Table 2: H1/3 and Hmax at 18 sites (to 1%)",
            span(_HEIGHTS),
            span(heights),
            abs(heights / _HEIGHTS - 1) <= 0.01,
        ),
        printed(
            "Case 3's mean offshore height",
            "6.61",
            offshore.mean,
            note=f"This is the mean of its own Weibull law, whose median is {offshore.from_standard(0.0):.2f}.",
        ),
        uncheckable("The built sections' β, and α of the friction and the force", "2.4, 0.689, −0.704", _SECTIONS),
        printed(
            "Case 1 does not slide in a year", "0.997", 1 - results[0].annual_sliding_probability.value, note=_SECTIONS
        ),
        *table_3(seed),
        holds(
            "The least likely to pass 1.0 m",
            "cases 13 and 14",
            f"cases {rarest[0]} and {rarest[1]}; the likeliest is case {rarest[-1]}",
            set(rarest[:2]) == {13, 14},
            f"{_SECTIONS} Our case 13 is narrow, in water too deep to cap its long-tailed waves.",
        ),
        *_proposals(seed),
        holds(
            "From 250,000 classes the result is stable (to 2%)",
            "stable",
            f"within {abs(by_classes[4:] - 1).max():.1%}",
            abs(by_classes[4:] - 1) <= 0.02,
        ),
        holds(
            "The second stage settles within 3,000 points (to 1%)",
            "it does",
            f"within {abs(fewer / totals[250_000].values - 1).max():.2%}",
            abs(fewer / totals[250_000].values - 1) <= 0.01,
        ),
        holds(
            "Two stages agree with a direct estimate (to 3 standard errors)",
            "1.02, 1.03, 1.08 times, over 18 sites",
            ", ".join(f"{a.value / b.value:.2f}" for a, b in zip(paper_rule, direct, strict=True)) + " on case 1",
            np.less_equal(gaps, 3),
        ),
        _crude_lifetimes(seed),
    ]
    rows = [
        (
            str(index + 1),
            *(f"{part[index, column]:.2f}" for column in (0, 1) for part in (_HEIGHTS, heights)),
            *(f"{item.value:.4f}" for item in result.exceedance),
        )
        for index, result in enumerate(results)
    ]
    headings = ("Case", "Its H1/3", "Ours", "Its Hmax", "Ours", *(f"P > {limit:g} m" for limit in _LIMITS))
    return Reproduction(
        "Nagao (2009): caisson sliding",
        findings,
        {"Its table 2, with our 50-year probabilities": Listing(headings, rows)},
        {
            "nagao-2009-toys": ("After its figures 3 to 6: one run of each proposal on each toy.", toy_figure),
            "nagao-2009-stages": (
                "After its figures 15 and 16: case 1's yearly sliding, and the effect of the number of classes.",
                lambda: _stages(sample, by_classes),
            ),
        },
        misprints=("Two equations are numbered 11.",),
        assumptions=(
            "Each caisson is a rectangle, sized for a safety factor of 1.2. A run warns that case 13's factor "
            "against overturning is 1.19 under our wave, and of impulsive breaking at case 14.",
            "The biases, the scatters and the force history follow Japanese practice as commonly quoted, unchecked.",
            "Its variables 8 to 11 are one draw from Goda's surf-zone distribution.",
        ),
    )


def table_3(seed: int) -> list[Finding]:
    """By the second stage itself: if a sliding year slides 1 m, a lifetime's sliding counts those years."""
    year = WeightedSample()
    year.add([1.0, 0.0], [0.00293, 1 - 0.00293])

    def more_than(**rule: Any) -> np.ndarray:
        """P(more than n sliding years), for n = 0 to 5. The classes divide the year's probability evenly."""
        found = lifetime_sum(year, 50, np.arange(0.5, 6).tolist(), seed=seed, classes=100_000, refine=False, **rule)
        return np.array([item.value for item in found])

    return [
        printed(
            "Table 3: P(n sliding years), n = 0 to 5",
            "0.864, 0.127, 9.12e-3, 4.29e-4, 1.48e-5, 4.00e-7",
            -np.diff(more_than(cutoff=1e-12), prepend=1.0),
            within=0.005,
            note="From `lifetime_sum`, for a year that slides 1 m with a probability of 0.00293.",
        ),
        printed("The greatest n above the cut-off", "4", np.count_nonzero(more_than())),
    ]


def _crude_lifetimes(seed: int) -> Finding:
    """From the standard error that crude sampling reports for a trial that fails as often as the paper's lifetime."""

    def trial() -> Any:
        return numpyro.sample("margin", dist.Normal(-ndtri(4e-3), 1.0))

    crude = monte_carlo(Problem(trial), seed=seed)
    needed = _SETTLING * crude.calls * (crude.std_error / crude.pf / 0.03) ** 2
    return holds(
        "Lifetimes to stay within ±3% at pf = 4e-3 (to a factor of 1.5)",
        "4e5",
        f"{needed:.1e} on average".replace("e+0", "e"),
        1 / 1.5 < needed / 4e5 < 1.5,
    )


def _sample(name: str, seed: int, storms: int, **settings: Any) -> WeightedSample:
    section = prepare(load_case(load_case(example(name)).to_dict() | {"two_stage": settings}))
    sample = WeightedSample()
    for slid, weights in first_stage(section, seed, storms):
        sample.add(slid, weights)
    return sample


def _proposals(seed: int) -> list[Finding]:
    """On case 3, the paper's own example."""
    storms = 600_000

    def yearly(**settings: Any) -> np.ndarray:
        sample = _sample("nagao-03", seed, storms, **settings)
        estimates = [sample.mean(1.0 * (sample.amounts > limit)) for limit in _YEARLY_LIMITS]
        return np.array([(item.value, item.std_error) for item in estimates]).T

    case = load_case(example("nagao-03")).to_dict() | {"lifetime": 1, "limits": {"sliding": list(_YEARLY_LIMITS)}}
    truth = np.array([item.value for item in run(case, seed=seed, target_cov=0.002).exceedance])
    variances = [truth * (1 - truth), *(storms * yearly(proposal=name)[1] ** 2 for name in ("IS1", "IS2", "IS3"))]
    ratios = np.mean(np.array(variances[:3]) / variances[3], axis=1)
    wide, error = yearly(wave_return_period=10)[:, 1] / truth[1]
    statistic = (
        f"Ours are ratios of variances on case 3, times {_SETTLING:.2f}: a mean of ratios of single runs' settling "
        "times is that much above the ratio of the variances. Its are over 18 sites that are not ours."
    )
    return [
        holds(
            "Each added proposal helps",
            "crude > IS1 > IS2 > IS3",
            "variances of " + ", ".join(f"{x:.2f}" for x in ratios) + " times IS3's",
            np.diff([*ratios, 1]) < 0,
            "On case 3. Our sections need a high storm to fail, so shifting the friction alone gains little.",
        ),
        printed(
            "Trials to stay within ±3%, over IS3's: crude, IS1, IS2",
            "15.98, 3.58, 1.83",
            _SETTLING * ratios,
            within=0.3,
            note=statistic,
        ),
        holds(
            "A wider proposal for the offshore height overestimates",
            "clearly, at 10 years",
            f"{wide:.3f} ± {error:.3f} times the true value",
            wide - 1 > 3 * error,
            "Correct weights leave no such bias, whatever the breaking does.",
        ),
    ]


def _stages(sample: WeightedSample, by_classes: np.ndarray) -> "Figure":
    from namiyoke.plotting.style import COLOURS, panels, series

    figure, ((year, classes),) = panels(1, 2)
    year.plot(sample.amounts[:-1], sample.probabilities[:-1].cumsum(), color=COLOURS[0])
    year.set(xscale="log", yscale="log", xlim=(1e-4, 100), ylim=(1e-6, 0.02))
    year.set(xlabel="sliding in a year (m)", ylabel="probability of exceedance")
    for index, limit in enumerate(_LIMITS):
        classes.plot(np.array(_CLASSES) / 1000, by_classes[:, index], label=f"{limit:g} m", **series(index))
    classes.set(xlabel="thousands of classes", ylabel="P / that with 350,000 classes")
    classes.legend(frameon=False)
    return figure
