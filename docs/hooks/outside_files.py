"""Bring into the site the files outside docs/ that its pages link to, so that a link serves in the source too."""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[2]
_PAGES = ("CHANGELOG.md", "CONTRIBUTING.md")
_LINK = re.compile(r"(?<=\]\()[^)#:\s]+")


def on_files(files: Files, *, config: Any) -> Files:
    """Add the pages at the project's top, and a page that lists each example."""
    for name in _PAGES:
        text = (ROOT / name).read_text("utf-8").replace("](docs/", "](")
        files.append(File.generated(config, name, content=text))
    for script in sorted((ROOT / "examples").glob("*.py")):
        text = f"# `examples/{script.name}`\n\n```python\n{script.read_text('utf-8')}```\n"
        name = f"examples/{script.stem}.md"
        files.append(File.generated(config, name, content=text, inclusion=InclusionLevel.NOT_IN_NAV))
    return files


def on_page_markdown(markdown: str, *, page: Any, **_: Any) -> str:
    """Point each link that leaves docs/ at the page that stands for its file."""
    folder = posixpath.dirname(page.file.src_uri)

    def within_site(match: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(folder, match[0]))
        if not target.startswith("../"):
            return match[0]
        return posixpath.relpath(re.sub(r"\.py$", ".md", target.removeprefix("../")), folder or ".")

    return _LINK.sub(within_site, markdown)
