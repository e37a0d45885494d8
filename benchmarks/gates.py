"""The gates as a medical test: on repositories of many layouts, and on harmless and harmful changes to one of them.

More gates run at once than there are cores, so that every core is busy throughout. The layouts need cc, cmake, cargo
and a package index.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypeVar

from benchmarks.common import show

T = TypeVar("T")
HERE = Path(__file__).resolve().parent
EARLIER_RELEASE = "ebf7eba"
RESEEDINGS = 12
SIZES = ["general", "--set", "generated", "--size", "2x10", "--size", "2x20", "--count", "6", "--solver", "cplex"]
SMALLER = ["general", "--set", "generated", "--size", "2x10", "--count", "12", "--solver", "cplex"]
FLOW = "model.py:Flow"
SEARCH = "search.py:restarts"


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
    largest_ratio: float
    rounds: int
    seconds: float
    cpu_seconds: float

    def __str__(self) -> str:
        return f"{'FAIL' if self.has_failed else 'pass'} {self.largest_ratio:.2f} in {self.rounds} rounds".removesuffix(
            " in 0 rounds"
        )


def _check(folder: Path, *options: str, package: Path = HERE.parent) -> Outcome:
    start = time.perf_counter()
    command = [sys.executable, "-P", "-m", "mpgsd_bench", "check", *options, "--json", "../figures.json"]
    variables = {**os.environ, "PYTHONPATH": str(package)}
    gate = subprocess.Popen(command, cwd=folder, env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    with gate:
        assert gate.stdout
        printed = gate.stdout.read().decode()
        _, status, usage = os.wait4(gate.pid, 0)
    code = os.waitstatus_to_exitcode(status)
    if code not in (0, 1):
        sys.exit(printed)
    entries = json.loads((folder.parent / "figures.json").read_text())
    extras = [entry["extra"] for entry in entries if not entry["name"].endswith("memory")]
    ratios = [float(extra.split()[0]) for extra in extras if " times as before" in extra]
    return Outcome(
        has_failed=bool(code),
        largest_ratio=max(ratios, default=1.0),
        rounds=printed.count("Round with"),
        seconds=time.perf_counter() - start,
        cpu_seconds=usage.ru_utime + usage.ru_stime,
    )


def _edit(folder: Path, change: Change) -> None:
    text = (folder / change.file).read_text()
    assert text.count(change.old) == 1, change.name
    (folder / change.file).write_text(text.replace(change.old, change.new))


@contextmanager
def _group(*changes: Change) -> Iterator[Path]:
    """A new repository with the group's methods, as they are after these changes."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(HERE / "gated", Path(scratch, "group")))
        for change in changes:
            _edit(folder, change)
        for words in (["init"], ["add", "."], ["-c", "user.name=a", "-c", "user.email=a@example.org", "commit", "-m1"]):
            subprocess.run(["git", *words], cwd=folder, check=True, capture_output=True)
        yield folder


def _busily(trial: Callable[[T], list[object]], cases: Sequence[T]) -> list[list[object]]:
    def told(case: T) -> list[object]:
        row = trial(case)
        print(*row, sep=" | ", file=sys.stderr, flush=True)
        return row

    with ThreadPoolExecutor((os.cpu_count() or 1) + 1) as pool:
        return list(pool.map(told, cases))


def layouts() -> None:
    """The exit codes of `--against` where a change makes each solve 15 times slower, and where one adds a README."""

    def trial(script: Path) -> list[object]:
        variables = {**os.environ, "PYTHON": sys.executable, "PYTHONPATH": str(HERE.parent)}
        with tempfile.TemporaryDirectory() as scratch:
            ended = subprocess.run(["bash", script], cwd=scratch, env=variables, capture_output=True, text=True)
        title = script.read_text().splitlines()[0].removeprefix("# ")
        if ended.returncode:
            return [title, f"could not be made: {ended.stderr.strip().splitlines()[-1:]}"]
        return [title, *ended.stdout.split()[-3:]]

    scripts = [path for path in sorted((HERE / "layouts").glob("*.sh")) if path.stem != "common"]
    show(["Layout", "Slower", "Slower, with --setup", "Harmless"], _busily(trial, scripts))


def changes() -> None:
    """Each change meets both gates on 12 small solves. Each figure is the largest ratio."""
    with _group() as stored:
        for number, method in enumerate((FLOW, SEARCH)):
            _check(stored, *SMALLER, "--method", method, "--update", "--baseline", f"{number}.json")

        def trial(change: Change) -> list[object]:
            baseline = "--baseline", str(stored / f"{(FLOW, SEARCH).index(change.method)}.json")
            with _group() as folder:
                _edit(folder, change)
                outcomes = _check(folder, *baseline), _check(folder, *baseline, "--against", "HEAD")
            return [change.name, "harmless" if change in HARMLESS else "harmful", *outcomes]

        show(["Change", "Meant to be", "Baseline", "--against"], _busily(trial, (*HARMLESS, *HARMFUL)))


def reseedings() -> None:
    """The heuristic draws other random numbers. Each trial has a baseline of its own, since that may be lucky."""

    def trial(number: int) -> list[object]:
        with _group(_search("", "Random(seed)", f"Random(seed + {2000 * number})")) as folder:
            _check(folder, *SIZES, "--method", SEARCH, "--update")
            _edit(folder, _search("", "Random(seed + ", "Random(seed + 1000 + "))
            return [number, _check(folder), _check(folder, "--against", "HEAD")]

    show(["Other random numbers", "Baseline", "--against"], _busily(trial, range(1, RESEEDINGS + 1)))


def times() -> None:
    """`--against` with nothing changed, here and in the earlier release. The two run at once, under the same load."""
    rows = []
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", EARLIER_RELEASE, "mpgsd_bench"], cwd=HERE.parent)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", earlier], check=True)

        def timed(method: str, package: Path) -> Outcome:
            with _group() as folder:
                return _check(folder, *SIZES, "--method", method, "--against", "HEAD", package=package)

        for method in (FLOW, SEARCH, SEARCH):
            with ThreadPoolExecutor(2) as pool:
                both = pool.map(timed, [method] * 2, [Path(earlier), HERE.parent])
            figures = [f"{each}, {each.seconds:.0f} s, {each.cpu_seconds:.0f} s of CPU" for each in both]
            rows.append([method, *figures])
    show(["Method", EARLIER_RELEASE, "Now"], rows)


def main() -> None:
    for part in (times, layouts, reseedings, changes):
        print(f"{part.__doc__}\n")
        part()
