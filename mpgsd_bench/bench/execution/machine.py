"""The machine and the software that a solve runs on."""

import platform
from dataclasses import dataclass, field
from functools import cache

from mpgsd_bench.bench.execution.revision import Revision, this_revision
from mpgsd_bench.methods.mip.solvers import SOLVERS
from mpgsd_bench.methods.mip.solvers.interface import Solver, package_version
from mpgsd_bench.methods.solving.resources import ShellLimits, cpu_name, shell_limits, usable_cores, usable_memory
from mpgsd_bench.version import __version__


@dataclass(frozen=True)
class Machine:
    """A machine and its software, as far as this process may use them."""

    cpu: str
    system: str
    cores: int
    memory_mb: int
    versions: dict[str, str | None]
    solvers: dict[str, Solver]
    """By name, each with the version and the licence that it has there."""
    slots: int = 1
    """How many solves run on it at once."""
    sharers: int = 1
    """How many of those share `cores` and `memory_mb`. On one host, each batch job has its own of both."""
    memory_group: int | None = None
    shell: ShellLimits = field(default_factory=ShellLimits)
    revision: Revision = field(default_factory=Revision)

    def differences(self, other: "Machine") -> list[str]:
        """Say in words what keeps this machine from sharing a cell with the other. The list may be empty."""
        own = self._kind()
        others = other._kind()
        return [f"{name} {value}, not {others.get(name)}" for name, value in own.items() if value != others.get(name)]

    def _kind(self) -> dict[str, object]:
        licences = {f"size limit of {name}": solver.size_limit for name, solver in self.solvers.items()}
        return {"CPU": self.cpu, **self.versions, **licences}


@cache
def this_machine() -> Machine:
    """Return the machine that this process runs on. The first call asks each solver for its version and licence."""
    versions = {"mpgsd-bench": __version__, "python": platform.python_version(), "docplex": package_version("docplex")}
    solvers = dict(SOLVERS)
    for solver in solvers.values():
        versions[solver.package] = package_version(solver.package)
        versions[solver.library or solver.package] = solver.version
        solver.size_limit  # noqa: B018 (It is found out now, so that the object can travel to another machine.)
    versions["numba"] = package_version("numba")
    memory = usable_memory()
    return Machine(
        cpu=cpu_name(),
        system=f"{platform.system()} {platform.machine()}",
        cores=usable_cores(),
        memory_mb=memory.megabytes,
        memory_group=memory.group,
        versions=versions,
        solvers=solvers,
        shell=shell_limits(),
        revision=this_revision(),
    )
