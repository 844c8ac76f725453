"""Which plots each kind of result has."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from namiyoke.errors import CaseError
from namiyoke.plotting.plot import Plot
from namiyoke.studies.registry import study_of
from namiyoke.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plots(result: Result) -> dict[str, "Figure"]:
    """Draw the figures that a result's report has.

    Args:
        result: That of any command.

    Returns:
        The Matplotlib figures by name.
    """
    return {plot.name: plot.figure for plot in captioned(result)}


def captioned(result: Any) -> Iterator[Plot]:
    """The section first, if there is one."""
    from namiyoke.report import learning, record, risks
    from namiyoke.report.tornado import plot_sensitivity

    if hasattr(result, "plots"):
        yield from result.plots()
    elif result.COMMAND == "design":
        yield from captioned(result.check)
    elif result.COMMAND == "run":
        yield from section(result.case)
        yield from study_of(result.case).plots(result)
    elif result.COMMAND == "sensitivity":
        yield from section(result.case)
        for index, risk in enumerate(result.risks):
            yield Plot(
                f"tornado-{index + 1}", f"How {risk.name} responds to each input.", plot_sensitivity(result, risk=index)
            )
    elif result.COMMAND == "calibrate":
        yield from section(result.case)
        yield Plot("posterior", "Each parameter's prior and posterior.", learning.densities(result))
        yield Plot("risk", "The risk over the prior and over the posterior.", learning.updates(result))
        yield Plot("predictive", "The observations, beside replicas from the posterior.", learning.predictive(result))
        if result.cross_validation:
            caption = f"Each {result.cross_validation.unit}, predicted from the others."
            yield Plot("left-out", caption, learning.intervals(result, new=False))
        if result.prediction:
            yield Plot("prediction", "The new observations, predicted.", learning.intervals(result, new=True))
        yield Plot("chains", "The chains, which should overlap, and two parameters together.", learning.chains(result))
    elif result.COMMAND == "fit":
        yield from record.plots_of(result)
    elif result.COMMAND == "factors":
        yield Plot("indices", "The reliability index of each site's design.", risks.factor_indices(result))
    elif result.rows:
        with suppress(CaseError):  # the base case need not stand without its rows
            yield from (
                plot._replace(caption=f"The base case. {plot.caption}")
                for plot in (section(result.case) if result.case else ())
            )
        yield Plot("rows", "The rows' results with their 95% intervals, up to 60 rows.", risks.rows(result))


def section(case: Any) -> Iterator[Plot]:
    """That of a case, if it has one."""
    return study_of(case).section(case)
