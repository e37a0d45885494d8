"""The variants of the problem. Both are off unless asked for."""

from typing import NamedTuple


class Variant(NamedTuple):
    """Which variants are on: limits on what each line may carry, and priorities that weight the demands."""

    line_limits: bool = False
    priorities: bool = False

    def __str__(self) -> str:
        """Return the name that is stored with a run. It is empty for the plain problem."""
        return " and ".join(name.replace("_", " ") for name, is_on in self._asdict().items() if is_on)

    @classmethod
    def named(cls, text: str) -> "Variant":
        """Return the variant whose `str` is this text."""
        return cls(line_limits="line limits" in text, priorities="priorities" in text)

    @property
    def options(self) -> str:
        """The options that ask for this variant on the command line."""
        return " ".join(f"--{name.replace('_', '-')}" for name, is_on in self._asdict().items() if is_on)


PLAIN = Variant()
