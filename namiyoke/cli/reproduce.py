"""`namiyoke reproduce`."""

import json
import sys
from typing import Annotated

import typer
from rich.console import Console
from rich.text import Text

from namiyoke.cli.console import plain_messages, use_compilation_cache
from namiyoke.cli.options import AsJson, Out, Seed
from namiyoke.files.output import make_folder, write
from namiyoke.report.terminal import table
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
        use_compilation_cache()
        from namiyoke.reproduction import page

        if out:
            make_folder(out / page.IMAGES)
        done, console = {}, Console(highlight=False)
        for name in names:
            print(f"reproducing {name}", file=sys.stderr, flush=True)
            done[name] = result = papers.reproduce(name, seed)
            if out:
                for figure, (_, draw) in result.figures.items():
                    write(out / page.IMAGES / f"{figure}.png", draw().savefig)
            if as_json:
                continue
            notes = {
                note: f" [{index + 1}]"
                for index, note in enumerate(dict.fromkeys(f.note for f in result.findings if f.note))
            }
            rows = [(f.claim, f.paper, f.ours, f.verdict + notes.get(f.note, "")) for f in result.findings]
            console.print(Text(result.title, style="bold"), table(("", "The paper", "Ours", "Verdict"), rows, labels=4))
            for note, mark in notes.items():
                console.print(Text(f"{mark} {note}"))
            for title, listing in result.tables.items():
                console.print(Text(f"\n{title}"), table(*listing))
        text = json.dumps(page.document(done, seed), indent=2)
        if as_json:
            print(text)
        if out:
            write(out / "validation.json", text + "\n")
            write(out / "validation.md", page.markdown(done, seed))
