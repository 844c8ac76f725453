"""Compiling the kernels that the package itself calls from Python."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar

import jax

from namiyoke.arrays import is_traced
from namiyoke.files.caches import heal_compilation_cache
from namiyoke.probability.precision import require_double_precision

Output = TypeVar("Output")

heal_compilation_cache()  # if the user has given JAX one


def kernel(function: Callable[..., Output], *, static: tuple[str, ...] = ()) -> Callable[..., Output]:
    """`jax.jit`, with the options that compile these kernels soonest.

    JAX allows options only on the outermost `jit`, so inside a caller's own transformation there are none.
    """
    plain: Any = jax.jit(function, static_argnames=static)
    tuned = cache(lambda: jax.jit(function, static_argnames=static, compiler_options=_options()))

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Output:
        require_double_precision()
        if not is_traced((args, kwargs)):
            try:
                return tuned()(*args, **kwargs)
            except ValueError as error:
                if "compiler_options" not in str(error):
                    raise
        return plain(*args, **kwargs)

    return call


@cache
def _options() -> dict[str, Any]:
    """XLA's older loop emitter, where it still has one, takes half as long to compile them and runs them no slower."""
    options: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda: 0, compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return options
