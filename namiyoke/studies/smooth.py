"""What a study offers so that its risks can be differentiated.

Such a study has a module `smooth` with a class `Smooth(prepared, seed, stop)`. That runs the study, and then freezes
some random numbers on which each risk is a smooth function of the model.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from namiyoke.probability.estimate import Estimate
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.cases import study_of

BATCHES = 12


class Gradient(NamedTuple):
    """Of one risk, from each of the independent `BATCHES`."""

    model: Any
    """The model's pytree, with the batches on the first axis of each leaf."""
    storms: np.ndarray
    """With respect to the number of storms in the lifetime."""


class Smooth(Protocol):
    """A study's risks, on common random numbers."""

    model: Any
    risks: Sequence[tuple[str, Estimate]]
    """Each with its name, as the study's default method finds them."""
    samples: int
    fault: str
    warnings: tuple[str, ...]
    """Where the risks show that the model has stopped holding."""

    def values(self, model: Any, storms: float) -> np.ndarray:
        """The risks of a nearby model, on the frozen numbers."""

    def gradient(self, risk: int) -> Gradient:
        """Of `values` at `model`, by one backward pass."""

    @staticmethod
    def build(case: Any) -> Any:
        """The model of a case whose numbers are traced."""


def smooth(prepared: Any, seed: int, stop: Stop) -> Smooth:
    """That of the prepared case's study."""
    return study_of(prepared.case, "smooth").Smooth(prepared, seed, stop)


def batched(parts: Sequence[Any]) -> Any:
    """The mean within each batch of equal pytrees, which are listed batch by batch."""
    return jax.tree.map(
        lambda *leaves: np.stack(leaves).reshape(BATCHES, -1, *np.shape(leaves[0])).mean(axis=1), *parts
    )


def rounds(stop: Stop, usual: int) -> int:
    """The chunks in a batch: `usual` for a target of 1%, and more for a finer one."""
    return int(np.clip(round(usual * (0.01 / (stop.target_cov or 0.01)) ** 2), 1, 32 * usual))
