"""A gate's temporary folder. It ends with the gate, and so does every process that the gate started.

Run as a program, this is the guard: it waits for its input to close, which happens however the gate ends.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def guarded_folder(variable: str) -> Iterator[Path]:
    """Yield a temporary folder, and afterwards remove it and kill the gate's processes.

    A process counts as the gate's if it has the folder in this environment variable, or descends from one that has.
    """
    with tempfile.TemporaryDirectory(prefix="mpgsd-") as name:
        folder = Path(name).resolve()
        command = [sys.executable, "-P", __file__, variable, str(folder)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True):
            yield folder


def _sweep(variable: str, folder: str) -> None:
    import psutil

    def marked() -> set[psutil.Process]:
        found = set()
        for process in psutil.process_iter(["environ"]):
            if (process.info["environ"] or {}).get(variable) == folder and process.pid != os.getpid():
                with contextlib.suppress(psutil.Error):
                    found |= {process, *process.children(recursive=True)}
        return found

    ended: set[psutil.Process] = set()
    while fresh := marked() - ended:  # One may start another before it is killed.
        for process in fresh:
            with contextlib.suppress(psutil.Error):
                process.kill()
        ended |= fresh
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    sys.stdin.read()
    _sweep(variable=sys.argv[1], folder=sys.argv[2])
