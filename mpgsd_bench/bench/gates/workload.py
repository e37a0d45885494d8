"""What a gate solves, and solving it with the code of one commit or of the working tree."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mpgsd_bench.bench.gates import IN_A_GATE
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.bench.runs.store import read_runs
from mpgsd_bench.display.words import counted
from mpgsd_bench.problem.errors import InputError

TIME_LIMIT = 60.0
ROUNDS = 8


@dataclass(frozen=True)
class Workload:
    """Options of `run`, with paths as the user gave them."""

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

    def __str__(self) -> str:
        methods, sizes = ", ".join(self.methods) or "the paper's formulations", ", ".join(self.sizes) or "every size"
        count = "all" if self.count is None else self.count
        seeds = counted(len(self.seeds), "seed")
        return f"{count} instances of {sizes} in the set {self.set}, by {methods}, with {seeds}"

    def arguments(self) -> list[str]:
        named = {"method": self.methods, "size": self.sizes, "seed": self.seeds, "set": [self.set]}
        options = [f"--{name}={value}" for name, values in named.items() for value in values]
        options += [f"--solver={self.solver}", f"--time-limit={self.time_limit}", "--permute"]
        options += [] if self.count is None else [f"--count={self.count}"]
        return [self.kind, *options, *["--line-limits"] * self.line_limits, *["--priorities"] * self.priorities]


@dataclass(frozen=True)
class Site:
    """Where a workload is run: in a folder, and with more variables in the environment."""

    folder: Path
    variables: Mapping[str, str] = field(default_factory=dict)


def solved(workload: Workload, site: Site, instances: Path) -> list[Run]:
    """By `run` in a new process, so that two versions of the code never meet. Nothing is reused or kept."""
    with tempfile.TemporaryDirectory(prefix="mpgsd-") as results:
        command = [sys.executable, "-P", "-m", "mpgsd_bench", "run", *workload.arguments()]
        ended = subprocess.run(
            [*command, "--results", results, "--instances", instances],
            cwd=site.folder,
            env={**os.environ, **site.variables, IN_A_GATE: "1"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if ended.returncode == 130:
            raise KeyboardInterrupt
        runs = read_runs(Path(results))
    if ended.returncode not in (0, 1) or not runs:
        last_words = ended.stderr.strip().rpartition("\n")[2].removeprefix("Error: ")
        raise InputError(last_words or f"`run` ended with the code {ended.returncode}")
    return runs
