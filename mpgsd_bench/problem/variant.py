"""The variants of the problem. Both are off unless asked for."""

from typing import NamedTuple


class Variant(NamedTuple):
    line_limits: bool = False
    priorities: bool = False

    def __str__(self) -> str:
        """As stored with a run: empty for the plain problem."""
        return " and ".join(name.replace("_", " ") for name, is_on in self._asdict().items() if is_on)

    @classmethod
    def named(cls, text: str) -> "Variant":
        return cls(*(name.replace("_", " ") in text for name in cls._fields))

    @property
    def options(self) -> str:
        return " ".join(f"--{name.replace('_', '-')}" for name, is_on in self._asdict().items() if is_on)


PLAIN = Variant()
