"""From a study's `model` and `parameters` to the `Simulator` that every estimator runs."""

import hashlib
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import numpy as np

from namiyoke.cases.keys import changed, drawn_once, values_of
from namiyoke.cases.schema import Factor, Table
from namiyoke.probability.lifetime import Event, Lifetime
from namiyoke.sampling.lifetime.simulation import Simulator
from namiyoke.studies.generic.standing import from_now

Model = Callable[[Any], Lifetime | Event]


@dataclass(frozen=True)
class Declared:
    """A case made ready for the estimators."""

    case: Any
    simulator: Simulator
    is_event: bool
    warnings: tuple[str, ...]


def declared(model: Model, parameters: Any, case: Any, warnings: tuple[str, ...]) -> Declared:
    """The factors that the case says are drawn once keep one value, and so do those of the model's `structure`."""
    simulator = simulator_of(model, parameters, drawn_once(case))
    for key, factor in values_of(case):
        if isinstance(factor, Factor) and factor.drawn != "once" and key.rpartition(".")[2] in simulator.once:
            if case.gives(f"{key}.drawn"):
                warnings += (f'{key}.drawn: found "{factor.drawn}", which has no effect, for the model draws it once',)
            case = changed(case, {f"{key}.drawn": "once"})
    if case._standing:
        simulator = Simulator(partial(from_now, simulator.declare), (simulator.parameters, case._standing))
    return Declared(case, simulator, isinstance(model(parameters), Event), warnings)


def simulator_of(model: Model, parameters: Any, once: Collection[str] = (), *, trusted: bool = False) -> Simulator:
    """The real numbers in the `parameters` become its inputs, also where they are in a case's tables."""
    return Simulator(partial(_lifetime, model, parameters, tuple(once)), opened(parameters), trusted)


def opened(parameters: Any) -> Any:
    """The pytree with each table in it replaced by that table's real numbers, by their dotted keys."""

    def numbers(node: Any) -> Any:
        return {key: value for key, value in values_of(node) if _is_real(value)} if _is_table(node) else node

    return jax.tree.map(numbers, parameters, is_leaf=_is_table)


def digest(simulator: Simulator) -> str:
    """It changes with the model's code and with the data that the model reads, and is the same in every process."""
    program, (constants, _) = simulator.traced
    found = hashlib.sha256(re.sub(r" at 0x[0-9a-f]+", "", str(program.jaxpr)).encode())
    for array in (*constants, simulator.numbers, simulator.storms):
        found.update(np.asarray(array).tobytes())
    return found.hexdigest()


def _lifetime(model: Model, template: Any, once: tuple[str, ...], numbers: Any) -> Lifetime:
    def closed(node: Any, own: Any) -> Any:
        return changed(node, own) if _is_table(node) else own

    found = model(jax.tree.map(closed, template, numbers, is_leaf=_is_table))
    if isinstance(found, Event):
        return found.as_lifetime()
    if not isinstance(found, Lifetime):
        raise TypeError(f"a study's model must return a Lifetime or an Event; got {type(found).__name__}")
    return replace(found, once=(*found.once, *once))


def _is_table(node: Any) -> bool:
    return isinstance(node, Table)


def _is_real(value: Any) -> bool:
    return all(isinstance(item, float) for item in value) if isinstance(value, list) else isinstance(value, float)
