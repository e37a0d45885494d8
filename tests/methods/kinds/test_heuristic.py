"""Heuristics that are told their limit, yield, or run with several seeds."""

import contextlib
import csv
import json
import random
import sys
import time
from pathlib import Path

import pytest
from scipy import stats

from mpgsd_bench import Graph, load, solve, verify
from mpgsd_bench.bench.reports.plots.errors import error_over_time
from mpgsd_bench.bench.reports.ratios import holm
from mpgsd_bench.bench.reports.selection import View
from mpgsd_bench.bench.reports.summary import Summary
from mpgsd_bench.methods.kinds.yields import Journal, best_of
from mpgsd_bench.problem.errors import InvalidPartition
from tests.support import CASES, EXAMPLES, HEURISTIC, ROOT, cli, made_run, random_graph, rows, store, write

RUN = "run", "trees", "--set", "generated", "--size", "2x6"
PATH = EXAMPLES / "path.json"  # {1: [2]} serves 20, and {5: [4]} 12 more. {1: [2, 3]} is too much.


def solved(body, *options, code=0, parameters="graph"):
    write("mine.py", f"import os, time\ndef f({parameters}):\n" + "".join(f"    {line}\n" for line in body))
    return json.loads(cli("solve", PATH, "--method", "mine.py:f", "--json", *options, code=code).stdout)


@pytest.mark.slow
def test_the_limit_and_seed_go_to_a_heuristic_that_declares_them_and_the_limit_is_then_part_of_its_key():
    write(
        "mine.py",
        "class Told:\n    def __init__(self, seed): self.seed = seed\n"
        "    def solve(self, graph, *, time_limit):\n"
        "        print(self.seed, time_limit, file=open('told', 'a'))\n        return {}",
    )
    for limit in (5, 7, 5):
        cli(*RUN, "--count", 1, "--method", "mine.py:Told", "--time-limit", limit, "--seed", 3, "--seed", 4)
    assert Path("told").read_text().splitlines() == ["3 5.0", "4 5.0", "3 7.0", "4 7.0"]


@pytest.mark.slow
def test_an_answer_within_the_grace_is_scored_and_skips_nothing():
    printed = cli(
        *RUN, "--count", 2, "--time-limit", 1, "--method", f"{CASES}/plug-ins/habits.py:until_the_limit"
    ).stdout
    assert [(row["status"], row["late"]) for row in rows()] == [("feasible", True)] * 2
    assert "(2 late)" in printed and "0/2" in printed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ending", "status"),
    [
        ("while True: yield {}", "feasible"),
        ("sum(range(10**14))", "feasible"),
        ("time.sleep(0.4); yield {1: [2], 5: [4]}", "feasible"),
        ("1 / 0", "error"),
        ("os._exit(3)", "error"),
    ],
)
def test_the_best_yield_in_time_counts_whatever_comes_after(ending, status):
    body = "p = {5: [4]}", "yield p", "p[5].clear(); p[1] = [2]", "yield p", "p.clear()", "yield p", ending
    row = solved(body, "--time-limit", 0.3, code=int(status == "error"))
    assert (row["status"], row["objective"], row["partition"], row["late"]) == (status, 20, {"1": [2], "5": []}, False)
    assert [served for _, served in row["trace"]] == [12, 20] and row["parameters"] == {"time_limit": 0.3}


def test_a_last_yield_just_after_the_limit_is_late_for_a_method_that_was_told_it():
    row = solved(
        ["yield {}", "time.sleep(time_limit)", "yield {1: [2]}"], "--time-limit", 0.1, parameters="graph, time_limit"
    )
    assert (row["status"], row["objective"], row["late"]) == ("feasible", 20, True)


@pytest.mark.slow
def test_an_invalid_yield_never_counts_and_is_named():
    row = solved(["yield {1: [2, 3]}", "yield {'x': []}", "yield {'5': ('4',)}"])
    assert (row["status"], row["objective"], len(row["trace"])) == ("feasible", 12, 1) and "invalid" in row["reason"]
    assert "above its capacity" in solved(["yield {1: [2, 3]}"], code=1)["reason"]
    assert solved(["yield None"], code=1)["status"] == "invalid"
    assert solved(["while True: yield None"], "--time-limit", 0.1)["status"] == "timeout"
    assert solved(["yield", "return {1: [2]}"])["objective"] == 20


@pytest.mark.slow
@pytest.mark.parametrize("count", [30, 3000])
def test_the_journal_gives_the_best_valid_partition_of_any_sequence(count):
    for seed in range(20):
        rng, graph, best = random.Random(seed), random_graph(seed, "grid"), []

        def search(rng=rng, graph=graph, best=best):
            partition = {}
            for _ in range(count):
                supply = rng.choice(list(graph.supply))
                region = rng.sample(list(graph.demand), rng.randrange(3))
                partition[supply] = rng.choice([list, set, tuple, lambda nodes: list(map(str, nodes))])(region)
                if rng.random() < 0.2:
                    del partition[supply]
                with contextlib.suppress(InvalidPartition):
                    best.append(verify(graph, partition))
                yield partition

        journal = Journal(graph, time.perf_counter(), None, None)
        journal.follow(search(), 600, False)
        answer = best_of(graph, journal.read(), 600)
        assert verify(graph, answer.partition) == answer.trace[-1][1] == max(best)
        assert answer.trace == sorted(answer.trace) and {served for _, served in answer.trace} <= set(best)


def test_a_valid_yield_counts_after_an_invalid_one_that_began_like_it():
    graph = Graph({"s": 5, "t": 5}, {"a": 3}, [("s", "a")])
    journal = Journal(graph, time.perf_counter(), None, None)
    journal.follow(iter([{"s": ["a"], "t": ["unknown"]}, {"s": ["a"]}]), 600, False)
    assert verify(graph, best_of(graph, journal.read(), 600).partition) == 3


@pytest.mark.slow
def test_a_generator_that_shows_only_when_called_is_solved_again_under_another_limit():
    write("mine.py", "def f(graph):\n    return iter([{}])")
    for limit in (1, 2, 1):
        cli(*RUN, "--count", 1, "--method", "mine.py:f", "--time-limit", limit)
    assert [row["time_limit"] for row in rows()] == [1, 2]


@pytest.mark.parametrize(
    "code",
    [
        "state = []\ndef warm_up():\n    state.append(1)\ndef f(graph):\n    assert state == [1]\n    return {}",
        "class f:\n    def warm_up(self, graph): self.other = graph\n"
        "    def solve(self, graph):\n        assert self.other.edges != graph.edges\n        return {}",
        "def warm_up(temperature):\n    1 / 0\ndef f(graph):\n    return {}",
    ],
)
@pytest.mark.slow
def test_warm_up_comes_before_the_solve_and_never_sees_its_graph(code):
    write("mine.py", code)
    cli(*RUN, "--count", 2, "--method", "mine.py:f")


@pytest.mark.slow
def test_the_examples_run_and_a_rebuilt_program_runs_again():
    program = "import json, sys\ntask = json.load(sys.stdin)\nprint('starting')\nprint('{}')\n"
    method = f"{ROOT}/examples/program.py:Program(command='{sys.executable} search.py')"
    for last in ("", "print(json.dumps({'1': [2]}), flush=True); import time; time.sleep(99)"):
        write("search.py", program + last)
        cli(
            "run",
            "trees",
            "--set",
            write("set/path.json", PATH.read_text()).parent,
            "--method",
            method,
            "--time-limit",
            0.5,
        )
    assert [(row["status"], row["objective"]) for row in rows()] == [("feasible", 0), ("feasible", 20)]
    assert solve(load(PATH), f"{ROOT}/examples/restarts.py:restarts(greed=0.9)", time_limit=0.05).objective == 32
    assert solve(Graph({1: 3}, {2: 3}, [(1, 2)]), f"{ROOT}/examples/restarts.py:restarts").objective == 3


def guesses(method, served, seed=0, **changes):
    return [
        made_run(index=index, method=method, objective=value, seed=seed, count=len(served), **HEURISTIC | changes)
        for index, value in enumerate(served)
    ]


def test_seeds_give_the_best_mean_spread_and_hits():
    store(
        guesses("A", [100, 90], 1) + guesses("A", [96, 90], 2) + guesses("A", [92, 90], 3) + guesses("A", [1, 1], 4)[:1]
    )
    [cell] = csv.DictReader(cli("tables", "--format", "csv", "--detail").stdout.splitlines())
    names = "seeds", "found", "scored", "best_error", "mean_error", "error_spread", "worst_error"
    assert [cell[name] for name in names] == ["3", "1", "6", "5.0", "7.0", "2.0", "10.0"]
    assert "1/6 | 5.00 | 7.00 | 2.00 | 10.00" in " ".join(cli("tables").stdout.split())


def test_pairs_are_tested_as_scipy_does_and_corrected():
    a, b = [100 - n for n in range(9)], [99 - 2 * n for n in range(9)]
    store(guesses("A", a) + guesses("B", b) + guesses("C", a))
    p, text = stats.wilcoxon(a, b).pvalue, " ".join(cli("tables").stdout.split())
    assert f"A B | 9 9 0 5.00 | {p:.2g} {3 * p:.2g} A is better" in text and "C is better" in text
    assert "A C | 9 0 0 0.00 | 1 1 no clear difference" in text
    assert holm([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])


@pytest.mark.slow
def test_error_against_time_counts_no_answer_as_all_unserved_and_a_lower_limit_cuts_the_trace():
    runs = guesses("A", [100, 100], trace=[[1, 50], [2000, 100]], time_limit=5.0, ms=5000.0)
    runs += [
        made_run(method="B", count=2, ms=3.0, objective=80, **HEURISTIC),
        made_run(index=1, method="B", count=2, time_limit=5.0, **HEURISTIC | {"status": "timeout"}),
    ]
    curves = error_over_time(Summary(runs, View()).tables[0], ["A", "B"])
    assert {name: error.tolist() for name, (_, error) in curves.items()} == {"A": [100, 75, 50, 25, 0], "B": [100, 60]}
    assert Summary(runs, View(time_limit=1)).tables[0].cells["5x15", "A"].mean_error == 50
    store(runs)
    assert "error-trees" in cli("report", "--plots", "plots").stdout
