"""Settings that every test shares."""

import atexit
import os
import shutil
import tempfile
from importlib.metadata import version

if "PYTEST_XDIST_WORKER" not in os.environ:
    # One fresh cache for this run's workers and their subprocesses, so that a kernel is compiled once.
    os.environ["XDG_CACHE_HOME"] = cache = tempfile.mkdtemp(prefix="namiyoke-tests-")
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", os.path.join(cache, "kernels"))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
    atexit.register(shutil.rmtree, cache, ignore_errors=True)

import jax
from hypothesis import HealthCheck, settings

from namiyoke.files.caches import heal_compilation_cache  # importing the package turns on 64-bit mode

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
assert jax.config.jax_enable_x64


def pytest_configure(config):
    """The quick tests spend most of their time compiling, which takes half as long without LLVM's optimisations.

    The tests marked `whole` and `slow` are compiled as a user's programs are.
    """
    if config.option.markexpr != "not slow and not whole":
        return
    flags = ["--xla_backend_optimization_level=0"]
    if version("jaxlib").startswith("0.10."):  # XLA aborts on a flag that it does not know
        flags.append("--xla_cpu_use_fusion_emitters=false")
    os.environ["XLA_FLAGS"] = " ".join([*flags, os.environ.get("XLA_FLAGS", "")])


def pytest_runtest_setup():
    """Pytest resets the handling of warnings for each test, and with it what the package set up on import."""
    heal_compilation_cache()
