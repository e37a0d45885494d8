"""What this process was given: its cores, its memory and the limits of its shell.

On a shared server that is less than the host has. Affinity, a container's quota, a batch job's control group and
`ulimit` each take some away.
"""

import contextlib
import os
import platform
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import psutil

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CPUINFO = Path("/proc/cpuinfo")
_EFFICIENCY_CORES = Path("/sys/devices/cpu_atom/cpus")
"""Lists the slower cores of an Intel processor that has two kinds under one name."""


class Memory(NamedTuple):
    """The memory that a process may use, and what limits it."""

    megabytes: int
    group: int | None
    """Names the control group that sets the limit. The processes of a host with an equal `group` share the memory."""


class ShellLimits(NamedTuple):
    """What `ulimit` allows each process. None is no limit."""

    cpu_seconds: int | None = None
    address_mb: int | None = None
    """The lower of `ulimit -v` and `ulimit -d`."""


def usable_cores() -> int:
    """Return how many cores this process may use, by its affinity and by a container's quota."""
    from loky import cpu_count

    return int(cpu_count())


def usable_memory() -> Memory:
    """Return the machine's memory, or less where a container or a batch job is held to less."""
    memory = Memory(psutil.virtual_memory().total >> 20, group=None)
    for path in _memory_limit_files():
        with contextlib.suppress(OSError, ValueError):  # There is no such file, or it says "max".
            megabytes = int(path.read_text()) >> 20
            if megabytes < memory.megabytes:
                memory = Memory(megabytes, group=path.parent.stat().st_ino)
    return memory


def _memory_limit_files() -> list[Path]:
    """List the files that may limit this process's control groups, v1 or v2. An outer group's comes first."""
    files = []
    with contextlib.suppress(OSError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = Path(name.lstrip("/"))
            for folder in reversed((group, *group.parents)):
                if not controllers:
                    files.append(_CGROUPS / folder / "memory.max")
                elif "memory" in controllers.split(","):
                    files.append(_CGROUPS / "memory" / folder / "memory.limit_in_bytes")
    return files


def shell_limits() -> ShellLimits:
    """Return the soft limits of this process. Windows has none."""
    if sys.platform == "win32":
        return ShellLimits()
    import resource

    def lowest(*kinds: int) -> int | None:
        limits = (resource.getrlimit(kind)[0] for kind in kinds)
        return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=None)

    address_bytes = lowest(resource.RLIMIT_AS, resource.RLIMIT_DATA)
    address_mb = None if address_bytes is None else address_bytes >> 20
    return ShellLimits(cpu_seconds=lowest(resource.RLIMIT_CPU), address_mb=address_mb)


def cpu_name() -> str:
    """Return the name of the cores that this process may use. If they are of several kinds, it names each."""
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "darwin":
            return subprocess.check_output(["sysctl", "-n", "machdep.cpu.brand_string"], text=True).strip()
        if sys.platform == "linux" and (names := _names_of_cores()):
            # A container may number its cores anew, so that none of the allowed ones is listed.
            allowed = names.keys() & os.sched_getaffinity(0) or names.keys()
            return " + ".join(sorted({names[core] for core in allowed}))
    return platform.processor() or platform.machine()


def _names_of_cores() -> dict[int, str]:
    names = {}
    slower = _efficiency_cores()
    for block in _CPUINFO.read_text().split("\n\n"):
        pairs = (line.partition(":") for line in block.splitlines())
        facts = {key.strip(): value.strip() for key, _, value in pairs}
        if not facts.get("processor", "").isdigit():
            continue
        core = int(facts["processor"])
        # Virtual machines give several generations one name, and the numbers tell them apart.
        numbers = [facts[key] for key in ("cpu family", "model", "CPU implementer", "CPU part") if key in facts]
        names[core] = f"{facts.get('model name', platform.machine())} ({'/'.join(numbers)})"
        if core in slower:
            names[core] += " E-cores"
    return names


def _efficiency_cores() -> set[int]:
    cores: set[int] = set()
    with contextlib.suppress(OSError, ValueError):
        for span in _EFFICIENCY_CORES.read_text().split(","):  # such as 8-11,16
            first, _, last = span.partition("-")
            cores.update(range(int(first), int(last or first) + 1))
    return cores
