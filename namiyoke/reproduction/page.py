"""Reproductions as a Markdown page, and as JSON."""

from collections.abc import Mapping
from typing import Any

from namiyoke.report.markdown import table
from namiyoke.reproduction.findings import DIFFERS, MATCHES, UNCHECKABLE, Reproduction
from namiyoke.studies.result import plain, versions

REPRODUCTION_VERSION = 1
IMAGES = "img"
VERDICTS = (MATCHES, DIFFERS, UNCHECKABLE)


def counts(reproduction: Reproduction) -> list[int]:
    """Of each of the `VERDICTS`."""
    return [sum(finding.verdict == verdict for finding in reproduction.findings) for verdict in VERDICTS]


def markdown(papers: Mapping[str, Reproduction], seed: int) -> str:
    """The validation page."""
    parts = [
        "# Validation",
        f"`namiyoke reproduce --seed {seed} --out DIR` writes this page. Each verdict is computed. A printed number "
        "matches if ours rounds to it, unless the row gives a tolerance. No model was tuned to a paper, and the "
        "figures are drawn from our results.",
        table(
            ("Paper", *(verdict.capitalize() for verdict in VERDICTS)),
            [(paper.title, *map(str, counts(paper))) for paper in papers.values()],
        ),
    ]
    for paper in papers.values():
        rows = [
            (f.claim, f.paper, f.ours, f"**{f.verdict}**" if f.verdict == DIFFERS else f.verdict, f.note)
            for f in paper.findings
        ]
        parts += [f"## {paper.title}", table(("", "The paper", "Ours", "Verdict", "Note"), rows)]
        for title, listing in paper.tables.items():
            parts += [f"{title}:", table(*listing)]
        parts += [f"![{name}]({IMAGES}/{name}.png)\n\n{caption}" for name, (caption, _) in paper.figures.items()]
        for title, lines in (("Misprints", paper.misprints), ("Our assumptions", paper.assumptions)):
            parts += [f"{title}:", "\n".join(f"- {line}" for line in lines)] if lines else []
    return "\n\n".join(parts) + "\n"


def document(papers: Mapping[str, Reproduction], seed: int) -> dict[str, Any]:
    """What `namiyoke reproduce --json` prints."""
    entries = [
        {
            "paper": name,
            **{key: getattr(paper, key) for key in ("title", "findings", "misprints", "assumptions")},
            "tables": [{"title": title, **listing._asdict()} for title, listing in paper.tables.items()],
        }
        for name, paper in papers.items()
    ]
    return plain({"version": REPRODUCTION_VERSION, "seed": seed, "papers": entries, "versions": versions()})
