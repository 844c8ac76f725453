"""The reef's result as a mean over draws of its parameters."""

from dataclasses import replace
from typing import Any

from namiyoke.runtime.stopping import Stop
from namiyoke.studies.averaging import Averaging, Draws
from namiyoke.studies.reef.result import ReefResult


class ReefAveraging(Averaging):
    """Only the probabilities are means."""

    def completed(self, prepared: Any, draws: Draws, result: ReefResult, seed: int, stop: Stop) -> ReefResult:
        return replace(result, steps=(*result.steps, "the elasticities and the floor are those at the mean parameters"))
