"""Settings that every test shares."""

import atexit
import gc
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
    """The quick tests spend most of their time compiling, so all their programs get the options of our own kernels.

    The tests marked `whole` and `slow` are compiled as a user's programs are.
    """
    gc.set_threshold(500_000, 50, 50)  # as the command does; tracing makes many objects and little garbage
    if config.option.markexpr == "not slow and not whole" and version("jaxlib").startswith("0.10."):
        flags = "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"
        os.environ["XLA_FLAGS"] = f"{flags} {os.environ.get('XLA_FLAGS', '')}"


def pytest_runtest_setup():
    """Pytest resets the handling of warnings for each test, and with it what the package set up on import."""
    heal_compilation_cache()
