"""The armour's damage formula, from surveys and flume runs."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from jax import Array

from namiyoke.cases.calibration_tables import ArmorCalibration
from namiyoke.models.observed.armor import UNSEEN, Surveys, replica, surveyed
from namiyoke.models.physics.blocks import storm_number
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.stopping import Progress
from namiyoke.runtime.streams import Stream, generator, stream_key
from namiyoke.studies.armor import estimation
from namiyoke.studies.calibration import Calibration, Observed, last_digit, priors_of
from namiyoke.studies.observations import Column, Observations, Rows

KEYS = {"gain": "armor.gain", "onset": "armor.onset", "scatter": "armor.scatter"}
COLUMNS = (
    Column("section"),
    Column("wave_height", "m", 0, 40),
    Column("waves", "-", 1, 1e6),
    Column("mass", "t", 1e-6, 1e4),
    Column("damage", "-", -10, 1e4),
)
_MOST_SECTIONS = 500  # with an effect each
_STRONGEST = 10.0  # a stability number


class FromSurveys(Calibration):
    """Of the damage formula."""

    keys, hyperparameters = KEYS, ("section_spread",)

    def settings(self, case: Any) -> ArmorCalibration:
        return case.calibration or ArmorCalibration()

    def observed(
        self, prepared: estimation.Prepared, observations: Observations, seed: int, progress: Progress | None
    ) -> Observed:
        """The rows of each section are taken in the order of the file, and each section starts undamaged."""
        case, rows = prepared.case, Rows(observations, COLUMNS)
        settings: Any = case.calibration
        names = list(dict.fromkeys(rows["section"]))
        section = np.array(list(map({name: index for index, name in enumerate(names)}.get, rows["section"])))
        order = np.argsort(section, kind="stable")
        first, back = np.diff(section[order], prepend=-1) > 0, np.argsort(order)
        resolution = settings.resolution or last_digit(rows["damage"], 0.1)

        def added(damage: np.ndarray) -> np.ndarray:
            return damage - np.where(first, 0.0, np.roll(damage, 1, axis=-1))

        number = np.asarray(storm_number(rows["wave_height"], rows["mass"], case.armor.density))
        rows.require(
            "mass", number <= _STRONGEST, f"H/(Δ·Dn) is then above {_STRONGEST:g}; masses are in t, and heights in m"
        )
        if not settings.survey_error:
            hint = "if the surveys have errors, set calibration.survey_error"
            rows.require("damage", rows["damage"] >= 0, f"must be 0 or more; {hint}")
            rising = (added(rows["damage"][order])[back] > -1e-9) | (not case.armor.floor)
            rows.require(
                "damage", rising, f"it is the damage so far, and cannot fall; name a repaired section anew, and {hint}"
            )
        elif not case.armor.floor:
            raise case.fault("calibration.survey_error", "takes any fall in the damage as an error; remove armor.floor")
        if settings.section_effect and not 2 <= len(names) <= _MOST_SECTIONS:
            raise case.fault(
                "calibration.section_effect", f"found {len(names)} section(s); needs 2 to {_MOST_SECTIONS}"
            )

        priors = priors_of(case, [*KEYS, *["section_spread"] * settings.section_effect])
        place = (np.arange(len(order)) - np.flatnonzero(first)[section[order]], section[order])
        grid = np.zeros((place[0].max() + 1, len(names)), int)
        grid[place] = np.arange(len(order))
        height, waves, mass, damage = (rows[name][order] for name in ("wave_height", "waves", "mass", "damage"))
        errors = (settings.survey_error or None, settings.height_error or None)
        surveys = Surveys(priors, place, grid, height, waves, mass, damage, case.armor.density, resolution, *errors)

        def statistics(damage: np.ndarray) -> dict[str, np.ndarray]:
            steps = added(damage)
            return {
                "Share of rows unchanged": np.mean(steps < UNSEEN * resolution, axis=-1),
                "Mean increment": steps.mean(axis=-1),
                "Mean in the weaker storms": steps[..., number[order] <= np.median(number)].mean(axis=-1),
                "Greatest increment": steps.max(axis=-1),
            }

        return Observed(
            model=surveyed,
            data=surveys,
            priors=priors,
            site="damage",
            observed=damage,
            rows=np.array(rows.table.rows)[order].tolist(),
            replicate=lambda sites: np.asarray(
                _replicas(surveys, sites, case.armor.floor, stream_key(seed, Stream.REPLICAS))
            ),
            statistics=statistics,
            view=added,
            along=number[order],
            axes=("H/(Δ·Dn)", "damage added"),
            labels={"section_gain": names} if settings.section_effect else {},
            steps=[f"{len(names)} section(s), with the damage read to {resolution:g}"],
            settings={"resolution": resolution},
        )

    def lifetime_draws(self, sites: Mapping[str, np.ndarray], seed: int) -> dict[str, np.ndarray]:
        """The structure is a new section, so it draws its own effect."""
        effect = sites.get("section_spread", 0.0) * generator(seed, Stream.STRUCTURE_EFFECT).standard_normal(
            len(sites["gain"])
        )
        return {**sites, "gain": sites["gain"] * np.exp(effect)}


@kernel
def _replicas(surveys: Surveys, sites: dict[str, Array], floor: bool, key: Array) -> Array:
    keys = jax.random.split(key, len(sites["gain"]))
    return jax.lax.map(lambda one: replica(surveys, one[0], floor, one[1]), (sites, keys))
