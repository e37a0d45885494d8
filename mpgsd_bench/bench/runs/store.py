"""runs.jsonl: appended to by one process at a time, and never left with half a row."""

import codecs
import contextlib
import gzip
import json
import logging
import lzma
import os
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.bench.runs.rows import NewerFormat, run_from
from mpgsd_bench.problem.errors import InputError, printable

RUNS = "runs.jsonl"
_OPENERS: dict[str, Callable[[bytes], bytes]] = {
    f"{RUNS}.xz": lzma.decompress,
    f"{RUNS}.gz": gzip.decompress,
    RUNS: bytes,
}
_SYNC_SECONDS = 1.0


def read_runs(folder: Path, *, partitions: bool = True) -> list[Run]:
    """Every run in a folder, oldest first. Compressed files come before the one that is appended to."""
    runs: list[Run] = []
    for name, unpack in _OPENERS.items():
        path = folder / name
        try:
            data = unpack(path.read_bytes()) if path.exists() else b""
        except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
            raise InputError(f"{path} can't be read: {error}. Restore it from a copy.") from None
        runs += _parse(path, data, partitions)
    return runs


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
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", errors="replace").encode()
    lines = data.splitlines()
    if _is_torn(_tail(data)):
        lines.pop()
        logging.getLogger(__name__).warning(
            "%s ends in half a row, which is left out. `run` repeats that solve.", printable(path)
        )
    for number, line in enumerate(lines, 1):
        if not line.removeprefix(codecs.BOM_UTF8).strip():
            continue
        try:
            yield run_from(json.loads(line) if partitions else _without_partition(line))
        except NewerFormat as error:
            raise InputError(f"{path}, line {number}: {error}. Upgrade mpgsd-bench.") from None
        except (ValueError, RecursionError) as error:
            cause = error if isinstance(error, InputError) else "it is not JSON"
            raise InputError(
                f"{path}, line {number} is damaged: {cause}. Delete that line, and `run` repeats its solve."
            ) from None


def _without_partition(line: bytes) -> object:
    row = json.loads(line)
    if isinstance(row, dict):
        row.pop("partition", None)
        row.pop("feeds", None)
    return row


def _tail(data: bytes) -> bytes:
    return data[max(data.rfind(b"\n"), data.rfind(b"\r")) + 1 :]


def _is_torn(tail: bytes) -> bool:
    """Whether what follows the last line end is part of a row, as a kill or a power cut leaves it."""
    try:
        return bool(tail.strip()) and json.loads(tail) is None
    except (ValueError, RecursionError):
        return True


class Store:
    """The sole writer of a results folder. The lock ends with the process, however that ends."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / RUNS
        self._synced = 0.0
        with contextlib.ExitStack() as stack:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(FileLock(folder / "runs.lock", timeout=0))
                self.runs = read_runs(folder)
                self._file = stack.enter_context(self._path.open("a+b", buffering=0))
                self._end_last_line()
            except Timeout:
                raise InputError(
                    f"another `run` is writing to {folder}. Wait for it, or use another --results folder."
                ) from None
            except OSError as error:
                raise self._unwritable(error) from None
            self._stack = stack.pop_all()

    def _end_last_line(self) -> None:
        data = self._path.read_bytes()
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise InputError(f"{self._path} was saved as UTF-16. Save it as UTF-8 to add runs to it.")
        tail = _tail(data)
        if _is_torn(tail):
            self._file.truncate(len(data) - len(tail))
        elif tail:
            self._file.write(b"\n")

    def append(self, run: Run) -> None:
        line = memoryview(f"{run.to_json()}\n".encode())
        size = self._file.seek(0, os.SEEK_END)
        try:
            while line:
                line = line[self._file.write(line) :]
            # A written row survives any kill. Syncing is against power cuts, and too slow for every row.
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(size)
            raise self._unwritable(error) from None
        self.runs.append(run)

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(
            f"{self._path} can't be written: {error.strerror}. Earlier rows are intact. "
            "Make room or use another --results folder, then run again."
        )

    def __enter__(self) -> "Store":
        return self

    def __exit__(self, *_: object) -> None:
        with self._stack, contextlib.suppress(OSError):
            os.fsync(self._file.fileno())
