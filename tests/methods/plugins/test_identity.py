"""A stored row is always that method's own."""

import shutil
from pathlib import Path

import pytest

from mpgsd_bench import InputError, load, solve
from mpgsd_bench.methods.catalogue import find_method
from tests.support import CASES, EXAMPLES, GREEDY, ROOT, cli, refusal, rows, write

RUN = "run", "trees", "--set", "generated", "--size", "2x6", "--count", 1
PATH = EXAMPLES / "path.json"


@pytest.fixture(autouse=True)
def plug_ins(offline_in_an_empty_folder):
    shutil.copytree(CASES / "plug-ins", ".", dirs_exist_ok=True)


def served(first=0):
    return [(row["method"], row["objective"] > 0) for row in rows()[first:]]


@pytest.mark.slow
def test_two_methods_never_share_a_helper():
    cli(*RUN, "--method", "old/main.py:old", "--method", "new/main.py:new")
    assert sorted(served()) == [("new", True), ("old", False)]
    assert [solve(load(PATH), f"{name}/main.py:{name}").objective for name in ("old", "new", "old")] == [0, 32, 0]


@pytest.mark.slow
def test_two_methods_of_one_file_share_no_state():
    write(
        "state.py", "calls = []\ndef a(graph):\n    calls.append(1)\n    assert len(calls) == 1\n    return {}\nb = a"
    )
    cli(*RUN, "--method", "state.py:a", "--method", "state.py:b")
    assert [solve(load(PATH), f"state.py:{name}").status for name in "ab"] == ["feasible"] * 2


@pytest.mark.slow
def test_an_edited_helper_is_solved_again_and_a_moved_folder_is_not():
    cli(*RUN, "--method", "old/main.py:old")
    shutil.move("old", "else where (2)")
    cli(*RUN, "--method", "else where (2)/main.py:old")
    shutil.copy("new/helper.py", "else where (2)")
    cli(*RUN, "--method", "else where (2)/main.py:old")
    assert served() == [("old", False), ("old", True)]


@pytest.mark.slow
@pytest.mark.parametrize("version", ["", "\nIdle.version = 1\n"])
def test_two_classes_of_one_name_are_two_methods(version):
    write("habits.py", Path("habits.py").read_text() + version)
    for name in ("Idle", "Busy", "Idle"):
        cli(*RUN, "--method", f"habits.py:{name}")
    assert served() == [("Search", False), ("Search", True)]
    lines = cli("tables", "--format", "csv").stdout.splitlines()[1:]
    assert [line.split(",")[3] for line in lines] == ["Search (habits.py:Busy)", "Search (habits.py:Idle)"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("entry", "line", "edited"),
    [
        ("m/main.py", "import part", "m/part.py"),
        ("m/main.py", "from pack.inner import deep", "m/pack/inner/deep.py"),
        ("m/main.py", "import pack", "m/pack/inner/deep.py"),
        ("m/main.py", "import loose.end", "m/loose/end.py"),
        ("m/main.py", "import importlib; importlib.import_module('pa' + 'rt')", "m/part.py"),
        ("m/main.py", "import shared", "lib/shared.py"),
        ("m/pack/main.py", "from .inner import deep", "m/pack/inner/deep.py"),
    ],
)
def test_the_version_covers_what_is_imported_lazily_and_nothing_else(entry, line, edited):
    for name in ("m/part.py", "m/pack/inner/__init__.py", "m/pack/inner/deep.py", "m/loose/end.py", "lib/shared.py"):
        write(name, "")
    write("m/pack/__init__.py", "def later():\n    from .inner.deep import thing")
    write(
        entry,
        f"import sys\nsys.path.append({str(Path('lib').resolve())!r})\ndef f(graph):\n    {line}\n    return {{}}",
    )
    before = find_method(f"{entry}:f").version
    write("m/notes.txt" if "importlib" in line else "m/unused.py", "x = 1")
    assert find_method(f"{entry}:f").version == before
    write(edited, "x = 1")
    assert find_method(f"{entry}:f").version != before
    cli(*RUN, "--method", f"{entry}:f")


@pytest.mark.slow
def test_an_explicit_version_overrides_the_code_but_not_the_arguments():
    for body in ("{}", "dict()"):
        write("mine.py", f"def f(graph, a=0, b=0):\n    return {body}\nf.version = 7")
        cli(
            *RUN,
            "--method",
            "mine.py:f",
            "--method",
            "mine.py:f(b={2, 1}, a='x:y(')",
            "--method",
            'mine.py:f(a="x:y(",b={1,2})',
        )
    assert [(row["method"], row["method_version"]) for row in rows()] == [("f", 7), ("f(a='x:y(', b={1, 2})", 7)]


@pytest.mark.slow
def test_arguments_reach_a_class_or_a_function_and_each_setting_has_a_column():
    write(
        "mine.py",
        "from quick import nearest\nclass Some:\n    def __init__(self, n): self.n = n\n"
        "    def solve(self, graph): return nearest(graph, self.n)",
    )
    methods = "mine.py:Some(n=0)", "mine.py:Some(n=2)", "quick.py:nearest(supplies=0)"
    printed = cli(*RUN, *(word for method in methods for word in ("--method", method))).stdout
    assert sorted(served()) == [("Some(n=0)", False), ("Some(n=2)", True), ("nearest(supplies=0)", False)]
    assert "Some(n=0) Some(n=2) nearest(supplies=0)" in " ".join(printed.split())


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("quick.py:nearest(2)", "Name each once"),
        ("quick.py:nearest(supplies=open('x', 'w'))", "Python literal"),
        ("quick.py:nearest(supplies=1", "can't be read"),
        ("quick.py:nearest(depth=1)", "unexpected keyword argument 'depth'"),
        ("quick.py:nearest(seed=1)", "--seed"),
        ("ACO(ants=0)", "start at 1"),
        ("GEN(big=1)", "takes no arguments"),
    ],
)
def test_bad_arguments_are_refused(method, message):
    assert message in refusal(*RUN, "--method", method) and not Path("x").exists()


def test_an_edit_does_not_reach_a_method_that_was_named_before_it():
    write(
        "mine.py",
        "import pathlib\ndef f(graph):\n    pathlib.Path('late.py').write_text('1 / 0')\n"
        "    import late\n    return {}",
    )
    write("late.py", "")
    cli(*RUN, "--method", "mine.py:f")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["statistics", "networkx", "queue"])
def test_a_sibling_shadows_a_module_as_it_does_outside(name):
    write(f"m/{name}.py", "ANSWER = {}")
    write("m/main.py", f"import {name}\ndef f(graph):\n    return {name}.ANSWER")
    cli(*RUN, "--method", "m/main.py:f", "--method", "GEN-P")
    assert solve(load(PATH), "m/main.py:f").status == "feasible"
    assert not hasattr(__import__(name), "ANSWER")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["random.py", "my-method.v2.py"])
def test_a_methods_file_may_have_any_name_and_finds_its_data(name):
    write("m/answer.json", "{}")
    write(
        f"m/{name}",
        "import json, pathlib, random\ndef f(graph):\n    random.random()\n"
        "    return json.loads(pathlib.Path(__file__).with_name('answer.json').read_text())",
    )
    cli(*RUN, "--method", f"m/{name}:f")


@pytest.mark.slow
@pytest.mark.parametrize("start", ["spawn", "forkserver"])
def test_pools_work_as_they_do_outside(start):
    write("habits.py", Path("habits.py").read_text().replace('"spawn"', repr(start)))
    cli(*RUN, "--method", "habits.py:pooled", "--time-limit", 60)
    assert served() == [("pooled", True)]


@pytest.mark.slow
def test_a_users_greedy_or_aco_stands_beside_ours():
    write("mine.py", "def ACO(graph):\n    return {}")
    shutil.copytree(ROOT / "tests" / "data" / "format1", "results")
    before = len(rows())
    cli(*RUN, "--method", "mine.py:ACO", "--method", "ACO", "--method", GREEDY, "--method", "greedy")
    assert sorted(served(before)) == [("ACO", False), ("ACO", True), ("GREEDY", True), ("Greedy", True)]
    names = {line.split(",")[3] for line in cli("tables", "--format", "csv").stdout.splitlines()}
    assert {"ACO", "ACO (mine.py:ACO)", "Greedy", "GREEDY"} <= names


@pytest.mark.slow
def test_an_error_names_the_line_of_the_helper():
    write("old/helper.py", "def search(graph):\n    return 1 / 0")
    cli(*RUN, "--method", "old/main.py:old", code=1)
    assert "(helper.py, line 2)" in rows()[0]["reason"]
    write("old/helper.py", "import no_such_module")
    with pytest.raises(InputError, match=r"no_such_module.*helper\.py, line 1"):
        find_method("old/main.py:old")
