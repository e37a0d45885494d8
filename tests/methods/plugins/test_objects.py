"""Methods that are given as functions, classes and objects."""

import contextlib
import functools
import os
import subprocess
import sys
import threading

import pytest

from mpgsd_bench import InputError, load, solve
from mpgsd_bench.bench.execution.choice import single_job
from mpgsd_bench.bench.execution.job import Limits
from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.bench.execution.recording import to_run
from mpgsd_bench.bench.execution.supervisor import Supervisor
from mpgsd_bench.bench.instances.sets import lone_instance
from mpgsd_bench.methods.catalogue import find_method
from mpgsd_bench.methods.solving.settings import Settings
from tests.support import EXAMPLES, write

PATH = EXAMPLES / "path.json"  # {1: [2]} serves 20, and {5: [4]} 12 more.
NOTEBOOK = """
import dataclasses, enum, functools, math
import numpy as np

WORDS, TABLE = {"a", "b", "c", "d"}, np.arange(3)

class Rule(enum.Enum):
    FIRST = 1

@functools.cache
def helper(n):
    return helper(n - 1) if n else [2]

def make(extra):
    def closure():
        return extra
    return closure

more = make({})

@dataclasses.dataclass
class Search:
    depth: int = 3

    @property
    def rule(self):
        return Rule.FIRST

    @staticmethod
    def scale(factor=1.5):
        return math.ceil(factor)

    def solve(self, graph):
        assert all(word in WORDS and word in {"a", "x", "y"} for word in "a") and TABLE.sum() and self.rule
        return {1: helper(self.depth)} | more()

unused = 1
"""


def notebook(source=NOTEBOOK, cell="<cell 1>"):
    names = {"__name__": "__main__"}
    exec(compile(source, cell, "exec"), names)
    return names


def in_a_worker(method, **settings):
    graph = load(PATH)
    job = single_job(graph, method, None, Settings(**{"time_limit": 60} | settings), Limits())
    with contextlib.closing(Supervisor()) as supervisor:
        return to_run(lone_instance(graph, "path"), 1, job, supervisor.run(job), this_machine())


def test_solve_runs_the_very_object_that_it_is_given():
    seen, lock = [], threading.Lock()

    def function(graph, seed, region=(2,)):
        with lock:
            seen.append(seed)
        yield {1: list(region)}

    search = notebook()["Search"]
    methods = (
        function,
        functools.partial(function, region=()),
        search,
        search(1),
        search().solve,
        lambda graph: {5: [4]},
    )
    assert [solve(load(PATH), method, seed=7).objective for method in methods] == [20, 0, 20, 20, 20, 12]
    assert seen == [7, 7]
    with pytest.raises(InputError, match=r"can't be copied.*FILE\.py:NAME"):
        find_method(function)


def test_two_objects_of_one_class_have_a_column_and_a_version_each():
    search = notebook()["Search"]
    methods = [find_method(given) for given in (search, search(1), search(2), functools.partial(search().solve))]
    assert [method.name for method in methods] == ["Search", "Search(depth=1)", "Search(depth=2)", "solve"]
    assert len({method.version for method in methods}) == 4


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("else [2]", "else []"),
        ("make({})", "make({5: [4]})"),
        ("depth: int = 3", "depth: int = 4"),
        ("factor=1.5", "factor=2.5"),
        ("math.ceil", "math.floor"),
        ("FIRST = 1", "FIRST = 2"),
        ("arange(3)", "arange(4)"),
        ('"d"}', '"e"}'),
    ],
)
def test_the_version_changes_with_all_that_the_code_reaches(old, new):
    assert (
        find_method(notebook()["Search"]).version != find_method(notebook(NOTEBOOK.replace(old, new))["Search"]).version
    )


def test_the_version_does_not_change_with_what_is_beside_the_code():
    moved = notebook("# A comment.\n\n" + NOTEBOOK.replace("unused = 1", "unused = 2"), "<cell 9>")["Search"]
    version = find_method(notebook()["Search"]).version
    assert find_method(moved).version == version
    solve(load(PATH), moved)
    assert find_method(moved).version == version


@pytest.mark.slow
def test_the_version_is_the_same_in_every_process():
    write(
        "main.py",
        NOTEBOOK + "from mpgsd_bench.methods.catalogue import find_method\nprint(find_method(Search(2)).version)",
    )
    printed = {
        subprocess.check_output([sys.executable, "main.py"], env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12"
    }
    assert len(printed) == 1 and int(printed.pop()) > 0


@pytest.mark.slow
def test_a_notebooks_class_travels_to_the_worker_as_it_was_when_it_was_named():
    names = notebook()
    method = find_method(names["Search"])
    names["helper"] = None
    run = in_a_worker(method)
    assert (run.method, run.origin, run.status, run.objective) == ("Search", "__main__:Search", "feasible", 20)


@pytest.mark.slow
def test_a_module_travels_as_it_was_imported_and_not_as_its_file_is_now(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    write("imported_once.py", "def search(graph):\n    return {1: [2]}")
    import imported_once

    write("imported_once.py", "def search(graph):\n    return {}")
    try:
        assert in_a_worker(find_method(imported_once.search)).objective == 20
    finally:
        del sys.modules["imported_once"]


@pytest.mark.slow
def test_what_a_heuristic_yielded_on_a_permuted_graph_survives_its_crash():
    source = "import os\ndef f(graph):\n    assert graph.ids != (1, 5, 2, 3, 4)\n    yield {1: [2]}\n    os._exit(3)"
    run = in_a_worker(find_method(notebook(source)["f"]), permute=True, seed=1)
    assert (run.objective, run.partition["1"]) == (20, [2]) and "exit code 3" in run.reason


WRAPPERS = """
import contextlib, functools, heapq, random, re
import numba
import numpy as np

def search(graph, setting=0):
    return {}

class Decorated:
    def __init__(self, function, setting):
        functools.update_wrapper(self, function)
        self.setting = setting
    def __call__(self, graph):
        return self.__wrapped__(graph, self.setting)

class Stated:
    version = 1
    def __init__(self, setting):
        self.settings = [setting]
    def solve(self, graph):
        return {}

def using(helper):
    return lambda graph: helper and {}

def disguised(setting):
    return functools.wraps(heapq.nsmallest)(lambda graph: search(graph, setting))
"""


@pytest.mark.parametrize(
    "method",
    [
        "functools.update_wrapper(functools.partial(search, setting=N), search)",
        "Decorated(search, N)",
        "Decorated(search, N).__call__",
        "Stated(N)",
        "Stated(N).solve",
        "disguised(N)",
        "using(random.Random(N).random)",
        "using(np.arange(N).take)",
        "using(re.compile('a' * N).match)",
        "using({N: 0}.keys())",
        "using(np.vectorize(search, excluded={N}))",
        "using(numba.njit(fastmath=N == 1)(search))",
        "using(contextlib.contextmanager(functools.partial(search, setting=N)))",
    ],
)
def test_a_setting_counts_wherever_it_is_kept(method):
    def version(setting):
        return find_method(notebook(f"{WRAPPERS}\nN = {setting}\nmethod = {method}")["method"]).version

    assert version(1) == version(1) != version(2)


COUNTING = """
from random import random

class Counting:
    def __init__(self):
        self.seen = []
    def solve(self, graph):
        self.seen.append(graph)
        return {1: [2]} if len(self.seen) == 1 and random() == 0.8444218515250481 else {}  # the first of seed 0

counting = Counting()
"""


@pytest.mark.slow
@pytest.mark.parametrize("as_file", [False, True])
def test_an_object_starts_afresh_for_each_solve_and_is_seeded(as_file):
    method = f"{write('mine.py', COUNTING)}:counting" if as_file else notebook(COUNTING)["counting"]
    job = single_job(load(PATH), find_method(method), None, Settings(60), Limits())
    with contextlib.closing(Supervisor()) as supervisor:
        assert [supervisor.run(job).answer.partition[1] for _ in range(2)] == [[2], [2]]
