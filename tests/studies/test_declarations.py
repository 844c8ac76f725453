"""Each study's tuned estimators against its declaration, and the factors that are drawn once."""

import pytest
from support import assert_close_in_errors, assert_near_reference, case

import namiyoke as ny
from namiyoke.studies.registry import study_named

whole, slow = pytest.mark.whole, pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore::namiyoke.ValidityWarning")

ONCE = {"drawn": "once"}
SHALLOW = {
    "site": {"depth": 9.0, "seabed_slope": 0.02, "tide": 0.5},
    "caisson": {
        "base_depth": 7.0,
        "mound_depth": 5.8,
        "berm_width": 6.0,
        "friction": 0.75,
        "crest_level": 4.8,
        "width": 11.5,
    },
}
# Short and risky lives, so that drawing them as they come sees them fail.
RISKY = {
    "sliding": case(lifetime=4.5, waves__duration=600, caisson__width=9.0),
    "armor": case("armor", lifetime=12.5, limits__damage=[0.05, 0.2]),
    "stability": case("stability", lifetime=12.5, caisson__width=15.0),
}
FACTORS = {study: list(ny.load_case(tables).to_dict()["uncertainty"]) for study, tables in RISKY.items()}


def with_once(study, names):
    return RISKY[study] | {"uncertainty": dict.fromkeys(names, ONCE)}


def lifetime_risks(result):
    return getattr(result, "exceedance", None) or [result.encounter_probability]


def choices():
    for study, names in FACTORS.items():
        yield pytest.param(study, (), marks=whole, id=study)
        yield pytest.param(study, names, marks=whole, id=f"{study}-all")
        yield from (pytest.param(study, [name], marks=slow, id=f"{study}-{name}") for name in names)


@pytest.mark.parametrize(("study", "once"), list(choices()))
def test_the_tuned_estimators_agree_with_the_declaration(study, once):
    tables, built_in = with_once(study, once), study_named(study)
    lifetime = built_in.model(built_in.parameters(built_in.prepare(ny.load_case(tables)).case))
    declared = ny.lifetime_risk(lifetime, method="crude", seed=1, target_cov=0.025)
    for method in (None, "crude"):
        result = ny.run(tables, method=method, target_cov=0.02)
        assert set(result.drawn_once) == set(once)
        expected = [declared.failure_probability] if study == "stability" else declared.exceedance
        for ours, theirs in zip(lifetime_risks(result), expected, strict=True):
            assert_close_in_errors(ours.value, ours.std_error, theirs.value, theirs.std_error)


@whole
@pytest.mark.parametrize(
    ("changes", "truth"),
    [
        (
            {"uncertainty__friction": ONCE, "caisson__width": 18.97, "caisson__crest_level": 5.89},
            [(0.041854, 0.00091), (0.022521, 0.00068), (0.013104, 0.00052)],
        ),
        (SHALLOW, [(0.37635, 0.0022), (0.19554, 0.0018), (0.089125, 0.0013)]),
        (SHALLOW | {"uncertainty__friction": ONCE}, [(0.21873, 0.0019), (0.11879, 0.0015), (0.055792, 0.001)]),
    ],
)
def test_sliding_against_an_independent_crude_simulation(changes, truth):
    result = ny.run(case(**changes))
    assert result.converged
    for estimate, (value, error) in zip(result.exceedance, truth, strict=True):
        assert_near_reference(estimate, value, error, 0.03)


@pytest.mark.parametrize(("study", "method"), [("sliding", "two-stage"), ("stability", "form")])
def test_a_method_for_independent_storms_refuses_and_names_another(study, method):
    with pytest.raises(ny.CaseError, match=r"friction is drawn once; use \w+ or crude"):
        ny.run(with_once(study, ["friction"]), method=method)


def test_a_factor_has_no_other_level():
    with pytest.raises(ny.CaseError, match=r"uncertainty.friction.drawn: found 'wave'"):
        ny.load_case(case(uncertainty__friction={"drawn": "wave"}))


@slow
@pytest.mark.parametrize(
    ("study", "size", "factor"),
    [
        ("sliding", "caisson.width", "friction"),
        ("armor", "armor.mass", "wave_accuracy"),
        ("stability", "caisson.width", "friction"),
    ],
)
def test_derivatives_with_a_factor_drawn_once_agree_with_differences(study, size, factor):
    found = ny.sensitivity(with_once(study, [factor]), design_points=False)
    for key in (size, "lifetime"):
        step, ends = 0.04 * found.inputs[key], []
        for sign in (-1, 1):
            tables = found.case.to_dict()
            table, _, name = key.rpartition(".")
            (tables[table] if table else tables)[name] = found.inputs[key] + sign * step
            ends.append(dict(ny.run(tables, target_cov=0.002).rows()))
        for risk in found.risks:
            below, above, slope = ends[0][risk.name], ends[1][risk.name], risk.derivative[key]
            difference, error = (
                (above.value - below.value) / (2 * step),
                (above.std_error + below.std_error) / (2 * step),
            )
            assert abs(slope.value - difference) <= 4 * (slope.std_error + error) + 0.02 * abs(difference), risk.name
