"""What every method does for a problem with a black box: count its real calls, and report the bad ones."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from namiyoke.errors import ConvergenceWarning
from namiyoke.probability.black_box.ledger import ACTIVE
from namiyoke.probability.problem import Problem, with_true_shapes
from namiyoke.runtime.chunks import REMOTE, using

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def accounted(method: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a method whose first argument is a problem, and whose result has `calls` or is a list of such.

    Within the method, budgets count evaluations of the model, so its course does not depend on what is remembered.
    """

    @wraps(method)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        problem = next((given for given in (*args, *kwargs.values()) if isinstance(given, Problem)), None)
        if problem is None or (ledger := problem.ledger) is None or ACTIVE.get() is ledger:
            return method(*args, **kwargs)
        with ledger.having(remote=REMOTE.get(), undefined=[], undefined_count=0), using(ACTIVE, ledger):
            before, ledger.unreported = ledger.calls - ledger.unreported, 0
            with using(REMOTE, None):  # only the black box is worth sending
                result = with_true_shapes(problem, lambda: method(*args, **kwargs))
            if ledger.undefined:
                more = ledger.undefined_count - len(ledger.undefined)
                message = "; ".join(ledger.undefined) + (f"; and {more:,} more gave no number" if more else "")
                warnings.warn(message, ConvergenceWarning, stacklevel=2)
            return _with_calls(result, ledger.calls - before)  # type: ignore[no-any-return]

    return run


def _with_calls(result: Any, calls: int) -> Any:
    if isinstance(result, list):
        return [_with_calls(item, calls) for item in result]
    if hasattr(result, "history") and result.calls:
        scaled = np.round(result.history.calls * (calls / result.calls)).astype(int)
        result = replace(result, history=result.history._replace(calls=scaled))
    return replace(result, calls=calls)
