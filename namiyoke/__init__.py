"""Probabilistic design of breakwaters on JAX and NumPyro.

Importing this package turns on JAX's 64-bit mode. The names in `__all__` and in `namiyoke.models.physics` are the
public interface. They are loaded on first use, which keeps the command line quick to start.
"""

from importlib import import_module
from typing import Any

import jax

jax.config.update("jax_enable_x64", True)

__version__ = "0.1.0"

_HOMES = {
    "errors": ("CaseError", "ConvergenceWarning", "ValidityWarning"),
    "inference.automatic": ("failure_probability",),
    "inference.form": ("FormResult", "design_points", "form"),
    "inference.guided": ("importance_sampling", "line_sampling"),
    "inference.sorm": ("SormResult", "sorm"),
    "inference.systems": ("SystemResult", "system_form"),
    "probability.estimate": ("Estimate", "Exceedance"),
    "probability.families": ("Beta", "Exponential", "Gamma", "Gumbel", "LogNormal", "Normal", "Uniform"),
    "probability.marginals": ("GEV", "Arcsine", "GeneralizedPareto", "Rayleigh", "Weibull"),
    "probability.nataf": ("Nataf",),
    "probability.problem": ("Problem", "parallel", "series"),
    "probability.transforms": ("from_standard",),
    "sampling.cross_entropy": ("cross_entropy",),
    "sampling.crude": ("monte_carlo",),
    "sampling.result": ("SamplingResult",),
    "sampling.sobol": ("quasi_monte_carlo",),
    "sampling.subset": ("subset_simulation",),
    "studies.api": ("case_model", "run"),
    "studies.cases": ("example", "examples", "load_case"),
    "studies.sliding.result": ("SlidingResult",),
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'namiyoke' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"namiyoke.{_MODULES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
