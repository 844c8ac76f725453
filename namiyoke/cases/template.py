"""A commented case file, written from a schema."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic_core import PydanticUndefined

from namiyoke.cases.keys import unit_of
from namiyoke.cases.schema import Case, Setting, Table, table_type


def template_of(study: str, schema: type[Case], ending: str = "") -> str:
    """Each key has its default or else its first example. One with neither is left for the user to fill in."""
    head = [*_comment(schema), f"study = {json.dumps(study)}", 'name = ""']
    return "\n".join([*head, *_lines(schema, schema, None, ""), ending]).rstrip() + "\n"


def _lines(schema: type[Case], table: type[Table], default: Table | None, prefix: str) -> Iterator[str]:
    inner = {}
    for name, field in table.model_fields.items():
        is_for_one_command = any(isinstance(mark, Setting) and mark.read_by for mark in field.metadata)
        if is_for_one_command or (table is schema and name in Case.model_fields):
            continue
        value = field.get_default(call_default_factory=True) if default is None else getattr(default, name)
        if kind := table_type(field.annotation):
            inner[name] = kind, value
            continue
        notes = [unit_of(schema, prefix + name).strip("-"), field.description]
        if value is PydanticUndefined and field.examples:
            value = field.examples[0]
        if value is None or value is PydanticUndefined:
            line, notes = f"# {name} =", [*notes, "optional" if value is None else "required"]
        else:
            line = f"{name} = {_toml(value)}"
        yield f"{line:<32}  # {'; '.join(filter(None, notes))}" if any(notes) else line
    for name, (kind, value) in inner.items():
        own = value if isinstance(value, Table) else None
        lines = [f"[{prefix}{name}]", *_lines(schema, kind, own, f"{prefix}{name}.")]
        yield ""
        yield from (f"# {line}" if value is None and line and line[0] != "#" else line for line in lines)


def _comment(schema: type[Table]) -> list[str]:
    return [f"# {line}" for line in (schema.__doc__ or "").strip().splitlines()[:1]]


def _toml(value: Any) -> str:
    if isinstance(value, Table):
        value = value.model_dump(exclude_none=True)
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)
