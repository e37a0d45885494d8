"""Running workers side by side, so that the result is the same however the threads are timed.

The workers share a clock that counts work. A worker runs for a time slice, on its own copy of a part. What it found is
made known in the order in which the slices end on that clock, and the thread's next slice starts from what is known.
"""

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

from mpgsd_bench.methods.exact.part import Effort
from mpgsd_bench.methods.exact.part_search import Worker

NAME = "EXACT"
"""How the threads' names start."""

_LEAST_SLICE = 5_000_000
_MOST_SLICE = 200_000_000
_CLOCK_PER_SLICE = 10
"""Time slices grow with the clock. Long ones even out the workers' speeds, and short ones spread news soon."""
_POLL_SECONDS = 0.002


@dataclass(eq=False)
class _TimeSlice:
    """One run of a worker on a thread. Its length is in counted work."""

    worker: Worker
    start: int  # on the shared clock
    work_before: int  # on the worker's own meter
    future: Future[None]

    @property
    def work(self) -> int:
        """The work that the worker has done in this time slice so far."""
        return self.worker.effort.work - self.work_before

    @property
    def end(self) -> int:
        """While the time slice runs, the earliest that it can still end."""
        return self.start + self.worker.effort.work_at_least - self.work_before

    def stop(self) -> None:
        """Stop the worker for good, and wait until its thread is free."""
        while not self.future.done():
            self.worker.effort.stop()  # again and again, since a solver that is just starting may miss it
            wait([self.future], _POLL_SECONDS)


def side_by_side(workers: Iterable[Worker], threads: int, effort: Effort) -> Generator[bool, None, None]:
    """Run the workers until all parts are proven or time is up.

    Yields after each time slice whether it improved its part.
    """
    waiting = deque(workers)
    now = 0
    running: list[_TimeSlice] = []
    with ThreadPoolExecutor(threads, NAME) as pool:
        try:
            while True:
                while waiting and len(running) < threads and not effort.is_over:
                    worker = waiting.popleft()
                    if not worker.part_search.part.is_proven:
                        worker.part.adopt(worker.part_search.core)
                        work = min(max(now // _CLOCK_PER_SLICE, _LEAST_SLICE), _MOST_SLICE)
                        work_before = worker.effort.work  # read before the thread starts to count
                        future = pool.submit(worker.run, work)
                        running.append(_TimeSlice(worker, start=now, work_before=work_before, future=future))
                if not running:
                    return
                ended = _first_to_end(running)
                ended.future.result()  # raises what the worker raised
                running.remove(ended)
                waiting.append(ended.worker)
                now = ended.end
                effort.count(ended.work)
                has_improved = ended.worker.part_search.learn_from(ended.worker.part)
                for time_slice in running.copy():
                    if time_slice.worker.part_search.part.is_proven:
                        time_slice.stop()
                        running.remove(time_slice)
                yield has_improved
        finally:
            for time_slice in running:
                time_slice.stop()


def _first_to_end(running: list[_TimeSlice]) -> _TimeSlice:
    """Wait for the time slice that ends first on the shared clock.

    One that is done must wait until every other is known to end no sooner.
    """
    while True:
        busy = [time_slice for time_slice in running if not time_slice.future.done()]
        first = min(running, key=lambda time_slice: time_slice.end)  # of equals, the one that started first
        if first not in busy:
            return first
        timeout = None if len(busy) == len(running) else _POLL_SECONDS
        wait([time_slice.future for time_slice in busy], timeout, FIRST_COMPLETED)
