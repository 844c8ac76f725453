"""`Study`, its registry, and a folder for each structure.

Such a folder has `case.py` with the `SCHEMA`, `study.py` with the `STUDY`, and `template.toml`. They are apart so that
a case can be checked before JAX is imported.
"""

BUILT_IN = ("sliding", "armor", "stability", "reef", "combination", "caisson", "rubble")
