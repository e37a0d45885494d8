"""The release. It has a file of its own, so that no module imports the package's `__init__`."""

__version__ = "1.4.0"


OURS = "mpgsd-bench"
"""The `origin` of GREEDY and ACO. A user's method may have either name."""
EDITED = "edited"
"""The `origin` of a built-in method that is no longer the one that was released."""
