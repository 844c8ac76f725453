"""The caissons' tabulated likelihoods against simulation, and the recovery of known biases."""

import jax
import numpy as np
import pytest
import synthetic
from support import assert_close_in_errors, case
from test_calibration import evidence

import namiyoke as ny
from namiyoke.inference.bayes.nuts import Effort, run_nuts
from namiyoke.models.factors import Factor
from namiyoke.runtime.streams import stream_key
from namiyoke.studies.sliding.calibration import class_edges
from namiyoke.studies.sliding.wave_by_wave import storm_sliding, storms_at
from namiyoke.workflows.run import prepare

slow = pytest.mark.slow
BIASES = (0.93, 1.04)  # between the table's knots


def assert_near_a_share(chance, happened):
    """Within four standard errors and the 2% that the quadrature is allowed."""
    error = np.sqrt(chance * (1 - chance) / len(happened))
    assert abs(happened.mean() - chance) < 4 * error + 0.02 * min(chance, 1 - chance), (happened.mean(), chance)


@pytest.mark.parametrize(
    ("example", "height", "limit"),
    [
        ("nagao-01", 9.5, 0.01),
        pytest.param("nagao-01", 7.5, 0.0, marks=slow),
        pytest.param("nagao-13", 7.0, 0.0, marks=slow),
    ],
)
@pytest.mark.whole
def test_the_sliding_likelihood_against_every_wave(example, height, limit):
    seen = np.array([0, 0.02, 0.3, 2.0])
    rows = {"offshore_height": [height] * 4, "tide": [0.3] * 4, "sliding": seen}
    chances = np.exp(
        evidence(case(example, calibration={"detection_limit": limit, "resolution": 1e-3}), rows).data.at(*BIASES)
    )

    b = prepare(ny.load_case(case(example))).breakwater
    own = {"tide": Factor(1.0, 0.0), "friction": Factor(BIASES[0], 0.15 * BIASES[0])}
    b = b._replace(
        offshore=ny.Weibull(shape=1.0, scale=1e-9, location=height), tide=0.3, uncertainty=b.uncertainty | own
    )
    storms, _ = storms_at(b, np.random.default_rng(0).standard_normal((60_000, 7)))
    slid = storm_sliding(storms, Factor(BIASES[1], 0.19 * BIASES[1]), stream_key(0))[0]
    edges = class_edges(limit, 1e-3)[1:]
    for chance, value in zip(chances, seen, strict=True):
        assert_near_a_share(chance, np.searchsorted(edges, slid) == np.searchsorted(edges, value))


def test_the_classes_end_between_recorded_values():
    assert class_edges(0.01, 0.01)[:5] == pytest.approx([-1, 0.015, 0.025, 0.045, 0.085])
    assert class_edges(0.0, 0.1)[:4] == pytest.approx([-1, 0, 0.15, 0.25])


def test_the_stability_likelihood_against_the_model():
    rows = {"offshore_height": [6.5, 9.5, 9.5], "tide": [0.5] * 3, "failed": ["yes", "TRUE", 0]}
    chances = np.exp(evidence(case("stability"), rows).data.at(*BIASES))
    assert chances[1] + chances[2] == pytest.approx(1, abs=1e-3)
    for chance, height in zip(chances, rows["offshore_height"][:2], strict=False):
        rng = np.random.default_rng(0)
        storms = synthetic.caisson_storms(
            rng, "stability", *BIASES, storms=100_000, heights=(height, height), tides=(0.5, 0.5)
        )
        assert_near_a_share(chance, storms["failed"].to_numpy())


@pytest.mark.parametrize(
    ("study", "storms", "truth"),
    [
        ("stability", 100, (0.85, 1.0)),
        pytest.param("sliding", 100, (0.85, 1.05), marks=slow),
        pytest.param("sliding", 100, (1.2, 1.0), marks=slow),
        pytest.param("stability", 500, (1.25, 0.8), marks=slow),
    ],
)
@pytest.mark.whole
def test_known_biases_are_recovered(study, storms, truth):
    ready = evidence(case(study), synthetic.caisson_storms(np.random.default_rng(0), study, *truth, storms=storms))
    posterior = run_nuts(ready.model, ready.data, 0, Effort())
    assert posterior.converged
    for found, value in zip(
        map(posterior.parameters.get, ("friction_bias", "force_bias", "friction_over_force")),
        (*truth, truth[0] / truth[1]),
        strict=True,
    ):
        assert_close_in_errors(found.mean, found.sd, value, errors=3)
    assert found.sd < found.prior.sd / 2


@slow
@pytest.mark.parametrize("study", ["sliding", "stability"])
@pytest.mark.filterwarnings("ignore:uncertainty.friction")  # a low draw of the bias, under the same std
def test_the_whole_calibration_and_a_run_over_it(study):
    storms = synthetic.caisson_storms(np.random.default_rng(1), study, 0.95, 1.0, storms=60)
    found = ny.calibrate(case(study), storms)
    assert "only a combination, roughly friction_bias over force_bias" in found.identifiability[0]
    result = ny.run(case(study), posterior=found)
    draws = np.column_stack([found.posterior.draws(name) for name in ("friction_bias", "force_bias")])[::100]
    runs = [
        ny.run(
            case(study, uncertainty={"friction": {"bias": f}, "force_accuracy": {"bias": p}}), seed=k, target_cov=0.1
        )
        for k, (f, p) in enumerate(draws)
    ]
    for index, (_, ours) in enumerate(result.rows()):
        values = np.array([run.rows()[index][1].value for run in runs])
        assert_close_in_errors(ours.value, ours.std_error, values.mean(), values.std() / len(values) ** 0.5)
    assert jax.tree.structure(result.rows()) == jax.tree.structure(runs[0].rows())


@slow
def test_years_in_which_nothing_moved_lower_the_risk():
    calm = {"offshore_height": np.tile([8.0, 9.0, 10.0], 20), "tide": np.full(60, 0.5), "sliding": np.zeros(60)}
    risk = ny.calibrate(case(), calm).risks[0]
    assert risk.after.high < risk.before.value
    assert risk.after.value < risk.as_given.value
