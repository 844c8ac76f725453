"""Which plots each kind of result has."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from namiyoke.errors import CaseError
from namiyoke.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SECTION = "section"


class Plot(NamedTuple):
    """A figure, with its file's name. No name comes from the user."""

    name: str
    caption: str
    figure: "Figure"


def plots(result: Result) -> dict[str, "Figure"]:
    """The Matplotlib figures of any command's result, by name."""
    return {plot.name: plot.figure for plot in captioned(result)}


def captioned(result: Any) -> Iterator[Plot]:
    """The section first, if there is one."""
    from namiyoke.report import learning, risks
    from namiyoke.report.tornado import plot_sensitivity

    if hasattr(result, "plots"):
        yield from result.plots()
    elif result.COMMAND == "design":
        yield from captioned(result.check)
    elif result.COMMAND == "run":
        yield from section(result.case)
        yield from _of_run(result)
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
        yield Plot("chains", "The chains, which should overlap, and two parameters together.", learning.chains(result))
    elif result.COMMAND == "fit":
        yield Plot(
            "return-levels", "The value that is passed once in each return period.", learning.return_levels(result)
        )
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
    from namiyoke.report import sections
    from namiyoke.studies.cases import study_of

    if case.study == "reef":
        yield Plot(SECTION, "A stone of the mean diameter on the bed, to scale.", sections.reef_section(case))
    elif case.study == "armor":
        prepared = study_of(case).prepare(case)
        caption = "The section to scale, at high tide, with one block. The crest and the caisson are not inputs."
        yield Plot(SECTION, caption, sections.armor_section(prepared.case, prepared.design_wave_height))
    elif case.study != "combination":
        prepared = study_of(case).prepare(case)
        caption = "The section to scale, with the 50-year wave."
        caption += " The mound's side slopes and its harbour berm are not inputs." * (case.study == "sliding")
        level, highest = float(prepared.breakwater.tide), prepared.design.highest_height
        yield Plot(SECTION, caption, sections.caisson_section(prepared.case, level, highest))


def _of_run(result: Any) -> Iterator[Plot]:
    from namiyoke.report import risks
    from namiyoke.workflows.curves import exceedance_curve

    study = result.case.study
    if study in ("sliding", "armor"):
        curve = () if result.posterior else exceedance_curve(result)
        yield Plot(
            "exceedance", "The probability of passing each limit in the lifetime.", risks.exceedance(result, curve)
        )
    if study == "armor":
        yield Plot("years", "The damage through the lifetime.", risks.armor_years(result))
    elif study == "stability":
        yield Plot("widths", "The risk and the cost against the width, with 95% intervals.", risks.widths(result))
    elif study == "reef":
        yield Plot("movement", "The probability that a stone moves.", risks.movement(result))
    elif study == "combination":
        yield Plot("pairs", "Each rule's pair. One below the line is unsafe.", risks.pairs(result))
