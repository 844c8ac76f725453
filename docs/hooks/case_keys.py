"""Each study's keys as Markdown: their defaults, units and ranges from its schema, and their meanings from keys.md."""

import json
import re
from itertools import groupby
from pathlib import Path
from typing import Any

from pydantic_core import PydanticUndefined

from namiyoke.cases.keys import fields_along, unit_of
from namiyoke.cases.schema import Table, value_keys
from namiyoke.studies import BUILT_IN
from namiyoke.studies.registry import schema_named

GLOSSARY = Path(__file__).parents[1] / "reference" / "keys.md"
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_BOUNDS |= {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}  # Pydantic's own names, on a key that has a validator
_KINDS = {"number": "", "integer": "whole", "boolean": "true or false", "string": "text", "object": "a table"}


def meanings(study: str) -> dict[str, str]:
    """That of each of the study's keys. It is empty where the glossary has no row that fits."""
    patterns = []
    for section in GLOSSARY.read_text("utf-8").split("\n## ")[1:]:
        owner = section.partition("\n")[0].strip("`")
        if owner in BUILT_IN and owner != study:
            continue
        for keys, meaning in re.findall(r"(?m)^\| (`.*?`) \| (.*) \|$", section):
            patterns += [(re.escape(key).replace(r"\*", r"\w+"), meaning) for key in re.findall(r"`(.*?)`", keys)]
    return {
        key: next((meaning for pattern, meaning in patterns if re.fullmatch(pattern, key)), "")
        for key in value_keys(schema_named(study))
    }


def contents() -> str:
    """Links to the studies' pages."""
    return " · ".join(f"[`{study}`](keys-{study}.md)" for study in BUILT_IN)


def page(study: str) -> str:
    """The keys outside any table, and then a section for each table."""
    schema, meaning = schema_named(study), meanings(study)
    document = schema.model_json_schema()
    tables = list(dict.fromkeys(["", *map(_table_of, meaning)]))
    parts = [
        f"---\nhide: [toc]\n---\n\n# Keys of `{study}`",
        f"`namiyoke init {study}` prints a case. A key with an empty default may be left out. One that is required "
        "within an optional table is needed only if that table is given. A value within its range may still be "
        "refused, as where it contradicts another key, or get a [warning](../how-to/warnings.md).",
    ]
    for name, keys in groupby(sorted(meaning, key=lambda key: tables.index(_table_of(key))), _table_of):
        rows = ["| Key | Default | Unit | Allowed | Meaning |", "| --- | --- | --- | --- | --- |"]
        for key in keys:
            allowed = _allowed(_node(document, key), document)
            cells = (f"`{key}`", _default(schema, key), unit_of(schema, key).strip("-"), allowed, meaning[key])
            rows.append(f"| {' | '.join(cells)} |")
        if name:
            is_required = schema.model_fields[name].is_required()
            parts.append(f"## `[{name}]`" if is_required else f"## `[{name}]`, optional")
        parts.append("\n".join(rows))
    return "\n\n".join(parts) + "\n"


def _table_of(key: str) -> str:
    return key.partition(".")[0] if "." in key else ""


def _default(schema: type[Table], key: str) -> str:
    """The outermost table that has a default sets those of its keys."""
    value: Any = None
    for name, field in zip(key.split("."), fields_along(schema, key), strict=True):
        value = getattr(value, name) if isinstance(value, Table) else field.get_default(call_default_factory=True)
    if value is PydanticUndefined:
        return "required"
    return "" if value is None else f"`{json.dumps(value)}`"


def _choices(node: dict[str, Any], document: dict[str, Any]) -> list[dict[str, Any]]:
    """What a node of the JSON schema may be, but for null."""
    if "$ref" in node:
        return [document["$defs"][node["$ref"].rpartition("/")[2]]]
    if "anyOf" in node:
        return [choice for option in node["anyOf"] for choice in _choices(option, document)]
    return [] if node.get("type") == "null" else [node]


def _node(document: dict[str, Any], key: str) -> dict[str, Any]:
    node = document
    for name in key.split("."):
        node = next(choice for choice in _choices(node, document) if "properties" in choice)["properties"][name]
    return node


def _allowed(node: dict[str, Any], document: dict[str, Any]) -> str:
    return "; or ".join(_described(choice, document) for choice in _choices(node, document))


def _described(node: dict[str, Any], document: dict[str, Any]) -> str:
    if "enum" in node or "const" in node:
        return ", ".join(f"`{json.dumps(word)}`" for word in node.get("enum", [node.get("const")]))
    if node["type"] == "array":
        count = f"up to {node['maxItems']}" if "maxItems" in node else "any number"
        return f"a list of {count}: {_allowed(node['items'], document)}"
    bounds = [f"{sign}&nbsp;{node[name]:g}" for name, sign in _BOUNDS.items() if name in node]
    return ", ".join(filter(None, [_KINDS[node["type"]], *bounds])) or "a number"
