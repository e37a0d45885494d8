"""`solve`, `run`, `verify` and `export` as installed, in new processes, against exhaustive search."""

import csv
import json
import re
import subprocess
from pathlib import Path

import highspy
import networkx as nx
import openpyxl
import pytest

from mpgsd_bench.methods.exact import loading
from tests.outside.networks import OPTIONS, mesh, saved
from tests.support import installed, needs_cbc, rows, write

pytestmark = pytest.mark.slow


def printed(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def claims(runs):
    return [(run["status"], run["objective"], run["bound"]) for run in runs]


def proofs(optima):
    return [("optimal", optimum, optimum) for optimum in optima]


@pytest.mark.parametrize("variant", OPTIONS)
def test_every_start_of_exact_gives_the_optimum_and_the_same_values_and_types(variant, tmp_path):
    loading.warm_up()
    optima, options = saved(range(18 if variant == "plain" else 6), variant), OPTIONS[variant]
    # With nothing compiled, small graphs are solved in plain Python. Otherwise only the first few of them are.
    in_python = printed(installed("solve", *optima, "--json", *options, NUMBA_CACHE_DIR=str(tmp_path / "empty")))
    moving_on = printed(installed("solve", *optima, "--json", *options))
    installed("run", "all", "--set", "graphs", "--method", "EXACT", *options)
    compiled = sorted(rows(), key=lambda row: row["name"])
    assert claims(in_python) == proofs(optima.values())

    def as_text(runs):  # in which 7 and 7.0 differ
        fields = "digest", "status", "objective", "bound", "work", "partition", "feeds"
        return [json.dumps([run[field] for field in fields]) for run in runs]

    assert as_text(in_python) == as_text(moving_on) == as_text(compiled)
    assert f"{len(optima)} valid, 0 invalid" in installed("verify", "--results", "results", "--set", "graphs").stdout


@pytest.mark.parametrize(
    ("solver", "variant"), [("cplex", "plain"), ("highs", "both"), ("scip", "limits"), ("cpsat", "plain")]
)
def test_every_solver_proves_the_optimum(solver, variant):
    optima = saved(range(20, 26), variant)
    result = installed("solve", *optima, "--solver", solver, "--json", *OPTIONS[variant])
    assert claims(printed(result)) == proofs(optima.values())


def test_a_run_of_every_kind_of_method_is_right_in_every_format_of_table():
    optima = {path.name: optimum for path, optimum in saved(range(30, 34)).items()}
    methods = [word for method in ("GEN", "GEN-P", "EXACT", "GREEDY") for word in ("--method", method)]
    installed("run", "all", "--set", "graphs", *methods)
    assert len(rows()) == 16
    for row in rows():
        best = optima[row["name"]]
        assert row["objective"] <= best if row["method"] == "GREEDY" else claims([row]) == proofs([best])
    for form in ("text", "markdown", "latex"):
        assert "GEN-P" in installed("tables", "--detail", "--format", form).stdout
    table = list(csv.DictReader(installed("tables", "--format", "csv").stdout.splitlines()))
    assert {line["method"] for line in table} == {"GEN", "GEN-P", "EXACT", "GREEDY"}


def _served_in(path):
    """By the column `status` of an answer's nodes."""
    if path.suffix == ".graphml":
        nodes = [data for _, data in nx.read_graphml(path).nodes(data=True)]
    elif path.suffix == ".xlsx":
        header, *cells = openpyxl.load_workbook(path).worksheets[0].values
        nodes = [dict(zip(header, row, strict=True)) for row in cells]
    else:
        nodes = csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines())
    return sum(float(node["demand"]) for node in nodes if node["status"] == "served")


@pytest.mark.parametrize(
    ("seed", "answer", "picture"),
    [(40, "a.csv", "a.png"), (42, "a.xlsx", "a.html"), (43, "a.graphml", "a.svg"), (45, "a.csv", "a.pdf")],
)
def test_every_kind_of_output_holds_the_optimum(seed, answer, picture):
    [(path, optimum)] = saved([seed]).items()
    summary = installed("solve", path, "--output", answer, "--plot", picture).stdout
    assert f"Served {optimum:g} of" in summary and "Proven optimal" in summary
    assert _served_in(Path(answer)) == pytest.approx(optimum)
    assert Path(picture).stat().st_size > 2000


@pytest.mark.parametrize("variant", ["plain", "both"])
def test_verify_takes_what_solve_prints_and_refuses_it_once_it_is_changed(variant):
    [(path, optimum)] = saved([51], variant).items()
    [run] = printed(installed("solve", path, "--json", *OPTIONS[variant]))
    result = installed("verify", path, write("answer.json", json.dumps(run)), *OPTIONS[variant])
    assert f"serves {optimum:g} of" in result.stdout
    run["partition"] = {"S0": list(mesh(51, variant).demand)}
    installed("verify", path, write("answer.json", json.dumps(run)), *OPTIONS[variant], code=1)


def _by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue()


def _by_cbc(path):
    log = subprocess.check_output(["cbc", path, "solve"], text=True)
    return float(re.search(r"Objective value: +(\S+)", log)[1])


@pytest.mark.parametrize(
    ("variant", "form", "solve"),
    [("plain", "mps", _by_highs), ("both", "lp", _by_highs), pytest.param("plain", "lp", _by_cbc, marks=needs_cbc)],
)
def test_an_exported_model_has_the_optimum_in_another_program(variant, form, solve):
    optima = saved(range(60, 66), variant)
    installed("export", "all", "--set", "graphs", "--output", "models", "--format", form, *OPTIONS[variant])
    for path, optimum in optima.items():
        [model] = Path("models").glob(f"*-{path.stem}-*")
        assert solve(model) == pytest.approx(optimum)
