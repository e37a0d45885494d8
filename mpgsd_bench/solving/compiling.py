"""How numba kernels are compiled and cached."""

import contextlib
import hashlib
import os
import pickle
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core.serialize import dumps

F = TypeVar("F", bound=Callable[..., Any])

_ROOT = Path(__file__).parent.parent


@cache
def cache_folder(package: Path) -> str:
    """Where a package's compiled kernels are kept. The folder is named for every source file under the package.

    numba itself looks only at the file that a kernel is in, so it would not notice a change in a kernel's callee.
    """
    digest = hashlib.sha256()
    for path in (*sorted(package.rglob("*.py")), Path(__file__)):
        digest.update(path.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("mpgsd-bench")
    return os.path.join(root, digest.hexdigest()[:16])


class _CheckedFiles:
    """Stands between numba and a kernel's files, so that a damaged one only means compiling again.

    numba would fail on a file that is cut short, and would run machine code in which bytes have changed.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: object) -> Any:
        try:
            stored = self._files.load(key)
            if stored is None:
                return None
            checksum, data = stored
            if checksum == hashlib.sha256(data).digest():
                return pickle.loads(data)
        except Exception:  # Unpickling damaged bytes can raise anything.
            self.flush()
        return None

    def save(self, key: object, compiled: object) -> None:
        data = dumps(compiled)
        with contextlib.suppress(OSError):  # On a full disk the kernel is compiled again next time.
            self._files.save(key, (hashlib.sha256(data).digest(), data))

    def flush(self) -> None:
        with contextlib.suppress(OSError):
            self._files.flush()


def _package_of(function: Callable[..., Any]) -> Path:
    """The folder directly under mpgsd_bench/ that holds a function, however deep in it the function lies."""
    return _ROOT / function.__module__.split(".")[1]


def _compiled(function: F, **options: Any) -> F:
    # numba has no option for one function's cache folder, but reads its global setting while it decorates.
    usual_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = cache_folder(_package_of(function))
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
        with contextlib.suppress(AttributeError):  # numba has no public hook for this, and may rename these.
            compiled._cache._cache_file = _CheckedFiles(compiled._cache._cache_file)
        return compiled
    except RuntimeError:  # no folder can be written to
        return numba.njit(nogil=True, error_model="numpy", **options)(function)
    finally:
        numba.config.CACHE_DIR = usual_folder


def kernel(function: F) -> F:
    """Compile a function at its first call. It runs without the GIL, so that another thread can stop it."""
    return _compiled(function)


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing, and so is spared the counting of references to its arrays."""
    return _compiled(function, _nrt=False)


def inlined(function: F) -> F:
    """Pasted into its callers, which lets it hand a view of an array to a lean kernel."""
    return _compiled(function, inline="always")
