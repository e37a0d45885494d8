"""What makes two solves the same. Every narrower notion is this key without some of its fields."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Place(NamedTuple):
    """Where a graph stands in the tables. `instance` is its index, or for a user's graph its digest."""

    set: str
    variant: str
    graphs: str
    row: str
    instance: int | str


class Key(NamedTuple):
    """Runs with one key are attempts at the same solve. Limits are no part of it. Each field is an attribute of Run."""

    place: Place
    digest: str
    method: str
    origin: str
    solver: str
    method_version: int
    solver_version: str
    threads: int
    seed: int
    cpu: str
    tuning: str

    def without(self, *names: str) -> tuple[Any, ...]:
        """Return the key with these fields blanked, for matching solves that may differ in them."""
        return tuple(None if name in names else value for name, value in zip(self._fields, self, strict=True))

    def differences(self, other: "Key") -> list[str]:
        """Return the names of the fields in which two keys differ."""
        return [name for name, own, others in zip(self._fields, self, other, strict=True) if own != others]


CONDITIONS = Key._fields[Key._fields.index("solver") :]
"""The fields that say how a method was run on a graph."""


def tuning(parameters: Mapping[str, Any]) -> str:
    """Return parameters as one text, which is equal for equal settings. Tools such as pandas write 2 as 2.0."""
    return ",".join(f"{name}={str(value).removesuffix('.0')}" for name, value in sorted(parameters.items()))
