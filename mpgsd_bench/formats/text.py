"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import errno
import logging
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mpgsd_bench.problem.errors import InputError, printable

MAX_FILE_BYTES = 64 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x89PNG", b"%PDF", b"\xfd7zXZ", b"MATLAB ", b"\x80")
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")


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
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"can't be read: {error.strerror}. Check the path.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES >> 20} MB. Split the graph.")
    return data


def read_text(
    path: Path, encoding: str | None = None, if_binary: InputError | None = None, *, lenient: bool = False
) -> str:
    """A file's text. What the file marks wins over `encoding`; Windows-1252 is the last resort.

    `lenient` is for a file whose letters beyond ASCII can only be in comments and labels.
    """
    data = read_bytes(path)
    chosen = _marked_encoding(data) or encoding
    if data.startswith(_BINARY) or (not chosen and b"\0" in data[:400]):
        raise if_binary or InputError("is a workbook or an archive, or has NUL bytes. Save it as text.")
    try:
        errors = "replace" if lenient else "strict"
        text = data.decode(chosen, errors) if chosen else _decode_unmarked(path, data, lenient)
    except LookupError:
        raise InputError(f"the encoding {chosen} is unknown. Use a name such as utf-8 or cp1252.") from None
    except UnicodeError:
        raise InputError(
            f"is not {chosen or 'UTF-8'} text. Save it as UTF-8, or name its encoding with --encoding."
        ) from None
    return text.lstrip("\ufeff").rstrip("\x1a")


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:400]
    if head.count(0) > len(head) // 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    declared = _XML_ENCODING.match(head)
    name = declared[1].decode().lower() if declared else "utf"
    # Editors keep a declaration of UTF-8 or UTF-16 whatever they save, so only a code page is believed.
    return None if name.startswith("utf") else name


def _decode_unmarked(path: Path, data: bytes, lenient: bool) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if lenient:
            return data.decode("cp1252", "replace")
        text = data.decode("cp1252")
    logging.getLogger(__name__).warning(
        "%s is not UTF-8 and was read as Windows-1252. If its ids look wrong, pass --encoding.", printable(path)
    )
    return text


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
