"""One small campaign under seeded accidents. After resuming, it must equal an undisturbed one and hold no pause."""

import contextlib
import json
import os
import pty
import random
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from benchmarks.common import show

SEEDS = 100
PAUSE_SECONDS = 0.7
"""Every solve of the campaign takes under a fifth of this, so a time that holds a pause is plain to see."""
METHOD = """
import time

def nap(graph):
    print("working", flush=True)
    time.sleep(0.06)
    supply = max(graph.supply, key=graph.supply.get)
    fitting = [n for n in graph.neighbours(supply) if n in graph.demand and graph.demand[n] <= graph.supply[supply]]
    return {supply: fitting[:1]}
"""
PLAN = "run trees --set generated --size 2x10 --count 10 --solver highs --method GEN-P --method nap.py:nap"
SOLVES = 20


class Running:
    """The campaign's command on a terminal of its own."""

    def __init__(self, folder: Path, jobs: int) -> None:
        self.store = folder / "results" / "runs.jsonl"
        self._terminal, theirs = pty.openpty()
        command = [sys.executable, "-m", "mpgsd_bench", *PLAN.split(), "--jobs", str(jobs)]
        streams = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
        self.process = psutil.Popen(command, cwd=folder, start_new_session=True, **streams)
        os.close(theirs)
        self._is_hung_up = threading.Event()
        threading.Thread(target=self._read_the_terminal, daemon=True).start()

    def _read_the_terminal(self) -> None:
        with contextlib.suppress(OSError):
            while not self._is_hung_up.is_set() and os.read(self._terminal, 2**16):
                pass
        os.close(self._terminal)

    def close_terminal(self) -> None:
        self._is_hung_up.set()

    def workers(self) -> list[psutil.Process]:
        return [child for child in self.process.children() if "worker import main" in " ".join(child.cmdline())]

    def rows(self) -> int:
        with contextlib.suppress(OSError):
            return self.store.read_bytes().count(b"\n")
        return 0


def _send(processes: list[psutil.Process], number: int) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.send_signal(number)


def _pause(processes: list[psutil.Process]) -> None:
    _send(processes, signal.SIGSTOP)
    time.sleep(PAUSE_SECONDS)
    _send(processes, signal.SIGCONT)


def _replace_store(run: Running) -> None:
    """With its first row alone, as `git stash` would."""
    other = run.store.with_name("other")
    other.write_bytes(b"".join(run.store.read_bytes().splitlines(keepends=True)[:1]))
    other.replace(run.store)


ACCIDENTS: dict[str, Callable[[Running], object]] = {
    "the job is paused": lambda run: _pause([run.process, *run.process.children(recursive=True)]),
    "the command alone is paused": lambda run: _pause([run.process]),
    "the workers are paused": lambda run: _pause(run.workers()),
    "the workers are killed": lambda run: _send(run.workers(), signal.SIGKILL),
    "the store is replaced": _replace_store,
    "the store is cut short": lambda run: os.truncate(run.store, run.store.stat().st_size // 2),
    "the folder is removed": lambda run: shutil.rmtree(run.store.parent, ignore_errors=True),
    "the terminal is closed": Running.close_terminal,
}
SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL)


@dataclass
class Trial:
    accidents: list[str] = field(default_factory=list)
    results: dict[tuple[str, int], tuple[str, float]] = field(default_factory=dict)
    """By method and index, the status and the objective."""
    longest_ms: float = 0.0
    """Of any solve or build in any row."""


def trial(seed: int | None) -> Trial:
    """Three accidents, and every other time a signal that ends the command. Without a seed nothing happens."""
    rng = random.Random(seed)
    accidents = [] if seed is None else rng.sample(list(ACCIDENTS), 3)
    ending = rng.choice(SIGNALS) if seed is not None and seed % 2 else None
    found = Trial()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "nap.py").write_text(METHOD)
        jobs = rng.choice([1, 1, 2]) if seed is not None else 1
        run = Running(folder, jobs)
        for at, accident in enumerate([*accidents, *([ending] if ending else [])]):
            while run.rows() < 2 + 3 * at and run.process.poll() is None:
                time.sleep(0.005)
            time.sleep(rng.random() * 0.08)
            if run.process.poll() is not None:
                break
            with contextlib.suppress(OSError, psutil.Error):  # The campaign may end just now.
                if isinstance(accident, str):
                    ACCIDENTS[accident](run)
                else:
                    run.process.send_signal(accident)
                found.accidents.append(getattr(accident, "name", accident))
        # Only a command that was told to end is started again. Any other must have all of its rows by itself.
        if run.process.wait() and ending:
            run = Running(folder, jobs)
        if code := run.process.wait():
            raise RuntimeError(f"seed {seed}: the campaign ended with {code} after {found.accidents}")
        for row in sorted(map(json.loads, run.store.read_text().splitlines()), key=lambda row: row["finished"]):
            found.results[row["method"], row["index"]] = row["status"], row["objective"]
            found.longest_ms = max(found.longest_ms, row["solve_ms"] or 0, row["build_ms"] or 0)
    return found


def main() -> None:
    expected = trial(None).results
    trials = [trial(seed) for seed in range(SEEDS)]
    for seed, each in enumerate(trials):
        if each.results != expected or each.longest_ms >= 1000 * PAUSE_SECONDS:
            print(f"Seed {seed} went wrong: {each}")
    rows = [
        ["Campaigns whose statuses and objectives are right", sum(each.results == expected for each in trials)],
        ["Campaigns with a time as long as a pause", sum(each.longest_ms >= 1000 * PAUSE_SECONDS for each in trials)],
        ["The longest time in any row, in ms", round(max(each.longest_ms for each in trials))],
        *sorted(Counter(accident for each in trials for accident in each.accidents).items()),
    ]
    show([f"Of {SEEDS} campaigns of {SOLVES} solves", "Count"], rows)
