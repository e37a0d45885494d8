import logging
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mpgsd_bench
from mpgsd_bench import InputError, instances, results
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from tests.support import EXAMPLES, cli, installed, made_run, refusal, rows, store

NOTEBOOK = """
import numpy as np
import mpgsd_bench

def nearest(graph):
    supply = next(iter(graph.supply))
    return {supply: [n for n in graph.neighbours(supply) if graph.demand.get(n, 1e9) <= graph.supply[supply]][:1]}

class Nothing:
    def solve(self, graph):
        return {}

plan = dict(graphs="trees", sizes=["2x6"], count=np.int64(2), seeds=np.arange(1), time_limit=np.int64(30))
frame = mpgsd_bench.run("generated", methods=[nearest, Nothing, "GEN-P"], relaxation=True, **plan)
print(sorted(frame.groupby("method").status.agg(list).items()), frame.lp_bound.count())
"""


def test_instances_are_those_of_the_set_or_the_folder():
    found = list(instances("unplanted", graphs="general", sizes="5x15", count=np.int64(2)))
    assert [(each.graphs, each.size, each.index) for each in found] == [("general", "5x15", 0), ("general", "5x15", 1)]
    assert found[1].graph.digest == generate("general", Size(5, 15), 1, planted=False).digest
    assert len(list(instances("generated", count=1))) == 48
    assert {each.graphs for each in instances(EXAMPLES)} == {"trees", "general"}


@pytest.mark.parametrize("wrong", [{"graphs": "forests"}, {"sizes": ["3x7"]}, {"count": 0}, {"count": 1.5}])
def test_a_wrong_argument_is_refused_at_once(wrong):
    for function in (instances, mpgsd_bench.run):
        with pytest.raises(InputError):
            function("generated", **wrong)


def test_results_has_the_latest_attempt_at_each_solve():
    store([made_run(status="timeout"), made_run(ms=7.0), made_run(index=1)], "kept")
    assert results("kept")[["index", "status", "solve_ms"]].values.tolist() == [[0, "optimal", 7], [1, "optimal", 10]]
    with pytest.raises(InputError, match="holds no runs"):
        results("elsewhere")


@pytest.mark.slow
def test_methods_without_a_file_run_in_the_worker_and_are_reused():
    for _ in range(2):
        printed = subprocess.run([sys.executable, "-c", NOTEBOOK], capture_output=True, text=True, check=True).stdout
        statuses = [("GEN-P", ["optimal"] * 2), ("Nothing", ["feasible"] * 2), ("nearest", ["feasible"] * 2)]
        assert printed == f"{statuses} 2\n"
        with open("results/runs.jsonl") as stored:
            assert len(stored.readlines()) == 6


def test_instances_leaves_the_callers_logging_as_it_was():
    logging.disable(logging.ERROR)
    try:
        assert list(instances(EXAMPLES / "town"))
        assert logging.root.manager.disable == logging.ERROR
    finally:
        logging.disable(logging.NOTSET)


@pytest.mark.slow
def test_run_keeps_certificates_on_request():
    mpgsd_bench.run("unplanted", graphs="general", sizes="2x6", count=2, methods="GEN-P", certify=True)
    assert len(list(Path("results/certificates").iterdir())) == 2
    cli("verify", "--results", "results", "--require-optimal")


@pytest.mark.slow
def test_an_index_picks_the_same_instance_as_the_whole_plan():
    plan = "run", "trees", "--set", "generated", "--size", "2x6", "--method", "GREEDY"
    printed = installed(*plan, "--index", 3, "--index", 1).stdout
    assert {line.split()[1] for line in printed.splitlines() if line.lstrip().startswith("2x6 ")} == {"1", "3"}
    assert "not run" not in printed and "first 4" not in printed
    assert [row["index"] for row in rows()] == [1, 3]
    cli(*plan, "--count", 4)
    assert [row["index"] for row in rows()] == [1, 3, 0, 2]
    assert "no instance 4" in refusal(*plan, "--count", 4, "--index", 4)


@pytest.mark.slow
def test_a_chosen_index_that_is_skipped_after_a_timeout_is_counted():
    plan = "run", "trees", "--set", "generated", "--size", "10x100", "--method", "GEN", "--solver", "highs"
    result = cli(*plan, "--time-limit", 0.001, "--index", 5, "--index", 7)
    assert [(row["index"], row["status"]) for row in rows()] == [(5, "timeout")]
    assert "have no line: 1." in result.stderr


@pytest.mark.slow
def test_only_the_option_makes_a_run_identify_its_models(monkeypatch):
    plan = "run", "trees", "--set", "generated", "--size", "2x6", "--count", 1, "--method", "GEN-P", "--solver", "highs"
    monkeypatch.setenv("MPGSD_IN_A_GATE", "1")
    cli(*plan)
    cli(*plan, "--seed", 1, "--identify-models")
    assert [row["model"] is not None for row in rows()] == [False, True]


class NeverTheLargest:
    """It misses the best partition, and no single further node fits into its own."""

    def build(self, graph, model):
        x = {(node, "s"): model.binary_var() for node in graph.demand if node != "c"}
        model.maximize(model.sum(graph.demand[node] * chosen for (node, _), chosen in x.items()))
        return x


@pytest.mark.slow
def test_an_optimum_that_certifying_refutes_stays_an_error():
    graph = mpgsd_bench.Graph({"s": 10}, {"a": 4, "b": 5, "c": 6}, [("s", "a"), ("s", "b"), ("s", "c")])
    statuses = [
        mpgsd_bench.run([graph], methods=NeverTheLargest, solver="highs", certify=certify)["status"].item()
        for certify in (False, True, False)
    ]
    assert statuses == ["optimal", "error", "error"]
    assert list(mpgsd_bench.results()["cause"]) == ["false proof"]
