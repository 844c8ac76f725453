"""The calibration of a study that gives its `columns`, its `learned` keys and its model of observations."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
from numpyro import handlers

from namiyoke.cases.keys import changed
from namiyoke.cases.schema import nearest
from namiyoke.cases.study_case import StudyCalibration, StudyPrior, StudyPriors
from namiyoke.models.observed.priors import parameters as draw_parameters
from namiyoke.probability.standard_space import HANDLERS
from namiyoke.runtime.stopping import Progress
from namiyoke.studies.calibration import Calibration, Observed, priors_of
from namiyoke.studies.observations import Column, Observations, Rows


class DeclaredCalibration(Calibration):
    """Each learned key has a lognormal prior, by default centred on the case's own value."""

    def __init__(
        self,
        keys: Mapping[str, str],
        columns: Sequence[Column],
        parameters: Callable[[Any], Any],
        observe: Callable[[Any, Mapping[str, np.ndarray]], Any],
    ) -> None:
        self.keys, self._columns, self._parameters, self._observe = keys, columns, parameters, observe

    def settings(self, case: Any) -> StudyCalibration:
        given = dict(case.calibration.priors) if case.calibration else {}
        for name in given.keys() - self.keys.keys():
            hint = f"did you mean {guess}? Allowed" if (guess := nearest(name, list(self.keys))) else "allowed"
            raise case.fault(f"calibration.priors.{name}", f"unknown key; {hint} here: {', '.join(self.keys)}")
        priors = {name: given.get(name, StudyPrior()) for name in self.keys}
        usual = {name: prior.model_copy(update={"cov": 0.3}) for name, prior in priors.items() if prior.has_no_scatter}
        return StudyCalibration(priors=StudyPriors(**priors | usual))

    def observed(self, prepared: Any, observations: Observations, seed: int, progress: Progress | None) -> Observed:
        case, rows = prepared.case, Rows(observations, self._columns)
        table = {column.name: rows[column.name] for column in self._columns if column.name in rows}
        priors = priors_of(case, self.keys)

        def model(_: Any) -> None:
            drawn = draw_parameters(priors)
            self._observe(self._parameters(changed(case, {self.keys[name]: x for name, x in drawn.items()})), table)

        site, seen = _observed_site(model, len(rows.table.rows))
        along = next(
            (c for c in self._columns if c.unit and c.name in table and not np.array_equal(table[c.name], seen)), None
        )
        order = np.arange(1.0, len(seen) + 1) if along is None else table[along.name]
        name, lower = "row" if along is None else along.name, order <= np.median(order)
        return Observed(
            model=model,
            data=(),
            priors=priors,
            site=site,
            observed=seen,
            rows=rows.table.rows,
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
