"""What the tables of noise and of orbits share."""

from dataclasses import dataclass, fields

import numpy as np

from spinmbh.errors import InputError


@dataclass(frozen=True, eq=False)
class Table:
    """A dataclass of arrays that equals another with the same numbers."""

    def _keep_as_arrays(self, *names: str) -> None:
        for name in names:
            try:
                object.__setattr__(self, name, np.array(getattr(self, name), dtype=float))
            except (TypeError, ValueError):
                raise InputError(f"a table's {name} must be an array of numbers") from None

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name))
            for field in fields(self)
        )

    def __hash__(self) -> int:
        return hash(getattr(self, fields(self)[0].name).size)
