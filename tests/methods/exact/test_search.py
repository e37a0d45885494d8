import json

import networkx as nx
import pytest

from mpgsd_bench import Graph, solve, verify
from mpgsd_bench.bench.instances.feeders import generate_feeder
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.methods.exact import loading, search
from tests.support import SHAPES, cli, exhaustive_optimum, random_graph, save


@pytest.mark.parametrize("largest", [3, 20, 3000, 10**9, 10**11])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_every_answer_on_the_way_brackets_the_optimum_and_the_last_meets_it(shape, largest):
    """Time may run out after any step, so each step's answer must be right."""
    loading.warm_up()
    for seed in range(25):
        graph = random_graph(seed, shape, largest=largest)
        optimum, answers = exhaustive_optimum(graph), []
        last = search.solve(graph, 60, seed, answers.append)
        assert answers
        assert all(verify(graph, answer.partition) <= optimum <= answer.bound for answer in answers)
        assert verify(graph, last.partition) == optimum == last.bound


@pytest.mark.parametrize("shape", ["tree", "forest", "grid", "sparse", "cycle"])
@pytest.mark.slow
def test_exact_agrees_with_gen_p_beyond_exhaustive_search(shape):
    for seed in range(6):
        graph = random_graph(seed, shape, nodes=20, largest=30)
        ours, theirs = solve(graph), solve(graph, solver="highs")
        assert (ours.status, ours.objective) == (theirs.status, theirs.objective) == ("optimal", ours.bound)


class Interrupted(search.Effort):
    """Time runs out as the given turn starts, so that its kernels are the first to notice. No clock is involved."""

    def __init__(self, turn):
        super().__init__(600, 0)
        self._looks_left = turn

    @property
    def is_over(self):
        was_over = super().is_over
        self._looks_left -= 1
        if self._looks_left == 0:
            self.stop()
        return was_over


@pytest.mark.parametrize(
    ("graph", "turns"),
    [
        (generate("trees", Size(25, 250), 1, planted=False), [1]),
        (generate("general", Size(25, 75), 1, planted=False), range(1, 9)),
        (generate_feeder(Size(5, 95), 1), [1, 2, 3, 5, 8, 13, 21, 34]),
    ],
    ids=["tree", "general", "feeder"],
)
@pytest.mark.slow
def test_the_answer_holds_when_time_runs_out_as_a_kernel_starts(graph, turns):
    optimum = solve(graph)
    assert optimum.status == "optimal"
    for turn in turns:
        early = search.run(graph, Interrupted(turn))
        assert early.stopped
        assert 0 < verify(graph, early.partition) <= optimum.objective <= early.bound


@pytest.mark.parametrize("limit", [1e-6, 1e-3, 0.01, 0.1])
def test_the_answer_holds_when_the_clock_ends_the_search(limit):
    """This graph has no proof after a minute, so the limit is sure to end the search, wherever it then is."""
    graph = generate("general", Size(50, 250), 0, planted=False)
    early, other = solve(graph, time_limit=limit), solve(graph, time_limit=0.1, seed=1)
    assert early.status == other.status == "timeout"
    assert 0 < early.objective < early.bound
    assert early.objective <= other.bound and other.objective <= early.bound


def test_a_seed_repeats_partition_and_work():
    graph = generate("general", Size(25, 75), 0, planted=False)
    first, again, other = solve(graph, seed=5), solve(graph, seed=5), solve(graph, seed=6)
    assert (first.partition, first.work) == (again.partition, again.work)
    assert first.work != other.work and first.objective == other.objective


@pytest.mark.parametrize("graphs", ["trees", "general"])
@pytest.mark.parametrize("factor", [2, 1000])
def test_ample_supply_is_proven_at_the_total_demand_in_reach(graphs, factor):
    base = generate(graphs, Size(25, 500), 0)
    graph = Graph(dict.fromkeys(base.supply, factor * 2000), base.demand, base.edges)
    solution = solve(graph, time_limit=60)
    assert (solution.status, solution.objective) == ("optimal", base.total_demand)


@pytest.mark.parametrize("graphs", ["trees", "general"])
def test_a_change_of_unit_changes_nothing(graphs):
    base = generate(graphs, Size(10, 30), 0, planted=False)
    supply = {node: value * 10**7 + 999 for node, value in base.supply.items()}
    graph = Graph(supply, {node: value * 10**7 for node, value in base.demand.items()}, base.edges)
    assert solve(graph).objective == solve(base).objective * 10**7


@pytest.mark.slow
def test_a_long_path_and_many_small_parts():
    path = Graph({0: 3000, 50_000: 3001}, dict.fromkeys(range(1, 50_000), 7), nx.path_graph(50_001).edges)
    assert solve(path).objective == 2 * 2996
    edges = [(n + a, n + b) for n in range(0, 900, 3) for a, b in ((0, 1), (1, 2), (2, 0))]
    triangles = Graph(dict.fromkeys(range(0, 900, 3), 8), {n: 3 + n % 3 for n in range(900) if n % 3}, edges)
    assert solve(triangles).objective == 300 * 5


@pytest.mark.slow
def test_a_gap_ends_the_search_and_is_not_called_optimal():
    path = save(generate_feeder(Size(15, 485), 3))
    row = json.loads(cli("solve", path, "--gap", 15, "--json").stdout)
    assert (row["status"], row["parameters"]) == ("feasible", {"gap": 15})
    assert 0.85 * row["bound"] <= row["objective"] < row["bound"]
