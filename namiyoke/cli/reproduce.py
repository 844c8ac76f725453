"""`namiyoke reproduce`."""

import sys
from typing import Annotated

import typer

from namiyoke.cli.console import begin, finish, plain_messages
from namiyoke.cli.options import AsJson, Out, Seed
from namiyoke.files.output import write
from namiyoke.reproduction import papers


def reproduce(
    paper: Annotated[str | None, typer.Argument(help=f"One of: {', '.join(papers.PAPERS)}. By default, all.")] = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """Show each paper's numbers and findings beside ours. With --out, also draw its figures."""
    with plain_messages():
        names = papers.select(paper)
        begin(out and out / "img")
        from namiyoke.reproduction import page

        done = {}
        for name in names:
            print(f"reproducing {name}", file=sys.stderr, flush=True)
            done[name] = papers.reproduce(name, seed)
        if out:
            write(out / "validation.md", page.markdown(done, seed))
        finish(page.Validation(done, seed), as_json, out)
