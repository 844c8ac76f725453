"""A checkpoint knows its case after the format has gained keys."""

from typing import Literal

import pytest
from support import case

import namiyoke as ny
from namiyoke.cases import identity
from namiyoke.cases.identity import case_identity
from namiyoke.cases.schema import Case, Table, validate
from namiyoke.studies import BUILT_IN


class Factor(Table):
    bias: float
    drawn: Literal["storm", "lifetime"] = "storm"


class Uncertainty(Table):
    friction: Factor = Factor(bias=1.06, drawn="lifetime")
    force: Factor = Factor(bias=0.9)


class Climate(Table):
    rise: float = 0.0


class Later(Case):
    """Its first release had neither `climate` nor `drawn`."""

    climate: Climate = Climate()
    uncertainty: Uncertainty = Uncertainty()


@pytest.fixture
def identity_of(tmp_path, monkeypatch):
    (tmp_path / identity.FIRST_KEYS).write_text("version study name uncertainty.friction.bias uncertainty.force.bias")
    monkeypatch.setattr(identity.inspect, "getfile", lambda _: tmp_path / "case.py")
    return lambda **tables: case_identity(validate(Later, {"study": "later", **tables}, "case"))


def test_a_later_key_counts_only_where_it_differs_from_its_default(identity_of):
    factors = {"friction": {"bias": 1.06}, "force": {"bias": 0.9}}
    first = {"version": 1, "study": "later", "name": "", "uncertainty": factors}
    assert identity_of() == identity_of(uncertainty={"friction": {"drawn": "lifetime"}}) == first
    assert identity_of(climate={"rise": 0.5}) == first | {"climate": {"rise": 0.5}}
    changed = identity_of(uncertainty={"friction": {"drawn": "storm"}})
    assert changed["uncertainty"] == factors | {"friction": {"bias": 1.06, "drawn": "storm"}}


@pytest.mark.parametrize("study", BUILT_IN)
def test_an_identity_is_its_case(study):
    loaded = ny.load_case(case(study))
    assert ny.load_case(case_identity(loaded)) == loaded
