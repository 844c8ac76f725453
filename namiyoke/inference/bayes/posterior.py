"""A posterior's draws, their summary, and whether they can be trusted."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from namiyoke.files import output
from namiyoke.inference.bayes import storage
from namiyoke.inference.bayes.averaging import Averaged, average_function

R_HAT, LEAST_ESS, MOST_DIVERGING = 1.01, 400, 0.002

Groups = Mapping[str, Mapping[str, np.ndarray]]
"""ArviZ's groups. The first two axes are the chain and the draw, except in `observed_data` and `constant_data`."""


@dataclass(frozen=True)
class Spread:
    """A mean, a standard deviation, and the central 95%."""

    mean: float
    sd: float
    low: float
    high: float


@dataclass(frozen=True)
class Parameter(Spread):
    """One number of the posterior. `ess` is the bulk effective size."""

    r_hat: float
    ess: float
    ess_tail: float
    prior: Spread | None


@dataclass(frozen=True, repr=False)
class Posterior:
    """The draws of Markov chain Monte Carlo from a posterior distribution, with their summary and diagnostics."""

    parameters: dict[str, Parameter]
    """An entry of an array is `name[index]`."""
    divergences: int
    reason: str
    """Why it did not converge; otherwise empty."""
    groups: Groups
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Of the entries of an array."""
    about: Mapping[str, str] = field(default_factory=dict)
    """What `calibrate` adds: the `study`, the `case` as JSON, and the name of the `observations`; for surveys, their
    `structures` too."""

    @property
    def converged(self) -> bool:
        """Whether R-hat is under 1.01, the effective sizes are at least 400, and next to no step diverged."""
        return not self.reason

    def draws(self, name: str, group: str = "posterior") -> np.ndarray:
        """One site's draws.

        Args:
            name: Of the site.
            group: Such as "posterior", "prior" or "log_likelihood".

        Returns:
            Them along the first axis, with the chains end to end.
        """
        values = self.groups[group][name]
        return values.reshape(-1, *values.shape[2:])

    def average(
        self,
        risk: Callable[..., Any],
        *,
        over: Sequence[str] | None = None,
        prior: bool = False,
        seed: int = 0,
        target_cov: float = 0.01,
    ) -> Averaged:
        """The predictive mean of a risk, from runs at some dozens of draws with a polynomial as control variate.

        Args:
            risk: `risk(draw, seed)` gets a dictionary of sites. It returns a probability or another positive number,
                or the result of a sampler or of FORM.
            over: The sites that it gets. By default all.
            prior: Whether to average over the prior instead.
            seed: Of the draws that are run, and of their own seeds.
            target_cov: The coefficient of variation of the mean.

        Returns:
            The mean with its standard error, and the 95% credible interval from `low` to `high`.
        """
        group = "prior" if prior else "posterior"
        draws = {name: self.draws(name, group) for name in over or self.groups[group]}
        mean = average_function(risk, draws, seed, target_cov, "" if prior else self.reason)
        return mean.with_chain_error(self.effective_size(group))

    def effective_size(self, group: str = "posterior") -> float:
        """The effective sample size.

        Args:
            group: "posterior", or "prior", whose draws are independent.

        Returns:
            The least of any parameter.
        """
        count = self.groups["sample_stats"]["diverging"].size
        return min([count, *(np.nan_to_num(p.ess) for p in self.parameters.values() if group == "posterior")])

    def to_arviz(self) -> Any:
        """The draws for ArviZ's plots and diagnostics.

        Returns:
            An `InferenceData` under ArviZ 0, and a `DataTree` under ArviZ 1.
        """
        return storage.to_arviz(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF file, which `load_posterior` and ArviZ's `from_netcdf` open.

        Args:
            path: Of the file.

        Raises:
            CaseError: If it cannot be written there. It has then been kept elsewhere, and the message says where.
        """
        output.save([storage.posterior_file(self, Path(path))])

    def __repr__(self) -> str:
        lines = [
            f"  {name:<23} {p.mean:.4g} ± {p.sd:.2g}  R-hat {p.r_hat:.3f}  ESS {p.ess:.0f}"
            for name, p in self.parameters.items()
        ]
        return "\n".join([f"Posterior, {self.divergences} divergence(s)", *lines[:30], self.reason]).rstrip()


def load_posterior(path: str | os.PathLike[str]) -> Posterior:
    """Open a stored posterior.

    Args:
        path: What `Posterior.save` or `calibrate --out` wrote: the file, or the folder that holds it.

    Returns:
        The posterior, with its diagnostics worked out again.
    """
    groups, labels, about = storage.load(Path(path))
    return summarised(groups, labels, about)


def summarised(
    groups: Groups, labels: Mapping[str, Sequence[str]], about: Mapping[str, str] | None = None
) -> Posterior:
    """Summarise and diagnose some chains.

    Args:
        groups: Their draws.
        labels: Of the entries of an array.
        about: What they are of.

    Returns:
        The posterior. A number that never varies has no summary.

    References:
        Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), Bayesian Analysis 16(2), 667-718.
    """
    priors = dict(entries(groups.get("prior", {}), labels))
    parameters = {
        name: Parameter(
            *_spread(draws), *storage.diagnostics(draws), Spread(*_spread(priors[name])) if priors else None
        )
        for name, draws in entries(groups["posterior"], labels)
        if np.ptp(draws) > 1e-12 * np.abs(draws).max()
    }
    diverging = groups["sample_stats"]["diverging"]
    faults = [] if parameters else ["the chains never moved"]
    if parameters:
        name, worst = max(parameters.items(), key=lambda item: np.nan_to_num(item[1].r_hat, nan=np.inf))
        if not worst.r_hat < R_HAT:
            faults.append(f"R-hat of {name} is {worst.r_hat:.3f}, and must be under {R_HAT}")
        size, name = min((np.nan_to_num(min(p.ess, p.ess_tail)), name) for name, p in parameters.items())
        if size < LEAST_ESS:
            faults.append(f"the effective size of {name} is {size:.0f}, and must reach {LEAST_ESS}")
    if diverging.mean() > MOST_DIVERGING:
        faults.append(f"{diverging.sum()} of {diverging.size} draws diverged")
    reason = f"the chains did not converge: {'; '.join(faults)}" if faults else ""
    return Posterior(parameters, int(diverging.sum()), reason, groups, labels, about or {})


def entries(sites: Mapping[str, np.ndarray], labels: Mapping[str, Sequence[str]]) -> Iterator[tuple[str, np.ndarray]]:
    """Each number of some sites.

    Args:
        sites: One of ArviZ's groups.
        labels: Of the entries of an array.

    Returns:
        Its name, which for an array's entry is `name[label]`, and its draws by chain.
    """
    for name, draws in sites.items():
        for index in np.ndindex(draws.shape[2:]):
            label = labels[name][index[0]] if name in labels else ",".join(map(str, index))
            yield f"{name}[{label}]" if index else name, draws[:, :, *index].astype(float)


def _spread(draws: np.ndarray) -> tuple[float, float, float, float]:
    low, high = np.quantile(draws, [0.025, 0.975])
    return float(draws.mean()), float(draws.std(ddof=1)), float(low), float(high)
