"""Settings that every test shares."""

import jax
from hypothesis import HealthCheck, settings

import namiyoke  # noqa: F401  (turns on 64-bit mode)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
assert jax.config.jax_enable_x64
