"""The files of `--out`, the page in a browser, and notebooks."""

import base64
import json
import re
import shutil
from xml.etree import ElementTree

import pytest
from support import NAMES, case, command

import namiyoke as ny
from namiyoke.files.output import write
from namiyoke.studies.sliding.plots import exceedance_curve

NAME = "<script>document.title='run'</script> =1+1 $x_$ [red] {{ 7*7 }} ../北"


@pytest.fixture(scope="module")
def sliding(tmp_path_factory):
    result = ny.run(case(name=NAME, caisson__width=None))
    return result, ny.write_report(result, tmp_path_factory.mktemp("report") / "new")


def test_the_folder(sliding):
    result, page = sliding
    assert sorted(path.name for path in page.parent.parent.rglob("*.*")) == [
        "exceedance.png",
        "run.html",
        "run.json",
        "section.png",
    ]
    assert json.loads(page.with_suffix(".json").read_text("utf-8")) == result.to_dict()
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page.read_text("utf-8")))


@pytest.mark.whole
def test_the_page_in_a_browser(sliding):
    from playwright.sync_api import sync_playwright

    if not (browser := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)):
        pytest.skip("no Chromium on the PATH")
    result, path = sliding
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser, args=["--disable-background-networking"]).new_page()
        asked, errors = [], []
        page.on("request", lambda request: asked.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.goto(path.as_uri())
        assert (page.title(), page.inner_text("h1"), page.locator("script").count()) == (NAME, NAME, 0)
        assert ([url for url in asked if not url.startswith("data:")], errors) == ([path.as_uri()], [])
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 500)") == [True, True]
        rows = {cells[0]: cells[1:] for row in page.locator("tr").all_inner_texts() for cells in [row.split("\t")]}
        assert rows["P(sliding > 0.3 m)"][:2] == [
            f"{result.exceedance[1].value:#.4g}",
            f"{result.exceedance[1].std_error:.1e}",
        ]
        assert [rows[key][1:] for key in ("site.depth", "waves.duration", "caisson.width")] == [
            ["m", "given"],
            ["s", "default"],
            ["m", "computed"],
        ]
        assert all(
            words in page.inner_text("body") for words in ("seed 0", f"namiyoke {ny.__version__}", "Assumptions")
        )
        page.set_viewport_size({"width": 400, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 400


def test_the_section_is_to_scale_and_the_curve_passes_through_the_results(sliding):
    result, _ = sliding
    (panel,) = ny.plots(result)["section"].axes
    caisson = panel.patches[1]
    assert (panel.get_aspect(), caisson.get_width(), caisson.get_height()) == (
        1,
        result.width,
        pytest.approx(16 + 5.89),
    )
    curve = [item for item in exceedance_curve(result) if item.cov < 0.3]  # those that are drawn
    for item in result.exceedance:
        assert max(p.value for p in curve if p.limit > 1.01 * item.limit) < item.value
        assert min(p.value for p in curve if p.limit < 0.99 * item.limit) > item.value


@pytest.mark.filterwarnings("ignore:no installed font")
def test_names_are_intact_in_a_plot(tmp_path):
    result = ny.batch(case("reef"), {"name": NAMES, "flow.drag": [0.7] * 5})
    image = re.findall(r"base64,([^\"]*)", ny.write_report(result, tmp_path).read_text("utf-8"))[-1]
    texts = ["".join(node.itertext()) for node in ElementTree.fromstring(base64.b64decode(image)).iter()]
    assert all(name.replace("\x1b", r"\x1b") in texts for name in NAMES)


def test_a_notebook(sliding):
    result, _ = sliding
    shown = result._repr_html_()
    assert "<script>" not in shown
    assert "&lt;script&gt;" in shown
    assert f">{result.exceedance[0].value:#.4g}</td>" in shown
    assert ny.plots(result)["exceedance"]._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("study", "plots"),
    [
        ("armor", ["exceedance", "section", "years"]),
        ("reef", ["movement", "section"]),
        ("combination", ["pairs"]),
        ("stability", ["section", "widths"]),
    ],
)
@pytest.mark.whole
def test_every_study_has_its_page(study, plots, tmp_path):
    (tmp_path / "case.toml").write_text(command("init", study).stdout)
    done = command("run", tmp_path / "case.toml", "--out", tmp_path / "out", "--json")
    assert (done.exit_code, done.stdout) == (0, (tmp_path / "out" / "run.json").read_text("utf-8"))
    assert sorted(path.stem for path in tmp_path.glob("out/*.png")) == plots
    assert (tmp_path / "out" / "run.html").read_text("utf-8").count("<img") == len(plots)


def test_a_write_that_fails_leaves_the_old_file(tmp_path):
    def half(path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    write(path := tmp_path / "run.json", "whole")
    with pytest.raises(ny.CaseError, match="No space left"):
        write(path, half)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "whole")
