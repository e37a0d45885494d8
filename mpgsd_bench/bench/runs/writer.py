"""Adding to runs.jsonl: by one process at a time, never leaving half a row, and to the file that has that name.

git, an editor or `rm -r` can put another file under the name while a campaign runs. Rows that went on into the old one
would be lost. So the writer looks at the name before each row, and puts back what the campaign has lost.
"""

import contextlib
import errno
import logging
import os
import re
import time
from collections.abc import Iterable
from pathlib import Path

from filelock import FileLock, Timeout

from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.bench.runs.store import RUNS, UTF_16_MARKS, is_torn, read_compactly, readable_runs
from mpgsd_bench.display.words import counted
from mpgsd_bench.problem.errors import InputError, printable

_LOCK = "runs.lock"
_SYNC_SECONDS = 1.0
_MOST_TRIES = 5
_BLOCK_BYTES = 2**20


class Store:
    """The sole writer of a results folder. The lock ends with the process, however that ends.

    `runs` are those that the folder held at the start, without their partitions.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()
        self._path = self._folder / RUNS
        self._shown_path = folder / RUNS
        self._kept: list[Run] = []
        self._synced = 0.0
        self._locked = contextlib.ExitStack()
        with contextlib.ExitStack() as on_error:
            on_error.push(self._locked)
            try:
                self._lock()
                self.runs = read_compactly(folder)
                self._open()
            except OSError as error:
                raise self._unwritable(error) from None
            on_error.pop_all()

    def keep(self, runs: Iterable[Run]) -> None:
        """Take note of stored runs that the campaign reuses. They are put back too, if they get lost."""
        self._kept += runs

    def append(self, run: Run) -> None:
        """Write a run as one whole line, which survives any kill once this returns. Raises InputError if it can't."""
        try:
            self._follow_the_name()
            self._write([run])
        except OSError as error:
            raise self._unwritable(error) from None
        self._kept.append(run)

    def __enter__(self) -> "Store":
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._follow_the_name()
            with contextlib.suppress(OSError):  # Not every file system can.
                os.fsync(self._file.fileno())
        except OSError as error:
            raise self._unwritable(error) from None
        finally:
            self._file.close()
            self._locked.close()

    def _lock(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        try:
            self._locked.enter_context(FileLock(self._folder / _LOCK, timeout=0))
        except Timeout:
            raise InputError(
                f"another `run` is writing to {self._shown_path.parent}. Wait for it, or use another --results folder."
            ) from None
        self._own_lock_file = self._lock_file()

    def _lock_file(self) -> int | None:
        """Return the lock file's inode, which tells it from one that another `run` made once the folder was gone."""
        try:
            return (self._folder / _LOCK).stat().st_ino
        except OSError:
            return None

    def _open(self) -> None:
        """Open the file that has the name now, and end its last line, or drop that if it is half a row."""
        with contextlib.ExitStack() as on_error:
            self._file = on_error.enter_context(self._path.open("a+b", buffering=0))
            self._file.seek(0)
            if self._file.read(2) in UTF_16_MARKS:
                raise InputError(f"{self._shown_path} was saved as UTF-16. Save it as UTF-8 to add runs to it.")
            self._size = self._file.seek(0, os.SEEK_END)
            tail = self._last_line()
            if is_torn(tail):
                self._size = self._file.truncate(self._size - len(tail))
            elif tail:
                self._size += self._file.write(b"\n") or 0
            self._left_as = os.fstat(self._file.fileno())
            on_error.pop_all()

    def _last_line(self) -> bytes:
        """What follows the last line end."""
        tail = b""
        start = self._size
        while start and not re.search(rb"[\r\n]", tail):
            start = self._file.seek(max(0, start - _BLOCK_BYTES))
            tail = self._file.readall()
        return re.split(rb"[\r\n]", tail)[-1]

    def _is_as_we_left_it(self) -> bool:
        try:
            now = self._path.stat()
        except OSError:
            return False
        is_unwritten = now.st_size == self._size and now.st_mtime_ns == self._left_as.st_mtime_ns
        return not self._file.closed and os.path.samestat(now, self._left_as) and is_unwritten

    def _follow_the_name(self) -> None:
        """If someone else has touched the file, go on in the one that has its name, and put back the lost rows."""
        for _ in range(_MOST_TRIES):
            if self._is_as_we_left_it():
                return
            self._file.close()
            with contextlib.suppress(FileNotFoundError):  # The folder is being removed just now.
                if self._lock_file() != self._own_lock_file:
                    self._locked.close()
                    self._lock()
                self._open()
                present = {run.identity for run in readable_runs(self._folder)}
                if lost := [run for run in self._kept if run.identity not in present]:
                    self._write(lost)
                    logging.getLogger(__name__).warning(
                        "%s was replaced or removed, so %s of this campaign went back into it.",
                        printable(self._shown_path),
                        counted(len(lost), "row"),
                    )
        # On a network's file system the stamps may never agree, though the rows are there.
        if self._file.closed:
            raise FileNotFoundError(errno.ENOENT, "its folder keeps being removed")

    def _write(self, runs: Iterable[Run]) -> None:
        lines = "".join(f"{run.to_json()}\n" for run in runs).encode()
        unwritten = memoryview(lines)
        size = self._file.seek(0, os.SEEK_END)
        try:
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
            self._size += len(lines)
            self._left_as = os.fstat(self._file.fileno())
            # A written row survives any kill. Syncing is against power cuts, and too slow for every row.
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError:
            with contextlib.suppress(OSError):
                self._file.truncate(size)
            raise

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(
            f"{self._shown_path} can't be written: {error.strerror}. Earlier rows are intact. "
            "Make room or use another --results folder, then run again."
        )
