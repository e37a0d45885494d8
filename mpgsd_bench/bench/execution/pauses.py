"""Noticing that a solve was suspended, since the pause would count as its time.

A batch system stops a job with a signal or freezes its control group, Ctrl-Z stops the command alone, and a laptop
sleeps. The system tells a parent of every signal that stopped its child, however briefly. The other pauses show as a
gap between two of the supervisor's looks at the clock.
"""

import math
import time

from mpgsd_bench.bench.execution.process import WorkerProcess

_LONGEST_GAP_SECONDS = 0.5
"""Ten times what the supervisor waits between two looks."""
_BUSY_SHARE = 0.1
"""If the command used this share of a gap as CPU time, it was running, and another of its threads held the watch up."""


class PauseWatch:
    """Notices the pauses of one worker and of this process. Call `look` several times a second during a job."""

    def __init__(self, process: WorkerProcess) -> None:
        self._process = process
        self._looked = time.time()  # The monotonic clock stands still while a machine sleeps, and some solvers' do not.
        self._cpu_seconds = time.process_time()
        self._last_pause = -math.inf
        self.look()

    def look(self) -> None:
        """Note a pause if the worker was stopped since the last look, or if this process was away for too long."""
        now = time.time()
        gap = abs(now - self._looked)
        used = time.process_time() - self._cpu_seconds
        self._looked = now
        self._cpu_seconds += used
        was_away = gap > _LONGEST_GAP_SECONDS and used < _BUSY_SHARE * gap
        if self._process.was_stopped() or was_away:
            self._last_pause = time.monotonic()

    def has_seen_one_since(self, moment: float) -> bool:
        """Whether a pause may have ended after a moment on the monotonic clock."""
        return self._last_pause >= moment
