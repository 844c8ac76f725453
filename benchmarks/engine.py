"""The reliability engine beside OpenTURNS and NumPy. Run it with nothing else running."""

import contextlib
import os
import sys
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import jax
import numpy as np
import numpyro
import openturns as ot
import peer
from timing import heading, medians, once, row, table

import namiyoke as ny

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from hard_problems import many_margins, oscillator
from problems import BENCHMARKS, as_black_box, benchmark

RP8 = BENCHMARKS["RP8"]
SHIFTS = np.linspace(-50, 50, 1000)


def rp8(shift: float) -> jax.Array:
    """RP8, with a parameter added to its margin."""
    x1, x2, x3, x4, x5, x6 = (
        numpyro.sample(v["name"], ny.LogNormal(mean=v["mean"], std=v["std"])) for v in RP8["variables"]
    )
    return x1 + 2 * x2 + 2 * x3 + x4 - 5 * x5 - 5 * x6 + shift


def many_solves() -> None:
    """OpenTURNS' bare search is its Abdo-Rackwitz solver on a margin written out in standard space."""
    solve = jax.jit(jax.vmap(lambda shift: ny.form(ny.Problem(rp8, shift)).beta))
    compiling = once(lambda: np.asarray(solve(SHIFTS)))
    events = [peer.event(RP8, -shift) for shift in SHIFTS]
    sigma, mu, weights = _lognormals()
    names = [f"u{index}" for index in range(6)]
    standard = ot.SymbolicFunction(
        names, ["+".join(f"({w})*exp({m}+{s}*{u})" for w, m, s, u in zip(weights, mu, sigma, names, strict=True))]
    )
    found = {"bare": np.full(len(SHIFTS), np.nan), "form": np.full(len(SHIFTS), np.nan)}

    def each(kind: str, search: Callable[[int], float]) -> None:
        for index in range(len(SHIFTS)):
            with contextlib.suppress(Exception):
                found[kind][index] = search(index)

    def bare(index: int) -> float:
        solver = ot.AbdoRackwitz(ot.NearestPointProblem(standard, -SHIFTS[index]))
        solver.setStartingPoint([0.0] * 6)
        solver.run()
        return solver.getResult().getOptimalPoint().norm()

    ours, searching = medians(lambda: np.asarray(solve(SHIFTS)), lambda: each("bare", bare), repeats=15)
    whole = once(lambda: each("form", lambda index: peer.form(events[index]).getHasoferReliabilityIndex()))
    beta = np.asarray(solve(SHIFTS))
    for kind, label, seconds, target in (
        ("bare", "its bare search", searching, 20),
        ("form", "`FORM.run`", whole, 1000),
    ):
        assert np.nanmax(np.abs(found[kind] - beta)) < 1e-3
        theirs = f"{seconds * 1e3:,.0f} ms, {np.isnan(found[kind]).sum()} failed"
        row(
            f"1,000 FORM solves, against {label}",
            f"{ours * 1e3:.1f} ms, {np.isnan(beta).sum()} failed",
            theirs,
            f"{seconds / ours:,.0f}",
            f"{target:,}",
            f"{compiling:.1f} s",
        )


def _lognormals() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    mean, std = np.array([[variable["mean"], variable["std"]] for variable in RP8["variables"]], float).T
    sigma = np.sqrt(np.log1p((std / mean) ** 2))
    return sigma, np.log(mean) - sigma**2 / 2, np.array([1.0, 2, 2, 1, -5, -5])


def one_solve() -> None:
    """Both sides are timed with the problem already stated, and again with stating it."""
    problem, event = ny.Problem(rp8, 0.0), peer.event(RP8)
    compiling = once(lambda: ny.form(problem))
    for label, ours, theirs, target in (
        ("one `ny.form`, against `FORM.run`", lambda: ny.form(problem), lambda: peer.form(event), "1"),
        (
            "the same, with building the problem",
            lambda: ny.form(ny.Problem(rp8, 0.0)),
            lambda: peer.form(peer.event(RP8)),
            "1.5",
        ),
    ):
        mine, other = medians(ours, theirs, repeats=50)
        row(label, f"{mine * 1e3:.1f} ms", f"{other * 1e3:.1f} ms", f"{other / mine:.1f}", target, f"{compiling:.1f} s")


def crude_samples() -> None:
    """NumPy works in blocks that stay in cache."""
    problem, event, (sigma, mu, weights) = ny.Problem(rp8, 0.0), peer.event(RP8), _lognormals()
    compiling = once(lambda: ny.monte_carlo(problem, samples=10**6))

    def with_numpy() -> float:
        rng = np.random.default_rng(0)
        return (
            sum(
                np.count_nonzero(weights @ np.exp(mu[:, None] + sigma[:, None] * rng.standard_normal((6, 10_000))) <= 0)
                for _ in range(100)
            )
            / 1e6
        )

    ours, *others = medians(
        lambda: ny.monte_carlo(problem, samples=10**6), lambda: peer.crude(event, 10**6), with_numpy, repeats=9
    )
    for label, seconds, target in zip(("OpenTURNS", "NumPy"), others, (3, 1.5), strict=True):
        row(
            f"10⁶ crude samples, against {label}",
            f"{ours * 1e3:.0f} ms",
            f"{seconds * 1e3:.0f} ms",
            f"{seconds / ours:.1f}",
            target,
            f"{compiling:.1f} s",
        )


def many_design_points(seeds: int = 3) -> None:
    """The first seed's time includes the compilation."""
    print()
    table("`failure_probability` to 5%", "True pf", "Estimates", "Most calls", "Slowest run", "Target")
    for label, (problem, truth) in {
        "first passage of an oscillator, 1,501 variables": oscillator(),
        "the least of 300 margins": many_margins(),
        "the same as a `series` system": many_margins(as_system=True),
    }.items():
        results: list[ny.SamplingResult] = []

        def run(problem: ny.Problem = problem, results: list[ny.SamplingResult] = results) -> None:
            results.append(ny.failure_probability(problem, seed=len(results), target_cov=0.05))

        slowest = max(once(run) for _ in range(seeds))
        assert all(result.converged and abs(result.pf - truth) < 4 * result.std_error for result in results)
        estimates = ", ".join(f"{result.pf:.3g}" for result in results)
        row(label, f"{truth:.3g}", estimates, f"{max(each.calls for each in results):,}", f"{slowest:.1f} s", "30 s")


def calls_to_two_percent(names: Iterable[str] = BENCHMARKS, seeds: int = 5) -> None:
    """A method counts only if every seed ends within four times the target of the truth. Calls are the median."""
    print()
    table("Problem", "pf", "`failure_probability`", "our best", "OpenTURNS' best", "OpenTURNS wrong or failed")
    methods = (ny.failure_probability, ny.importance_sampling, ny.line_sampling, ny.cross_entropy, ny.quasi_monte_carlo)
    spent = []
    for name in names:
        entry = BENCHMARKS[name]
        problem, truth = benchmark(name), entry["pf"]

        def cost(run: Callable[[int], tuple[float, int] | None], truth: float = truth) -> float:
            """Infinite if it is over budget, and NaN if it is wrong."""
            outcomes = []
            for seed in range(seeds):
                if (outcome := run(seed)) is None:
                    return np.inf
                if not abs(outcome[0] / truth - 1) <= 4 * peer.TARGET:
                    return np.nan
                outcomes.append(outcome[1])
            return float(np.median(outcomes))

        def sampled(
            method: Callable[..., ny.SamplingResult], seed: int, problem: ny.Problem = problem
        ) -> tuple[float, int] | None:
            result = method(problem, seed=seed, target_cov=peer.TARGET, samples=200_000)
            return (result.pf, result.calls) if result.converged else None

        ours = {method.__name__: cost(lambda seed, method=method: sampled(method, seed)) for method in methods}
        theirs = {
            label: cost(lambda seed, method=method, entry=entry: peer.run(method, entry, seed))
            for label, method in peer.METHODS.items()
        }
        wrong = ", ".join(label for label, calls in theirs.items() if np.isnan(calls))
        row(name, f"{truth:.2g}", f"{ours['failure_probability']:,.0f}", _best(ours), _best(theirs), wrong)
        spent.append(ours["failure_probability"])
    row("geometric mean", "", f"{np.exp(np.log(spent).mean()):,.0f}", "", "", "")


def black_box_calls(names: Iterable[str] = BENCHMARKS) -> None:
    """Each margin as one NumPy function of all its variables, whose runs are counted."""
    print()
    table("As a black box", "Variables", "`form`", "`failure_probability`")
    for name in names:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ny.ValidityWarning)
            found = ny.form(problem := as_black_box(name))
            assert abs(found.beta - ny.form(benchmark(name)).beta) < 1e-3
        calls = ny.failure_probability(as_black_box(name), target_cov=peer.TARGET).calls
        row(name, problem.dimension, found.calls, f"{calls:,}")


def _best(costs: dict[str, float]) -> str:
    right = {label: calls for label, calls in costs.items() if np.isfinite(calls)}
    return "{1:,.0f} {0}".format(*min(right.items(), key=lambda item: item[1])) if right else "none"


if __name__ == "__main__":
    warnings.simplefilter("ignore", ny.ConvergenceWarning)
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.SetThreadsNumber(os.cpu_count())
    heading("openturns")
    table("RP8", "namiyoke", "Peer", "Ratio", "Target", "Our compilation")
    many_solves()
    one_solve()
    crude_samples()
    many_design_points()
    if "--speed-only" not in sys.argv:
        calls_to_two_percent()
        black_box_calls()
