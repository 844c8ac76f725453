"""NumPyro's distributions as pytrees whose leaves are in the same order in every process."""

from functools import cache
from typing import Any


class OrderedFields:
    """A first base class for a distribution. NumPyro orders the fields as a set, and that defeats stored programs."""

    @classmethod
    @cache
    def gather_pytree_data_fields(cls) -> tuple[str, ...]:
        parent: Any = super()
        return tuple(sorted(parent.gather_pytree_data_fields()))

    @classmethod
    @cache
    def gather_pytree_aux_fields(cls) -> tuple[str, ...]:
        parent: Any = super()
        return tuple(sorted(parent.gather_pytree_aux_fields()))
