"""How numba kernels are compiled and cached.

A kernel is a function of EXACT or of a built-in heuristic that numba compiles to machine code. The decorators here put
off both the import of numba and the compiling until a kernel's first call, and keep the result on disk.
"""

import contextlib
import hashlib
import os
import pickle
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import platformdirs

F = TypeVar("F", bound=Callable[..., Any])

_ROOT = Path(__file__).parent.parent
_SETTING_FOLDER = threading.Lock()
_is_interpreting = ContextVar("is_interpreting", default=False)


@cache
def cache_folder(package: Path) -> str:
    """Return the folder for a package's compiled kernels. Its name is a digest of the package's source files.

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
        from numba.core.serialize import dumps

        data = dumps(compiled)
        with contextlib.suppress(OSError):  # On a full disk the kernel is compiled again next time.
            self._files.save(key, (hashlib.sha256(data).digest(), data))

    def flush(self) -> None:
        with contextlib.suppress(OSError):
            self._files.flush()


def _package_of(function: Callable[..., Any]) -> Path:
    """The folder directly under methods/ that holds a function, however deep in it the function lies."""
    return _ROOT / function.__module__.split(".")[2]


@contextlib.contextmanager
def as_python() -> Iterator[None]:
    """Within this, the calling thread runs each kernel as the plain Python that it is written in."""
    token = _is_interpreting.set(True)
    try:
        yield
    finally:
        _is_interpreting.reset(token)


@contextlib.contextmanager
def on_compiling(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if numba starts to compile within this block. Kernels from the cache don't count."""
    from numba.core import event

    announce_once = cache(announce)

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            announce_once()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


class _Kernel:
    """Stands for a function that numba compiles. numba is slow to import, so that waits for the first call."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        # numba looks for these two names to see whether a function is to be pasted into its callers.
        self.py_func = function
        self.targetoptions = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}

    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments) if _is_interpreting.get() else self._for_python(*arguments)

    @cached_property
    def _for_python(self) -> Any:
        """The compiled function that Python calls. Its cache file holds the kernels that it calls too."""
        import numba

        # numba has no option for one function's cache folder, but reads its global setting while it decorates.
        with _SETTING_FOLDER:
            usual_folder = numba.config.CACHE_DIR
            numba.config.CACHE_DIR = cache_folder(_package_of(self.py_func))
            try:
                compiled = numba.njit(cache=True, **self.targetoptions)(self.py_func)
            except RuntimeError:  # no folder can be written to
                compiled = numba.njit(**self.targetoptions)(self.py_func)
            finally:
                numba.config.CACHE_DIR = usual_folder
        with contextlib.suppress(AttributeError):  # numba has no public hook for this, and may rename these.
            compiled._cache._cache_file = _CheckedFiles(compiled._cache._cache_file)
        return compiled

    @cached_property
    def _numba_type_(self) -> Any:
        """What another kernel calls. It needs no code to unpack Python's objects, which is slow to compile."""
        import numba

        self._for_kernels = numba.njit(no_cpython_wrapper=True, **self.targetoptions)(self.py_func)
        return numba.typeof(self._for_kernels)  # which refers to it only weakly


def kernel(function: F) -> F:
    """Compile a function at its first call. It runs without the GIL, so that another thread can stop it."""
    return cast(F, _Kernel(function))


def lean_kernel(function: F) -> F:
    """Compile a function that allocates nothing, and so is spared the counting of references to its arrays."""
    return cast(F, _Kernel(function, _nrt=False))


def inlined(function: F) -> F:
    """Have a function pasted into the kernels that call it, so that it can hand an array's view to a lean kernel."""
    return cast(F, _Kernel(function, inline="always"))
