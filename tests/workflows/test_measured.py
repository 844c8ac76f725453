"""Overtopping tests and single stones, synthetic and measured; and the check of whether a model predicts."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import synthetic
from scipy import stats
from support import assert_close_in_errors, case, command
from test_calibration import evidence, log_likelihood
from test_survey_likelihoods import assert_recovered

import namiyoke as ny
from namiyoke.inference.bayes.nuts import Effort
from namiyoke.models.observed.overtopping import PARAMETERS
from namiyoke.workflows.calibration import prediction, review, sampling

slow, whole = pytest.mark.slow, pytest.mark.whole
DATA = Path(__file__).parents[3] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the measured data are not part of the project")
pytestmark = pytest.mark.filterwarnings("ignore::namiyoke.ValidityWarning")


def test_the_overtopping_likelihood_by_hand():
    """The second test is censored, and so is the third, which had no discharge."""
    tests = {"series": ["a", "b", "b"], "wave_height": [0.1] * 3, "period": [1.2] * 3, "freeboard": [0.15, 0.3, 0.35]}
    tests |= {"depth": [0.8] * 3, "mound_depth": [0.8] * 3, "discharge (m3/s/m)": [1e-4, 5e-8, 0]}
    ready = evidence(case("caisson"), tests)
    values = dict(zip(PARAMETERS, (1.2, 1.0, 0.2, 0.7), strict=True))
    found = log_likelihood(ready, **values, _series=np.array([0.0, 0.3]))
    law = stats.norm(np.log(0.05 * 1.2) - 2.78 * np.array([1, *[np.exp(0.2 * 0.3)] * 2]) * [1.5, 3, 3.5], 0.7)
    assert found == pytest.approx([law.logpdf(np.log(1e-4 / 0.00981**0.5))[0], *law.logcdf(np.log(1e-6))[1:]])


@needs_data
@pytest.mark.parametrize(
    ("study", "table", "expected"),
    [
        pytest.param(
            "rubble", "clash_rubble.csv", [(0.91, 0.17), (0.81, 0.06), (0.29, 0.05), (1.16, 0.04)], marks=whole
        ),
        pytest.param("caisson", "clash_wall.csv", [(1.05, 0.17), (1.22, 0.16), (0.45, 0.11), (1.11, 0.04)], marks=slow),
    ],
)
def test_clash_against_a_separate_implementation(study, table, expected):
    ready = evidence(case(study), DATA / table)
    fit = sampling.fit(ready, 0, Effort())
    assert fit.posterior.converged
    for name, (mean, sd) in zip(PARAMETERS, expected, strict=True):
        assert fit.posterior.parameters[name].mean == pytest.approx(mean, abs=sd / 2)
        assert fit.posterior.parameters[name].sd == pytest.approx(sd, rel=0.25)
    assert prediction.cross_validated(ready, fit, 0, Effort()).coverage > 0.85


@slow
def test_leaving_a_series_out_by_weights_is_as_fitting_without_it():
    tests = synthetic.overtopping_tests(np.random.default_rng(0))
    ready = evidence(case("caisson"), tests)
    left_out = prediction.cross_validated(ready, sampling.fit(ready, 0, Effort()), 0, Effort())
    assert left_out.refitted < 3
    others, one = (evidence(case("caisson"), tests[(tests["series"] == "W3") == is_it]) for is_it in (False, True))
    refitted = prediction.predicted(one, others, sampling.fit(others, 0, Effort()), 1)
    ours, theirs = (
        np.array([row.high for row in rows if row.group == "W3"]) for rows in (left_out.rows, refitted.rows)
    )
    # The 95% point of 500 effective draws has an error of 0.1 standard deviations, each of which is about 1.3 in ln Q.
    assert np.abs(np.log(ours / theirs)).mean() < 0.25


@slow
def test_the_risk_over_overtopping_tests_takes_a_new_series_and_new_tests(tmp_path):
    """Against crude runs at single draws, each with the factors written into its case."""
    tests, new = (
        synthetic.overtopping_tests(np.random.default_rng(seed), series=count) for seed, count in ((0, 10), (1, 60))
    )
    tests.to_csv(tmp_path / "tests.csv", index=False)
    new.to_csv(tmp_path / "new.csv", index=False)
    (tmp_path / "case.toml").write_text(command("init", "rubble").stdout, "utf-8")
    done = command(
        "calibrate",
        tmp_path / "case.toml",
        tmp_path / "tests.csv",
        "--predict",
        tmp_path / "new.csv",
        "--json",
        "--out",
        tmp_path,
    )
    document = json.loads(done.stdout)
    assert "this structure overtops as a rubble slope" in " ".join(document["warnings"])
    for name, truth in zip(PARAMETERS, (1.2, 0.9, 0.2, 0.7), strict=True):
        assert_close_in_errors(document["parameters"][name]["mean"], document["parameters"][name]["sd"], truth)
    found = document["prediction"]
    assert found["coverage"] == np.mean([row["held"] for row in found["rows"]]) > 0.8
    assert [row["row"] for row in found["rows"]] == list(range(2, 902))

    posterior, values = ny.load_posterior(tmp_path), []
    for scale, decay, spread, scatter in np.column_stack([posterior.draws(name) for name in PARAMETERS])[::100]:
        factors = {"overtopping_scale": {"mean": scale, "cov": 0}, "overtopping_scatter": scatter}
        factors["overtopping_decay"] = {"mean": decay * np.exp(spread**2 / 2), "cov": np.sqrt(np.expm1(spread**2))}
        run = ny.run(case("rubble", uncertainty=factors), method="crude", seed=len(values), target_cov=0.2)
        values.append(run.modes["overtopping"].value)
    ours = ny.run(case("rubble"), posterior=tmp_path, target_cov=0.02).modes["overtopping"]
    assert_close_in_errors(ours.value, ours.std_error, np.mean(values), stats.sem(values))


@slow
def test_rock_surveys_teach_each_sections_own_coefficient():
    """On a slope of 1:4 the waves always plunge. The damage is Van der Meer's, by hand."""
    rng, own = np.random.default_rng(0), {"a": 5.2, "b": 5.6, "c": 6.0, "d": 5.4}
    height, period = rng.uniform(3, 5.5, (4, 12)).round(2), rng.uniform(9, 12, (4, 12)).round(1)
    xi = 0.25 / np.sqrt(height / (9.81 / (2 * np.pi) * (period / 1.2) ** 2))
    number = height / (
        (2.65 / 1.03 - 1) * (4 / 2.65) ** (1 / 3) * np.array([*own.values()])[:, None] * 0.4**0.18 / xi**0.5
    )
    columns = {"section": np.repeat([*own], 12), "wave_height": height.ravel(), "period": period.ravel(), "waves": 1000}
    damage = np.sqrt(np.cumsum(1000 * number**10, axis=1)).round(2).ravel()
    table = synthetic.now_and_then(pd.DataFrame(columns | {"mass": 4.0, "damage": damage}))
    tables = case("rubble", rubble__cot_slope=4.0, rubble__mass=4.0, rubble__permeability=0.4)
    found = ny.calibrate(tables, table, target_cov=0.1)
    print(found)
    for name, truth in own.items():
        assert found.parameters[f"own_plunging[{name}]"].mean == pytest.approx(truth, rel=0.02)
    result = ny.run(tables, posterior=found, structure="a", target_cov=0.05)
    print(result, result.structure["risks"])
    assert result.expected_damage.value > max(damage[11], result.structure["new"]["expected_damage"]["value"])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        pytest.param(
            {"reef__slope": 0.3, "flow__lift": 0.5, "stone__resistance__distribution": "lognormal"}, marks=whole
        ),
    ],
)
def test_the_likelihood_of_first_motion_is_the_slope_of_the_studys_probability(changes):
    stone = {"stone__density": 2.8, "stone__diameter": {"mean": 0.2, "std": 0.0}}
    tables = case("reef", flow__velocity=[0.0, 1.99, 2.01, 2.4], **stone, **changes)
    at_rest, below, above, unmoved = (item.value for item in ny.run(tables).movement)
    rows = {"diameter": [0.2, 0.2], "density": [2.8, 2.8], "moved_at": [2.0, None], "velocity": [None, 2.4]}
    found = log_likelihood(
        evidence(case("reef", **changes), rows), resistance_mean=1.45, resistance_std=0.487, drag=0.7
    )
    assert np.exp(found) * (1 - at_rest) == pytest.approx([(above - below) / 0.02, 1 - unmoved], rel=2e-3)


@whole
def test_first_motions_are_recovered_and_predicted_and_other_stones_contradict_them():
    ready, like, unlike = (
        evidence(case("reef"), synthetic.first_motions(np.random.default_rng(seed), mean, stones=count))
        for seed, mean, count in ((0, 1.3, 400), (1, 1.3, 400), (2, 2.3, 400))
    )
    assert_recovered(ready, {"resistance_over_drag": 1.3 / 0.8})
    fit = sampling.fit(ready, 0, Effort())
    good, bad = (prediction.predicted(new, ready, fit, 0) for new in (like, unlike))
    for found in (good, prediction.cross_validated(ready, fit, 0, Effort())):
        assert_close_in_errors(found.coverage, found.std_error, 0.9, found.std_error)
    assert list(review.doubts(ready, fit.posterior, (), good, good)) == []
    (warning,) = review.doubts(ready, fit.posterior, (), good, bad)
    assert warning.startswith("the data contradict the model")


@slow
@needs_data
def test_helleys_boulders_move_far_sooner_than_the_papers_stones():
    given = pd.read_csv(DATA / "helley_1969_boulders.csv")
    stones = {"diameter": np.cbrt(6 * given["volume (m3)"] / np.pi), "density": given["density (kg/m3)"] / 1000}
    found = ny.calibrate(case("reef"), stones | {"moved_at": given["flow velocity (m/s)"]})
    resistance = 0.75 * given["flow velocity (m/s)"] ** 2 / ((stones["density"] - 1) * 9.81 * stones["diameter"])
    ratio = found.parameters["resistance_over_drag"]
    assert ratio.mean == pytest.approx(resistance.mean(), abs=ratio.sd)
    assert found.cross_validation.uncalibrated_coverage < 0.2 < 0.8 < found.cross_validation.coverage
    assert any("resistance_over_drag has moved far from its prior" in note for note in found.warnings)


@pytest.mark.parametrize(
    ("study", "observations", "options", "words"),
    [
        ("reef", {"diameter": [0.2], "density": [2720], "moved_at": [1.5]}, {}, "row 1: density: .*t/m³"),
        ("reef", {"diameter": [0.2], "density": [0.9], "moved_at": [1.5]}, {}, "row 1: density: .*floats"),
        ("reef", {"diameter": [0.2, 0.3], "moved_at": [1.5, None]}, {}, "row 2: moved_at: .*never moved"),
        ("reef", {"angle": [50, 60]}, {"predict": {"velocity": [1], "stones": [5], "moved": [1]}}, "nothing of drag"),
        ("rubble", {"series": ["a"], "wave_height": [0.1], "period": [1], "discharge": [0]}, {}, "depth is missing"),
    ],
)
def test_bad_measurements(study, observations, options, words):
    with pytest.raises(ny.CaseError, match=words):
        ny.calibrate(case(study), observations, **options)
