"""Physical constants. Free of JAX, so that a case file can be checked without it."""

GRAVITY = 9.81
"""g, m/s²."""

SEA_DENSITY = 1.03
"""ρ, t/m³."""

SEA_UNIT_WEIGHT = SEA_DENSITY * GRAVITY
"""w0, kN/m³."""
