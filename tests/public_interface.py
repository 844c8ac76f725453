"""The public interface as plain data, so that a release can be held to an earlier one's.

To record a release, run `python tests/public_interface.py FILE.json` with that release on the path.
"""

import dataclasses
import inspect
import json
import re
import sys
import typing
import warnings
from pathlib import Path

import numpyro
import typer
from pydantic import BaseModel
from typer.testing import CliRunner

import namiyoke as ny
from namiyoke.cli.main import app
from namiyoke.models import physics

STORED = Path(__file__).parent / "data" / "release-1"
EXAMPLES = Path(__file__).parent.parent / "examples"
STUDIES = ("sliding", "armor", "stability", "reef", "combination")
REQUIRED = "(required)"


def _command_lines():
    """Each command on each study that it takes, with the least work that gives a whole result."""
    rough, short = ["--target-cov", 0.3], ["--chains", 2, "--warmup", 30, "--draws", 30]
    for study in STUDIES:
        case = STORED / f"{study}.toml"
        yield f"run {study}", ["run", case, *rough]
        yield f"batch {study}", ["batch", case, STORED / "names.csv", *rough]
        if study != "combination":
            yield f"design {study}", ["design", STORED / f"{study}-target.toml", *rough]
            if study != "reef":
                yield f"sensitivity {study}", ["sensitivity", case, *rough]
            yield f"compare {study}", ["compare", case, "--method", "crude", "--budget", 1000, "--repeats", 2]
            observations = EXAMPLES / "data" / f"synthetic-{study}.csv"
            yield f"calibrate {study}", ["calibrate", case, observations, *rough, *short]
    for method in ("goda", "mle", "bayes"):
        yield f"fit {method}", ["fit", EXAMPLES / "data" / "synthetic-storm-peaks.csv", "--method", method]
    yield "factors", ["factors", ny.example("nagao-01"), ny.example("nagao-02")]
    yield "reproduce", ["reproduce", "nagao-2011"]


COMMAND_LINES = dict(_command_lines())


def json_keys(name):
    """The dotted path of every key in the JSON of one of the `COMMAND_LINES`. `[]` stands for a list's entries."""

    def paths(value, prefix):
        if isinstance(value, dict):
            for key, item in value.items():
                yield f"{prefix}.{key}"
                yield from paths(item, f"{prefix}.{key}")
        elif isinstance(value, list):
            for item in value:
                yield from paths(item, f"{prefix}[]")

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        done = CliRunner().invoke(app, [*map(str, COMMAND_LINES[name]), "--json"], catch_exceptions=False)
    assert done.exit_code in (0, 3), done.stderr
    return sorted({path[1:] for path in paths(json.loads(done.stdout), "")})


def signature(function):
    """Each parameter as `name kind default`, in order. None for what cannot be called."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [f"{p.name} {p.kind.name} {REQUIRED if p.default is p.empty else _shown(p.default)}" for p in parameters]


def _shown(default):
    return default.__name__ if inspect.isroutine(default) else re.sub(r"<.* at 0x\w+>", "<object>", repr(default))


def _is_ours(kind):
    return isinstance(kind, type) and kind.__module__.startswith("namiyoke")


def _instances():
    """Of the classes whose attributes are set when one is made."""
    normal = ny.Normal(mean=0, std=1)
    yield ny.Problem(lambda: 2 - numpyro.sample("u", normal))
    yield ny.Nataf([normal, normal], normal_correlation=0.5)
    for family in (ny.GEV, ny.Arcsine, ny.GeneralizedPareto, ny.Rayleigh, ny.Weibull):
        native = [name for name in inspect.signature(family).parameters if name not in ("mean", "std", "validate_args")]
        yield family(**{name: 0.1 * (index + 1) for index, name in enumerate(native)})


def _members(kind, instances):
    """The public attributes and methods that the package itself gives a class."""
    names = set(vars(instances[kind])) if kind in instances else set()
    for parent in filter(_is_ours, kind.__mro__):
        names |= {*vars(parent), *inspect.get_annotations(parent)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    for name in sorted(names):
        if not name.startswith(("_", "pytree_")) or name == "__call__":
            member = inspect.getattr_static(kind, name, None)
            is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
            yield name, signature(getattr(kind, name)) if is_method else None


def python_names():
    """Each public name and member with its signature. `f().a` is a member of what `f` returns."""
    instances, found = {type(item): item for item in _instances()}, {}
    for prefix, module in (("", ny), ("physics.", physics)):
        for name in module.__all__:
            item = getattr(module, name)
            found[prefix + name] = signature(item)
            if isinstance(item, type):
                found |= {f"{prefix}{name}.{key}": value for key, value in _members(item, instances)}
            elif callable(item) and _is_ours(returned := inspect.signature(item).return_annotation):
                found |= {f"{prefix}{name}().{key}": value for key, value in _members(returned, instances)}
    return found


def commands():
    """Each command's arguments by their place, and its flags by their spelling, with their defaults."""
    found = {}
    root = typer.main.get_command(app)
    for name, command in {"namiyoke": root, **root.commands}.items():
        arguments = [item for item in command.params if item.param_type_name == "argument"]
        for item in command.params:
            default = REQUIRED if item.required else repr(item.default)
            if item in arguments:
                found[f"{name} argument {arguments.index(item) + 1}"] = default
            else:
                takes = "no value" if item.is_flag else "many values" if item.multiple else "a value"
                found |= {f"{name} {flag}": f"{takes}, {default}" for flag in item.opts}
    return found


def case_keys():
    """Each study's dotted keys with their defaults, and `key = word` for each word that a key allows."""

    def kinds(annotation):
        yield annotation
        for inner in typing.get_args(annotation):
            yield from kinds(inner)

    def walk(schema, prefix, defaults):
        for name, field in schema.model_fields.items():
            own = REQUIRED if field.is_required() else field.get_default(call_default_factory=True)
            default = getattr(defaults, name) if isinstance(defaults, BaseModel) else own
            yield prefix + name, "(a table)" if isinstance(default, BaseModel) else default
            for kind in kinds(field.annotation):
                if isinstance(kind, type) and issubclass(kind, BaseModel):
                    yield from walk(kind, f"{prefix}{name}.", default)
                elif typing.get_origin(kind) is typing.Literal:
                    yield from ((f"{prefix}{name} = {word}", "(allowed)") for word in typing.get_args(kind))

    schemas = {study: type(ny.load_case(STORED / f"{study}.toml")) for study in STUDIES}
    return {key: value for study, schema in schemas.items() for key, value in walk(schema, f"{study}: ", None)}


if __name__ == "__main__":
    parts = {"python": python_names(), "commands": commands(), "cases": case_keys()}
    parts["json"] = {name: json_keys(name) for name in COMMAND_LINES}
    lines = {
        part: ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        for part, entries in parts.items()
    }
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(f'"{k}": {{\n{text}\n}}' for k, text in lines.items()) + "\n}\n")
