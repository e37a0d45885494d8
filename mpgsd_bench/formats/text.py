"""Reading text as people save it, and writing files whole or not at all.

Every reader of a text format gets its text from `decode`. What is written goes through `write_file`, and a command
calls `check_output` before its work, so that no answer is lost to a bad path.
"""

import codecs
import errno
import logging
import math
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from mpgsd_bench.problem.errors import InputError, printable

MAX_FILE_BYTES = 64 * 2**20

_HEAD = 400
"""The first bytes of a file, in which NULs are looked for."""
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x89PNG", b"%PDF", b"\xfd7zXZ", b"MATLAB ", b"\x80")
_WITH_NULS = ["utf-16", "utf-32", "utf-16-le", "utf-16-be"]
_WITHOUT_NULS = ["cp1252", "utf-8", "utf-16"]
"""The encodings that a file may have. The first of each list is assumed for a file that fits none."""


class _Encoding(NamedTuple):
    name: str
    is_certain: bool
    """Whether a byte-order mark or the NULs of UTF-16 show it, so that it overrules any encoding that is named."""


class UnknownFormat(InputError):
    """A file that no reader knows. The list of formats is added to its message."""


@contextmanager
def reading(path: object) -> Iterator[None]:
    """Start the message of any InputError with the file it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_bytes(path: Path) -> bytes:
    """Read a whole file. Raises InputError if it can't be read, or has more than MAX_FILE_BYTES."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"can't be read: {error.strerror}. Check the path.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES >> 20} MB. Split the graph.")
    return data


def read_text(path: Path, encoding: str | None = None, *, lenient: bool = False) -> str:
    """Read a file and `decode` it. Raises InputError."""
    return decode(read_bytes(path), path, encoding, lenient=lenient)


def decode(
    data: bytes, path: Path, encoding: str | None, *, lenient: bool = False, if_binary: InputError | None = None
) -> str:
    """Turn the bytes of the file at `path` into text. Raises InputError, or `if_binary` for a file that is no text.

    What the bytes show for certain wins over `encoding`. With neither, the file is UTF-8, or else Windows-1252 with a
    warning. `lenient` is for a file whose letters beyond ASCII can only be in comments and labels: bytes that don't
    fit are replaced, and there is no warning.
    """
    detected = _detect(data)
    known = detected.name if detected.is_certain else encoding
    has_stray_nuls = not known and b"\0" in data[:_HEAD]
    if data.startswith(_BINARY) or has_stray_nuls:
        raise if_binary or InputError("is a workbook or an archive, or has NUL bytes. Save it as text.")
    try:
        text = data.decode(known or detected.name, errors="replace" if lenient else "strict")
    except LookupError:
        raise InputError(f"the encoding {known} is unknown. Use a name such as utf-8 or cp1252.") from None
    except UnicodeError:
        raise InputError(
            f"is not {known or 'UTF-8'} text. Save it as UTF-8, or name its encoding with --encoding."
        ) from None
    if not known and detected.name == "cp1252" and not lenient:
        logging.getLogger(__name__).warning(
            "%s is not UTF-8 and was read as Windows-1252. If its ids look wrong, pass --encoding.", printable(path)
        )
    return text.lstrip("\ufeff").rstrip("\x1a")


def _detect(data: bytes) -> _Encoding:
    """Ask charset_normalizer which of our encodings fit the bytes, and take the likeliest.

    The library ranks them by how much the text looks like prose, which misreads some tables of ids and numbers. So
    it is told to rule out none on that ground, and the ranking is ours. Nearly any bytes fit UTF-16, so without a
    mark that is offered only for a file with many NULs.
    """
    head = data[:_HEAD]
    has_many_nuls = head.count(0) > len(head) // 8
    if data.isascii() and not has_many_nuls:  # Most files are, and they need not wait for the library.
        return _Encoding("utf-8", is_certain=False)
    if data.startswith(codecs.BOM_UTF8):  # After one bad byte, the library would read the mark as Windows-1252.
        return _Encoding("utf-8-sig", is_certain=True)
    from charset_normalizer import from_bytes

    allowed = _WITH_NULS if has_many_nuls else _WITHOUT_NULS
    unit = 4 if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)) else 2
    whole_units = (
        data[: len(data) - len(data) % unit] if has_many_nuls else data
    )  # A tool may have added a byte or two.
    fitting = from_bytes(whole_units, cp_isolation=allowed, threshold=math.inf, preemptive_behaviour=False)
    best = max(fitting, key=lambda match: _plausibility(str(match)), default=None)
    if best is None:
        return _Encoding(allowed[0], is_certain=has_many_nuls)
    return _Encoding(best.encoding.replace("_", "-"), is_certain=has_many_nuls or best.bom)


def _plausibility(text: str) -> tuple[int, int]:
    """Higher is better. The wrong byte order loses ASCII characters, and UTF-8 read as Windows-1252 gets longer."""
    return len(text.encode("ascii", errors="ignore")), -len(text)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an error of the system, such as a full disk, into one message with the path."""
    try:
        yield
    except OSError as error:
        cure = "Free some space, or choose another place." if error.errno == errno.ENOSPC else "Choose another place."
        raise InputError(f"{path} can't be written: {error.strerror}. {cure}") from None


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a file that can't be written, or that is one of the `inputs` under any name. Nothing is left behind.

    `files_of` in files.py lists the inputs of a network.
    """
    target = Path(os.path.realpath(path))
    with writing(path):
        if target.exists():
            for source in inputs:
                if source.exists() and target.samefile(source):
                    raise InputError(f"writing {path} would overwrite the input {source}. Choose another name.")
            if target.is_dir():
                raise InputError(f"{path} is a folder. Name a file.")
            if not os.access(target, os.W_OK):
                raise InputError(f"{path} can't be written: it is read-only. Choose another name.")
        if not _is_stream(path):
            folder = next(parent for parent in target.parents if parent.exists())
            tempfile.TemporaryFile(dir=folder).close()


def write_file(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step, so that a failure leaves what was there. A link is followed."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{target.name[:40]}.{os.getpid()}.part"
    with writing(path):
        if _is_stream(path):
            path.write_bytes(data)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(data)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """A device or a pipe, such as /dev/stdout, must be written to and never replaced."""
    return path.is_char_device() or path.is_fifo()
