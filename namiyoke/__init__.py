"""Probabilistic design of breakwaters on JAX and NumPyro.

Importing this package turns on JAX's 64-bit mode. The names in `__all__` and in `namiyoke.models.physics` are the
public interface. They are loaded on first use, which keeps the command line quick to start.
"""

import os
import sys

import lazy_loader

if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:  # JAX takes over a second to import, and help or a refusal need not wait for it
    os.environ["JAX_ENABLE_X64"] = "1"

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
