"""A command's case and its --waves, checked before any work. Without a fit, that imports no JAX."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from namiyoke.studies.cases import load_case

if TYPE_CHECKING:
    from namiyoke.workflows.climate import Climate


def climate_in(waves: Path | None) -> "Climate | None":
    """That of a fit.json, if one is given."""
    if waves is None:
        return None
    from namiyoke.workflows.climate import climate_for

    return climate_for(waves)


def case_and_climate(case: Path, waves: Path | None) -> tuple[Any, "Climate | None"]:
    """The case has the fit's storms in it."""
    if (climate := climate_in(waves)) is None:
        return load_case(case), None
    from namiyoke.workflows.climate import case_with

    return case_with(case, climate), climate
