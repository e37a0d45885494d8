"""Standard output and error that outlive their reader, so that `run` goes on after `| head` or a logout."""

import errno
import io
import os
import sys
from typing import Any

_READER_LEFT = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE, errno.EIO)


class _Forgiving(io.FileIO):
    """A file that turns into the null device when its reader has left."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in _READER_LEFT:
                raise
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self.fileno())
            return len(data)


def outlive_readers() -> None:
    """Replace standard output and error with streams that drop their text once nobody reads it."""
    if sys.stderr is None:  # It was closed, as by 2>&-. The next file to be opened would take its number and its text.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        os.set_inheritable(2, True)
        sys.stderr = io.TextIOWrapper(io.FileIO(2, "w", closefd=False), errors="backslashreplace")
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        is_the_original = stream is not None and stream is getattr(sys, f"__{name}__")
        if not is_the_original:
            continue
        is_windows_console = sys.platform == "win32" and stream.isatty()  # That is not written to as a file.
        if not is_windows_console:
            raw = io.BufferedWriter(_Forgiving(stream.fileno(), "w", closefd=False))
            setattr(sys, name, io.TextIOWrapper(raw, stream.encoding, "backslashreplace", line_buffering=True))
