"""Reproductions as a Markdown page, and as a result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from namiyoke.report.contents import Plot
from namiyoke.report.markdown import table
from namiyoke.reproduction.findings import DIFFERS, MATCHES, UNCHECKABLE, Reproduction
from namiyoke.studies.result import Listing, Result, plain, versions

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
            parts += [f"{title}:", table(listing.headings, listing.rows)]
        parts += [f"![{name}]({IMAGES}/{name}.png)\n\n{caption}" for name, (caption, _) in paper.figures.items()]
        for title, lines in (("Misprints", paper.misprints), ("Our assumptions", paper.assumptions)):
            parts += [f"{title}:", "\n".join(f"- {line}" for line in lines)] if lines else []
    return "\n\n".join(parts) + "\n"


@dataclass(frozen=True, repr=False)
class Validation(Result):
    """What `namiyoke reproduce` shows."""

    COMMAND = "reproduce"
    converged, reason, title = True, "", "The papers beside namiyoke"

    papers: Mapping[str, Reproduction]
    seed: int

    def listings(self) -> list[Listing]:
        notes, tables = self._notes(), []
        for paper in self.papers.values():
            rows = [(f.claim, f.paper, f.ours, f.verdict + notes.get(f.note, "")) for f in paper.findings]
            tables.append(Listing(("", "The paper", "Ours", "Verdict"), rows, paper.title, labels=4))
            tables += [listing._replace(title=title) for title, listing in paper.tables.items()]
        return tables

    def footing(self) -> list[str]:
        return [f"{mark.strip()} {note}" for note, mark in self._notes().items()]

    def plots(self) -> list[Plot]:
        """Each paper's figures."""
        figures = (item for paper in self.papers.values() for item in paper.figures.items())
        return [Plot(f"{IMAGES}/{name}", caption, draw()) for name, (caption, draw) in figures]

    def to_dict(self) -> dict[str, Any]:
        entries = [
            {
                "paper": name,
                **{key: getattr(paper, key) for key in ("title", "findings", "misprints", "assumptions")},
                "tables": [
                    {"title": title, "headings": t.headings, "rows": t.rows} for title, t in paper.tables.items()
                ],
            }
            for name, paper in self.papers.items()
        ]
        return plain({"version": REPRODUCTION_VERSION, "seed": self.seed, "papers": entries, "versions": versions()})

    def _notes(self) -> dict[str, str]:
        notes = dict.fromkeys(f.note for paper in self.papers.values() for f in paper.findings if f.note)
        return {note: f" [{index}]" for index, note in enumerate(notes, 1)}
