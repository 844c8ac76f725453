"""Each command's arguments and options as Markdown, from the program itself."""

from typing import Any

import typer

from namiyoke.cli.main import app
from namiyoke.report.markdown import table


def every_command() -> str:
    """A section for each."""
    commands = typer.main.get_command(app).commands
    return "\n\n".join(_section(name, command) for name, command in commands.items())


def _section(name: str, command: Any) -> str:
    parameters = [parameter for parameter in command.params if not getattr(parameter, "hidden", False)]
    arguments = [_spelling(parameter) for parameter in parameters if parameter.param_type_name == "argument"]
    rows = [(f"`{_spelling(parameter)}`", _default(parameter), parameter.help or "") for parameter in parameters]
    usage = " ".join(["namiyoke", name, *arguments, "[OPTIONS]"])
    return f"## `{name}`\n\n{command.help}\n\n```text\n{usage}\n```\n\n{table(('', 'Default', 'Meaning'), rows)}"


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        word = parameter.metavar or parameter.name.upper()
        if parameter.nargs == -1 and not word.endswith("..."):
            word += "..."
        return word if parameter.required or word.startswith("[") else f"[{word}]"
    flags = " / ".join([*parameter.opts, *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {parameter.metavar or parameter.name.upper()}"


def _default(parameter: Any) -> str:
    is_shown = isinstance(parameter.default, str | int | float) and not isinstance(parameter.default, bool)
    return str(parameter.default) if is_shown else ""
