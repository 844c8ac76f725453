"""From a target to a size, sensitivities, and partial factors."""

import json

import numpy as np
import pytest
from scipy import optimize, stats
from support import assert_close_in_errors, case, table
from typer.testing import CliRunner

import namiyoke as ny
from namiyoke.cases.keys import changed
from namiyoke.cli.main import app
from namiyoke.models.force_balance import design_storm
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.registry import study_of
from namiyoke.studies.sliding.partial_factors import load_sites
from namiyoke.studies.sliding.wave_by_wave import CHUNK, chunk_sliding
from namiyoke.studies.stability import costs, probabilities
from namiyoke.workflows.run import prepare

slow, whole = pytest.mark.slow, pytest.mark.whole


@pytest.mark.parametrize(
    ("row", "limit"),
    [
        pytest.param(row, limit, id=f"case {row['case']}, {limit}", marks=whole if index == column else slow)
        for index, row in enumerate(table("sliding.csv"))
        for column, limit in enumerate((0.1, 0.3, 1.0))
    ],
)
def test_the_reference_probability_gives_the_reference_width(row, limit):
    target = {"limit": limit, "probability": row[f"p_over_{limit}"]}
    result = ny.design(case(f"nagao-{row['case']:02}", caisson__width=1.5 * row["width"], target=target))
    assert result.width == pytest.approx(row["width"], rel=0.01)
    assert 0 < result.size.std_error < 0.005 * result.width
    assert result.check.seed != result.seed


@whole
@pytest.mark.parametrize("key", ["p_over_0.3", "expected_damage"])
@pytest.mark.parametrize("row", [pytest.param(row, marks=[slow] * int(row["case"] != 5)) for row in table("armor.csv")])
def test_the_reference_damage_gives_the_reference_mass(row, key):
    target = {key: row[key]} if key == "expected_damage" else {"limit": 0.3, "probability": row[key]}
    site = {"site__depth": row["depth"], "site__seabed_slope": row["seabed_slope"]}
    assert ny.design(case("armor", armor__mass=0.7 * row["mass"], target=target, **site)).mass == pytest.approx(
        row["mass"], rel=0.03
    )


def test_several_goals_and_the_command(tmp_path):
    path, goals = (
        tmp_path / "case.toml",
        "limit = [0.1, 0.3, 1.0]\nprobability = [0.1, 0.02, 0.02]\nexpected_sliding = 0.5",
    )
    path.write_text(f"{ny.example('nagao-01').read_text('utf-8')}\n[target]\n{goals}\n", "utf-8")
    document = json.loads(CliRunner().invoke(app, ["design", str(path), "--json"], catch_exceptions=False).stdout)
    assert (document["converged"], document["governing"]) == (True, "P(sliding > 0.3 m)")
    assert [goal["value"] < 0.8 * goal["target"] for goal in document["goals"]] == [True, False, True, True]
    assert document["width"] == document["check"]["width"] == document["case"]["caisson"]["width"]
    assert f"{document['width']:.4g}" in CliRunner().invoke(app, ["design", str(path)]).stdout


@slow
def test_the_sizes_error_is_its_scatter_over_seeds():
    results = [ny.design(case(target={"limit": 0.3, "probability": 0.01}), seed=seed) for seed in range(40)]
    ratio = np.std([r.width for r in results], ddof=1) / np.sqrt(np.mean([r.size.std_error**2 for r in results]))
    assert abs(ratio - 1) < 4 / np.sqrt(80)


def test_a_diameter_against_a_closed_form_and_a_target_under_the_floor():
    result = ny.design(case("reef", stone__diameter__std=0.0, target={"probability": 0.05, "velocity": 2.0}))
    assert result.diameter == pytest.approx(0.75 * 0.7 * 4 / (1.65 * 9.81) / stats.norm.ppf(0.05, 1.45, 0.487))
    with pytest.warns(ny.ConvergenceWarning, match="cannot be met"):
        impossible = ny.design(case("reef", target={"probability": 0.001}))
    assert impossible.to_dict()["diameter"] is None
    assert not impossible.converged


@slow
@pytest.mark.parametrize(
    "tables",
    [
        case("reef", reef__model="three-sphere", target={"probability": 0.02}),
        case("armor", target={"limit": 1.0, "probability": 1e-5}),
        case(target={"limit": 1.0, "probability": 1e-5}),
        case(target={"limit": 0.1, "probability": 0.95}),
        case("stability", target={"probability": 0.01}),
    ],
    ids=["three spheres", "rare damage", "rare sliding", "likely sliding", "lifetime"],
)
def test_far_targets_pass_their_check(tables):
    result = ny.design(tables, target_cov=0.02)
    (goal,) = result.goals
    assert result.converged
    assert_close_in_errors(goal.value, 1.5 * goal.std_error, goal.target)


@slow
@pytest.mark.filterwarnings("ignore:the least cost is at an end")
def test_the_least_cost_against_a_fine_grid_and_under_a_cap():
    result, prepared = (
        ny.design(case("stability", target={"least_cost": True})),
        prepare(ny.load_case(case("stability"))),
    )
    widths = np.linspace(17, 23, 241)
    proposal = probabilities.proposal_for(prepared.caisson, widths)
    estimates, _ = probabilities.sampled(prepared.caisson, widths, proposal, 1, Stop(0.002, 10**7))
    totals = [row.total_cost.value for row in costs.priced(prepared.case, widths, estimates)]
    assert_close_in_errors(result.width, result.size.std_error, widths[np.argmin(totals)], 0.02)

    loose, tight = (ny.design(case("stability", target={"least_cost": True, "beta": beta})) for beta in (2.0, 3.0))
    assert (loose.governing, loose.width) == ("least cost", result.width)
    assert tight.governing == "P(either in a storm)"
    assert -stats.norm.ppf(tight.check.failure_probability.value) == pytest.approx(3, abs=0.015)
    with pytest.warns(ny.ConvergenceWarning, match="no least"):
        ny.design(case("stability", cost__repair_factor=0.0, target={"least_cost": True}))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (case(), "target: missing"),
        (case(target={}), "target: empty"),
        (case(target={"limit": 0.3}), "target.probability: missing"),
        (case(target={"limit": [0.1, 0.3, 1], "probability": [0.1, 0.2]}), "target.probability: found 2"),
        (case(target={"limit": 0.3, "probability": 5}), "target.probability"),
        (case(target={"expected_damage": 0.3}), "did you mean target.expected_sliding"),
        (case("combination"), "nothing to size"),
    ],
)
def test_a_bad_target_names_its_key(tables, words):
    with pytest.raises(ny.CaseError, match=words):
        ny.design(tables)


SURGE = {"distribution": "gumbel", "scale": 0.2, "location": 0.3}


@pytest.mark.parametrize(
    "tables",
    [
        pytest.param(case(limits__sliding=0.3, waves__angle=10.0, lifetime=50.5), id="sliding"),
        pytest.param(
            case("nagao-18", limits__sliding=0.1, waves__rate=2.01, caisson__unit_weight=21.0),
            id="impulsive",
            marks=slow,
        ),
        pytest.param(case("armor", limits__damage=0.6, lifetime=20.5), id="armor", marks=slow),
        pytest.param(case("stability", surge=SURGE, site__tide_range=1.0, lifetime=50.5), id="stability", marks=slow),
    ],
)
@pytest.mark.filterwarnings("ignore::namiyoke.ValidityWarning")
@whole
def test_every_derivative_against_central_differences_on_common_numbers(tables):
    result, prepared = ny.sensitivity(tables, design_points=False), prepare(ny.load_case(tables))
    frozen = study_of(prepared.case).derivatives(prepared, 0, Stop(0.01, 10**7))
    assert len(result.inputs) >= 18

    def risks(key, value):
        return frozen.values(changed(prepared.case, {key: value}))

    # Armour's frozen lifetimes keep their number of storms, so the next test checks that input against fresh runs.
    counts = ("lifetime", "waves.rate") if tables["study"] == "armor" else ()
    for key, value in ((key, value) for key, value in result.inputs.items() if key not in counts):
        step = 0.004 * value
        slopes = (risks(key, value + step) - risks(key, value - step)) / (2 * step) if value else ()
        for risk, slope in zip(result.risks, slopes, strict=False):
            ours = risk.elasticity[key]
            assert abs(ours.value - slope * value / risk.value) < 0.02 * abs(ours.value) + 0.01 + 2 * ours.std_error, (
                key
            )


@slow
@pytest.mark.parametrize(
    ("example", "changes", "key", "step"),
    [
        ("nagao-01", {}, "waves.duration", 0.2),
        ("nagao-01", {}, "waves.period", 0.04),
        ("nagao-01", {}, "uncertainty.friction.cov", 0.1),
        ("armor", {"limits__damage": [0.3, 2.5]}, "armor.mass", 0.03),
        ("armor", {"limits__damage": 0.8}, "lifetime", 0.2),
        ("stability", {}, "waves.scale", 0.03),
    ],
)
def test_elasticities_against_independent_runs(example, changes, key, step):
    tables = case(example, **changes)
    result = ny.sensitivity(tables, design_points=False)
    moved = [changed(result.case, {key: result.inputs[key] * np.exp(x)}) for x in (step, -step)]
    up, down = (dict(ny.run(each, seed=seed, target_cov=0.005).rows()) for seed, each in enumerate(moved, 1))
    for risk in result.risks:
        a, b, ours = up[risk.name], down[risk.name], risk.elasticity[key]
        assert ours.std_error < 0.2 * abs(ours.value)
        assert_close_in_errors(
            ours.value, ours.std_error, np.log(a.value / b.value) / (2 * step), np.hypot(a.cov, b.cov) / (2 * step)
        )


@whole
def test_the_most_likely_storm_against_simulated_ones(tmp_path):
    done = CliRunner().invoke(
        app, ["sensitivity", str(ny.example("nagao-01")), "--out", str(tmp_path)], catch_exceptions=False
    )
    point = json.loads((tmp_path / "sensitivity.json").read_text("utf-8"))["design_points"][1]
    assert "most likely: a storm of" in done.stdout
    assert (tmp_path / "tornado-4.png").stat().st_size > 10_000

    breakwater, u = (
        prepare(ny.load_case(case())).breakwater,
        -point["beta"] * np.array(list(point["alpha"].values()))[:7],
    )

    def distance(u):
        chance = np.mean(chunk_sliding(breakwater, np.tile(u, (CHUNK, 1)), 0, 0)[0] > 0.3)
        return chance, np.hypot(np.linalg.norm(u), stats.norm.isf(min(chance, 0.5)))

    chance, beta = distance(u)
    assert_close_in_errors(point["wave_chance"], np.sqrt(chance / CHUNK), chance)
    assert all(distance(u + move)[1] > beta for axis in np.eye(7)[[0, 5, 6]] for move in (0.3 * axis, -0.3 * axis))
    assert point["design_point"]["friction"] == pytest.approx(0.75 * 1.06 * (1 + 0.15 * u[5]))
    assert point["return_period"] == pytest.approx(
        1 / stats.weibull_min.sf(point["design_point"]["offshore_height"], 1.4, 5.177, 1.545)
    )


@slow
def test_every_site_has_its_design_points():
    cases = [*map(ny.example, ny.examples()), case(caisson__width=9.0), case(caisson__width=40.0)]
    for tables in cases:
        betas = [point.beta for point in ny.sensitivity(tables).design_points]
        assert 0 < betas[0] < betas[1] < betas[2]


@slow
def test_partial_factors_for_the_built_breakwaters(tmp_path):
    result = ny.partial_factors(map(ny.example, ny.examples()), beta=2.4)
    assert result.with_factors.scatter < result.with_safety_factor.beta.std()
    assert abs(result.with_factors.beta.mean() - 2.4) < 0.005
    assert result.factors["friction"] < 1

    breakwater = prepare(ny.load_case(case())).breakwater
    width = optimize.brentq(lambda x: ny.run(case(caisson__width=x)).design_wave.sliding_safety_factor - 1.2, 15, 25)
    assert result.with_safety_factor.width[0] == pytest.approx(width)
    problem = ny.Problem(design_storm, breakwater, result.with_factors.width[0])
    assert ny.form(problem).beta == pytest.approx(result.with_factors.beta[0])
    assert ny.monte_carlo(problem).beta == pytest.approx(2.4, abs=0.1)


KEYS = ["name", *(f"waves.{key}" for key in ("distribution", "shape", "scale", "location", "period"))]
KEYS += [f"site.{key}" for key in ("depth", "seabed_slope", "tide")]
KEYS += [f"caisson.{key}" for key in ("base_depth", "mound_depth", "berm_width", "friction")]
SITE = ["7", "weibull", "1.4", "1.545", "5.177", "14", "21", "1/125", "0.5", "16", "13.3", "12.1", "0.75"]


@pytest.mark.parametrize(("delimiter", "encoding"), [(",", "utf-8-sig"), (";", "utf-8"), ("\t", "utf-16")])
def test_a_table_of_sites(tmp_path, delimiter, encoding):

    row = [cell.replace(".", ",") if delimiter == ";" else cell for cell in SITE]
    path = tmp_path / "sites.csv"
    path.write_text("\r\n".join(delimiter.join(cells) for cells in (map(str.upper, KEYS), [], row)), encoding)
    expected = ny.load_case(case(name="7", caisson__width=None, caisson__crest_level=None))
    assert [site.to_dict() for site in load_sites([path])] == [expected.to_dict()]

    for cells, words in ((row[:-1], "row 2: its 12 cell"), ([*row[:-1], "x"], "row 2: caisson.friction: found 'x'")):
        path.write_text("\n".join(delimiter.join(cells) for cells in (KEYS, cells)), encoding)
        with pytest.raises(ny.CaseError, match=words):
            ny.partial_factors(path)
