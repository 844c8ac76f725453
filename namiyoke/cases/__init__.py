"""The schema of a case, and the tables that studies share. Nothing here imports JAX."""
