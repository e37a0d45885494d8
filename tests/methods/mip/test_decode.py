"""A formulation that has `decode`, and docplex's ways of changing a model on every solver."""

import pytest

from mpgsd_bench import Graph, InputError, InvalidPartition, solve
from mpgsd_bench.methods.mip.solvers import SOLVERS
from tests.methods.mip.helpers import STAR, TRAP, Knapsacks, OnlyLazy, run_of, with_setting
from tests.support import CASES, EXAMPLES, ROOT, SHAPES, cli, exhaustive_optimum, installed, random_graph, rows

FLOW = f"{ROOT}/examples/flow.py:Flow"
PAIR = Graph({"s": 10}, {"a": 4, "b": 5, "c": 6}, [("s", "a"), ("s", "b"), ("s", "c")])


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_example_finds_the_optimum(solver):
    for seed, shape in enumerate(SHAPES):
        graph = random_graph(seed, shape, nodes=7)
        found = solve(graph, FLOW, solver=solver)
        assert (found.status, found.objective) == ("optimal", exhaustive_optimum(graph))


class Lazy(OnlyLazy):
    def build(self, graph, model):
        super().build(graph, model)
        start = model.new_solution()
        for (node, _), chosen in self.x.items():
            start.add_var_value(chosen, int(node == "a"))
        model.add_mip_start(start)

    def decode(self, graph, value):
        return {"S": [node for (node, _), chosen in self.x.items() if value(chosen) == 1]}


@pytest.mark.parametrize("solver", SOLVERS)
def test_it_works_with_lazy_rows_a_warm_start_and_the_relaxation(solver):
    run = run_of(TRAP, Lazy, solver, relaxation=True)
    assert (run.status, run.objective, run.lp_bound, run.build_settings) == ("optimal", 7, 12, {"warm starts": 1})


def decoding_to(result):
    class Decodes(Knapsacks):
        def build(self, graph, model):
            super().build(graph, model)

        def decode(self, graph, value):
            return result

    return Decodes


@pytest.mark.parametrize(
    ("result", "reason"),
    [
        ({"s": ["a", "b", "c"]}, "capacity"),
        ({"s": ["a", "b"]}, "the solver proved 10, but the partition serves 9"),
        ({"s": ["z"]}, "`decode` returned no partition"),
        (None, "`decode` returned no partition"),
    ],
)
def test_its_partition_goes_through_the_verifier(result, reason):
    with pytest.raises(InvalidPartition, match=reason):
        solve(PAIR, decoding_to(result), solver="highs")


def test_a_class_that_returns_its_variables_keeps_its_own_helper():
    class Old(Knapsacks):
        def decode(self, graph, value):
            raise AssertionError

    assert solve(PAIR, Old, solver="highs").objective == 10


def test_with_line_limits_it_may_say_who_feeds_whom():
    class Feeds(decoding_to({"a": "s", "c": "s"})):
        line_limits = True

    graph = Graph(PAIR.supply, PAIR.demand, PAIR.edges, limit={("s", "a"): 4})
    assert solve(graph, Feeds, solver="highs", line_limits=True).feeds == {"a": "s", "c": "s"}


def test_arcs_without_it_are_pointed_to_decode():
    with pytest.raises(InputError, match="add `decode"):
        solve(TRAP, f"{CASES}/study/arcs.py:Arcs", solver="highs")


@pytest.mark.slow
def test_the_command_runs_and_exports_it():
    installed("run", "general", "--set", "unplanted", "--size", "2x6", "--count", 2, "--method", FLOW)
    assert [row["status"] for row in rows()] == ["optimal"] * 2
    assert "Maximize" in cli("export", EXAMPLES / "path.json", "--method", FLOW).stdout


def narrowed_range(attribute, value):
    def change(model, x):
        setattr(model.add_range(0, model.sum(x.values()) + 1, 9), attribute, value)

    return change


def changed_row(change):
    return lambda model, x: change(model.add_constraint(x["c", "s"] + x["a", "s"] <= 2), x)


CHANGES = {
    "upper bounds": lambda model, x: model.change_var_upper_bounds([x["c", "s"]], 0),
    "lower bounds": lambda model, x: model.change_var_lower_bounds([x["b", "s"]], [1]),
    "a range's ub": narrowed_range("ub", 2),
    "a range's lb": narrowed_range("lb", 3),
    "a range's bounds": narrowed_range("bounds", (1, 2)),
    "a range's expression": lambda model, x: setattr(model.add_range(0, x["a", "s"] + 0, 1), "expr", 2 * x["c", "s"]),
    "a right side": changed_row(lambda row, x: setattr(row, "right_expr", 1)),
    "a left side": changed_row(lambda row, x: setattr(row, "left_expr", 3 * x["c", "s"])),
    "a term": changed_row(lambda row, x: row.left_expr.add_term(x["c", "s"], 1)),
    "a coefficient": changed_row(lambda row, x: row.left_expr.set_coefficient(x["c", "s"], 3)),
    "a sense": changed_row(lambda row, x: setattr(row, "sense", "ge")),
    "a removed row": lambda model, x: model.remove_constraint(model.add_constraint(x["c", "s"] == 0)),
    "removed rows": lambda model, x: model.remove_constraints(model.add_constraints(v == 0 for v in x.values())),
    "a type": lambda model, x: model.change_var_types([x["c", "s"]], ["I"]),
    "a name": lambda model, x: setattr(x["c", "s"], "name", "c"),
    "the objective": lambda model, x: model.objective_expr.add_term(x["b", "s"], 7),
}


def optimum_of_the_model(change, solver):
    from mpgsd_bench.methods.mip.models import new_model
    from tests.methods.mip.helpers import answer_of

    model = new_model(in_cplex=solver == "cplex")
    with_setting(change)().build(PAIR, model)
    return answer_of(solver, model).bound


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_to_the_model_means_the_same_on_every_solver(name):
    assert len({optimum_of_the_model(CHANGES[name], solver) for solver in SOLVERS}) == 1


def test_variables_that_are_fixed_in_one_call():
    assert solve(STAR, f"{CASES}/study/bounds.py:Star", solver="highs").objective == 0.7
