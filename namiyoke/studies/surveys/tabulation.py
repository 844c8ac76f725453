"""The likelihood of a caisson's readings, on a grid of the friction and the force.

A storm's effect is carried as a complement: one minus its Laplace transform, or its probability of failure. That of a
mixture of storms is their mean, and that of independent storms in a row is 1 − Π(1 − c). So the unseen steps between
two readings are integrated out exactly.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.stopping import Progress
from namiyoke.studies.surveys.histories import Span
from namiyoke.studies.surveys.known_storms import KnownStorms

_LEAST = 1e-12  # of a reading's probability, which keeps the table finite

Complements = Callable[[np.ndarray, tuple[float, ...], bool, np.ndarray], np.ndarray]
"""From a state, some limits, whether its far tail matters, and some forces, to (limits, frictions, forces, terms)."""


def tabulate(
    known: KnownStorms,
    spans: Sequence[Span],
    classes: np.ndarray,
    complements: Complements,
    inversion: np.ndarray,
    forces: Iterable[np.ndarray],
    progress: Progress | None,
) -> np.ndarray:
    """The log-probability that each span's total lies in the class of its reading.

    Args:
        known: The storms.
        spans: Those of each reading.
        classes: Its lower and its upper edge. The lowest class starts below 0, and the highest may end at infinity.
        complements: Of one state.
        inversion: The weights that turn a complement's terms into the probability of passing its limit.
        forces: In blocks, which are computed side by side.
        progress: Called with the share that is done.

    Returns:
        Shape (readings, frictions, forces).
    """
    wanted: dict[int, set[float]] = {}
    has_changed = set()
    for span, edges in zip(spans, classes.tolist(), strict=True):
        for mixture in set(known.mixture[span.storms].tolist()):
            for state in known.mixtures[mixture][0].tolist():
                wanted.setdefault(state, set()).update(edge for edge in edges if 0 <= edge < np.inf)
                if edges[0] >= 0:
                    has_changed.add(state)

    def block(force: np.ndarray) -> np.ndarray:
        of_states: dict[tuple[int, float], np.ndarray] = {}
        for state, limits in wanted.items():
            found = complements(known.states[state], tuple(sorted(limits)), state in has_changed, force)
            of_states |= {(state, limit): part for limit, part in zip(sorted(limits), found, strict=True)}

        def beyond(span: Span, limit: float) -> np.ndarray | float:
            if not 0 <= limit < np.inf:
                return float(limit < 0)
            total = np.zeros(())
            for storm in span.storms:
                states, chances = known.mixtures[known.mixture[storm]]
                mean = sum(chance * of_states[state, limit] for state, chance in zip(states, chances, strict=True))
                total = total + known.occurs[storm] * mean * (1 - total)
            return (total @ inversion).real

        return np.array(
            [beyond(span, low) - beyond(span, high) for span, (low, high) in zip(spans, classes, strict=True)]
        )

    parts, blocks = [], list(forces)
    for part in map_chunks(block, blocks):
        parts.append(np.log(np.clip(part, 0, 1) + _LEAST))
        if progress:
            progress(len(parts) / len(blocks))
    return np.concatenate(parts, axis=2)
