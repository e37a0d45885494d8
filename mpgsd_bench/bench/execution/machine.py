"""The machine and the software that a solve runs on."""

import contextlib
import os
import platform
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil

from mpgsd_bench.methods.mip.solvers import SOLVERS
from mpgsd_bench.methods.mip.solvers.interface import Solver, package_version
from mpgsd_bench.version import __version__


@dataclass(frozen=True)
class Machine:
    cpu: str
    system: str
    cores: int
    memory_mb: int
    versions: dict[str, str | None]
    solvers: dict[str, Solver]
    """By name, each with the version and the licence that it has there."""
    slots: int = 1
    """How many solves run on it at once."""

    @property
    def kind(self) -> tuple[object, ...]:
        """What must be equal on the machines that share a cell."""
        return self.cpu, *self.versions.values(), *(solver.size_limit for solver in self.solvers.values())


@cache
def this_machine() -> Machine:
    versions = {"mpgsd-bench": __version__, "python": platform.python_version(), "docplex": package_version("docplex")}
    solvers = dict(SOLVERS)
    for solver in solvers.values():
        versions[solver.package] = package_version(solver.package)
        versions[solver.library or solver.package] = solver.version
        solver.size_limit  # noqa: B018 (It is found out now, so that the object can travel to another machine.)
    versions["numba"] = package_version("numba")
    system = f"{platform.system()} {platform.machine()}"
    return Machine(_cpu(), system, os.cpu_count() or 1, _memory() >> 20, versions, solvers)


def _cpu() -> str:
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "darwin":
            return subprocess.check_output(["sysctl", "-n", "machdep.cpu.brand_string"], text=True).strip()
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0]
        pairs = (line.partition(":") for line in first.splitlines())
        facts = {key.strip(): value.strip() for key, _, value in pairs}
        # Virtual machines give several generations one name, and the numbers tell them apart.
        numbers = [facts[key] for key in ("cpu family", "model", "CPU implementer", "CPU part") if key in facts]
        return f"{facts.get('model name', platform.machine())} ({'/'.join(numbers)})"
    return platform.processor() or platform.machine()


def _memory() -> int:
    """The machine's memory, or less where a container or a batch job is held to less."""
    limits = [psutil.virtual_memory().total]
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2].lstrip("/"))
            for folder in (group, *group.parents):
                for name in (folder / "memory.max", "memory" / folder / "memory.limit_in_bytes"):
                    with contextlib.suppress(OSError, ValueError):
                        limits.append(int(("/sys/fs/cgroup" / name).read_text()))
    return min(limits)
