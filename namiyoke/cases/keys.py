"""A case by its dotted keys: what its schema says of each, their values, and copies with other values."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic.fields import FieldInfo

from namiyoke.cases.schema import Factor, Setting, Table, Unit, table_type
from namiyoke.cases.sea_tables import UncertainRise
from namiyoke.files.headings import fold

Tables = TypeVar("Tables", bound=Table)
Mark = TypeVar("Mark")


def fields_along(schema: type[Table], key: str) -> list[FieldInfo]:
    """The field of each table on the way to a key, and then its own. It stops where the schema does."""
    found: list[FieldInfo] = []
    table: type[Table] | None = schema
    for name in key.split("."):
        if table is None or name not in table.model_fields:
            break
        found.append(table.model_fields[name])
        table = table_type(found[-1].annotation)
    return found


def marks(schema: type[Table], key: str, kind: type[Mark]) -> list[Mark]:
    """The metadata of that kind on a key and on the tables around it, the innermost first."""
    parts = [part for field in fields_along(schema, key)[::-1] for part in (*field.metadata, *_parts(field.annotation))]
    return [part for part in parts if isinstance(part, kind)]


def unit_of(schema: type[Table], key: str) -> str:
    """It is "-" for a pure number or a word, and empty where any unit will do."""
    name = key.rpartition(".")[2]
    return next((unit.symbol for unit in marks(schema, key, Unit) if name in unit.of or not unit.of), "-")


def takes_list(schema: type[Table], key: str) -> bool:
    """Whether a key's value may be a list."""
    return any(get_origin(part) is list for part in _parts(fields_along(schema, key)[-1].annotation))


def has_default(schema: type[Table], key: str) -> bool:
    """Whether a key that the user leaves out has a value before its study works one out."""
    names, fields = key.split("."), fields_along(schema, key)
    for depth, field in enumerate(fields):
        value = field.default
        for name in names[depth + 1 :]:
            value = getattr(value, name, None)
        if value is not None:
            return True
    return False


def values_of(table: Table) -> Iterator[tuple[str, Any]]:
    """Every value by its dotted key, and each inner table before its own."""
    for name, value in table:
        yield name, value
        if isinstance(value, Table):
            yield from ((f"{name}.{key}", inner) for key, inner in values_of(value))


def inputs(case: Table) -> dict[str, float]:
    """Every real number of a case on which its risk may depend."""
    return {key: x for key, x in values_of(case) if isinstance(x, float) and not marks(type(case), key, Setting)}


def drawn_once(case: Table) -> tuple[str, ...]:
    """The names of the random variables that keep one value for a structure's whole life."""
    variables = ((key, x) for key, x in values_of(case) if isinstance(x, Factor | UncertainRise))
    return tuple(key.rpartition(".")[2] for key, variable in variables if variable.drawn == "once")


def changed(table: Tables, values: Mapping[str, Any]) -> Tables:
    """A copy with the `values` at their dotted keys. Nothing is validated."""
    update: dict[str, Any] = {}
    for key, value in values.items():
        name, _, rest = key.partition(".")
        update[name] = changed(update.get(name) or getattr(table, name), {rest: value}) if rest else value
    return table.model_copy(update=update)


def spelled(schema: type[Table], key: str, text: str) -> str:
    """A word in the letter case that the schema gives it. Free text stays as it was typed."""
    fields = fields_along(schema, key)
    parts = list(_parts(fields[-1].annotation)) if len(fields) > key.count(".") else []
    if str in parts:
        return text
    word = fold(text).lower()
    choices = [choice for part in parts if get_origin(part) is Literal for choice in get_args(part)]
    return next((choice for choice in choices if isinstance(choice, str) and choice.lower() == word), word)


def respelled(schema: type[Table], tables: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Tables whose keys are in lower case, with their keys and their words as the schema spells them."""
    fields = fields_along(schema, prefix.rstrip("."))
    inner = (table_type(fields[-1].annotation) if len(fields) == prefix.count(".") else None) if prefix else schema
    names = {name.lower(): name for name in inner.model_fields} if inner else {}

    def value_at(key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return respelled(schema, value, f"{key}.")
        if isinstance(value, list):
            return [value_at(key, item) for item in value]
        return spelled(schema, key, value) if isinstance(value, str) else value

    return {names.get(name, name): value_at(prefix + names.get(name, name), value) for name, value in tables.items()}


def _parts(annotation: Any) -> Iterator[Any]:
    """A type, and the types and metadata within it."""
    yield annotation
    if get_origin(annotation) is Annotated:
        yield from annotation.__metadata__
        yield from _parts(annotation.__origin__)
    elif get_origin(annotation) not in (Literal, dict):
        for argument in get_args(annotation):
            yield from _parts(argument)
