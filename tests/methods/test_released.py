"""A built-in method that is edited in a clone never passes for the one that was released."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mpgsd_bench
from mpgsd_bench.methods import released
from mpgsd_bench.methods.catalogue import find_method
from tests.support import ROOT, cli, rows, write

PLAN = "run", "trees", "--set", "generated", "--size", "2x6", "--count", "2", "--solver", "highs"
FORMULATIONS = Path("mpgsd_bench/methods/mip/formulations.py")


def in_the_clone(*arguments, code=0):
    command = [sys.executable, "-m", "mpgsd_bench", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == code, result.stderr
    return result


@pytest.fixture
def clone():
    shutil.copytree(ROOT / "mpgsd_bench", "mpgsd_bench")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_the_built_in_methods_are_as_released():
    described = json.loads((ROOT / "mpgsd_bench/methods/released.json").read_text())
    assert {name: entry["source"] for name, entry in described.items()} == {
        name: released.source_digest(name) for name in (*released.BUILT_IN, *released.HEURISTICS)
    }, "run python -m mpgsd_bench.methods.released, and raise the version of a method whose results or times change"


@pytest.mark.parametrize("name", ["EXACT", "GREEDY", "ACO(ants=3)"])
def test_any_edit_marks_a_method_that_has_no_model(name, monkeypatch):
    method = find_method(name)
    assert released.as_in_this_copy([method])[method].version == method.version
    monkeypatch.setattr(released, "source_digest", lambda name: "abc")
    assert released.as_in_this_copy([method])[method].origin == "edited"


@pytest.mark.slow
def test_an_edited_model_is_solved_again_and_one_that_is_left_alone_is_not(clone):
    methods = "--method", "GEN-P", "--method", "TRE-P"
    cli(*PLAN, *methods)
    edit(FORMULATIONS, "big_m = len(graph.ids) - graph.supplies", "big_m = min(len(graph.ids) - graph.supplies, 2000)")
    result = in_the_clone(*PLAN, *methods)
    assert [(row["method"], row["origin"], row["format"]) for row in rows()[4:]] == [("GEN-P", "edited", 5)] * 2
    assert "Not from the paper: GEN-P (edited)." in result.stdout
    assert sorted(mpgsd_bench.tables()["method"]) == ["GEN-P", "GEN-P (edited)", "TRE-P"]


@pytest.mark.slow
def test_a_worker_refuses_code_that_was_edited_after_the_plan(clone):
    write("edits.py", f"def f(graph):\n    open({str(FORMULATIONS)!r}, 'a').write('#')\n    return {{}}")
    result = in_the_clone(*PLAN, "--method", "edits.py:f", "--method", "GEN", code=2)
    assert {row["method"] for row in rows()} == {"f"} and "other code for GEN" in result.stderr


@pytest.mark.slow
def test_a_parameter_counts_as_an_edit_even_after_the_import_as_in_a_notebook(clone):
    cutoff = "    model.parameters.mip.tolerances.objdifference = 30\n    inside = defaultdict(list)"
    write("edited.py", FORMULATIONS.read_text().replace("    inside = defaultdict(list)", cutoff))
    program = (
        f"import shutil\nfrom mpgsd_bench import run\nshutil.copy('edited.py', {str(FORMULATIONS)!r})\n"
        "run('unplanted', graphs='trees', sizes='5x15', count=1, methods='TRE-P', solver='cplex')"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
    assert [(row["origin"], row["status"], row["cause"]) for row in rows()] == [
        ("edited", "feasible", "unsafe setting")
    ]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_a_row_and_a_saved_table_name_the_commit(clone):
    git = ["git", "-c", "user.name=t", "-c", "user.email=t@example.org"]
    write(".gitignore", "__pycache__")
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "all"]):
        subprocess.run([*git, *arguments], check=True)
    commit = subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()
    in_the_clone(*PLAN, "--method", "GREEDY")
    write("mpgsd_bench/more.py", "")
    in_the_clone(*PLAN, "--method", "GREEDY", "--seed", "1")
    assert [(row["commit"], row["edited"]) for row in rows()] == [(commit, False)] * 2 + [(commit, True)] * 2
    for path in Path("results").glob("table1-*"):
        assert f"{mpgsd_bench.__version__} ({commit[:7]}, edited)" in path.read_text(encoding="utf-8")


def test_the_citation_names_this_version():
    citation = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert re.findall(r"(?m)^(?:cff-)?version: (.*)", citation) == ["1.2.0", mpgsd_bench.__version__]
