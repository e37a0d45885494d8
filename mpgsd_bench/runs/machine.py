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

from mpgsd_bench.mip.solvers import SOLVERS, cplex_licence, package_version
from mpgsd_bench.version import __version__


@dataclass(frozen=True)
class Machine:
    cpu: str
    system: str
    cores: int
    memory_mb: int
    versions: dict[str, str | None]
    cplex_limit: int | None
    slots: int = 1
    """How many solves run on it at once."""

    def solver_version(self, kind: str, solver: str) -> str:
        if kind == "formulation":
            return self.versions.get(SOLVERS[solver].package) or ""
        if kind == "exact":
            return ", ".join(f"{name} {self.versions[name]}" for name in ("numba", "highspy", "ortools"))
        return f"python {self.versions['python']}"


@cache
def this_machine() -> Machine:
    cplex_version, cplex_limit = cplex_licence.edition()
    versions = {"mpgsd-bench": __version__, "python": platform.python_version(), "cplex": cplex_version}
    packages = ["docplex", *(entry.package for name, entry in SOLVERS.items() if name != "cplex"), "numba"]
    versions |= {name: package_version(name) for name in packages}
    system = f"{platform.system()} {platform.machine()}"
    return Machine(_cpu(), system, os.cpu_count() or 1, _memory() >> 20, versions, cplex_limit)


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
