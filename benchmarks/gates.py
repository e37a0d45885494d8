"""The gates as a medical test: harmless and harmful changes to a group's methods, in a repository of its own.

Each change meets both gates on 12 small solves, first with the other core idle and then with it busy.
"""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.common import show

SIZES = ["general", "--set", "generated", "--size", "2x10", "--size", "2x20", "--count", "6", "--solver", "cplex"]
FLOW, SEARCH = "model.py:Flow", "search.py:restarts"


class Change(NamedTuple):
    name: str
    method: str
    file: str
    old: str
    new: str


def _model(name: str, old: str, new: str) -> Change:
    return Change(name, FLOW, "model.py", old, new)


def _search(name: str, old: str, new: str) -> Change:
    return Change(name, SEARCH, "search.py", old, new)


_ADD = "model.add_constraints(rows)"
_X, _USED = "x = model.binary_var_dict(pairs)", "used = model.binary_var_dict(arcs)"
_BIG_M_ROW = "flow[tail, head] <= big_m * used[tail, head]"
_TRIES = "[grown(graph, rng) for _ in range(TRIES)]"
HARMLESS = (
    _model("A comment", "rows = []", "rows = []  # of the model"),
    _model("Rows reversed", _ADD, "model.add_constraints(rows[::-1])"),
    _model("Rows interleaved", _ADD, "model.add_constraints(rows[::2] + rows[1::2])"),
    _model("Variables in another order", f"{_X}\n        {_USED}", f"{_USED}\n        {_X}"),
    _model("A row's sides swapped", _BIG_M_ROW, "big_m * used[tail, head] >= flow[tail, head]"),
    _model("A row doubled", "served <= 1", "2 * served <= 2"),
    _model("An implied bound", "continuous_var_dict(arcs)", "continuous_var_dict(arcs, ub=big_m)"),
    _model("Big-M larger by 1", "max(supply.values())", "max(supply.values()) + 1"),
    Change("A helper's list reversed", FLOW, "network.py", "graph.neighbours(head)]", "graph.neighbours(head)][::-1]"),
    _search("A generator for a list", _TRIES, f"({_TRIES[1:-1]})"),
    _search("Other random numbers", "random.Random(seed)", "random.Random(seed + 1000)"),
    _search("A twentieth more tries", "TRIES = 60", "TRIES = 63"),
)  # fmt: skip
HARMFUL = (
    _model("A far larger big-M", "max(supply.values())", "100 * sum(supply.values())"),
    _model("No preprocessing", "reach_of(graph, source)]", "demand]"),
    _model("Whole-number flows", "continuous_var_dict", "integer_var_dict"),
    _model("A weaker row of labels", "+ used[tail, head] - 1", "+ 50 * (used[tail, head] - 1)"),
    _model("Presolve off", _ADD, f"{_ADD}\n        model.parameters.preprocessing.presolve = 0"),
    _model("The optimum cut off", "<= capacity", "<= capacity - 1"),
    _model("Needless copies of the model", _ADD, f"{_ADD}\n        model.copy().copy()"),
    Change("A slow helper", FLOW, "network.py", "    cost, waiting =", "    sum(range(100_000))\n    cost, waiting ="),
    _search("Twice the tries", "TRIES = 60", "TRIES = 120"),
    _search("1.5 times the tries", "TRIES = 60", "TRIES = 90"),
    _search("A tenth of the tries", "TRIES = 60", "TRIES = 6"),
    _search("No exact fit", "free[node] <= left[source]", "free[node] < left[source]"),
)  # fmt: skip


class Outcome(NamedTuple):
    has_failed: bool
    seconds: float
    largest_ratio: float


def _check(folder: Path, *options: str) -> Outcome:
    start = time.perf_counter()
    command = [sys.executable, "-m", "mpgsd_bench", "check", *options, "--json", "figures.json"]
    ended = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if ended.returncode not in (0, 1):
        sys.exit(ended.stderr)
    entries = json.loads((folder / "figures.json").read_text())
    extras = [entry["extra"] for entry in entries if "all sizes" in entry["name"]]
    ratios = [float(extra.split()[0]) for extra in extras if " times as before" in extra]
    return Outcome(bool(ended.returncode), time.perf_counter() - start, max(ratios, default=1.0))


def _try(folder: Path, change: Change, *options: str) -> Outcome:
    path = folder / change.file
    text = path.read_text()
    assert text.count(change.old) == 1, change.name
    path.write_text(text.replace(change.old, change.new))
    try:
        return _check(folder, "--baseline", f"{change.method[0]}.json", *options)
    finally:
        path.write_text(text)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(Path(__file__).with_name("gated"), Path(scratch, "group")))
        for words in (["init"], ["add", "."], ["-c", "user.name=a", "-c", "user.email=a@example.org", "commit", "-m1"]):
            subprocess.run(["git", *words], cwd=folder, check=True, capture_output=True)
        for method in (FLOW, SEARCH):
            _check(folder, *SIZES, "--method", method, "--update", "--baseline", f"{method[0]}.json")
        rows, seconds = [], []
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, cores[-1:])
        for change in (*HARMLESS, *HARMFUL):
            outcomes = [_try(folder, change), _try(folder, change, "--against", "HEAD")]
            with contextlib.ExitStack() as stack:
                noise = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: [0] * 10**6"]))
                stack.callback(noise.kill)
                os.sched_setaffinity(noise.pid, cores[:1])
                outcomes.append(_try(folder, change, "--against", "HEAD"))
            verdicts = [f"{'FAIL' if each.has_failed else 'pass'} {each.largest_ratio:.2f}" for each in outcomes]
            rows.append([change.name, "harmless" if change in HARMLESS else "harmful", *verdicts])
            seconds += [outcome.seconds for outcome in outcomes[1:]]
            print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    show(["Change", "Meant to be", "Baseline", "--against", "--against, busy"], rows)
    print(f"Each figure is the largest ratio. --against took {median(seconds):.0f} s, and at most {max(seconds):.0f}.")
