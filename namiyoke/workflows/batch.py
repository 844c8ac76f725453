"""One run for each row of a table."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from namiyoke.cases.identity import case_identity
from namiyoke.cases.keys import marks
from namiyoke.cases.schema import Setting
from namiyoke.errors import CaseError, ConvergenceWarning, InputWarning, ValidityWarning
from namiyoke.runtime.checkpoints import Folder, checkpointed
from namiyoke.runtime.stopping import Progress
from namiyoke.studies.cases import CaseSource, case_tables, validated
from namiyoke.studies.overrides import Row, TableSource, read_rows
from namiyoke.studies.registry import study_named, study_of
from namiyoke.studies.result import RESULT_VERSION, Listing, Result, versions
from namiyoke.workflows.climate import ClimateSource, climate_for
from namiyoke.workflows.posteriors import PosteriorSource, draws_of, posterior_for
from namiyoke.workflows.run import Options, solved

_UNLISTED = {"version", "seed", "target_cov", "seconds", "versions", "case", "posterior", "climate", "row", "overrides"}
_LABELS = ("limit", "velocity")


@dataclass(frozen=True, repr=False, kw_only=True)
class BatchResult(Result):
    """The rows that ran, and those that could not."""

    COMMAND = "batch"

    study: str
    name: str
    case: Any
    """The base case, if it is whole without the rows."""
    seed: int
    rows: tuple[dict[str, Any], ...]
    """Each is what `run --json` prints, with its `row` number, its `name` and its `overrides`."""
    errors: tuple[dict[str, Any], ...]
    """Each has its `row`, `name`, `overrides` and `error`."""
    converged: bool
    """Whether every row ran and met its target."""
    reason: str

    @property
    def title(self) -> str:
        return f"Batch of {self.name or self.study}"

    @property
    def warnings(self) -> list[str]:
        """Those of every row, and why any missed its target."""
        return [f"row {row['row']}: {note}" for row in self.rows for note in (*row["warnings"], row["reason"]) if note]

    def heading(self) -> list[str]:
        return [f"{len(self.rows):,} row(s) ran, and {len(self.errors):,} could not"]

    def records(self) -> list[dict[str, Any]]:
        """The tidy table: a record for each row of the input, all with the same keys."""
        rows = sorted([*self.rows, *self.errors], key=lambda row: row["row"])
        inputs = [{key: _cell(value) for key, value in row["overrides"].items() if key != "name"} for row in rows]
        unlisted = {*_UNLISTED, *study_named(self.study).unlisted}
        numbers = [dict(_numbers({key: row[key] for key in row if key not in unlisted})) for row in rows]
        for row, found in zip(rows, numbers, strict=True):
            for risk in row.get("climate", {}).get("risks", ()):
                found |= {f"{risk['name']} {end}": risk[end] for end in ("low", "high")}
        keys = dict.fromkeys(key for parts in (inputs, numbers) for part in parts for key in part)
        return [
            {"row": row["row"], "name": row["name"]}
            | keys
            | given
            | found
            | {"converged": row.get("converged", False), "error": row.get("error", "")}
            | {"warnings": "; ".join(filter(None, [row.get("reason"), *row.get("warnings", ())]))}
            for row, given, found in zip(rows, inputs, numbers, strict=True)
        ]

    def main_columns(self) -> list[str]:
        """Those of the `records` that hold the study's probabilities."""
        starts = study_named(self.study).headline
        return [key for key in next(iter(self.records()), ()) if key.startswith(starts) and not key.endswith("_error")]

    def to_dataframe(self) -> Any:
        """The `records` in pandas."""
        import pandas as pd

        return pd.DataFrame(self.records())

    def listings(self) -> list[Listing]:
        def cell(record: Mapping[str, Any], key: str) -> str:
            error = record.get(f"{key}_std_error")
            return (
                "-"
                if record[key] is None
                else f"{record[key]:#.3g}" + (f"±{error / record[key]:.1%}" if error and record[key] else "")
            )

        keys = self.main_columns()[:8]
        rows = [
            (
                f"{r['row']}  {r['name']}",
                *(cell(r, key) for key in keys),
                "bad" if r["error"] else ("" if r["converged"] else "missed"),
            )
            for r in self.records()
        ]
        return [Listing(("Row", *keys, ""), rows)]

    def tables(self) -> list[Listing]:
        keys = self.overridden()
        rows = [
            (f"{r['row']}  {r['name']}", *("" if r[key] is None else str(r[key]) for key in keys))
            for r in self.records()
        ]
        return [*self.listings(), Listing(("Overrides", *keys), rows)] if keys else self.listings()

    def overridden(self) -> list[str]:
        """The keys that some row sets."""
        return [
            key
            for key in dict.fromkeys(k for row in (*self.rows, *self.errors) for k in row["overrides"])
            if key != "name"
        ]

    def to_dict(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in ("study", "name", "seed", "converged", "reason")}
        return {
            "version": RESULT_VERSION,
            **own,
            "rows": [*self.rows],
            "errors": [*self.errors],
            "versions": versions(),
        }


def batch(
    case: CaseSource,
    table: TableSource,
    *,
    method: str | None = None,
    seed: int = 0,
    target_cov: float = 0.01,
    max_samples: int | None = None,
    posterior: PosteriorSource | None = None,
    waves: ClimateSource | None = None,
    checkpoint: Folder = None,
    progress: Progress | None = None,
) -> BatchResult:
    """Run a parametric study: the case once for each row of a table of overrides.

    Each row gives the numbers that `run` would. A bad row warns, and the others still run.

    Args:
        case: The base case, as in `run`. It may leave out what every row gives.
        table: The path of a CSV file or a workbook, a data frame, or a dictionary of columns. The columns are dotted
            keys such as `site.depth`, and `name`.
        method: One of the study's. By default, its first.
        seed: Every row takes the same.
        target_cov: The coefficient of variation to reach, for every probability of every row.
        max_samples: The budget of one row.
        posterior: As in `run`.
        waves: A fit, as in `run`.
        checkpoint: A folder in which finished rows are kept, and from which it resumes.
        progress: Called now and then with the share of the rows that are done.

    Returns:
        The `rows` that ran, and the `errors` of the others. `to_dataframe` gives both as one table.

    Raises:
        CaseError: If every row is bad.
    """
    climate = climate_for(waves)
    base, label = case_tables(case)
    if climate is not None:
        base = climate.put_in(base, label)
    rows = read_rows(base, label, table)
    options = Options(method, seed, target_cov, max_samples, posterior, climate)
    result = run_rows(base, label, rows, options, checkpoint, progress)
    for item in result.errors:
        warnings.warn(item["error"], InputWarning, stacklevel=2)
    return result


def run_rows(
    base: dict[str, Any], label: str, rows: list[Row], options: Options, checkpoint: Folder, progress: Progress | None
) -> BatchResult:
    """`batch` for rows that have been read."""
    good, documents = (
        [row for row in rows if row.case],
        [_head(row) | {"error": row.error} for row in rows if row.error],
    )
    if not good:
        raise _all_bad(documents)
    options = replace(options, posterior=posterior_for(good[0].case, options.posterior))
    columns = {key for row in good for key in row.overrides}
    learned = {} if options.posterior is None else draws_of(good[0].case, options.posterior, "posterior", 0)
    if lost := columns & learned.keys():
        raise CaseError(f"{min(lost)}: the posterior replaces it, so the column would have no effect; remove one")
    if options.waves is not None and (lost := columns.intersection(options.waves.keys(type(good[0].case)))):
        raise CaseError(f"{min(lost)}: the fit of --waves replaces it, so the column would have no effect; remove one")
    sizing = {
        key: mark.sizes for key in sorted(columns) for mark in marks(type(good[0].case), key, Setting) if mark.sizes
    }
    for key, size in sizing.items():
        if any(key in row.overrides and row.case.gives(size) for row in good):
            warnings.warn(
                f"{key} does not size a row that has a {size}; set that to default", InputWarning, stacklevel=3
            )
    try:
        whole = validated(base, label)
    except CaseError:
        whole = None
    # A base that was a loaded case holds every default of this release.
    tables = case_identity(whole) if whole is not None and repr(whole.to_dict()) == repr(base) else base
    identity = {"case": repr(tables), "table": [(row.number, row.overrides) for row in good], **options.identity()}
    if checkpoint:
        with suppress(CaseError):  # a row that cannot be prepared is reported in its turn
            identity |= study_of(good[0].case).identity(good[0].case)
    with checkpointed(checkpoint, command="batch", **identity) as kept:
        for count, document in enumerate(kept.tasks(partial(_run_row, options), good), 1):
            documents.append(document)
            if progress:
                progress(count / len(good))

    documents.sort(key=lambda document: document["row"])
    done, errors = (tuple(item for item in documents if ("error" in item) == bad) for bad in (False, True))
    if len(errors) == len(rows):
        raise _all_bad(documents)
    for item in done:
        for note in item["warnings"]:
            warnings.warn(f"row {item['row']}: {note}", ValidityWarning, stacklevel=3)
        if item["reason"]:
            warnings.warn(f"row {item['row']}: {item['reason']}", ConvergenceWarning, stacklevel=3)
    counts = {
        "were not reached before the interruption": len(rows) - len(documents),
        "had bad input": len(errors),
        "missed the target": sum(not item["converged"] for item in done),
    }
    reason = "; ".join(f"{count} of {len(rows)} row(s) {what}" for what, count in counts.items() if count)
    return BatchResult(
        study=base["study"],
        name=str(base.get("name", "")),
        case=whole,
        seed=options.seed,
        rows=done,
        errors=errors,
        converged=not reason,
        reason=reason,
    )


def _all_bad(errors: list[dict[str, Any]]) -> CaseError:
    more = f"\n  and so on: none of the {len(errors):,} rows could run" if len(errors) > 5 else ""
    return CaseError("\n".join(item["error"] for item in errors[:5]) + more)


def _head(row: Row) -> dict[str, Any]:
    return {"row": row.number, "name": row.name, "overrides": row.overrides}


def _run_row(options: Options, row: Row) -> dict[str, Any]:
    try:
        return _head(row) | solved(row.case, options, None, lambda _: None).to_dict()
    except CaseError as error:
        return _head(row) | {"error": str(error)}
    except (ArithmeticError, ValueError) as error:  # whatever goes wrong in one row, the others are kept
        return _head(row) | {"error": str(row.case.fault("the run failed", f"{type(error).__name__}: {error}"))}


def _cell(value: Any) -> Any:
    """A spreadsheet would take a slope of 1/2 for a date."""
    if isinstance(value, str) and (ratio := re.fullmatch(r"1 *[/:] *([1-9]\d*\.?\d*)", value)):
        return 1 / float(ratio[1])
    return " ".join(f"{item:g}" for item in value) if isinstance(value, list) else value


def _numbers(document: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A document's plain numbers and estimates, each under one name."""
    for key, value in document.items():
        if isinstance(value, bool):
            continue
        if isinstance(value, list) and value and isinstance(value[0], dict):
            if label := next((name for name in _LABELS if name in value[0]), None):
                modes = [f"{item['mode']}_" if "mode" in item else "" for item in value]
                yield from _numbers(
                    {f"{key}_{mode}{item[label]:g}": item for mode, item in zip(modes, value, strict=True)}
                )
        elif isinstance(value, dict) and "std_error" in value:
            yield from ((prefix + key, value["value"]), (f"{prefix}{key}_std_error", value["std_error"]))
        elif isinstance(value, dict):
            yield from _numbers(value, f"{key}_")
        elif isinstance(value, int | float):
            yield prefix + key, value
