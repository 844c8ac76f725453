"""The check that JAX still computes in 64 bits."""

import jax


def require_double_precision() -> None:
    """Refuse to go on in 32 bits, in which tails, tolerances and random streams all give wrong probabilities."""
    if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise ValueError(
            "JAX's 64-bit mode has been turned off since namiyoke was imported, and its probabilities would be wrong "
            'in 32-bit precision; call jax.config.update("jax_enable_x64", True), or use `with jax.enable_x64(True):`'
        )
