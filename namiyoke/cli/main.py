"""The commands and their options. NumPyro is imported only once a case has proved valid."""

import gc
import io
import sys
import tomllib
from typing import Annotated

import typer

import namiyoke
from namiyoke.cli.compare import compare
from namiyoke.cli.console import plain_messages
from namiyoke.cli.design import design, factors, sensitivity
from namiyoke.cli.learn import calibrate, fit
from namiyoke.cli.reproduce import reproduce
from namiyoke.cli.run import batch, run
from namiyoke.cli.streams import emit
from namiyoke.errors import CaseError
from namiyoke.files.caches import ByItsSource
from namiyoke.studies import BUILT_IN, cases
from namiyoke.studies.registry import template

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"namiyoke {namiyoke.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Probabilistic design of breakwaters. Exits with 2 on bad input, and 3 when a run misses its target."""


@app.command()
def init(
    study: Annotated[str, typer.Argument(help=f"One of: {', '.join(BUILT_IN)}; or an installed study.")],
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="Print a built breakwater instead: nagao-01 to nagao-18.")
    ] = None,
) -> None:
    """Print a commented case file to start from."""
    with plain_messages():
        text = template(study)
        if example is not None:
            text = cases.example(example).read_text("utf-8")
            if (other := tomllib.loads(text)["study"]) != study:
                raise CaseError(f"--example: the examples are {other} cases, and {study} has none")
        emit(text, utf8=True)


for command in (run, batch, design, sensitivity, factors, calibrate, fit, compare, reproduce):
    app.command()(command)


def main() -> None:
    """The entry point."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # a name that the terminal cannot show must not lose the result
    # Importing JAX and tracing make many objects and little garbage. Collecting it, also at exit, would take a second.
    gc.set_threshold(500_000, 50, 50)
    ByItsSource.allow()
    try:
        app(prog_name="namiyoke")
    finally:
        gc.freeze()
