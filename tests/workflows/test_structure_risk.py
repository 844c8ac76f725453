"""One structure's risk from now, against plain rejection sampling of whole lifetimes."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
import synthetic_harbour as harbour
from numpyro.handlers import condition
from scipy import stats
from support import assert_close_in_errors, case, command
from test_survey_likelihoods import sliding_in

import namiyoke as ny
from namiyoke.models.factors import Factor
from namiyoke.runtime.streams import stream_key
from namiyoke.studies.sliding.wave_by_wave import storm_sliding, storms_at
from namiyoke.workflows.run import prepare

slow, whole = pytest.mark.slow, pytest.mark.whole
pytestmark = pytest.mark.filterwarnings("ignore::namiyoke.ValidityWarning")
HELD = {"friction_bias": {"cov": 0}, "force_bias": {"cov": 0}}


def lognormal(rng, mean, cov, size):
    variance = np.log1p(cov**2)
    return rng.lognormal(np.log(mean) - variance / 2, np.sqrt(variance), size)


def assert_agrees(result, index, estimate, happened):
    """With the errors of the run, of the chains and of the lifetimes that were kept."""
    error = np.hypot(estimate.std_error, result.posterior["risks"][index]["chain_error"])
    print(f"{estimate.value:.4f} ± {error:.4f} against {happened.mean():.4f} ± {stats.sem(happened):.4f}")
    assert_close_in_errors(estimate.value, error, happened.mean(), stats.sem(happened))


def as_log(heights, **columns):
    """A record of one peak a year, and a log of surveys at its two ends."""
    peaks = pd.DataFrame({"date": [f"{1990 + k}-02-01" for k in range(len(heights))], "Hs (m)": heights})
    return peaks, {"date": ["1990-01-01", f"{1989 + len(heights)}-12-31"], **columns}


@pytest.mark.parametrize(
    "once",
    [
        pytest.param(("friction",), marks=slow),
        pytest.param(("friction", "weight", "wave_accuracy"), marks=slow),
        pytest.param(("offshore_accuracy", "wave_accuracy", "friction", "weight", "force_accuracy"), marks=slow),
    ],
    ids="+".join,
)
def test_a_caisson_that_has_stood_for_thirty_years(once):
    rng, lives, future = np.random.default_rng(0), 40_000, 20
    past = (3.05 + 2.5 * rng.weibull(2.0, 30)).round(2)
    uncertainty = {name: {"drawn": "once"} for name in once}
    tables = case("stability", lifetime=future, caisson__width=15.0, uncertainty=uncertainty)
    peaks, log = as_log(past, caisson=["K1", "K1"], failed=[None, "no"])
    found = ny.calibrate(tables, log, record=peaks, target_cov=0.1)
    result = ny.run(tables, posterior=found, structure="k1", target_cov=0.03)

    laws = {"offshore_accuracy": (1, 0.1), "wave_accuracy": (0.87, 0.09), "weight": (1, 0.1)}
    laws |= {
        "friction": (lognormal(rng, 1.06, 0.2, lives), 0.16),
        "force_accuracy": (lognormal(rng, 0.91, 0.2, lives), 0.17),
    }
    own, model = {name: rng.normal(*laws[name], lives) for name in once}, ny.case_model(tables)
    margins = jax.jit(jax.vmap(lambda values: jnp.minimum(*condition(model, values)().values())))

    def fails(heights):
        values = {name: rng.normal(*law, lives) for name, law in laws.items()} | own
        values |= {"friction": 0.6 * values["friction"], "tide": np.zeros(lives), "offshore_height": heights}
        return np.asarray(margins(values)) <= 0

    stood = ~np.any([fails(np.full(lives, height)) for height in past], axis=0)
    failed = np.any([fails(3.05 + 2.5 * rng.weibull(2.0, lives)) for _ in range(future)], axis=0)
    assert_agrees(result, 3, result.encounter_probability, failed[stood])
    new, friction = result.structure["new"]["encounter_probability"], found.parameters["own_friction[K1]"]
    assert result.encounter_probability.value < new["value"] < failed.mean()
    assert_close_in_errors(
        friction.mean, friction.sd / friction.ess**0.5, own["friction"][stood].mean(), stats.sem(own["friction"][stood])
    )


@slow
@pytest.mark.parametrize("study", ["sliding", "caisson"])
def test_a_caisson_that_has_slid(study):
    """The caisson study draws its three unit weights once too."""
    past, limits, future, lives = [9.0, 7.0, 10.5, 8.0, 9.5, 7.5], [0.1, 0.3, 1.0], 20, 60_000
    tables = case("sliding", lifetime=future, uncertainty__friction={"drawn": "once"}) | {"study": study}
    tables |= {"calibration": {"priors": HELD, "resolution": 0.01}}
    rows = {
        "caisson": ["A"] * 6,
        "offshore_height": past,
        "tide": [0.5] * 6,
        "sliding": [None, 0, None, 0.12, None, None],
    }
    result = ny.run(tables, posterior=ny.calibrate(tables, rows, target_cov=0.1), structure="A", target_cov=0.03)

    rng, breakwater = np.random.default_rng(0), prepare(ny.load_case(case("sliding"))).breakwater
    once = slice(2 if study == "caisson" else 5, 6)

    def points(own):
        u = rng.standard_normal((len(own), 7))
        u[:, once] = own[:, once]
        return u

    own = rng.standard_normal((lives, 7))
    slid = [sliding_in(breakwater, height, 0.5, points(own), seed=k) for k, height in enumerate(past)]
    is_kept = (slid[0] + slid[1] <= 0.015) & (slid[2] + slid[3] > 0.085) & (slid[2] + slid[3] <= 0.165)
    total, own = 0.12 + (slid[4] + slid[5])[is_kept], own[is_kept]
    for year in range(future):
        total += storm_sliding(storms_at(breakwater, points(own))[0], Factor(0.91, 0.91 * 0.19), stream_key(1, year))[0]
    assert result.exceedance[0].value == 1
    for index in (1, 2):
        assert_agrees(result, index, result.exceedance[index], total > limits[index])
    assert result.expected_sliding.value > result.structure["present"]["sliding"]["mean"] > 0.12


@slow
def test_a_section_from_a_log():
    rng, lives = np.random.default_rng(0), 400_000
    past, size = (3.6 + 1.3 * rng.weibull(1.4, 8)).round(2) + 1.5, {"mass": harbour.MASS}
    tables = {"study": "armor", "lifetime": 10, "site": harbour.SITE, "waves": harbour.WAVES, "armor": size}
    tables |= {"limits": {"damage": [0.5, 0.8]}, "uncertainty": {"wave_accuracy": {"drawn": "once"}}}
    peaks, log = as_log(past, section=["s", "s"], damage=[0.0, 0.4])
    found = ny.calibrate(tables | {"calibration": {"resolution": 0.02}}, log, record=peaks, target_cov=0.1)
    result = ny.run(tables, posterior=found, structure="s", target_cov=0.03)

    own = [
        rng.normal(0.87, 0.09, lives),
        *(lognormal(rng, *prior, lives) for prior in ((2.32, 0.25), (1.33, 0.25), (0.36, 0.6))),
    ]
    damage = np.zeros(lives)
    for height in past:
        damage = harbour.damage_after(rng, damage, height, *own)
    own = [values[np.abs(damage - 0.4) < 0.01] for values in own]
    damage = np.full(len(own[0]), 0.4)
    for _ in range(30):
        damage = harbour.damage_after(rng, damage, 3.6 + 1.3 * rng.weibull(1.4, len(damage)), *own)
    for index, item in enumerate(result.exceedance):
        assert_agrees(result, index, item, damage > item.limit)
    assert_agrees(result, 2, result.expected_damage, damage)


class ScourCase(ny.StudyCase):
    rate: float = 0.02
    erodibility: ny.Factor = ny.Factor(bias=1.0, cov=0.3, drawn="once")
    kind: str = "sum"


@ny.register
class SurveyedScour(ny.Study):
    name, schema, learned = "surveyed-scour", ScourCase, {"rate": "rate"}
    survey = ny.Survey("scour", [ny.Column("height", "m", 0, 30)], structure="pile")

    def model(self, case):
        def storm(*_):
            height = numpyro.sample("height", dist.Weibull(3.0, 2.0))
            own = numpyro.sample("erodibility", dist.LogNormal(0.0, case.erodibility.deviation))
            return case.rate * own * height * numpyro.sample("noise", dist.LogNormal(0.0, 0.5))

        effects = {
            "sum": ny.Sum(lambda depth: depth, 1.6, unit="m"),
            "chain": ny.Markov(lambda so_far, depth: so_far + depth, 1.6, unit="m"),
            "worst": ny.Worst(lambda depth: depth, 0.15, unit="m"),
        }
        return ny.Lifetime(storm=storm, storms=12, effects={"scour": effects[case.kind]})


@pytest.mark.parametrize(
    "kind", [pytest.param("sum", marks=whole), *(pytest.param(k, marks=slow) for k in ("chain", "worst"))]
)
def test_a_study_of_ones_own(kind, tmp_path):
    """The last storm came after the survey."""
    past, tables = [3.0, 4.5, 2.0, 3.5, 4.0], {"study": "surveyed-scour", "kind": kind}
    reading = {"failed": [None] * 3 + [0, None]} if kind == "worst" else {"scour (m)": [None] * 3 + [0.5, None]}
    calibration = {"calibration": {"survey_scatter": 0.0, "resolution": 0.01}}
    found = ny.calibrate(tables | calibration, {"pile": ["P1"] * 5, "height": past} | reading, target_cov=0.1)
    found.posterior.save(tmp_path / "posterior.nc")
    (tmp_path / "case.toml").write_text(f'study = "surveyed-scour"\nkind = "{kind}"')
    result = ny.run(tables, posterior=tmp_path, structure="P1", target_cov=0.03)

    rng, lives = np.random.default_rng(0), 400_000
    rate = lognormal(rng, 0.02, 0.3, lives) * rng.lognormal(0, 0.3, lives)
    heights = np.vstack([np.tile(past, (lives, 1)).T, 3 * rng.weibull(2.0, (12, lives))])
    depths = rate * heights * rng.lognormal(0, 0.5, heights.shape)
    if kind == "worst":
        happened = (depths[5:].max(axis=0) > 0.15)[depths[:4].max(axis=0) <= 0.15]
    else:
        happened = (depths.sum(axis=0) > 1.6)[np.abs(depths[:4].sum(axis=0) - 0.5) < 0.005]
    assert_agrees(result, 0, result.failure_probability, happened)
    assert json.loads(json.dumps(result.to_dict()))["structure"]["risks"][0]["new"]["value"] > 0

    for options, words in (
        (("--posterior", tmp_path, "--structure", "P2"), "'P2', which has no survey in the posterior; it has: P1"),
        (("--structure", "P1"), "needs --posterior"),
    ):
        refused = command("run", tmp_path / "case.toml", *options)
        assert (refused.exit_code, words in " ".join(refused.stderr.split())) == (2, True)
