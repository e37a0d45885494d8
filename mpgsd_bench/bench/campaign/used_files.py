"""The programs and data files that a user's method or solver rests on, which may be rebuilt while a campaign runs.

Python sources are read once and travel with each solve. These files are read from the disk by every solve, so a change
would put the times of two programs under one version.
"""

from pathlib import Path

from mpgsd_bench.bench.campaign.plan import PlannedCell
from mpgsd_bench.methods.plugins.user_code import file_digest
from mpgsd_bench.problem.errors import InputError

Stamps = dict[Path, tuple[int, ...] | None]
"""By file, what the system changes with every write. None for a file that is not there."""


class UsedFiles:
    """Watches the files that one cell's method and solver rest on."""

    def __init__(self, cell: PlannedCell) -> None:
        self._method = cell.method.name
        codes = [each.code for each in (cell.method, cell.solver) if each and each.code]
        self._digests = {path: digest for code in codes for path, digest in code.files_on_disk}
        self._checked: Stamps = {}

    def stamps(self) -> Stamps:
        """Return the files' stamps. Equal ones before and after a solve show that no file was written meanwhile.

        Raises InputError if a file no longer has the contents that it had when the campaign was planned.
        """
        stamps = {path: _stamp(path) for path in self._digests}
        for path, stamp in stamps.items():
            is_checked = path in self._checked and self._checked[path] == stamp
            if not is_checked and file_digest(path) != self._digests[path]:
                raise InputError(
                    f"{path} changed while {self._method} was being run. The solves that it may have touched are not "
                    "stored, and earlier rows are intact. Run the command again to measure the new version."
                )
        self._checked = stamps
        return stamps


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
