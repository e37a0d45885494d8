"""How numba kernels are compiled and cached."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs

F = TypeVar("F", bound=Callable[..., Any])


@cache
def cache_folder(package: Path) -> str:
    """Named for all of a package's sources, because numba does not notice a change in a kernel's callee."""
    sources = b"".join(path.read_bytes() for path in (*sorted(package.glob("*.py")), Path(__file__)))
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("mpgsd-bench")
    return os.path.join(root, hashlib.sha256(sources).hexdigest()[:16])


def _compiled(function: F, **options: Any) -> F:
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, cache_folder(Path(function.__code__.co_filename).parent)
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    except RuntimeError:  # no folder can be written to
        return numba.njit(nogil=True, error_model="numpy", **options)(function)
    finally:
        numba.config.CACHE_DIR = usual


def kernel(function: F) -> F:
    return _compiled(function)


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing, and so is spared the counting of references to its arrays."""
    return _compiled(function, _nrt=False)


def inlined(function: F) -> F:
    """Pasted into its callers, which lets it hand a view of an array to a lean kernel."""
    return _compiled(function, inline="always")
