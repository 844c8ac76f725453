"""The speed of factors that are drawn once, and of a study of the user's own. Run it with nothing else running."""

import sys
import warnings
from pathlib import Path

import numpy as np
from timing import heading, medians, row, table

import namiyoke as ny

sys.path.insert(0, str(Path(__file__).parent.parent / "examples"))
import own_study

CASE = ny.load_case(ny.example("nagao-01")).to_dict()


def drawn_once(seeds: int = 9) -> None:
    """The friction and the three unit weights."""
    once = {name: {"drawn": "once"} for name in ("friction", "reinforced_concrete", "plain_concrete", "sand")}
    changed = CASE | {
        "uncertainty": {name: factor | once.get(name, {}) for name, factor in CASE["uncertainty"].items()}
    }
    assert all(ny.run(case).converged for case in (CASE, changed))
    first, second = iter(range(seeds)), iter(range(seeds))
    usual, ours = medians(
        lambda: ny.run(CASE, seed=next(first)), lambda: ny.run(changed, seed=next(second)), repeats=seeds
    )
    label = "case 1 to 1% with the friction and the weights drawn once, over the same in each storm"
    row(label, "at most 10", f"{ours / usual:.1f} ({ours:.2f} s over {usual:.2f} s)")


def own_rare_limit(seeds: int = 2) -> None:
    """The variance of crude sampling is known from the better estimate, so only its speed is measured."""
    case = {"study": own_study.Dike.name, "crest": 10.3, "limits": {"discharge": [50.0]}}
    ny.run(case, target_cov=0.05)
    results = [ny.run(case, seed=seed) for seed in range(seeds)]
    assert all(result.converged for result in results)
    crude = [ny.run(case, method="crude", max_samples=10**6) for _ in range(2)][-1]
    p, seconds = (
        np.mean(x) for x in zip(*((r.failure_probability.value, r.seconds["run"]) for r in results), strict=True)
    )
    ours = np.mean([r.failure_probability.std_error**2 * r.seconds["run"] for r in results])
    theirs = p * (1 - p) * crude.seconds["run"] / crude.samples
    row(
        f"`own_study.py` to 1% at P = {p:.1e}: variance × time of crude over it",
        "100",
        f"{theirs / ours:,.0f} ({seconds:.1f} s)",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ny.ConvergenceWarning)
    heading("numpyro")
    table("After compilation", "Target", "Measured")
    drawn_once()
    own_rare_limit()
