"""--solver FILE.py:NAME, on the real cbc program and on solvers that misbehave."""

import json
import shutil
import time
from pathlib import Path

import highspy
import pytest

from mpgsd_bench import InputError, solve
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.methods.mip.solvers.interface import SolverFailure
from tests.methods.mip.helpers import CUT, STAR, TRAP, Knapsacks, add_start, run_of, with_setting
from tests.support import EXAMPLES, ROOT, SHAPES, cli, exhaustive_optimum, random_graph, refusal, rows, write

CBC = f"{ROOT}/examples/cbc.py:Cbc"
needs_cbc = pytest.mark.skipif(not shutil.which("cbc"), reason="the program cbc is not installed (Debian: coinor-cbc)")
SMALL = "run", "trees", "--set", "generated", "--size", "2x6", "--count", 1, "--method", "GEN-P"


def returning(result):
    class Fixed:
        def solve(self, path, *, time_limit, threads, seed):
            return result

    return Fixed


@needs_cbc
@pytest.mark.slow
@pytest.mark.parametrize("method", ["GEN-P", CUT], ids=["GEN-P", "Cut"])
def test_cbc_matches_exhaustive_search(method):
    for graph in (TRAP, *(random_graph(seed, shape, nodes=6) for shape in SHAPES for seed in range(2))):
        solution = solve(graph, method, solver=CBC)
        assert (solution.status, solution.objective) == ("optimal", exhaustive_optimum(graph))


@needs_cbc
@pytest.mark.slow
def test_cbc_counts_its_nodes_and_its_timeout_has_no_false_bound():
    run = run_of(Knapsacks.graph, Knapsacks, CBC)
    assert run.status == "optimal" and run.nodes > 1 and run.work > 1 and run.trace is None
    graph = generate("general", Size(5, 25), 0)
    late = solve(graph, "GEN", solver=CBC, time_limit=0.3)
    assert late.status == "timeout" and (late.bound is None or late.bound >= graph.total_supply)


@needs_cbc
@pytest.mark.slow
def test_cbc_has_a_place_in_the_tables_and_its_runs_are_reused_until_it_is_edited():
    shutil.copy(ROOT / "examples" / "cbc.py", ".")
    assert "cbc" in cli(*SMALL, "--solver", "cbc.py:Cbc").stdout
    cli(*SMALL, "--solver", "cbc.py:Cbc")
    assert [(row["solver"], row["status"]) for row in rows()] == [("cbc", "optimal")]
    assert "GEN-P" in cli("tables", "--solver", "cbc").stdout
    write("cbc.py", Path("cbc.py").read_text() + "# edited")
    assert "the solver's version changed" in cli(*SMALL, "--solver", "cbc.py:Cbc", "--dry-run").stderr


def test_a_solver_that_asks_for_mps_gets_it_and_may_report_its_own_time():
    class Reader:
        name, version, format = "reader", "1.2b", "mps"

        def solve(self, path, *, time_limit, threads, seed):
            assert path.endswith(".mps") and (time_limit, threads, seed) == (60, 1, 4)
            highspy.Highs.resetGlobalScheduler(True)
            highs = highspy.Highs()
            highs.silent()
            highs.readModel(path)
            highs.run()
            values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
            return {"values": values, "bound": highs.getObjectiveValue(), "seconds": 0.0001}

    run = run_of(TRAP, "GEN-P", Reader, seed=4)
    assert (run.status, run.objective, run.solve_ms, run.solver_version) == ("optimal", 7, 0.1, "1.2b")


@pytest.mark.parametrize(
    ("result", "status"),
    [
        ({"values": {"x0": 1, "x1": 1}, "bound": 13}, "invalid"),
        ({"values": {"x1": 1}, "bound": 6}, "error"),
        ({"values": {"x0": 1}, "bound": None}, "feasible"),
    ],
)
def test_its_answer_is_verified_like_any_other(result, status):
    assert run_of(STAR, Knapsacks, returning(result)).status == status


@pytest.mark.parametrize("values", [None, {"x1": 1}])
def test_an_answer_at_the_limit_is_a_timeout(values):
    class Slow:
        def solve(self, path, *, time_limit, threads, seed):
            time.sleep(time_limit)
            return {"values": values, "bound": 7}

    assert run_of(STAR, Knapsacks, Slow, time_limit=0.02).status == "timeout"


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ({"values": {"x1": 1}, "bound": 7, "seconds": 1.5}, "CPU time, or another unit"),
        (None, "Return a dict with"),
        ({"values": {}}, "Return a dict with"),
        ({"values": [1, 0], "bound": 7}, "by variable name"),
        ({"values": {"y": 1}, "bound": 7}, "names in the file"),
        ({"values": {}, "bound": "7"}, "Return a number"),
        ({"values": {}, "bound": 7, "nodes": -1}, "from 0 up"),
    ],
)
def test_a_result_of_the_wrong_shape_is_named(result, message):
    with pytest.raises(SolverFailure, match=message):
        run_of(STAR, Knapsacks, returning(result))


def test_what_can_not_reach_it_is_refused():
    write(
        "mine.py", "class A:\n    def solve(self, graph): pass\nclass highs:\n    def solve(self, path, **told): pass"
    )
    assert "time_limit, threads, seed" in refusal(*SMALL, "--solver", "mine.py:A")
    assert "may not be called" in refusal(*SMALL, "--solver", "mine.py:highs")
    assert "FILE.py:NAME" in refusal(*SMALL, "--solver", "gurobi")
    assert "arguments" in refusal(*SMALL, "--solver", CBC, "--gap", 1)
    with pytest.raises(InputError, match="takes none"):
        run_of(STAR, with_setting(lambda model, x: add_start(model, x, {0: [2]})), CBC)


@pytest.mark.slow
def test_it_is_held_to_the_time_limit_and_what_it_prints_is_its_log():
    write(
        "mine.py",
        "import time\nclass A:\n    def solve(self, path, **told):\n        print('hi')\n        time.sleep(99)",
    )
    options = "--solver", "mine.py:A", "--time-limit", 0.01, "--log", "logs", "--json"
    row = json.loads(cli("solve", EXAMPLES / "path.json", *options).stdout)
    assert (row["solver"], row["status"]) == ("A", "timeout") and "killed" in row["reason"]
    assert [path.read_text() for path in Path("logs").iterdir()] == ["hi\n"]


@pytest.mark.parametrize("solver", [returning({"values": {"x1": 1}, "bound": 14}), "highs", "cplex", "scip", "cpsat"])
def test_a_wrong_objective_is_not_blamed_on_a_setting(solver):
    doubled = with_setting(lambda model, x: model.maximize(2 * model.objective_expr))
    run = run_of(STAR, doubled, solver, **({"gap": 1e-6} if isinstance(solver, str) else {}))
    assert run.status == "error" and "not demand served" in run.reason


def test_giving_up_at_once_with_nothing_is_no_timeout():
    with pytest.raises(SolverFailure, match="infeasible"):
        run_of(STAR, Knapsacks, returning({"values": None, "bound": None}))
