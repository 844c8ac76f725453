"""Every command and example of the manual runs, also from an installed wheel."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import case_keys
import pandas as pd
import pytest

import namiyoke
from namiyoke.studies import BUILT_IN

whole = pytest.mark.whole
ROOT = Path(__file__).parent.parent
README, PAGES = ROOT / "README.md", sorted((ROOT / "docs").rglob("*.md"))
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    return "\n".join(re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text("utf-8")))


def anchors(page):
    text = page.read_text("utf-8")
    headings = [re.sub(r"[^\w -]", "", line.lower()).replace(" ", "-") for line in re.findall(r"(?m)^#+ (.*)", text)]
    return headings + re.findall(r'<a id="(.*?)">', text)


def shell(script, folder, path=PATH):
    environment = {
        key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "MAKEFLAGS", "VENV", "PYTHON")
    }
    done = subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=environment | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert not re.search(r"\bnan\b|Traceback", done.stdout + done.stderr)
    return done.stdout


@whole
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "(?:sh|python)")], ids=name_of)
def test_a_page_runs(page, tmp_path):
    """A block marked `console` needs other machines, and is not run."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "page.py").write_text(blocks(page, "python"), "utf-8")
    assert shell(blocks(page, "sh") + "\npython -W error::UserWarning page.py", tmp_path)


@whole
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_an_example_runs(script, tmp_path):
    printed = shell(f"python -W error::UserWarning '{script}' made", tmp_path)
    if script.name == "synthetic.py":
        for shipped in (ROOT / "examples" / "data").iterdir():
            assert shipped.read_text().startswith("# SYNTHETIC")
            pd.testing.assert_frame_equal(
                *(pd.read_csv(p, comment="#") for p in (shipped, tmp_path / "made" / shipped.name))
            )
    elif script.name == "equal_damage.py":
        tables = (printed, (ROOT / "docs" / "how-to" / "design.md").read_text("utf-8"))
        ours, manual = (
            list(map(float, re.findall(r"(?m)^\| 1/\d0 \|.* ([\d.]+) \| [\d.]+ \|$", text))) for text in tables
        )
        assert (len(ours), ours) == (10, pytest.approx(manual, rel=0.01))
    elif script.name == "synthetic_harbour.py":
        assert [path.read_text()[:11] for path in (tmp_path / "made").iterdir()] == ["# SYNTHETIC"] * 2
    elif script.name == "own_study.py":
        assert "The crest is" in printed
        assert (tmp_path / "dike-report" / "run.html").exists()
    else:
        assert printed
        assert list(tmp_path.rglob("*.png"))


@whole
def test_the_readme_and_then_a_wheel_and_a_git_install(tmp_path):
    source, empty = tmp_path / "source", tmp_path / "empty"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "site"))
    shell("git init -q && git add . && git -c user.name=test -c user.email=test@example.com commit -qm test", source)
    lines = blocks(README, "sh").splitlines()
    tests = [line.partition("#")[0].strip() for line in lines if line.startswith("make test")]
    assert tests
    assert all(f"\n{line}\n" in (ROOT / ".ci" / "run").read_text() for line in tests)  # which is running this
    (source / "readme.py").write_text(blocks(README, "python"), "utf-8")
    script = "\n".join([*(line for line in lines if not line.startswith("make test")), "python readme.py"])
    assert shell(script, source).count("P(sliding > 0.3 m)") >= 2

    empty.mkdir()
    installed = f"{source / '.venv' / 'bin'}{os.pathsep}{PATH}"
    shell(f"pip wheel -q --no-deps -w '{tmp_path}' .", source, installed)
    for package in (next(tmp_path.glob("*.whl")), f"git+{source.as_uri()}"):
        shell(f"pip uninstall -qy namiyoke && pip install -q '{package}'", empty, installed)
        assert "site-packages" in shell("python -c 'import namiyoke; print(namiyoke.__file__)'", empty, installed)
        printed = shell(
            "namiyoke init sliding > case.toml && namiyoke run case.toml --json --out out", empty, installed
        )
        assert json.loads(printed)["exceedance"][1]["value"] == pytest.approx(0.0268, rel=0.04)


@pytest.mark.parametrize("study", BUILT_IN)
def test_every_key_has_its_meaning_in_the_reference(study):
    assert [key for key, meaning in case_keys.meanings(study).items() if not meaning] == []


def test_the_reference_has_a_default_that_an_outer_table_sets():
    assert "| `uncertainty.friction.bias` | `1.06` |" in case_keys.page("sliding")
    assert "| `site.depth` | required | m | ≥&nbsp;0.01, ≤&nbsp;10000 |" in case_keys.page("sliding")


def test_the_contents_list_every_page():
    contents = (ROOT / "docs" / "index.md").read_text("utf-8")
    names = [page.relative_to(ROOT / "docs").as_posix() for page in PAGES if page.name != "index.md"]
    assert [name for name in names if f"]({name})" not in contents] == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {namiyoke.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("page", [*sorted(ROOT.glob("*.md")), *PAGES], ids=name_of)
def test_links(page):
    prose = re.sub(r"(?s)```.*?```|<!--.*?-->|\$\$.*?\$\$", "", page.read_text("utf-8"))
    for target, anchor in re.findall(r'\]\(([^)#: ]*)#?([^): ]*)(?: ".*?")?\)', prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            assert anchor in anchors(path), f"{target}#{anchor}"
