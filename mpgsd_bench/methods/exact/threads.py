"""Running lanes side by side, so that the result is the same however the threads are timed.

The lanes share a clock that counts work. A lane runs for a stint, on its own copy of a part. What it found is made
known in the order in which the stints end on that clock, and the thread's next stint starts from what is then known.
"""

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

from mpgsd_bench.methods.exact.course import Lane
from mpgsd_bench.methods.exact.part import Effort

NAME = "EXACT"
"""How the threads' names start."""

_LEAST_STINT = 5_000_000
_MOST_STINT = 200_000_000
_CLOCK_PER_STINT = 10
"""Stints grow with the clock. Long ones even out the lanes' speeds, and short ones spread news soon."""
_POLL_SECONDS = 0.002


@dataclass(eq=False)
class _Stint:
    lane: Lane
    start: int  # on the shared clock
    work_before: int  # on the lane's own meter
    future: Future[None]

    @property
    def work(self) -> int:
        return self.lane.effort.work - self.work_before

    @property
    def end(self) -> int:
        """While the stint runs, the earliest that it can still end."""
        return self.start + self.lane.effort.work_at_least - self.work_before

    def stop(self) -> None:
        while not self.future.done():
            self.lane.effort.stop()  # again and again, since a solver that is just starting may miss it
            wait([self.future], _POLL_SECONDS)


def side_by_side(lanes: Iterable[Lane], threads: int, effort: Effort) -> Generator[bool, None, None]:
    """Yields after each stint whether it improved its part. Ends when all parts are proven, or time is up."""
    waiting = deque(lanes)
    now = 0
    running: list[_Stint] = []
    with ThreadPoolExecutor(threads, NAME) as pool:
        try:
            while True:
                while waiting and len(running) < threads and not effort.is_over:
                    lane = waiting.popleft()
                    if not lane.course.part.is_proven:
                        lane.part.adopt(lane.course.core)
                        work = min(max(now // _CLOCK_PER_STINT, _LEAST_STINT), _MOST_STINT)
                        running.append(_Stint(lane, now, lane.effort.work, pool.submit(lane.work, work)))
                if not running:
                    return
                ended = _first_to_end(running)
                ended.future.result()  # raises what the lane raised
                running.remove(ended)
                waiting.append(ended.lane)
                now = ended.end
                effort.count(ended.work)
                has_improved = ended.lane.course.learn_from(ended.lane.part)
                for needless in [stint for stint in running if stint.lane.course.part.is_proven]:
                    needless.stop()
                    running.remove(needless)
                yield has_improved
        finally:
            for stint in running:
                stint.stop()


def _first_to_end(running: list[_Stint]) -> _Stint:
    """By the shared clock. A stint that is done must wait until every other is known to end no sooner."""
    while True:
        busy = [stint for stint in running if not stint.future.done()]
        first = min(running, key=lambda stint: stint.end)  # of equals, the one that started first
        if first not in busy:
            return first
        timeout = None if len(busy) == len(running) else _POLL_SECONDS
        wait([stint.future for stint in busy], timeout, FIRST_COMPLETED)
