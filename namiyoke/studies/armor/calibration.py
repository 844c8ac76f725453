"""The armour's damage formula, from surveys and flume runs."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from namiyoke.cases.calibration_tables import ArmorCalibration
from namiyoke.cases.keys import drawn_once
from namiyoke.models.armor import Armor, Storm, lifetime
from namiyoke.models.exposure import RISE
from namiyoke.models.factors import Life
from namiyoke.models.observed.armor import SECTION_GAIN, Surveys, surveyed
from namiyoke.models.observed.lattice import Lattice
from namiyoke.models.observed.priors import Prior
from namiyoke.models.observed.simulated import Numbers, Varied
from namiyoke.probability.lifetime import Lifetime
from namiyoke.runtime.stopping import Progress
from namiyoke.runtime.streams import Stream, generator
from namiyoke.studies.armor import estimation
from namiyoke.studies.calibration import Calibration, Observed, Sites, last_digit, priors_of
from namiyoke.studies.observations import Observations
from namiyoke.studies.storm_record import StormRecord
from namiyoke.studies.surveys.damage import check_masses, damage_layout
from namiyoke.studies.surveys.histories import Histories, read_histories
from namiyoke.studies.surveys.simulation import Errors, increments, simulated

KEYS = {"gain": "armor.gain", "onset": "armor.onset", "scatter": "armor.scatter"}
_MOST_SECTIONS = 500  # with an effect each
_CELLS = (24, 48, 96)  # of the lattice
_PAIR_COST = 2  # of one of its pairs, as a number of simulated storms


class FromSurveys(Calibration):
    """Of the damage formula."""

    keys, hyperparameters, takes_record = KEYS, ("section_spread",), True

    def settings(self, case: Any) -> ArmorCalibration:
        return case.calibration or ArmorCalibration()

    def observed(
        self,
        prepared: estimation.Prepared,
        observations: Observations,
        seed: int,
        progress: Progress | None,
        record: StormRecord | None = None,
    ) -> Observed:
        """Heights at the structure have a likelihood of their own. A record's offshore ones go through the model."""
        case, settings = prepared.case, self.settings(prepared.case)
        if settings.survey_error and not case.armor.floor:
            raise case.fault("calibration.survey_error", "takes any fall in the damage as an error; remove armor.floor")
        layout = damage_layout({"waves": case.armor.waves, "mass": float(prepared.armor.mass)})
        has_errors, may_fall = bool(settings.survey_error), not case.armor.floor
        histories = read_histories(observations, layout, record, has_errors=has_errors, may_fall=may_fall)
        once = tuple(name for name in drawn_once(case) if name != RISE)
        names = [*KEYS, "section_spread"] if settings.section_effect else list(KEYS)
        priors = priors_of(case, names, may_all_be_fixed=settings.section_effect or (histories.is_dated and bool(once)))
        resolution = settings.resolution or last_digit(histories.readings, 0.1)
        declare = partial(_declare, prepared.armor, once, settings.height_error)
        varied = Varied("gain", "section_spread", SECTION_GAIN) if settings.section_effect else None
        errors = Errors(resolution, survey_error=settings.survey_error or None)
        found = simulated(histories, declare, "damage", priors, errors, varied=varied, size=("mass", "armor.mass"))
        found = replace(found, settings={"resolution": resolution})
        if not histories.is_dated:
            found = _at_the_structure(found, case, histories, resolution)
            if once:
                note = f"the table's heights are at the structure, so they say nothing of a section's own {once[0]}"
                found = replace(found, steps=[*found.steps, note])
        elif settings.height_error:
            note = "calibration.height_error: it is not used, for a record's heights have the case's own accuracies"
            found = replace(found, warnings=[*found.warnings, note])

        def build(data: Any = found.build) -> Any:
            if settings.section_effect and not 2 <= len(histories.names) <= _MOST_SECTIONS:
                counted = f"found {len(histories.names)} section(s); needs 2 to {_MOST_SECTIONS}"
                raise case.fault("calibration.section_effect", counted)
            return data()

        return replace(found, build=build)

    def case_values(self, sites: Sites, seed: int) -> dict[str, np.ndarray]:
        """The structure is a new section, so it draws its own effect."""
        scores = generator(seed, Stream.STRUCTURE_EFFECT).standard_normal(len(sites["gain"]))
        gain = sites["gain"] * np.exp(sites.get("section_spread", 0.0) * scores)
        return super().case_values({**sites, "gain": gain}, seed)

    def own_values(self, own: Sites) -> dict[str, Any]:
        found = super().own_values(own)
        return found | {KEYS["gain"]: own[SECTION_GAIN]} if SECTION_GAIN in own else found


def _declare(armor: Armor, once: tuple[str, ...], height_error: float, drawn: Numbers, known: Numbers) -> Lifetime:
    """The model's own lifetime. Where the height at the structure is known, that takes the place of its sea."""
    formula = armor.formula | {"gain": drawn["gain"], "onset": drawn["onset"], "waves": known["waves"]}
    blocks = armor._replace(formula=formula, scatter=drawn["scatter"], mass=known["mass"])
    declared = lifetime(blocks, Life(1.0, [1.0], once))
    if "wave_height" not in known:
        return declared

    def storm(*_: Any) -> Storm:
        noise, height = jnp.asarray(numpyro.sample("damage_noise", dist.Normal())), known["wave_height"]
        if height_error:
            height = height * jnp.exp(height_error * numpyro.sample("height_error", dist.Normal()))
        return Storm(height, jnp.asarray(height), noise)

    return replace(declared, storm=storm, once=())


def _at_the_structure(found: Observed, case: Any, histories: Histories, resolution: float) -> Observed:
    """With the exact likelihood in place of the simulated one, where there is one."""
    settings, density = case.calibration, case.armor.density
    number = check_masses(histories, density)
    number = number[histories.greatest(number)]
    statistics = increments(found.view, number, resolution)
    found = replace(found, statistics=statistics, along=number, axes=("H/(Δ·Dn)", "damage added"))

    unsurveyed = [span for span in histories.spans if len(span.storms) > 1]
    if unsurveyed and (settings.survey_error or settings.height_error or not case.armor.floor):
        return found
    added = [span.reading - span.start for span in unsurveyed]
    lattice = _lattice(float(np.quantile(added, 0.9)), found.priors["scatter"]) if unsurveyed else None
    last = np.zeros(len(histories.names), int)
    last[histories.groups.index] = np.arange(len(histories.spans))
    errors = (settings.survey_error or None, settings.height_error or None)
    spans = histories.bundled(chained=bool(settings.survey_error))
    surveys = Surveys(dict(found.priors), spans, last, density, resolution, *errors, lattice)
    cost = 0 if lattice is None else _PAIR_COST * len(lattice.node) * sum(len(span.storms) for span in unsurveyed)
    return replace(found, model=surveyed, build=lambda: surveys, cost=cost)


def _lattice(added: float, scatter: Prior) -> Lattice:
    """Its cells are at most half the scatter of a large increase, even if that is low for its prior."""
    needed = 2 * np.sqrt(added) / (scatter.median * np.exp(-1.6 * (scatter.log_std or 0)))
    return Lattice.of(next((cells for cells in _CELLS if cells >= needed), _CELLS[-1]))
