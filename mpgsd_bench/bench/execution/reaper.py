"""Ending a worker with every process that it started.

Run as a program, this is the guard: it waits for its input to close, which happens however the command ends, and
then sweeps. It is a process of its own because a solver may keep the worker's interpreter locked.
"""

import contextlib
import os
import shutil
import sys


def sweep(worker: int, variable: str, scratch: str, *, thorough: bool) -> None:
    """Kill the `worker` with its process group, and remove its `scratch` folder.

    A `thorough` sweep also finds the programs that have left that group. The worker adopts its orphans. If it has died,
    they are known by their environment, in which `variable` names the scratch folder.
    """
    import psutil

    def strays() -> list[psutil.Process]:
        found = []
        with contextlib.suppress(psutil.Error):
            found += psutil.Process(worker).children(recursive=True)
        for process in psutil.process_iter(["environ"]):
            if (process.info["environ"] or {}).get(variable) == scratch and process.pid != worker:
                found.append(process)
        return found

    if thorough:
        with contextlib.suppress(psutil.Error):
            psutil.Process(worker).suspend()
        ended: set[psutil.Process] = set()
        while fresh := set(strays()) - ended:  # one may start another before it is killed
            for process in fresh:
                with contextlib.suppress(psutil.Error):
                    process.kill()
            ended |= fresh
    with contextlib.suppress(OSError):
        getattr(os, "killpg", os.kill)(worker, 9)
    shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    sys.stdin.read()
    sweep(int(sys.argv[1]), sys.argv[2], sys.argv[3], thorough=True)
