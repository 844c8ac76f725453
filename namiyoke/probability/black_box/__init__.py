"""Python functions that JAX cannot trace, inside a model: how they are called, remembered and differentiated."""
