"""A pytest plugin that tries faults against the collected tests.

The tests run once as they are, which loads every library and shows the lines that each test reaches. Each fault is
then planted in a fork of this process, which runs only the tests that reach it and ends at the first failure.
A test that starts another process does not pass the fault on to it.
"""

import gc
import os
import resource
import signal
import sys
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import Value
from types import FrameType
from typing import Any

import pytest

from tools.mutants.faults import Fault

_MOST_BYTES = 4 * 2**30
_FAILED = 1


class Hunt:
    def __init__(self, faults: list[Fault]) -> None:
        self._faults = faults
        self.missed: list[Fault] = []
        self._reached: dict[pytest.Item, set[tuple[str, int]]] = defaultdict(set)
        self._seconds: dict[pytest.Item, float] = {}
        self._catches: Counter[pytest.Item] = Counter()
        self._is_fork = False

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed or not session.items:
            pytest.exit("the tests can't be collected")
        for test, following in zip(session.items, [*session.items[1:], None], strict=True):
            with self._watching(test):
                test.config.hook.pytest_runtest_protocol(item=test, nextitem=following)
        # Without this, a test that can't run twice or in a fork would seem to catch every fault.
        if culprit := self._first_to_fail(list(self._reached), None):
            pytest.exit(f"{culprit.nodeid} fails in a fork, with no fault planted")
        for fault in self._faults:
            if catcher := self._first_to_fail(self._tests_for(fault), fault):
                self._catches[catcher] += 1
            else:
                self.missed.append(fault)
        return True

    def pytest_runtest_makereport(self, item: pytest.Item, call: pytest.CallInfo[None]) -> None:
        if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            if self._is_fork:
                os._exit(_FAILED)
            pytest.exit(f"{item.nodeid} fails with no fault planted: {call.excinfo.exconly()}")

    @contextmanager
    def _watching(self, test: pytest.Item) -> Iterator[None]:
        files = {str(fault.path) for fault in self._faults}

        def note_line(frame: FrameType, event: str, argument: Any) -> Any:
            if frame.f_code.co_filename not in files:
                return None
            self._reached[test].add((frame.f_code.co_filename, frame.f_lineno))
            return note_line

        start = time.monotonic()
        threading.settrace(note_line)
        sys.settrace(note_line)
        yield
        sys.settrace(None)
        threading.settrace(None)
        self._seconds[test] = time.monotonic() - start

    def _tests_for(self, fault: Fault) -> list[pytest.Item]:
        """The quickest first, and those that have caught other faults."""
        lines = {(str(fault.path), line) for line in fault.lines}
        tests = [test for test, reached in self._reached.items() if not lines.isdisjoint(reached)]
        return sorted(tests, key=lambda test: self._seconds[test] / (1 + 10 * self._catches[test]))

    def _first_to_fail(self, tests: list[pytest.Item], fault: Fault | None) -> pytest.Item | None:
        """A test that does not end, or that runs out of memory, has failed too."""
        running = Value("i", 0, lock=False)
        child = os.fork()
        if child:
            return tests[running.value] if os.waitpid(child, 0)[1] else None
        try:
            self._is_fork = True
            gc.disable()  # A collection would copy all the memory that is shared with the parent.
            resource.setrlimit(resource.RLIMIT_DATA, (_MOST_BYTES, _MOST_BYTES))
            if fault:
                fault.plant()
        except BaseException:
            os._exit(0)  # A fault that can't be planted counts as missed, so that someone looks at it.
        try:
            for at, (test, following) in enumerate(zip(tests, [*tests[1:], None], strict=False)):
                running.value = at
                signal.setitimer(signal.ITIMER_PROF, 2 + 5 * self._seconds[test])
                signal.alarm(60 + round(20 * self._seconds[test]))
                test.config.hook.pytest_runtest_protocol(item=test, nextitem=following)
            os._exit(0)
        finally:
            os._exit(_FAILED)
