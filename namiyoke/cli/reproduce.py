"""`namiyoke reproduce`."""

from typing import Annotated

import typer

from namiyoke.cli.console import begin, finish, plain_messages
from namiyoke.cli.options import AsJson, Out, Seed
from namiyoke.cli.status import doing
from namiyoke.cli.streams import say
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
            say(f"reproducing {name}")
            with doing(f"still reproducing {name}"):
                done[name] = papers.reproduce(name, seed)
        files = [(out / "validation.md", page.markdown(done, seed))] if out else []
        finish(page.Validation(done, seed), as_json, out, files=files)
