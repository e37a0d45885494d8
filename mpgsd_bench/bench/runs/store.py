"""Reading the runs of a results folder: runs.jsonl, and compressed files of runs beside it."""

import codecs
import contextlib
import io
import json
import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.bench.runs.rows import NewerFormat, run_from
from mpgsd_bench.problem.compressed import SUFFIXES, unpacked
from mpgsd_bench.problem.errors import InputError, printable

RUNS = "runs.jsonl"
UTF_16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_CONFLICT_MARKERS = ("<<<<<<<", "=======", ">>>>>>>", "|||||||")
_FINISHED = re.compile(r'"finished":"([^"\\]*)"')
_OFTEN_EQUAL = (
    "set",
    "graphs",
    "size",
    "digest",
    "method",
    "solver",
    "status",
    "kind",
    "solver_version",
    "cpu",
    "commit",
    "parameters",
    "machine",
    "versions",
)


def read_runs(folder: Path, *, partitions: bool = True) -> list[Run]:
    """Return every run in a folder, in the order of the lines. Compressed files come before runs.jsonl."""
    return [run for path in _files(folder) for run in _parse(path, partitions)]


def read_folders(folders: Iterable[Path]) -> list[Run]:
    """Return the runs of several folders, oldest first, without the partitions, which no table needs."""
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


def read_compactly(folder: Path) -> list[Run]:
    """Return a folder's runs for a campaign to hold for days: without partitions, and with equal values shared."""
    copies: dict[str, Any] = {}
    runs = []
    for path in _files(folder):
        for run in _parse(path, partitions=False):
            fields = vars(run)
            for name in _OFTEN_EQUAL:
                fields[name] = copies.setdefault(repr(fields[name]), fields[name])
            runs.append(run)
    return runs


def with_partitions(runs: Sequence[Run], folder: Path) -> list[Run]:
    """Return runs that were read from the folder without their partitions, now with them."""
    if not runs:
        return []
    dates = {run.finished for run in runs}
    whole = {}
    for line in _readable_lines(folder):
        date = _FINISHED.search(line)
        if date is None or date[1] in dates:  # This only spares the parsing of most lines.
            with contextlib.suppress(ValueError, RecursionError):
                run = run_from(json.loads(line))
                whole[run.identity] = run
    found = (whole.get(run.identity, run) for run in runs)
    return [replace(run, partition=own.partition, feeds=own.feeds) for run, own in zip(runs, found, strict=True)]


def readable_runs(folder: Path) -> Iterator[Run]:
    """Yield the runs that can be read, without their partitions. A damaged line or file is passed over."""
    for line in _readable_lines(folder):
        with contextlib.suppress(ValueError, RecursionError):
            yield run_from(_without_partition(json.loads(line)))


def is_torn(last_line: str | bytes) -> bool:
    """Whether what follows the last line end is part of a row, as a kill or a power cut leaves it."""
    try:
        return bool(last_line.strip()) and json.loads(last_line) is None
    except (ValueError, RecursionError):
        return True


def _files(folder: Path) -> list[Path]:
    packed = [folder / f"{RUNS}{suffix}" for suffix in SUFFIXES]
    more = sorted(path for suffix in SUFFIXES for path in folder.glob(f"runs-*.jsonl{suffix}"))
    return [path for path in (*packed, *more, folder / RUNS) if path.exists()]


def _lines(path: Path) -> Iterator[str]:
    """One at a time, since a file can be far larger than what is kept of it."""
    try:
        file: IO[bytes] = io.BytesIO(unpacked(path)) if path.suffix in SUFFIXES else path.open("rb")
        with file:
            encoding = "utf-16" if file.read(2) in UTF_16_MARKS else "utf-8"
            file.seek(0)
            with io.TextIOWrapper(file, encoding, errors="replace") as text:
                for line in text:
                    yield line.removeprefix("\ufeff")  # `cat` can put such a mark before any line
    except InputError as error:
        raise InputError(f"{path} {error}") from None
    except OSError as error:
        raise InputError(f"{path} can't be read: {error}. Restore it from a copy.") from None


def _readable_lines(folder: Path) -> Iterator[str]:
    for path in _files(folder):
        with contextlib.suppress(InputError):
            yield from _lines(path)


def _parse(path: Path, partitions: bool) -> Iterator[Run]:
    for number, line in enumerate(_lines(path), 1):
        if not line or line.isspace():
            continue
        if not line.endswith("\n") and is_torn(line):
            log = logging.getLogger(__name__)
            log.warning("%s ends in half a row, which is left out. `run` repeats that solve.", printable(path))
            return
        try:
            if "\ufffd" in line:
                raise InputError("it is not UTF-8")
            row = json.loads(line)
            yield run_from(row if partitions else _without_partition(row))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}, line {number}{_what_is_wrong(line, error)}") from None


def _what_is_wrong(line: str, error: Exception) -> str:
    if isinstance(error, NewerFormat):
        return f": {error}. Upgrade mpgsd-bench."
    if line.startswith(_CONFLICT_MARKERS):
        return (
            " is a conflict marker from a git merge. Keep the rows of both sides, and delete the lines of <<<<<<<, "
            "======= and >>>>>>>. The line `runs.jsonl merge=union` in .gitattributes lets git do that by itself."
        )
    cause = error if isinstance(error, InputError) else "it is not JSON"
    return f" is damaged: {cause}. Delete that line, and `run` repeats its solve."


def _without_partition(row: object) -> object:
    if isinstance(row, dict):
        row.pop("partition", None)
        row.pop("feeds", None)
    return row
