"""How far a solve has got, and where it reports that.

A worker process passes each stage on to its supervisor, which keeps a limit for each. So a solve that is killed still
leaves what was known of it by then.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from mpgsd_bench.methods.solving.stopwatch import Stopwatch
from mpgsd_bench.problem.partition import Answer

Watch = Callable[[Answer], None]
"""Is shown each better answer while the search goes on."""


@dataclass(frozen=True)
class Attempt:
    """What came of a solve, as far as it got. `failure` is a status; without one, `answer` decides.

    The other fields are those of a stored run, and docs/runs.md describes them.
    """

    answer: Answer = Answer(partition=None)  # noqa: RUF009 (it is frozen)
    failure: str | None = None
    reason: str | None = None
    cause: str | None = None
    solve_ms: float | None = None
    cpu_ms: float | None = None
    peak_mb: float | None = None
    build_ms: float | None = None
    preprocess_ms: float | None = None
    variables: int | None = None
    constraints: int | None = None
    model: str | None = None
    lp_bound: float | None = None
    build_settings: dict[str, Any] | None = None
    log: bytes | None = None  # from a cluster, which shares no disk


@dataclass
class Progress:
    """What a method is handed to report on one solve: the stopwatch, the stages, and the facts so far.

    A solve starts in the stage `building`. It enters `solving` just before it uses the stopwatch.
    """

    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    on_stage: Callable[[str, Attempt], None] | None = None
    watch: Watch | None = None
    log: str | None = None
    """The file for a solver's log."""
    journal: str | None = None
    """The file for what a heuristic yields, where it survives a kill."""
    attempt: Attempt = field(default_factory=Attempt)
    started: float = field(default_factory=time.perf_counter)

    def start_loading(self) -> None:
        """Go back to the stage before building, in which code is imported and compiled under no limit of the run's."""
        if self.on_stage:
            self.on_stage("starting", self.attempt)

    def start_building(self) -> None:
        """Enter the stage `building`, and count the time for building from now."""
        if self.on_stage:
            self.on_stage("building", self.attempt)
        self.started = time.perf_counter()

    def note(self, **facts: Any) -> None:
        """Set fields of the attempt."""
        self.attempt = replace(self.attempt, **facts)

    def enter(self, stage: str) -> None:
        """Enter a stage after building, `relaxing` or `solving`. The first such call fixes the time for building."""
        if self.attempt.build_ms is None:
            preprocess_ms = self.attempt.preprocess_ms or 0.0
            build_ms = 1000 * (time.perf_counter() - self.started) - preprocess_ms
            self.note(build_ms=round(build_ms, 4), preprocess_ms=round(preprocess_ms, 4))
        if self.on_stage:
            self.on_stage(stage, self.attempt)
