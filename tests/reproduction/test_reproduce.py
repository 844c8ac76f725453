"""The papers beside us."""

import json
import re
from pathlib import Path

import pytest
from scipy import stats
from typer.testing import CliRunner

import namiyoke as ny
from namiyoke.cli.main import app
from namiyoke.reproduction.findings import printed
from namiyoke.reproduction.nagao_2009 import table_3
from namiyoke.reproduction.papers import PAPERS, select
from namiyoke.reproduction.toys import clipped_term


@pytest.mark.parametrize(
    ("paper", "ours", "within", "verdict"),
    [
        ("0.741", 0.7414, None, "matches"),
        ("0.741", 0.7416, None, "differs"),
        ("2.46, −0.202", [2.459, 0.202], None, "differs"),
        ("6.95e-3", 6.953e-3, None, "matches"),
        ("6.95e-3", 6.96e-3, None, "differs"),
        ("15.98", 14.0, 0.2, "matches"),
        ("15.98", float("nan"), 0.2, "differs"),
    ],
)
def test_a_printed_number_matches_to_its_last_digit(paper, ours, within, verdict):
    assert printed("", paper, ours, within=within).verdict == verdict


def test_table_3_matches_and_a_fault_in_the_second_stage_would_show(monkeypatch):
    assert [finding.verdict for finding in table_3(0)] == ["matches", "matches"]
    classes = ny.WeightedSample.classes
    monkeypatch.setattr(ny.WeightedSample, "classes", lambda sample, count: classes(sample, count)[:-3])
    assert table_3(0)[0].verdict == "differs"


def test_the_clipped_terms_moments_are_the_closed_forms():
    spread = (0.2**2 + 0.25**2) ** 0.5
    mean = spread * stats.norm.pdf(0.2 / spread) - 0.2 * stats.norm.sf(0.2 / spread)
    square = spread**2 * stats.norm.sf(0.2 / spread) - 0.2 * mean
    assert clipped_term() == pytest.approx((mean, (square - mean**2) ** 0.5), rel=1e-3)


def test_choosing_papers():
    assert [select(name) for name in ("Hanzawa1996", "reef", "nagao")] == [
        ["hanzawa-1996"],
        ["araki"],
        ["nagao-2009", "nagao-2011"],
    ]
    refused = CliRunner().invoke(app, ["reproduce", "takyama"])
    assert (refused.exit_code, "did you mean takayama-1994" in refused.stderr) == (2, True)


@pytest.mark.parametrize(
    "paper", [pytest.param(name, marks=[pytest.mark.slow] * (name != "nagao-2011")) for name in PAPERS]
)
@pytest.mark.whole
def test_the_validation_page_has_todays_verdicts(paper, tmp_path):
    done = CliRunner().invoke(app, ["reproduce", paper, "--out", str(tmp_path)], catch_exceptions=False)
    (entry,) = json.loads((tmp_path / "reproduce.json").read_text("utf-8"))["papers"]
    assert (done.exit_code, entry["title"] in done.stdout) == (0, True)
    page = (Path(__file__).parents[2] / "docs" / "reference" / "validation.md").read_text("utf-8")
    for finding in entry["findings"]:
        assert re.search(rf"\| {re.escape(finding['claim'])} \|.*\| \**{finding['verdict']}\** \|", page), finding
        assert finding["note"] or finding["verdict"] == "matches", finding
    images = re.findall(r"\]\((img/.*?)\)", (tmp_path / "validation.md").read_text("utf-8"))
    assert len(images) >= 2
    assert all((tmp_path / image).stat().st_size > 10_000 for image in images)
