"""The commands and their options. NumPyro is imported only once a case has proved valid."""

import gc
import io
import sys
from typing import Annotated

import typer

import namiyoke
from namiyoke.cli.compare import compare
from namiyoke.cli.console import finish, plain_messages, progress_bar, use_compilation_cache
from namiyoke.cli.design import design, factors, sensitivity
from namiyoke.cli.options import AsJson, CaseFile, Seed, TargetCov
from namiyoke.cli.reproduce import reproduce
from namiyoke.errors import CaseError
from namiyoke.studies import cases

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


_METHODS = (
    "The first is the default. sliding: conditional, crude, two-stage. armor: importance, crude. "
    "stability: importance, crude, form. reef: quadrature (force balance only), importance, crude. combination: exact."
)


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
    study: Annotated[str, typer.Argument(help=f"One of: {', '.join(cases.SCHEMAS)}.")],
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="Print a built breakwater instead: nagao-01 to nagao-18.")
    ] = None,
) -> None:
    """Print a commented case file to start from."""
    with plain_messages():
        text = cases.template(study)
        if example is not None and study != "sliding":
            raise CaseError(f"--example: the examples are sliding cases, and {study} has none")
        print(text if example is None else cases.example(example).read_text("utf-8"), end="")


@app.command()
def run(
    case: CaseFile,
    method: Annotated[str | None, typer.Option(metavar="NAME", help=_METHODS)] = None,
    seed: Seed = 0,
    target_cov: TargetCov = 0.01,
    max_samples: Annotated[
        int | None, typer.Option(metavar="N", min=1000, help="Stop after this many samples, target met or not.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run the study that a case file describes."""
    with plain_messages(), progress_bar() as progress:
        loaded = cases.load_case(case)
        use_compilation_cache()
        result = namiyoke.run(
            loaded, method=method, seed=seed, target_cov=target_cov, max_samples=max_samples, progress=progress
        )
    finish(result, as_json)


app.command()(design)
app.command()(sensitivity)
app.command()(factors)
app.command()(compare)
app.command()(reproduce)


def main() -> None:
    """The entry point."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # a name that the terminal cannot show must not lose the result
    # Importing JAX and tracing make many objects and little garbage. Collecting it, also at exit, would take a second.
    gc.set_threshold(500_000, 50, 50)
    try:
        app(prog_name="namiyoke")
    finally:
        gc.freeze()
