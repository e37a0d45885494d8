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
        """The reverse of `str`."""
        return cls(line_limits="line limits" in text, priorities="priorities" in text)

    @property
    def options(self) -> str:
        return " ".join(f"--{name.replace('_', '-')}" for name, is_on in self._asdict().items() if is_on)


PLAIN = Variant()
