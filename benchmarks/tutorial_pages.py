"""Run the README and the tutorials, and put their real output and plots into them. Arguments name the pages to run.

A block marked `text` straight after a block of `sh` or `python` gets what that block prints. A picture whose title is a
path, as in `![alt](img/name.png "report/section.png")`, is copied from that file of the run.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

ROOT = Path(__file__).parent.parent
_BLOCK = re.compile(r"(?s)(```(sh|python)\n(.*?)```\n)(\n```text\n.*?```\n)?")
_PICTURE = re.compile(r'!\[[^]]*\]\((\S+) "(\S+\.png)"\)')
_INSTALLS = re.compile(r"(?m)^(make|pip|python3 -m venv) .*\n")
_SECONDS = re.compile(r"(;| in) [\d.]+ s(, after [\d.]+ s compiling)?$", re.MULTILINE)
_BETWEEN = "-- the next block --"


def _printed(command: list[str], folder: Path) -> str:
    """The warnings, and then standard output. The progress and this machine's times are left out."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "COLUMNS": "100"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{command[-1]}\n{done.stdout}{done.stderr}")
    warned = [textwrap.fill(line, 100, subsequent_indent="  ") for line in re.findall("(?m)^warning: .*", done.stderr)]
    return "\n".join([*warned, _SECONDS.sub("", done.stdout)])


def _outputs(blocks: list[re.Match[str]], folder: Path) -> dict[int, str]:
    """By each block's place in the page. The commands run first, and then all the Python as one program."""
    commands, programs = ([block for block in blocks if block[2] == kind] for kind in ("sh", "python"))
    outputs = {block.start(): _printed(["bash", "-ec", _INSTALLS.sub("", block[3])], folder) for block in commands}
    (folder / "page.py").write_text(f"print({_BETWEEN!r})\n".join(block[3] for block in programs), "utf-8")
    parts = _printed([sys.executable, "page.py"], folder).split(f"{_BETWEEN}\n")
    return outputs | {block.start(): part for block, part in zip(programs, parts, strict=False)}


def refresh(page: Path) -> None:
    """Run the page in an empty folder that has the examples."""
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(ROOT / "examples", folder / "examples")
        outputs = _outputs(list(_BLOCK.finditer(text)), folder)
        for target, source in _PICTURE.findall(text):
            (page.parent / target).parent.mkdir(exist_ok=True)
            shutil.copyfile(folder / source, page.parent / target)

    def with_output(block: re.Match[str]) -> str:
        lines = "\n".join(line.rstrip() for line in outputs[block.start()].splitlines())
        shown = re.sub(r"\n{3,}", "\n\n", lines).strip("\n")
        return f"{block[1]}\n```text\n{shown}\n```\n" if block[4] else block[1]

    page.write_text(_BLOCK.sub(with_output, text), "utf-8")


if __name__ == "__main__":
    for each in [*map(Path, sys.argv[1:])] or [ROOT / "README.md", *sorted((ROOT / "docs" / "tutorials").glob("*.md"))]:
        refresh(each)
