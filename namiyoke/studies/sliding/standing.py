"""A caisson that has already slid. Its estimators take what is left of each limit, and start from nothing."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from namiyoke.cases.keys import changed
from namiyoke.cases.standing import present
from namiyoke.probability.estimate import Estimate, exact
from namiyoke.studies.section import Section

_LEAST = 5e-4  # m; a caisson that stands at a limit passes it with any sliding that a survey could show


def with_what_is_left(section: Section) -> Section:
    """Take the sliding so far off each limit. One that has been passed is left as it is, for `from_now` replaces it.

    Args:
        section: Of a caisson as it stands.

    Returns:
        That of a new caisson with those limits.
    """
    if not (slid := present(section.case, "sliding")):
        return section
    left = [
        limit if has_passed(section.case, limit) else max(limit - slid, _LEAST) for limit in section.case.limits.sliding
    ]
    return replace(section, case=changed(section.case, {"limits.sliding": left}))


def has_passed(case: Any, limit: float) -> bool:
    """Whether a caisson has already slid beyond a limit.

    Args:
        case: Of the caisson as it stands.
        limit: In metres.

    Returns:
        False if it stands at the limit, to within the rounding of a sum of readings.
    """
    return present(case, "sliding") > limit + 1e-9


def from_now(case: Any, exceedance: Sequence[Estimate], expected: Estimate) -> tuple[list[Estimate], Estimate]:
    """The estimates for the total sliding, old and new.

    Args:
        case: Of the caisson as it stands.
        exceedance: Of each limit `with_what_is_left`.
        expected: The sliding to come.

    Returns:
        The probability of passing each of the case's limits, and the expected total.
    """
    slid, (low, high) = present(case, "sliding"), expected.interval
    pairs = zip(case.limits.sliding, exceedance, strict=True)
    total = Estimate(expected.value + slid, expected.std_error, (low + slid, high + slid))
    return [exact(1.0) if has_passed(case, limit) else item for limit, item in pairs], total
