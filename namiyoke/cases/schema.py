"""What every study's case is made of, and the wording of its errors. Nothing here needs NumPyro."""

import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypeVar, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    field_validator,
    model_validator,
)

from namiyoke.errors import CaseError

FORMAT_VERSION = 1

Positive = Annotated[float, Field(gt=0, le=1e4)]


def one_or_many(value: Any) -> Any:
    """A lone number stands for a list of one."""
    return [value] if isinstance(value, int | float) else list(value) if isinstance(value, tuple) else value


Thresholds = Annotated[
    list[Annotated[float, Field(ge=1e-4, le=1e4)]], Field(min_length=1, max_length=100), BeforeValidator(one_or_many)
]
"""One positive number, or a list of them."""


@dataclass(frozen=True)
class Unit:
    """The unit of a key, as in `depth: Annotated[float, Unit("m")]`. Reports show it, and tables are checked for it.

    Args:
        symbol: Such as "m" or "kN/m³". Empty allows any unit.
        of: On a table, the keys below it that have this unit. By default all of them.
    """

    symbol: str
    of: tuple[str, ...] = ()


@dataclass(frozen=True)
class Setting:
    """Marks a key or a table that chooses what is asked, or how, and so is not an input with a sensitivity.

    Args:
        read_by: The one command or method that reads it, if only one does.
        sizes: The dotted key whose value it works out, where the case leaves that open.
    """

    read_by: str = ""
    sizes: str = ""


METRES = Unit("m")
Size = Annotated[float, Field(ge=0.01, le=1e4), METRES]
Level = Annotated[float, Field(ge=-1e3, le=1e3), METRES]


class Table(BaseModel):
    """One table of a case file, as a Pydantic model. Unknown keys are refused, and nothing can be changed.

    An inner table that has a default and is given only in part keeps the rest of that default.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _keep_defaults(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        defaults = {name: field.default for name, field in cls.model_fields.items()}
        return {name: _completed(given, defaults.get(name)) for name, given in data.items()}


def _completed(given: Any, default: Any) -> Any:
    """A scatter that is given, as `cov` or as `std`, displaces the default's."""
    if not isinstance(given, dict) or not isinstance(default, Table):
        return given
    scatters = {"cov", "std"}
    displaced = scatters if given.keys() & scatters and scatters <= type(default).model_fields.keys() else set()
    kept = {name: value for name, value in default if name in default.model_fields_set - displaced}
    return kept | {name: _completed(value, kept.get(name)) for name, value in given.items()}


class Conflict(ValueError):
    """A fault in the key at the dotted path `key`, below the table that found it."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Case(Table):
    """The keys that all studies share."""

    version: int = FORMAT_VERSION
    study: str
    name: str = ""
    _source: str = PrivateAttr("case")
    _given: frozenset[str] = PrivateAttr(frozenset())
    _study: Any = PrivateAttr(None)  # a user's own travels with its case, for a Dask worker has not registered it
    _standing: dict[str, float] = PrivateAttr({})  # see `standing.py`

    @field_validator("version")
    @classmethod
    def _known(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(
                f"found {version}; this release reads version {FORMAT_VERSION}, and a later one needs a newer namiyoke"
            )
        return version

    def fault(self, key: str, message: str) -> CaseError:
        """The error for a fault that shows only after loading."""
        return CaseError(f"{self._source}: {key}: {message}")

    def gives(self, key: str) -> bool:
        """Whether the user set this dotted key, and did not leave it to its default."""
        return key in self._given

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and self.model_dump() == other.model_dump()

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    def to_dict(self) -> dict[str, Any]:
        """The tables with every default filled in, in a form that `load_case` accepts."""
        return self.model_dump(exclude_none=True)


class Factor(Table):
    """A random factor of a case: a normal multiplier on a nominal value.

    The model's site must have the name of the factor's key.

    Args:
        bias: Its mean.
        cov: Its standard deviation over its mean. Give this or `std`.
        std: Its standard deviation.
        drawn: Anew in each "storm", or "once" for a structure's whole life.
    """

    bias: Annotated[float, Field(ge=0.05, le=20)]
    cov: Annotated[float, Field(ge=0, le=1)] | None = None
    std: Annotated[float, Field(ge=0, le=20)] | None = None
    drawn: Literal["storm", "once"] = "storm"

    @model_validator(mode="after")
    def _one_scatter(self) -> Self:
        if self.cov is not None and self.std is not None:
            raise Conflict("std", "give cov or std, not both")
        self._check_scatter()
        return self

    def _check_scatter(self) -> None:
        if self.deviation > self.bias:
            raise Conflict("std", f"found {self.std}; must be at most the bias, {self.bias}")

    @property
    def average(self) -> float:
        """The mean of the variable that the model draws."""
        return self.bias

    @property
    def deviation(self) -> float:
        """The standard deviation, however it was given."""
        return self.std if self.std is not None else self.average * (0.0 if self.cov is None else self.cov)


class WaveFactor(Factor):
    """A factor that is by default drawn for each wave."""

    drawn: Literal["wave", "once"] = "wave"  # type: ignore[assignment]


class Coefficient(Factor):
    """A formula's coefficient, by default with one value for a structure's whole life.

    Its mean is `mean` times `bias`, and its `std` is in the unit of the mean.
    """

    mean: Annotated[float, Field(ge=0.01, le=100)] | None = None
    bias: Annotated[float, Field(ge=0.05, le=5)] = 1.0
    drawn: Literal["storm", "once"] = "once"

    def _check_scatter(self) -> None:
        if self.mean is not None and self.deviation > self.average:
            raise Conflict("std", f"found {self.std}; must be at most the mean, {self.average:g}")

    @property
    def average(self) -> float:
        return self.bias * (self.mean or 1.0)


Schema = TypeVar("Schema", bound=Case)


def validate(schema: type[Schema], data: Mapping[str, Any], source: str) -> Schema:
    """The case, or a `CaseError` with one line for each fault."""
    try:
        case = schema.model_validate(data)
    except ValidationError as error:
        raise CaseError("\n".join(f"{source}: {line}" for line in _faults(schema, error))) from None
    case._source, case._given = source, frozenset(dotted(data))
    return case


def dotted(tables: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Each value by its dotted key."""
    flat: dict[str, Any] = {}
    for key, value in tables.items():
        flat |= dotted(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def value_keys(schema: type[Table]) -> list[str]:
    """Every dotted key that takes a value. One that takes a number or a table is listed, and so are the table's."""
    keys = []
    for name, field in schema.model_fields.items():
        inner = table_type(field.annotation)
        within = [f"{name}.{key}" for key in value_keys(inner)] if inner else []
        keys += [name, *within] if not within or float in get_args(field.annotation) else within
    return keys


def nearest(word: object, choices: list[str]) -> str | None:
    """The choice that `word` is most likely a slip for."""
    typed = str(word).strip().lower()
    longer = [choice for choice in choices if typed in re.split(r"[_-]", choice)]
    return next(iter(difflib.get_close_matches(typed, choices, n=1, cutoff=0.6) or longer), None)


def table_type(annotation: Any) -> type[Table] | None:
    """The table that a field holds, if it holds one."""
    kinds = (annotation, *(() if get_origin(annotation) in (list, dict) else get_args(annotation)))
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Table)), None)


def _keys(schema: type[Table], path: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    for name, field in schema.model_fields.items():
        yield (*path, name)
        if inner := table_type(field.annotation):
            yield from _keys(inner, (*path, name))


def _faults(schema: type[Table], error: ValidationError) -> list[str]:
    keys = list(_keys(schema))
    lines: list[tuple[tuple[Any, ...], str]] = []
    meant = set()
    for fault in error.errors():
        path: tuple[Any, ...] = fault["loc"]
        kind, found = fault["type"], repr(fault["input"])[:80]
        if kind == "extra_forbidden":
            siblings = [key[-1] for key in keys if key[:-1] == path[:-1]]
            elsewhere = next((key for key in keys if key[-1] == path[-1]), None)
            close = nearest(path[-1], siblings)
            guess = elsewhere or (close and (*path[:-1], close))
            meant.add(guess)
            hint = f"did you mean {'.'.join(map(str, guess))}? " if guess else ""
            message = f"unknown key; {hint}{'Allowed' if hint else 'allowed'} here: {', '.join(siblings)}"
        elif kind == "missing":
            message = "missing; it is required"
        elif kind == "value_error":
            cause = fault["ctx"]["error"]
            path, message = (*path, *([cause.key] if isinstance(cause, Conflict) else [])), str(cause)
        elif kind == "model_type":
            message = f"found {found}; must be a table of {', '.join(key[-1] for key in keys if key[:-1] == path)}"
        else:
            message = f"found {found}; " + re.sub(r"^(Input|List) should", "must", fault["msg"]).replace(
                "a valid ", "a "
            )
            message = message.partition(" after validation")[0]
        lines.append((path, message))
    return [
        f"{_dotted(path)}: {message}"
        for path, message in lines
        if not (path in meant and message.startswith("missing"))
    ]


def _dotted(path: tuple[Any, ...]) -> str:
    return "".join(f" (entry {part + 1})" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
