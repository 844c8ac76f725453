"""The calibration of a study that names its `learned` keys, and gives a `survey` or its own model of observations."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from numpyro import handlers

from namiyoke.cases.keys import changed
from namiyoke.cases.schema import nearest
from namiyoke.cases.standing import OWN_KEY
from namiyoke.cases.study_case import StudyCalibration, StudyPrior, StudyPriors
from namiyoke.models.observed.priors import parameters as draw_parameters
from namiyoke.models.observed.structures import OWN_VALUE
from namiyoke.probability.effects import Markov, Sum
from namiyoke.probability.lifetime import Lifetime
from namiyoke.probability.standard_space import HANDLERS
from namiyoke.runtime.stopping import Progress
from namiyoke.studies.calibration import Calibration, Groups, Observed, Sites, last_digit, priors_of
from namiyoke.studies.generic.declaration import Declared
from namiyoke.studies.observations import YES_OR_NO, Column, Observations, Rows, best_form, read_observations
from namiyoke.studies.storm_record import StormRecord
from namiyoke.studies.surveys.histories import read_histories
from namiyoke.studies.surveys.layout import Kind, Layout
from namiyoke.studies.surveys.simulation import Errors, simulated

if TYPE_CHECKING:
    from namiyoke.studies.study import Study


class DeclaredCalibration(Calibration):
    """Each learned key has a lognormal prior, by default centred on the case's own value."""

    def __init__(self, study: "Study[Any]") -> None:
        self._study, self.keys, self.takes_record = study, study.learned, study.survey is not None
        self.rate_key = study.survey.rate if study.survey else ""

    def settings(self, case: Any) -> StudyCalibration:
        settings = case.calibration or StudyCalibration()
        given = dict(settings.priors)
        for name in given.keys() - self.keys.keys():
            hint = f"did you mean {guess}? Allowed" if (guess := nearest(name, list(self.keys))) else "allowed"
            raise case.fault(f"calibration.priors.{name}", f"unknown key; {hint} here: {', '.join(self.keys)}")
        priors = {name: given.get(name, StudyPrior()) for name in self.keys}
        usual = {name: prior.model_copy(update={"cov": 0.3}) for name, prior in priors.items() if prior.has_no_scatter}
        return settings.model_copy(update={"priors": StudyPriors(**priors | usual)})

    def observed(
        self,
        prepared: Declared,
        observations: Observations,
        seed: int,
        progress: Progress | None,
        record: StormRecord | None = None,
    ) -> Observed:
        """The columns show whether they are surveys, or the observations of the study's `observe`."""
        if self._study.survey is None:
            return self._of_own_model(prepared.case, observations)
        layout = self._layout(prepared)
        forms = (layout.table, layout.log, self._study.columns)
        table = read_observations(observations, forms)
        if record is None and self._study.columns and best_form(table, forms) is self._study.columns:
            return self._of_own_model(prepared.case, table)
        return self._of_surveys(prepared, table, layout, record)

    def own_values(self, own: Sites) -> dict[str, np.ndarray]:
        """They take the place of the declaration's own sites."""
        return {OWN_KEY + site.removeprefix(OWN_VALUE): x for site, x in own.items() if site.startswith(OWN_VALUE)}

    def _at(self, case: Any, drawn: Mapping[str, Any]) -> Any:
        return self._study.parameters(changed(case, {key: drawn[name] for name, key in self.keys.items()}))

    def _layout(self, prepared: Declared) -> Layout:
        survey, simulator = self._study.survey, prepared.simulator
        assert survey is not None
        if prepared.is_event or survey.effect not in simulator.lifetime.effects:
            raise ValueError(f"survey: {survey.effect!r} must be one of the effects of a Lifetime")
        sites = [name for name, size in simulator.sites.storm.items() if size == 1]
        if unknown := [column.name for column in survey.storm if column.name not in sites]:
            raise ValueError(f"survey: the column {unknown[0]!r} must be named as one of a storm's sites: {sites}")
        effect = simulator.lifetime.effects[survey.effect]
        reading, kind = Column("failed", YES_OR_NO), Kind.FAILURE
        if isinstance(effect, Markov | Sum):
            kind = Kind.TOTAL if isinstance(effect, Markov) else Kind.AMOUNT
            reading = Column(survey.effect, effect.unit or "-", 0, 1e15)
        label = Column(survey.structure, optional=True)
        new = float(effect.start) if kind is Kind.TOTAL else 0.0
        return Layout(label, tuple(survey.storm), reading, kind, survey.storm[0].name, new=new)

    def _of_surveys(self, prepared: Declared, table: Any, layout: Layout, record: StormRecord | None) -> Observed:
        case, once, survey = prepared.case, prepared.simulator.lifetime.once, self._study.survey
        settings = case.calibration
        assert survey is not None
        if settings.survey_error and layout.kind is not Kind.TOTAL:
            raise case.fault("calibration.survey_error", "it is the error of a total so far; use survey_scatter")
        histories = read_histories(table, layout, record, has_errors=bool(settings.survey_error))
        resolution = 0.1 if layout.kind is Kind.FAILURE else settings.resolution
        if resolution is None:
            digit = 10.0 ** np.floor(np.log10(histories.readings.max() or 1))
            resolution = last_digit(histories.readings, digit / 10, digit / 1e4)

        def declare(drawn: Mapping[str, Any], _: Any) -> Lifetime:
            lifetime = self._study.model(self._at(case, drawn))
            assert isinstance(lifetime, Lifetime)
            return replace(lifetime, once=once)

        priors = priors_of(case, self.keys, may_all_be_fixed=bool(prepared.simulator.once))
        errors = Errors(resolution, settings.survey_scatter, settings.survey_error or None)
        found = simulated(histories, declare, survey.effect, priors, errors)
        is_grouped = bool(found.own) or survey.structure in histories.rows
        return replace(found, is_grouped=is_grouped, settings={"resolution": resolution})

    def _of_own_model(self, case: Any, observations: Observations) -> Observed:
        columns = self._study.columns
        rows, priors = Rows(observations, columns), priors_of(case, self.keys)
        table = {column.name: rows[column.name] for column in columns if column.name in rows}

        def model(_: Any) -> None:
            self._study.observe(self._at(case, draw_parameters(priors)), table)

        site, seen = _observed_site(model, len(rows.table.rows))
        given = [column for column in columns if column.name in table]
        label = next((column.name for column in given if not column.unit), None)
        along = next((c for c in given if c.unit and not np.array_equal(table[c.name], seen)), None)
        order = np.arange(1.0, len(seen) + 1) if along is None else table[along.name]
        name, lower = "row" if along is None else along.name, order <= np.median(order)
        return Observed(
            model=model,
            build=tuple,
            priors=priors,
            site=site,
            observed=seen,
            rows=rows.table.rows,
            groups=None if label is None else Groups.of(label, table[label]),
            statistics=lambda values: {
                "Mean": values.mean(axis=-1),
                "Standard deviation": values.std(axis=-1),
                "Greatest": values.max(axis=-1),
                f"Mean at the lower half of {name}": values[..., lower].mean(axis=-1),
            },
            along=order,
            axes=(name if along is None or along.unit == "-" else f"{name} ({along.unit})", site),
        )


def _observed_site(model: Callable[[Any], None], count: int) -> tuple[str, np.ndarray]:
    """The name of the one site that is observed, and its values."""
    with HANDLERS:
        sites = handlers.trace(handlers.seed(model, jax.random.key(0))).get_trace(())
    found = {name: np.asarray(site["value"]) for name, site in sites.items() if site.get("is_observed")}
    if len(found) != 1 or next(iter(found.values())).shape != (count,):
        shapes = ", ".join(f"{name} of shape {value.shape}" for name, value in found.items()) or "none"
        raise ValueError(f"observe must sample one site with obs=, with a value for each of {count} rows; got {shapes}")
    return next(iter(found.items()))
