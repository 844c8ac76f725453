"""Section 3 of Nagao (2009): its four toy problems."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp
from scipy.stats import norm

from namiyoke.errors import ValidityWarning
from namiyoke.inference.form import design_points, form
from namiyoke.models.cumulative import TERMS, TOYS, toy
from namiyoke.probability.problem import Problem
from namiyoke.reproduction.findings import Finding, holds, printed
from namiyoke.sampling.monte_carlo import monte_carlo

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SAMPLES = 100_000


def shifted_terms(problem: Problem, centres: Any, key: Array, samples: int) -> Array:
    """Plain importance sampling from unit Gaussians at the `centres`, as in the paper. The mean of the terms is pf."""
    centres, (pick, scatter) = jnp.atleast_2d(jnp.asarray(centres)), jax.random.split(key)
    u = jax.random.choice(pick, centres, (samples,)) + jax.random.normal(scatter, (samples, problem.dimension))
    weights = len(centres) * jnp.exp(-logsumexp(u @ centres.T - (centres**2).sum(axis=1) / 2, axis=1))
    return (jax.vmap(problem.margin)(u) <= 0) * weights


def paper_centres() -> dict[str, dict[str, np.ndarray]]:
    """The proposals that the paper tries on each toy."""
    first, second = (form(toy(section)).u for section in ("3.1", "3.2"))
    borrowed = first[TERMS - 3 :]  # each resistance and load shifted as in 3.1
    return {
        "3.1": {"its design point": first},
        "3.2": {"its design point": second, "that of 3.1": borrowed},
        "3.3": {"that of 3.1": first},
        "3.4": {"that of 3.2": second},
    }


def clipped_design_points(section: str) -> list[Any]:
    """Those of a clipped toy, from starts around the design point of a smoothed one."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ValidityWarning)  # that there are many
        return design_points(toy(section), near=form(toy(section, smoothing=0.1)), starts=64)


def clipped_term() -> tuple[float, float]:
    """The mean and std of one term of toy 3.3, by quadrature of its margin with all the terms alike."""
    nodes = np.linspace(-6, 6, 121)
    pairs = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)  # a resistance and a load
    weights = norm.pdf(pairs).prod(axis=1)
    margins = np.asarray(jax.vmap(toy("3.3").margin)(np.repeat(pairs, TERMS, axis=1)))
    term = (TOYS["3.3"][0] - margins) / TERMS
    mean = np.average(term, weights=weights)
    return float(mean), float(np.average((term - mean) ** 2, weights=weights) ** 0.5)


def reproduce(seed: int) -> tuple[list[Finding], Callable[[], "Figure"]]:
    """The findings, and the function that draws its figures 3 to 6."""
    terms = {
        section: {
            label: np.asarray(jax.jit(shifted_terms, static_argnums=3)(toy(section), centre, key, _SAMPLES))
            for label, centre in ({"crude": np.zeros(toy(section).dimension)} | centres).items()
        }
        for (section, centres), key in zip(
            paper_centres().items(), jax.random.split(jax.random.key(seed % 2**32), 4), strict=True
        )
    }
    gain = {(s, label): row["crude"].var() / drawn.var() for s, row in terms.items() for label, drawn in row.items()}
    findings = []
    for section, numbers in (
        ("3.1", "2.46, 0.161, −0.202, 1.021, 1.024"),
        ("3.2", "2.46, 0.504, −0.126, 0.852, 0.977"),
    ):
        found = form(toy(section))
        ours = [column[name].flat[0] for column in (found.alpha, found.design_point) for name in ("resistance", "load")]
        findings.append(printed(f"Toy {section}: β; α and the design point of R and S", numbers, [found.beta, *ours]))
    clipped = [monte_carlo(toy(section), seed=seed, samples=4 * 10**6).pf for section in ("3.3", "3.4")]
    own, borrowed = gain["3.2", "its design point"], gain["3.2", "that of 3.1"]
    linear, bent = gain["3.1", "its design point"], gain["3.3", "that of 3.1"]
    return [
        *findings,
        printed("Toy 3.1: pf", "6.95e-3", form(toy("3.1")).pf),
        printed("Toys 3.3 and 3.4 fail about as often", "6.95e-3, 6.95e-3", clipped, within=0.03),
        printed("The mean and std of a clipped term", "0.052, 0.119", clipped_term()),
        holds(
            "3.1's design point suits 3.2 poorly",
            "poorly",
            f"a gain of {borrowed:.1f}, against {own:.0f}",
            borrowed < own / 3,
            "A gain is crude sampling's variance over the proposal's.",
        ),
        holds(
            "Clipping makes 3.1's proposal worse",
            "worse",
            f"a gain of {bent:.1f}, against {linear:.0f}",
            bent < linear / 3,
        ),
        holds(
            "Clipping makes crude sampling quicker",
            "quicker",
            f"a variance {terms['3.3']['crude'].var() / terms['3.1']['crude'].var():.2f} times as great",
            terms["3.3"]["crude"].var() < 0.8 * terms["3.1"]["crude"].var(),
            "Crude sampling's variance is pf·(1 − pf), whatever the margin's shape.",
        ),
        holds(
            "3.2's design point suits 3.4",
            "well",
            f"a gain of {gain['3.4', 'that of 3.2']:.0f}",
            gain["3.4", "that of 3.2"] > 5,
        ),
        holds(
            "The clipped toys' design points are unknown",
            "unknown",
            "β = {:.3f} and {:.3f}".format(*(betas := [clipped_design_points(s)[0].beta for s in ("3.3", "3.4")])),
            np.isnan(betas),
            "Gradients find them, from starts around a smoothed problem's.",
        ),
    ], lambda: _convergence(terms)


def _convergence(terms: dict[str, dict[str, np.ndarray]]) -> "Figure":
    from namiyoke.plotting.style import COLOURS, panels

    figure, axes = panels(1, len(TOYS), size=(2.8, 3.0), sharey=True)
    trials = np.arange(1, _SAMPLES + 1)
    for panel, (section, row) in zip(axes[0], terms.items(), strict=True):
        for colour, (label, drawn) in zip(COLOURS, row.items(), strict=False):
            panel.plot(trials[99::20], (drawn.cumsum() / trials)[99::20], color=colour, linewidth=1, label=label)
        panel.set(title=f"toy {section}", xscale="log", xlabel="trials", ylim=(0, 0.016))
        panel.legend(frameon=False, fontsize=8, loc="upper right")
    axes[0, 0].set_ylabel("estimate of pf")
    return figure
