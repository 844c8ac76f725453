"""Generate the reference: the interface from the docstrings, the keys from the schemas, the commands from their help.

A page asks for a part by a comment such as `<!-- generated: commands -->`.
"""

import re
from typing import Any

import case_keys
import command_help
import public_names
from mkdocs.structure.files import File, Files

from namiyoke.studies import BUILT_IN

_PARTS = {
    "interface": public_names.contents,
    "physics": public_names.physics_entries,
    "commands": command_help.every_command,
    "studies": case_keys.contents,
}


def _pages() -> dict[str, dict[str, str]]:
    """The generated pages by their paths, under the page that introduces them."""
    return {
        "reference/interface.md": public_names.pages(),
        "reference/keys.md": {f"reference/keys-{study}.md": case_keys.page(study) for study in BUILT_IN},
    }


def on_files(files: Files, *, config: Any) -> Files:
    """Add the generated pages, each after its introduction in the navigation."""
    for introduction, pages in _pages().items():
        for path, text in pages.items():
            files.append(File.generated(config, path, content=text))
        _insert_after(config.nav, introduction, list(pages))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Fill in the parts that a page asks for."""
    return re.sub(r"<!-- generated: (\w+) -->", lambda match: _PARTS[match[1]](), markdown)


def _insert_after(nav: list[Any], page: str, paths: list[str]) -> None:
    if page in nav:
        place = nav.index(page) + 1
        nav[place:place] = paths
    for entry in nav:
        for section in entry.values() if isinstance(entry, dict) else ():
            if isinstance(section, list):
                _insert_after(section, page, paths)
