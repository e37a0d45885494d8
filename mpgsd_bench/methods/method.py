"""What every method has.

Each kind of method is a subclass in `kinds/`. The code that plans, runs and stores solves asks a method only through
this class.
"""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, ClassVar

from mpgsd_bench.methods.mip.solvers.interface import Solver
from mpgsd_bench.methods.plugins.user_code import UserCode
from mpgsd_bench.methods.solving.progress import Progress
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Answer
from mpgsd_bench.problem.variant import PLAIN, Variant
from mpgsd_bench.version import OURS


@dataclass(frozen=True)
class Method(ABC):
    """A way to solve a graph, with the name and version that its runs are stored under.

    A subclass needs `kind` and `solve`.
    """

    kind: ClassVar[str]
    """The name that the kind is stored under."""
    uses_solver: ClassVar[bool] = False
    proves_optimality: ClassVar[bool] = True

    name: str
    version: int
    """Raise it with any change that can alter a result or a time. Stored runs are then solved again."""
    forests_only: bool = False
    knows: Variant = PLAIN
    """The variants that it can solve."""
    code: UserCode | None = None
    """A plug-in's code. The built-in heuristics are plug-ins too."""
    origin: str = ""
    """Which object a plug-in is, wherever its folder lies."""
    source_digest: str = field(default="", kw_only=True)
    """The digest of a built-in method's files, as they were when its solves were planned."""

    @abstractmethod
    def solve(self, graph: Graph, solver: Solver | None, settings: Settings, progress: Progress) -> Answer:
        """Solve the graph, and return an answer that is not yet verified.

        Get ready first. Then call `progress.enter("solving")`, and put the search alone on `progress.stopwatch`.
        """

    def compile_seconds(self) -> float:
        """Estimate what compiling will add to its first solve on this machine, for the order of a campaign."""
        return 0.0

    def warm_up(self, solver: Solver | None) -> None:
        """Import and compile, so that neither falls into a timing."""
        if self.code:
            self.code.load()

    def parameters(self, solver: Solver | None, settings: Settings) -> dict[str, Any]:
        """Return the settings that change its result, beside seed and threads. They are part of a run's key."""
        return {}

    def software(self, solver: Solver | None, versions: Mapping[str, str | None]) -> str:
        """Return the `solver_version` of its runs, on a machine with these versions of packages."""
        return f"python {versions['python']}"

    def check_knows(self, variant: Variant) -> None:
        """Raise InputError if the method can't solve this variant."""
        for name, is_asked, is_known in zip(variant._fields, variant, self.knows, strict=True):
            if is_asked and not is_known:
                cure = "Use EXACT, OUR-GEN-P or OUR-FLOW"
                if self.origin not in ("", OURS):
                    cure += f", or give it the attribute `{name} = True` if it does"
                raise InputError(f"{self.name} does not know {name.replace('_', ' ')}. {cure}.")

    def check_applies(self, graph: Graph, solver: Solver | None) -> None:
        """Refuse what would fail or could give a false result, before anything is built."""
        self.check_knows(graph.variant)
        if self.forests_only and not graph.is_forest:
            raise InputError(f"{self.name} is only right on forests, and this graph has a cycle. Use GEN-P or EXACT.")

    def own_modules(self) -> AbstractContextManager[object]:
        """Return the context within which a plug-in's own modules can be imported."""
        return self.code.active() if self.code else contextlib.nullcontext()
