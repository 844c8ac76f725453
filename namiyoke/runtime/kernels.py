"""Compiling the kernels that the package itself calls from Python."""

import inspect
import secrets
import sys
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial, wraps
from pathlib import Path
from typing import Any, TypeVar

import jax
import jaxlib

from namiyoke.arrays import is_traced
from namiyoke.files.caches import ByItsSource, forget_compiled, heal_compilation_cache
from namiyoke.probability.black_box.ledger import ACTIVE
from namiyoke.probability.precision import require_double_precision
from namiyoke.runtime import program_store
from namiyoke.runtime.chunks import cores
from namiyoke.runtime.program_keys import NoKeyError, described, setting
from namiyoke.runtime.program_store import Program

Output = TypeVar("Output")

_OPTIONS: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False} if jaxlib.__version__.startswith("0.10.") else {}
"""XLA's older loop emitter, where it still has one, takes half as long to compile them and runs them no slower."""
_OPTIONS["xla_cpu_parallel_codegen_split_count"] = cores()  # each of XLA's usual 32 parts has a cost of its own
_OPTIONS["xla_cpu_prefer_vector_width"] = 512  # where the processor has AVX-512, that is a fifth quicker than 256

heal_compilation_cache()  # if the user has given JAX one


def kernel(
    function: Callable[..., Output], *, static: tuple[str, ...] = (), brief: bool = False
) -> Callable[..., Output]:
    """`jax.jit`, with the options that compile soonest. In a command, the compiled function is stored for the next.

    A `brief` kernel runs for a few milliseconds in all, so LLVM does not optimise it. It then compiles in a third of
    the time, and runs in about twice.

    A kernel is stored under the place in the source where it is defined, so that must be a module's top level.
    JAX allows options only on the outermost `jit`, so inside a caller's own transformation there are none.
    """
    options = _OPTIONS | ({"xla_backend_optimization_level": 0} if brief else {})
    plain: Any = jax.jit(function, static_argnames=static)
    tuned = cache(lambda: jax.jit(function, static_argnames=static, compiler_options=options))
    caller = sys._getframe(1)
    stored = _Stored(function, static, options, f"{caller.f_globals['__name__']}:{caller.f_lineno}")
    may_be_stored = caller.f_code.co_name == "<module>" and stored.place.startswith("namiyoke.")

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Output:
        require_double_precision()
        if is_traced((args, kwargs)):
            return plain(*args, **kwargs)
        if (ledger := ACTIVE.get()) is not None:
            return ledger.serve(lambda: tuned()(*args, **kwargs))
        try:
            if may_be_stored and (folder := _store()) and (bound := stored.bound(folder, args, kwargs)):
                return bound()
            return tuned()(*args, **kwargs)
        except ValueError as error:
            if "compiler_options" not in str(error):
                raise
        return plain(*args, **kwargs)

    return call


@contextmanager
def alongside(*calls: Callable[[], object]) -> Iterator[None]:
    """Make these calls of kernels in another thread meanwhile, so that on a first run they compile side by side.

    Their results are dropped, and so are their errors, which the real calls will meet.
    """
    with ThreadPoolExecutor(1) as pool:
        for call in calls:
            pool.submit(call)
        yield


def _store() -> Path | None:
    """A stored program is tied to its device, so several devices use JAX's cache alone."""
    if ByItsSource.allowed and jax.local_device_count() == 1 and not jax.config.jax_disable_jit:  # type: ignore[attr-defined]
        return ByItsSource.folder
    return None


class _Stored:
    """The compiled programs of one kernel, one for each set of shapes and static arguments."""

    def __init__(
        self, function: Callable[..., Any], static: tuple[str, ...], options: dict[str, Any], place: str
    ) -> None:
        self._function, self._static, self._options, self.place = function, static, options, place
        self._names = list(inspect.signature(function).parameters) if static else []
        self._programs: dict[Hashable, Program | None] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def bound(self, folder: Path, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Callable[[], Any] | None:
        """The call, ready to make. None if its arguments hold something that a key cannot cover."""
        if self._static:
            args, kwargs = (), dict(zip(self._names, args, strict=False)) | kwargs
        fixed = tuple((name, kwargs.pop(name)) for name in self._static if name in kwargs)
        leaves, structure = jax.tree.flatten((args, kwargs))
        signature = (fixed, structure, tuple(map(jax.typeof, leaves)))
        if signature not in self._programs:
            with self._locks.setdefault(signature, threading.Lock()):
                if signature not in self._programs:
                    self._programs[signature] = self._find(folder, fixed, structure, leaves)
        if (program := self._programs[signature]) is None:
            return None
        return lambda: jax.tree.unflatten(program.output, program.run(*leaves))

    def _find(self, folder: Path, fixed: Any, structure: Any, leaves: list[Any]) -> Program | None:
        shapes = [(leaf.shape, str(leaf.dtype), leaf.weak_type) for leaf in map(jax.typeof, leaves)]
        try:
            key = described([setting(), self.place, fixed, structure, shapes])
        except NoKeyError:
            return None
        if program := program_store.load(folder, key):
            return program
        function, outputs = partial(self._function, **dict(fixed)), []

        def flat(*leaves: Any) -> list[Any]:
            args, kwargs = jax.tree.unflatten(structure, leaves)
            results, output = jax.tree.flatten(function(*args, **kwargs))
            outputs.append(output)
            return results

        # A program that came from JAX's own cache cannot be stored again, so a new name keeps it out of that.
        flat.__name__ = f"{self._function.__name__}_{secrets.token_hex(8)}"
        lowered = jax.jit(flat).lower(*leaves)
        program = Program(lowered.compile(self._options), outputs[0])
        forget_compiled(f"jit_{flat.__name__}")
        program_store.save(folder, key, program, lowered.as_text())
        return program
