"""The errors that users see, and how their text is made safe to show."""

import unicodedata


class InputError(ValueError):
    """Bad input or usage. The message names the cause and the cure."""


class InvalidPartition(ValueError):
    """A partition that breaks the rules of the problem. The message says which."""


_DIRECTION_OVERRIDES = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: object) -> str:
    """Return `text` as one line, with anything that could steer a terminal spelled as an escape."""
    return "".join(ascii(char)[1:-1] if _can_steer_a_terminal(char) else char for char in str(text))


def _can_steer_a_terminal(char: str) -> bool:
    """Return whether it is a control character, a surrogate, a line break or an override of the text's direction."""
    return unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") or char in _DIRECTION_OVERRIDES


def brief(value: object) -> str:
    """Return a user's value as text, cut to a length that fits in a message."""
    text = str(value)
    return text if len(text) <= 60 else text[:57] + "..."
