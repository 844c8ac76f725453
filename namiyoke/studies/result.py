"""What the results of all studies share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from importlib import import_module
from importlib.metadata import version
from typing import Any, ClassVar, NamedTuple

import namiyoke
from namiyoke.arrays import STATIC
from namiyoke.cases.keys import drawn_once
from namiyoke.cases.schema import Case
from namiyoke.probability.estimate import Estimate
from namiyoke.runtime.stopping import Stop

RESULT_VERSION = 1


class Listing(NamedTuple):
    """A table of text, for people to read."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    labels: int = 1
    """The first columns, which hold words and are set to the left."""


class Probabilities(NamedTuple):
    """The estimates to which a study's target applies, along one labelled `axis`."""

    axis: str
    labels: Sequence[float | str]
    estimates: Sequence[Estimate]
    cost: float = 1.0
    """The samples that one crude trial of them all takes."""


class Result:
    """What the terminal, the page and a notebook need of any command's result."""

    COMMAND: ClassVar[str]
    """The command that gives it, which names its files."""
    ASSUMPTIONS: ClassVar[tuple[str, ...]] = ()
    """What a reader of its page must know, besides the assumptions of its study."""

    converged: bool
    reason: str

    @property
    def title(self) -> str:
        """The user's own name for it, if there is one."""
        raise NotImplementedError

    def heading(self) -> list[str]:
        """Lines that say what it is about."""
        return []

    def listings(self) -> list[Listing]:
        """Its own tables."""
        return []

    def tables(self) -> list[Listing]:
        """All that are shown."""
        return self.listings()

    def footing(self) -> list[str]:
        """Lines that say how it was made."""
        return []

    def to_dict(self) -> dict[str, Any]:
        """The document that the command prints with `--json`."""
        raise NotImplementedError

    def __repr__(self) -> str:
        lines = [self.title, *self.heading()]
        for listing in self.tables():
            widths = [max(map(len, column)) for column in zip(listing.headings, *listing.rows, strict=True)]
            lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in (listing.headings, *listing.rows)]
        return "\n".join(lines if self.converged else [*lines, f"Not converged: {self.reason}"])

    def _repr_html_(self) -> str:
        return import_module("namiyoke.report.page").fragment(self)


@dataclass(frozen=True, repr=False, kw_only=True)
class StudyResult(Result):
    """How a result was made. Each study adds its own numbers, which are also its keys in `to_dict`."""

    COMMAND = "run"
    UNIT: ClassVar[str]
    """What `samples` counts, and its key in `to_dict`."""

    samples: int
    """How many were evaluated."""
    converged: bool
    seconds: dict[str, float] = field(default_factory=dict)
    """`compile` and `run`."""
    reason: str = field(metadata=STATIC)
    """Why it did not converge; otherwise empty."""
    warnings: tuple[str, ...] = field(default=(), metadata=STATIC)
    steps: tuple[str, ...] = field(default=(), metadata=STATIC)
    """What the method chose for itself, in words."""
    method: str = field(metadata=STATIC)
    seed: int = field(metadata=STATIC)
    target_cov: float | None = field(metadata=STATIC)
    case: Any = field(metadata=STATIC)
    """With every default filled in."""
    drawn_once: tuple[str, ...] = field(default=(), metadata=STATIC)
    """The random variables that keep one value for a structure's whole life."""
    posterior: dict[str, Any] | None = field(default=None, metadata=STATIC)
    """If the estimates are means over one: its `parameters`, the `keys` they replace, the `draws` run, and `risks`."""
    climate: dict[str, Any] | None = field(default=None, metadata=STATIC)
    """If the storms are a fit's: its `source` and `waves`, the `keys` they replace, the `draws` run, and `risks`."""
    structure: dict[str, Any] | None = field(default=None, metadata=STATIC)
    """For one that stands: its `name`, `present` state and `own` values, and the `risks` beside a `new` one's."""

    @property
    def title(self) -> str:
        return self.case.name or self.case.study

    @property
    def spans(self) -> list[dict[str, Any]]:
        """Each risk's 95% interval over the posterior and the climate; empty unless its estimates are such means."""
        return list((self.posterior or self.climate or {}).get("risks", ()))

    def heading(self) -> list[str]:
        lines = [f"Drawn once for the whole life: {', '.join(self.drawn_once)}"] if self.drawn_once else []
        if self.structure:
            lines.append(self.structure["summary"])
        if self.climate and self.climate["origin"]:
            lines.append(
                "Storms fitted to {record}: the 50-year H0 is {low:.2f} to {high:.2f} m (95%)".format(
                    **self.climate, **self.climate["fifty_year_wave"]
                )
            )
        return lines

    def rows(self) -> list[tuple[str, Estimate]]:
        """The main estimates, each with its label."""
        raise NotImplementedError

    def beyond_the_model(self) -> tuple[str, ...]:
        """Warnings where the estimates themselves show that the model has stopped holding."""
        return ()

    def tables(self) -> list[Listing]:
        rows = [
            (
                label,
                f"{item.value:#.4g}",
                f"{item.std_error:.1e}",
                f"{item.cov:.2%}" if math.isfinite(item.cov) else "-",
                "{:#.4g} to {:#.4g}".format(*item.interval),
            )
            for label, item in self.rows()
        ]
        tables = [Listing(("", "Estimate", "Std error", "CoV", "95% interval"), rows)]
        if self.climate and self.climate["origin"]:
            over = "Over the climate and the posterior" if self.posterior else "Over the climate"
            headings = (over, "95% interval", "Draws' error in the mean")
            tables.append(_spans(headings, self.climate["risks"], "draws_error"))
        elif self.posterior:
            headings = ("Over the posterior", "95% credible interval", "Chains' error in the mean")
            tables.append(_spans(headings, self.posterior["risks"], "chain_error"))
        if self.structure:
            rows = [(x["name"], *(f"{x[k]['value']:#.3g}" for k in ("own", "new"))) for x in self.structure["risks"]]  # type: ignore[misc]
            tables.append(Listing(("From now", self.structure["name"], "A new one"), rows))
        return [*tables, *self.listings()]

    def footing(self) -> list[str]:
        spent = "{run:.2f} s, after {compile:.1f} s compiling".format(**self.seconds)
        return [*self.steps, f"{self.method}, seed {self.seed}: {self.samples:,} {self.UNIT} in {spent}"]

    def probabilities(self) -> Probabilities:
        """What `compare` compares."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        shared = {item.name for item in fields(StudyResult)}
        made = ("method", "seed", "target_cov", "converged", "reason", "warnings", "steps", "drawn_once")
        return plain(
            {
                "version": RESULT_VERSION,
                "study": self.case.study,
                **{name: getattr(self, name) for name in made},
                self.UNIT: self.samples,
                **{item.name: getattr(self, item.name) for item in fields(self) if item.name not in shared},
                **({"posterior": self.posterior} if self.posterior else {}),
                **({"climate": self.climate} if self.climate else {}),
                **({"structure": self.structure} if self.structure else {}),
                "seconds": self.seconds,
                "versions": versions(),
                "case": self.case.to_dict(),
            }
        )

    def __repr__(self) -> str:
        lines = [f"{self.title}: {self.method}, {self.samples:,} {self.UNIT}"]
        lines += [f"  {line}" for line in self.heading()]
        lines += [f"  {label:<27} {item.value:.4g} ± {item.std_error:.2g}" for label, item in self.rows()]
        for risk in (self.climate or {}).get("risks", ()):
            lines.append("  {name:<27} {low:.3g} to {high:.3g}, in 95% of the climates".format(**risk))
        return "\n".join(lines if self.converged else [*lines, f"  Not converged: {self.reason}"])


def _spans(headings: Sequence[str], risks: Iterable[Mapping[str, Any]], error: str) -> Listing:
    return Listing(
        headings, [(risk["name"], "{low:#.3g} to {high:#.3g}".format(**risk), f"{risk[error]:.1e}") for risk in risks]
    )


def provenance(case: Case, method: str, seed: int, stop: Stop, samples: int, reason: str) -> dict[str, Any]:
    """The fields of a `StudyResult` that a study must give."""
    return {
        "case": case,
        "drawn_once": drawn_once(case),
        "method": method,
        "seed": seed,
        "target_cov": stop.target_cov,
        "samples": samples,
        "converged": not reason,
        "reason": reason,
    }


def shortfall(rows: Iterable[tuple[str, Estimate]], stop: Stop, spent: str) -> str:
    """How the least precise of the labelled estimates missed the target after the work `spent`, or empty."""
    label, worst = max(rows, key=lambda row: row[1].cov)
    if worst.value <= 0:
        return f"{label} was 0 in {spent}; it is below {worst.interval[1]:.2g}"
    if stop.target_cov is None or stop.met(worst.cov):
        return ""
    return (
        f"the coefficient of variation of {label} is {worst.cov:.2g} after {spent}, "
        f"against a target of {stop.target_cov:g}"
    )


def versions() -> dict[str, str]:
    """Of this package and those that its numbers depend on."""
    return {"namiyoke": namiyoke.__version__} | {name: version(name) for name in ("jax", "numpyro", "numpy", "scipy")}


def plain(value: Any) -> Any:
    """`value` in JSON's own types. A number that is not finite becomes None."""
    if is_dataclass(value):
        return {item.name: plain(getattr(value, item.name)) for item in fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return None if isinstance(value, float) and not abs(value) < float("inf") else value
