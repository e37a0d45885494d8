from dataclasses import replace
from pathlib import Path

import pytest

from mpgsd_bench import Graph, solve
from mpgsd_bench.api.verify_results import verify_results
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sets import SetOptions
from mpgsd_bench.bench.instances.sizes import Size
from tests.support import cli, made_run, refusal, save, store


def run_of(graph, **place):
    solution = solve(graph, "GEN-P", solver="highs")
    figures = {"objective": solution.objective, "bound": solution.bound, "total_supply": graph.total_supply}
    return made_run(digest=graph.digest, partition=solution.partition, **figures, **place)


@pytest.fixture(scope="module")
def honest():
    return run_of(generate("trees", Size(5, 15), 1), index=1)


def test_an_honest_folder_passes_and_says_what_was_checked(honest):
    store([honest, replace(honest, method="GEN", status="timeout", objective=None, partition=None)], "theirs")
    audit = verify_results(Path("theirs"), None, SetOptions())
    assert (audit.valid, audit.faults, audit.without_partition, audit.unchecked) == (1, [], 1, {})
    assert (audit.called_optimal, audit.confirmed) == (1, 1)
    assert "1 valid" in cli("verify", "--results", "theirs").stdout


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"objective": 9999, "bound": 9999}, "not the objective of 9999"),
        ({"partition": {}, "objective": 0, "bound": 0}, "is called optimal, but"),
        ({"partition": None}, "no partition to show"),
        ({"index": 2}, "digest is not that of this instance"),
        ({"total_supply": 9999}, "not 9999"),
        ({"bound": 9999}, "with a bound of 9999"),
        ({"lp_bound": 1.0}, "above its lp_bound"),
        ({"root_bound": 1.0}, "above its root_bound"),
        ({"trace": [[0.1, 9999]]}, "its trace goes above"),
        ({"nodes": -50}, "nodes is negative"),
    ],
)
def test_a_forged_row_is_named_and_condemns_no_other(honest, change, cause):
    store([honest, replace(honest, method="GEN", **change)], "theirs")
    printed = cli("verify", "--results", "theirs", code=1).stdout
    assert "Invalid: GEN on" in printed and cause in printed and "1 valid, 1 invalid" in printed


def test_graphs_that_are_not_at_hand_are_never_called_checked():
    graph = Graph({1: 5}, {2: 3}, [(1, 2)])
    store([run_of(graph, size="1x1", set="mine", name="one.json")], "theirs")
    assert "1 were not checked" in cli("verify", "--results", "theirs", code=2).stdout
    assert "1 valid" in cli("verify", "--results", "theirs", "--set", Path(save(graph, "copy/any.json")).parent).stdout
    assert "--results DIR" in refusal("verify")
