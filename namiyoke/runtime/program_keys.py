"""All that a compiled kernel of the package's own depends on, as text that is the same in every process."""

import hashlib
import os
import platform
import sys
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any

import jax
import jaxlib
import numpy as np
import numpyro
import scipy

from namiyoke.files.source import source_digest


class NoKeyError(Exception):
    """Something may hold code or data that the key does not cover."""


def described(value: Any) -> str:
    """A static argument, or the structure of a pytree.

    Raises:
        NoKeyError: For all but plain values, and the classes and functions that the package or NumPyro defines.
    """
    if value is None or type(value) in (bool, int, float, str):
        return repr(value)
    if type(value) in (tuple, list):
        return f"{type(value).__name__}({', '.join(map(described, value))})"
    if type(value) is dict:
        return f"dict{described(list(value.items()))}"
    if isinstance(value, jax.tree_util.PyTreeDef):
        return f"<{described(value.node_data())} {described(value.children())}>"
    if isinstance(value, type | type(described)):
        return _name(value)
    if is_dataclass(value):
        return _name(type(value)) + described([getattr(value, item.name) for item in fields(value)])
    raise NoKeyError


def _name(defined: Any) -> str:
    name = f"{defined.__module__}.{defined.__qualname__}"
    if "<" in name or not name.startswith(("namiyoke.", "numpyro.", "builtins.")):  # "<" marks a closure or a lambda
        raise NoKeyError
    if hasattr(defined, "gather_pytree_data_fields"):  # NumPyro's order of the leaves may differ between processes
        return name + described([defined.gather_pytree_data_fields(), defined.gather_pytree_aux_fields()])
    return name


@cache
def setting() -> str:
    """A digest of the source, the versions, the processor and JAX's options."""
    device = jax.local_devices()[0]
    options = {name: value for name, value in jax.config.values.items() if "cache" not in name}
    facts = [
        source_digest(),
        sys.version,
        [module.__version__ for module in (jax, jaxlib, numpyro, np, scipy)],
        (platform.system(), platform.machine(), _processor(), os.cpu_count()),
        (device.platform, device.device_kind, device.client.platform_version),
        sorted(options.items()),
        os.environ.get("XLA_FLAGS", ""),
    ]
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _processor() -> list[str]:
    """Its model and its instructions. A home folder may be shared by unlike machines."""
    try:
        with open("/proc/cpuinfo", encoding="utf-8") as file:
            first = file.read(8192).split("\n\n")[0].splitlines()
    except OSError:
        return [platform.processor(), platform.node()]
    return [line for line in first if line.startswith(("model", "flags", "Features", "CPU part", "isa", "cpu\t"))]
