"""What must hold at any site, and so needs no reference value. The slow tests take many more sites."""

import math

import pytest
from random_sites import site, with_keys

import namiyoke as ny

pytestmark = pytest.mark.filterwarnings("ignore::namiyoke.ValidityWarning", "ignore::namiyoke.ConvergenceWarning")

ERRORS = 5  # standard errors, for the slow tests make some thousands of comparisons
SIZE = {"sliding": "caisson.width", "stability": "caisson.width", "armor": "armor.mass", "reef": "stone.diameter.mean"}
INPUTS = {
    "sliding": ["caisson.width", "caisson.friction", "waves.scale", "waves.location"],
    "stability": ["caisson.width", "caisson.friction", "waves.scale", "waves.location"],
    "armor": ["armor.mass", "armor.gain", "waves.scale", "waves.location"],
}


def sites(quick, many, mark=()):
    """Each study's first `quick` seeds, and as slow tests the rest of its first `many`."""
    return [
        pytest.param(study, seed, marks=mark if seed < quick.get(study, 0) else pytest.mark.slow)
        for study, count in many.items()
        for seed in range(count)
    ]


def value_of(tables, path):
    for key in path.split("."):
        tables = tables[key]
    return tables


def sized(study, seed):
    """The result at a site, and its tables with the section filled in."""
    result = ny.run(site(study, seed), seed=seed, target_cov=0.03)
    assert result.converged, result.reason
    return result, result.to_dict()["case"]


def risks(result):
    return {name: item for name, item in result.rows() if name.startswith(("P(", "Expected"))}


def assert_no_riskier(safer, result):
    for name, before in risks(result).items():
        after = risks(safer)[name]
        assert after.value <= before.value * (1 + 1e-9) + ERRORS * math.hypot(after.std_error, before.std_error), name


@pytest.mark.parametrize(
    ("study", "seed"),
    sites({"sliding": 2, "stability": 1, "reef": 3}, {"sliding": 100, "stability": 60, "armor": 60, "reef": 60}),
)
def test_a_greater_size_or_a_shorter_life_is_never_riskier(study, seed):
    result, tables = sized(study, seed)
    # Small steps find a jump, and great ones a wrong trend or a failure region that is lost.
    for factor in (1.02, 1.5):
        larger = {SIZE[study]: factor * value_of(tables, SIZE[study])}
        if study == "reef":
            larger["stone.diameter.std"] = factor * tables["stone"]["diameter"]["std"]
        assert_no_riskier(ny.run(with_keys(tables, larger), seed=seed + 1, target_cov=0.03), result)
    if study != "reef":
        shorter = with_keys(tables, {"lifetime": 0.8 * tables["lifetime"]})
        assert_no_riskier(ny.run(shorter, seed=seed + 2, target_cov=0.03), result)


@pytest.mark.parametrize(
    ("study", "seed"),
    sites({"sliding": 1, "stability": 1, "armor": 1, "reef": 1}, dict.fromkeys(SIZE, 60)),
)
def test_the_default_method_agrees_with_crude_sampling(study, seed):
    tables = sized(study, seed)[1]
    if study == "sliding":  # narrower, so that a few hundred lifetimes see it slide
        tables = with_keys(tables, {"caisson.width": 0.7 * tables["caisson"]["width"], "lifetime": 10.0})
    if study == "armor":  # so rare that the default method is not crude itself
        tables = with_keys(tables, {"armor.mass": 1.6 * tables["armor"]["mass"]})
    ours = ny.run(tables, seed=seed, target_cov=0.03)
    crude = ny.run(tables, method="crude", seed=seed + 1, target_cov=0.05, max_samples=40_000)
    trials = crude.samples / (10.0 * tables["waves"]["rate"] if study == "sliding" else 1)
    for mine, theirs in zip(ours.probabilities().estimates, crude.probabilities().estimates, strict=True):
        binomial = math.sqrt(max(mine.value * (1 - mine.value), 1 / trials) / trials)
        assert abs(mine.value - theirs.value) <= ERRORS * math.hypot(mine.std_error, max(theirs.std_error, binomial))


@pytest.mark.parametrize(("study", "seed"), sites({"sliding": 1}, dict.fromkeys(INPUTS, 20), pytest.mark.whole))
def test_an_elasticity_agrees_with_differences_of_fresh_runs(study, seed):
    tables, key, step = sized(study, seed)[1], INPUTS[study][seed % 4], 0.03
    found = ny.sensitivity(tables, seed=seed, target_cov=0.02, design_points=False)
    up, down = (
        dict(ny.run(with_keys(tables, {key: value_of(tables, key) * math.exp(x)}), seed=seed + shift).rows())
        for shift, x in enumerate((step, -step), 1)
    )
    for risk in found.risks:
        ours, above, below = risk.elasticity[key], up[risk.name], down[risk.name]
        if risk.name.startswith("P(") and max(above.value, below.value) > 0.99:
            continue  # it levels off at 1 within the step, so the difference is no derivative
        slope, error = math.log(above.value / below.value) / (2 * step), math.hypot(above.cov, below.cov) / (2 * step)
        curvature = 0.02 * abs(slope)
        assert abs(ours.value - slope) <= ERRORS * math.hypot(ours.std_error, error) + curvature, risk.name


@pytest.mark.parametrize(("study", "seed"), sites({"reef": 3}, {"reef": 60}))
def test_a_stones_elasticity_agrees_with_differences(study, seed):
    result, tables = sized(study, seed)
    key = ("resistance.mean", "resistance.std", "diameter.mean", "diameter.std")[seed % 4]
    up, down = (
        ny.run(with_keys(tables, {f"stone.{key}": value_of(tables["stone"], key) * math.exp(x)})).movement[0].value
        for x in (1e-3, -1e-3)
    )
    ours = result.movement[0].elasticity[key.replace(".", "_")].value
    assert ours == pytest.approx(math.log(up / down) / 2e-3, rel=0.01, abs=1e-3)
