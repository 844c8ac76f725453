"""A fitted wave climate as an option of `run`: opening it, its place in a case, and the draws that a case takes."""

import copy
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from namiyoke.cases.keys import fields_along
from namiyoke.cases.schema import Case, dotted, table_type
from namiyoke.cases.sea_tables import DESIGN_RETURN_PERIOD, LifetimeCase
from namiyoke.errors import CaseError
from namiyoke.files.text import decode, read_bytes
from namiyoke.inference.extremes.sample import reduced
from namiyoke.studies.cases import CaseSource, case_tables, load_case, schema_of, validated
from namiyoke.studies.result import RESULT_VERSION

ClimateSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Any
"""The result of `fit`, its document, or the fit.json or the folder that it wrote."""

LAW = ("distribution", "shape", "scale", "location", "rate")
"""The keys of a case's `waves` table that a fit always sets."""
_DRAWN = LAW[1:]
_LARGEST = 2**25  # bytes of a fit.json
_FEWEST_DRAWS = 100
_HIGHEST = 99.0  # m; a study refuses a 50-year wave of over 100 m


@dataclass(frozen=True)
class Climate:
    """The best fit, and the other climates that the record leaves possible."""

    source: str
    waves: dict[str, Any]
    """The best fit, as a case's table."""
    about: dict[str, Any]
    """What it is a fit of, and how."""
    family: str = ""
    """The distribution of the draws."""
    draws: np.ndarray | None = None
    """A row of the shape, the scale, the location and the rate for each."""
    effective_size: float = 1.0
    warnings: tuple[str, ...] = ()
    doubt: str = ""
    """Why the fit did not converge; otherwise empty."""

    def identity(self) -> dict[str, Any]:
        """What a checkpoint must share with it."""
        return {"waves": self.waves, "draws": self.draws}

    def keys(self, schema: type[Case]) -> list[str]:
        """The dotted keys of a case that it sets or displaces."""
        names = [*LAW, *(("steepness", "period") if self._sets_steepness(schema) else ())]
        return [f"waves.{name}" for name in names]

    def put_in(self, tables: Mapping[str, Any], label: str) -> dict[str, Any]:
        """A case's tables with the best fit in `waves`. That table need not be whole, or be there at all."""
        schema = schema_of(tables, label)
        # A rate that may be left out is a distribution's parameter, and counts no storms.
        if not all(_has(schema, name) for name in LAW) or fields_along(schema, "waves.rate")[-1].default is None:
            raise CaseError(
                f"{label}: a {tables['study']} case cannot take --waves, which needs a table `waves` of the storms "
                f"over a lifetime, with the keys {', '.join(LAW)}"
            )
        given = tables.get("waves", {})
        if not isinstance(given, Mapping):
            return dict(tables)  # the case's own check says what is wrong
        own = {name: value for name, value in given.items() if f"waves.{name}" not in self.keys(schema)}
        fitted = {name: value for name, value in self.waves.items() if f"waves.{name}" in self.keys(schema)}
        return copy.deepcopy({**tables, "waves": fitted | own})

    def for_case(self, case: Any) -> tuple[dict[str, np.ndarray], dict[str, Any], np.ndarray]:
        """The draws by their dotted keys, the values that they share, and three return values of each draw."""
        assert self.draws is not None
        rate = self.waves["rate"]
        shape, scale, location = _at_one_rate(self.family, self.draws, rate)
        central = {"waves.distribution": self.family, "waves.shape": self.waves.get("shape", 0.0)}
        if isinstance(case, LifetimeCase) and case.waves.period is not None:
            from namiyoke.studies.offshore import design_sea

            # The period is that of the best fit's 50-year wave. A higher wave is longer, whichever climate it is of.
            central |= {"waves.steepness": design_sea(case).steepness, "waves.period": None}
        exceedances = np.array([0.5, 0.05, 0.005]) / max(rate / 2, 1)
        levels = location[:, None] + scale[:, None] * reduced(self.family, shape[:, None], exceedances)
        return {"waves.shape": shape, "waves.scale": scale, "waves.location": location}, central, levels

    def described(self, case: Case) -> dict[str, Any]:
        """For a result's `climate`."""
        keys = [key for key in self.keys(type(case)) if key in dotted(case.to_dict())]
        return {"source": self.source, **self.about, "waves": self.waves, "keys": keys}

    def _sets_steepness(self, schema: type[Case]) -> bool:
        return "steepness" in self.waves and _has(schema, "steepness")


def climate_for(source: ClimateSource | None) -> Climate | None:
    """Raises `CaseError` for what is not a fit of wave heights."""
    if source is None or isinstance(source, Climate):
        return source
    if isinstance(source, str | os.PathLike):
        path = Path(source) / "fit.json" if os.path.isdir(source) else Path(source)
        try:
            document, label = json.loads(decode(path, read_bytes(path, _LARGEST))), str(path)
        except (json.JSONDecodeError, RecursionError):
            raise CaseError(
                f"{path}: not JSON; --waves takes the fit.json of `namiyoke fit RECORD --out DIR`"
            ) from None
    else:
        document, label = source.to_dict() if hasattr(source, "to_dict") else source, "waves"
    return _from_document(document, label)


def case_with(source: CaseSource, climate: Climate | None) -> Any:
    """`load_case`, with the climate's best fit in place of the case's own storms."""
    if climate is None:
        return load_case(source)
    tables, label = case_tables(source)
    case = validated(climate.put_in(tables, label), source._source if isinstance(source, Case) else label)
    if isinstance(source, Case):  # its tables had every default filled in
        case._given = source._given | {key for key in case._given if key in climate.keys(type(case))}
    return case


def _has(schema: type[Case], name: str) -> bool:
    table = table_type(fields[0].annotation) if (fields := fields_along(schema, "waves")) else None
    return table is not None and name in table.model_fields


def _from_document(document: Any, label: str) -> Climate:
    waves = document.get("waves") if isinstance(document, Mapping) else None
    if not isinstance(waves, Mapping) or not {"distribution", "scale", "location", "rate"} <= waves.keys():
        raise CaseError(f"{label}: not a fit; --waves takes the fit.json of `namiyoke fit RECORD --out DIR`")
    if document.get("version", RESULT_VERSION) != RESULT_VERSION:
        raise CaseError(f"{label}: is of version {document['version']}, which needs a newer namiyoke")
    record = document["record"] if isinstance(document.get("record"), Mapping) else {}
    if record.get("quantity") in ("wind", "level"):
        raise CaseError(f"{label}: is a fit of {record.get('column')}, which is not a wave height")
    waves = {name: value for name, value in waves.items() if name in (*LAW, "steepness") and value is not None}
    about = {"record": record.get("source"), **{key: document.get(key) for key in ("method", "years", "storms")}}
    about["fit_warnings"] = document.get("warnings", [])
    doubt = str(document.get("reason") or "")
    if not document.get("draws"):
        notice = (
            f"{label} holds no uncertainty, as a fit of release 1 does not, so its climate is taken as exact and the "
            "risks have no interval from it; run `namiyoke fit` on the record again"
        )
        return Climate(label, waves, about | {"origin": None}, warnings=(notice,), doubt=doubt)

    family, table, best, size = _checked_draws(document["draws"], waves, label)
    fifty, own = (
        location + scale * reduced(family, shape, _exceedance(DESIGN_RETURN_PERIOD, rate))
        for shape, scale, location, rate in (table.T, best)
    )
    is_possible, notes = (fifty > 0.02) & (fifty < _HIGHEST), []
    if is_possible.mean() < 0.5:
        raise CaseError(
            f"{label}: its 50-year value is about {np.median(fifty):.3g}, which is no wave height in metres"
        )
    if not is_possible.all():
        notes.append(
            f"{label}: {1 - is_possible.mean():.1%} of its draws give a 50-year wave of over {_HIGHEST:g} m or of "
            "none, and are left out; the record is too short to bound the risk"
        )
    if not fifty.min() <= own <= fifty.max():
        notes.append(
            f"{label}: its 50-year wave of {own:.3g} m lies outside its own draws, which the risks follow; "
            "the distribution suits the record poorly, or the file has been edited"
        )
    about |= {"origin": document["draws"].get("origin"), "fifty_year_wave": _span(fifty)}
    return Climate(label, waves, about, family, table[is_possible], size, tuple(notes), doubt)


def _checked_draws(draws: Any, waves: Mapping[str, Any], label: str) -> tuple[str, np.ndarray, np.ndarray, float]:
    family = "gev" if waves["distribution"] == "gumbel" else waves["distribution"]
    try:
        table, size = np.array([draws[name] for name in _DRAWN], float).T, float(draws["effective_size"])
        is_whole = table.ndim == 2 and len(table) >= _FEWEST_DRAWS and np.isfinite(table).all()
        positive = [0, 1, 3] if family == "weibull" else [1, 3]
        is_whole = is_whole and draws["distribution"] == family and (table[:, positive] > 0).all()
        best = np.array([waves.get("shape", 0.0), waves["scale"], waves["location"], waves["rate"]], float)
    except (KeyError, TypeError, ValueError):
        is_whole = False
    if not is_whole:
        raise CaseError(f"{label}: its draws are damaged, or are of another distribution; run `namiyoke fit` again")
    return family, table, best, size


def _span(values: np.ndarray) -> dict[str, float]:
    return dict(zip(("low", "high"), np.quantile(values, [0.025, 0.975]).tolist(), strict=True))


def _exceedance(years: float, rate: np.ndarray | float) -> np.ndarray:
    return np.minimum(1 / (years * rate), 0.99)


def _at_one_rate(family: str, draws: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each draw's shape, with the scale and the location at which `rate` storms a year give its own return values.

    Every draw then has the same number of storms in a life, and so the same compiled model. The values are matched for
    one storm in 5 and one in 500. For the Pareto that matches them all, and for the others those between nearly do.
    """
    shape, scale, location, own_rate = draws.T
    exceedances = np.array([[0.2], [0.002]])
    ours = reduced(family, shape, exceedances)
    theirs = location + scale * reduced(family, shape, np.minimum(exceedances * rate / own_rate, 0.99))
    scale = (theirs[1] - theirs[0]) / (ours[1] - ours[0])
    return shape, scale, theirs[0] - scale * ours[0]
