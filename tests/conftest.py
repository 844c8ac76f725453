"""Settings that every test shares."""

import atexit
import os
import shutil
import tempfile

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


def pytest_runtest_setup():
    """Pytest resets the handling of warnings for each test, and with it what the package set up on import."""
    heal_compilation_cache()
