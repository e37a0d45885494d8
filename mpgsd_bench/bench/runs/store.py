"""Reading the runs of a results folder: runs.jsonl, and its compressed forms."""

import codecs
import contextlib
import json
import logging
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.bench.runs.rows import NewerFormat, run_from
from mpgsd_bench.problem.compressed import SUFFIXES, unpacked
from mpgsd_bench.problem.errors import InputError, printable

RUNS = "runs.jsonl"
_FILES = (*(RUNS + suffix for suffix in SUFFIXES), RUNS)
_LINE = re.compile(rb"[^\r\n]+")
_CONFLICT_MARKERS = (b"<<<<<<<", b"=======", b">>>>>>>", b"|||||||")


def read_runs(folder: Path, *, partitions: bool = True) -> list[Run]:
    """Every run in a folder, in the order of the lines. Compressed files come before the one that is appended to."""
    return [run for name in _FILES for run in _parse(folder / name, _contents(folder / name), partitions)]


def readable_runs(folder: Path) -> Iterator[Run]:
    """Those that can be read, without their partitions. A damaged line or file is passed over."""
    for name in _FILES:
        with contextlib.suppress(InputError):
            for line in _LINE.finditer(_contents(folder / name)):
                with contextlib.suppress(ValueError, RecursionError):
                    yield run_from(_without_partition(line[0]))


def _contents(path: Path) -> bytes:
    if not path.exists():
        return b""
    try:
        data = unpacked(path) if path.suffix in SUFFIXES else path.read_bytes()
    except InputError as error:
        raise InputError(f"{path} {error}") from None
    except OSError as error:
        raise InputError(f"{path} can't be read: {error}. Restore it from a copy.") from None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace").encode()
    return data


def read_folders(folders: Iterable[Path]) -> list[Run]:
    """The runs of several folders, oldest first, without the partitions: they are bulky, and no table needs them."""
    parts = []
    for folder in folders:
        parts.append(read_runs(folder, partitions=False))
        if not parts[-1]:
            raise InputError(
                f"{folder} holds no runs. Make some with `mpgsd-bench run`, or see the reference runs in a clone "
                "of the project with --results results/reference."
            )
    if len(parts) == 1:
        return parts[0]
    return sorted((run for part in parts for run in part), key=lambda run: run.finished)


def _parse(path: Path, data: bytes, partitions: bool) -> Iterator[Run]:
    end = len(data)
    if is_torn(last_line(data)):
        end -= len(last_line(data))
        logging.getLogger(__name__).warning(
            "%s ends in half a row, which is left out. `run` repeats that solve.", printable(path)
        )
    for found in _LINE.finditer(data, 0, end):
        line = found[0]
        if not line.removeprefix(codecs.BOM_UTF8).strip():
            continue
        try:
            yield run_from(json.loads(line) if partitions else _without_partition(line))
        except (ValueError, RecursionError) as error:
            before = data[: found.start()]
            number = 1 + before.count(b"\n") + before.count(b"\r") - before.count(b"\r\n")
            raise InputError(f"{path}, line {number}{_what_is_wrong(line, error)}") from None


def _what_is_wrong(line: bytes, error: Exception) -> str:
    if isinstance(error, NewerFormat):
        return f": {error}. Upgrade mpgsd-bench."
    if line.startswith(_CONFLICT_MARKERS):
        return (
            " is a conflict marker from a git merge. Keep the rows of both sides, and delete the lines of <<<<<<<, "
            "======= and >>>>>>>. The line `runs.jsonl merge=union` in .gitattributes lets git do that by itself."
        )
    cause = error if isinstance(error, InputError) else "it is not JSON"
    return f" is damaged: {cause}. Delete that line, and `run` repeats its solve."


def _without_partition(line: bytes) -> object:
    row = json.loads(line)
    if isinstance(row, dict):
        row.pop("partition", None)
        row.pop("feeds", None)
    return row


def last_line(data: bytes) -> bytes:
    """What follows the last line end."""
    return data[max(data.rfind(b"\n"), data.rfind(b"\r")) + 1 :]


def is_torn(tail: bytes) -> bool:
    """Whether what follows the last line end is part of a row, as a kill or a power cut leaves it."""
    try:
        return bool(tail.strip()) and json.loads(tail) is None
    except (ValueError, RecursionError):
        return True
