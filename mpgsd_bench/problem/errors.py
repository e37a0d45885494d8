"""The errors that users see, and how their text is made safe to show."""

import unicodedata


class InputError(ValueError):
    """Bad input or usage. The message names the cause and the cure."""


class InvalidPartition(ValueError):
    """A partition that breaks the rules of the problem. The message says which."""


_DIRECTION_OVERRIDES = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: object) -> str:
    """One line of `text`, with anything that could steer a terminal spelled as an escape."""
    return "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") or char in _DIRECTION_OVERRIDES
        else char
        for char in str(text)
    )


def brief(value: object) -> str:
    """A user's value, cut to a length that fits in a message."""
    text = str(value)
    return text if len(text) <= 60 else text[:57] + "..."
