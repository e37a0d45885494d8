"""What a gate solves: instances, methods and seeds, in the terms of `run`.

`choice` makes a workload of a gate's options, `baseline` stores it, and `solving` hands it to `run`.
"""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mpgsd_bench.bench.campaign.options import RunOptions
from mpgsd_bench.bench.campaign.plan import Planner, chosen_sizes
from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.bench.instances.sizes import parse_kinds, parse_size
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.display.words import counted
from mpgsd_bench.methods.catalogue import BUILT_IN
from mpgsd_bench.methods.plugins import arguments

TIME_LIMIT = 60.0
ROUNDS = 8


@dataclass(frozen=True)
class Workload:
    """The solves of a gate, as options of `run`. Paths are as the user gave them."""

    kind: str = "all"
    methods: Sequence[str] = ()
    set: str = "auto"
    sizes: Sequence[str] = ()
    count: int | None = None
    solver: str = "auto"
    seeds: Sequence[int] = tuple(range(ROUNDS))
    """A solver's work is partly luck. Each seed also shuffles the nodes, so that the luck averages out."""
    time_limit: float = TIME_LIMIT
    line_limits: bool = False
    priorities: bool = False
    setup: str = ""
    """The shell command that builds or installs the code. It is no option of `run`."""
    is_built_in: bool = False
    """Whether `built_in` lists its instances. Then only `kind`, `methods`, `solver` and `setup` count."""

    def __str__(self) -> str:
        if self.is_built_in:
            return f"{', '.join(self.methods)} in the built-in workload" if self.methods else "the built-in workload"
        methods = ", ".join(self.methods) or "the paper's formulations"
        sizes = ", ".join(self.sizes) or "every size"
        count = "all" if self.count is None else self.count
        seeds = counted(len(self.seeds), "seed")
        return f"{count} instances of {sizes} in the set {self.set}, by {methods}, with {seeds}"

    @property
    def folder(self) -> Path | None:
        """The folder of a user's graphs, if the set is one.

        The names of the paper's sets mean those, even beside a folder of that name.
        """
        is_folder = self.set not in ("auto", "published", "generated", "unplanted") and Path(self.set).is_dir()
        return Path(self.set).absolute() if is_folder else None

    def arguments(self) -> list[str]:
        """The words of the `run` command that solves it."""
        named = {"method": self.methods, "size": self.sizes, "seed": self.seeds, "set": [self.set]}
        words = [self.kind]
        words += [f"--{name}={value}" for name, values in named.items() for value in values]
        words += [f"--solver={self.solver}", f"--time-limit={self.time_limit}", "--permute"]
        if self.count is not None:
            words.append(f"--count={self.count}")
        if self.line_limits:
            words.append("--line-limits")
        if self.priorities:
            words.append("--priorities")
        return words

    def options_but_methods(self) -> str:
        """Its options as a user would type them for `check`, without the methods and the defaults."""
        has_usual_seeds = tuple(self.seeds) == Workload.seeds  # Otherwise each seed is named, even a usual one.
        usual = Workload(seeds=Workload.seeds if has_usual_seeds else ()).arguments()
        return shlex.join(word for word in replace(self, methods=()).arguments() if word not in usual)

    def further_seeds(self, count: int) -> list[int]:
        """The next `count` seeds above its highest."""
        return [max(self.seeds) + 1 + number for number in range(count)]

    def narrowed_to(self, runs: Sequence[Run]) -> "Workload":
        """The workload with no more methods and sizes than are needed to make these solves again."""
        methods = [method for method in self.methods if any(_may_have_made(method, run) for run in runs)]
        return replace(self, methods=methods or self.methods, sizes=list(dict.fromkeys(run.size for run in runs)))

    def solves(self, instances: Path, source: str | None) -> int:
        """Count its solves. A user's method is not loaded for this, so it is taken to accept every graph."""
        options = RunOptions(
            kind=self.kind,
            set_name=self.set,
            sizes=self.sizes,
            count=self.count,
            seeds=self.seeds,
            line_limits=self.line_limits,
            priorities=self.priorities,
            instances=instances,
            source=source,
        )
        if not self.methods:
            return sum(len(cell.instances) for cell in Planner(options, this_machine()).cells())
        graphs_of = options.open_set()
        kinds = parse_kinds(self.kind)
        sizes = [parse_size(size) for size in self.sizes]
        methods = list(dict.fromkeys(self.methods))
        for_trees = [name for name in methods if name.upper() in BUILT_IN and BUILT_IN[name.upper()].forests_only]
        total = 0
        for graphs, size in chosen_sizes(graphs_of, kinds, sizes):
            applying = len(methods) if graphs == "trees" else len(methods) - len(for_trees)
            total += len(graphs_of.instances(graphs, size, self.count)) * applying * len(set(self.seeds))
        return total


def file_of(given: str) -> str | None:
    """The file of a method or a solver that is named as FILE.py:NAME, and None for any other."""
    name, _ = arguments.split(given)
    return name.rpartition(":")[0] or None


def attribute_of(given: str) -> str:
    """The NAME of FILE.py:NAME, or else the whole name, without arguments."""
    name, _ = arguments.split(given)
    return name.rpartition(":")[2]


def _may_have_made(method: str, run: Run) -> bool:
    if file_of(method):
        return run.origin.endswith(f":{attribute_of(method)}")
    return attribute_of(run.method).upper() == attribute_of(method).upper()
