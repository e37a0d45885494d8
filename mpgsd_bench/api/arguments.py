"""What the Python functions do with their arguments alike."""

from collections.abc import Iterable
from typing import Any


def as_list(given: Any) -> list[Any]:
    """Return an argument that may be one item or several as a list. None is no item, and a text or a class is one."""
    if given is None:
        return []
    is_one = isinstance(given, str | type) or not isinstance(given, Iterable)
    return [given] if is_one else list(given)
