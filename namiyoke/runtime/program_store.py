"""Compiled kernels on disk, which a later command runs without tracing or compiling them.

JAX's own cache is keyed on the traced program, so it saves the compilation and not the tracing. It serves every
function that is not stored here, such as a user's model.
"""

import hashlib
import os
import pickle
import re
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from namiyoke.files.caches import STORED_SUFFIX, is_private
from namiyoke.files.source import source_has_changed
from namiyoke.runtime.program_keys import NoKeyError, described

_DIGEST = hashlib.sha256().digest_size


class Program(NamedTuple):
    """A compiled function of flat leaves, and the structure of what it returns."""

    run: Callable[..., Any]
    output: Any


class _Entry(NamedTuple):
    executable: tuple[Any, ...]
    output: Any
    output_described: str
    uses_lapack: bool


def load(folder: Path, key: str) -> Program | None:
    """None if it is not there, is damaged, or could have been written by someone else."""
    start, path = time.perf_counter(), _path(folder, key)
    try:
        with open(path, "rb") as file:
            if not is_private(os.fstat(file.fileno())):
                return None
            digest, content = file.read(_DIGEST), file.read()
        if digest != _checksum(key, content):
            return None
        entry = pickle.loads(content)
        if described(entry.output) != entry.output_described:
            return None
        if entry.uses_lapack:
            _link_lapack()
        program = Program(deserialize_and_load(*entry.executable), entry.output)
    except Exception:  # whatever is wrong with it, it is made again
        return None
    with suppress(OSError):
        os.utime(path)  # those that were used longest ago are evicted first
    jax.monitoring.record_event_duration_secs("/jax/core/compile/stored_program", time.perf_counter() - start)
    return program


def save(folder: Path, key: str, program: Program, text: str) -> None:
    """Store it whole or not at all, so that two commands may run at once. `text` is the program in StableHLO."""
    outside_calls = set(re.findall(r"custom_call @(\w+)", text))
    if any(not name.startswith("lapack_") for name in outside_calls) or source_has_changed():
        return
    try:
        executable = serialize(program.run)  # type: ignore[arg-type]
        content = pickle.dumps(_Entry(executable, program.output, described(program.output), bool(outside_calls)))
    except (NoKeyError, ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
        return
    with suppress(OSError):
        handle, partial = tempfile.mkstemp(".partial", dir=folder)
        try:
            with open(handle, "wb") as file:
                file.write(_checksum(key, content) + content)
            os.replace(partial, _path(folder, key))
        finally:
            Path(partial).unlink(missing_ok=True)


def _path(folder: Path, key: str) -> Path:
    return folder / (hashlib.sha256(key.encode()).hexdigest() + STORED_SUFFIX)


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


@cache
def _link_lapack() -> None:
    """JAX finds LAPACK's routines when it first lowers a call of one, and a stored program is never lowered."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2))
