import json

import pytest

from tests.support import write
from tools.compatibility.differences import differences
from tools.compatibility.programs import Program, programs

SOLVE = Program("solve", ["solve"])
TABLES = Program("tables", ["tables"])
FIRST = {"status": "optimal", "objective": 5, "solve_ms": 1.5}
SECOND = {"status": "feasible", "objective": 7, "solve_ms": 2.5}


def outcome(output="", exit_code=0, **files):
    text = output if isinstance(output, str) else "".join(json.dumps(row) + "\n" for row in output)
    return {"exit code": exit_code, "output": text, "errors": "", "files": files}


def places(program, old, new):
    return [difference.place for difference in differences(program, old, new)]


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (outcome([FIRST | {"new": 1, "solve_ms": 9}, SECOND | {"objective": 8}]), []),
        (outcome([FIRST, SECOND], exit_code=1), ["exit code"]),
        (outcome([SECOND, FIRST]), ["output: the order"]),
        (outcome([FIRST]), ["output: the length"]),
        (outcome([FIRST | {"objective": 6}, SECOND]), ["output/0/objective"]),
        (outcome([FIRST | {"solve_ms": "1.5"}, SECOND]), ["output/0/solve_ms"]),
        (outcome([{"status": "optimal", "objective": 5}, SECOND]), ["output/0/solve_ms"]),
    ],
)
def test_only_new_fields_and_what_goes_by_the_clock_may_differ(new, expected):
    assert places(SOLVE, outcome([FIRST, SECOND]), new) == expected


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ("size,mean_ms,new\n2x6,1.5,0\n", []),
        ("new,size,mean_ms\n0,2x6,1.5\n", ["output: the columns/0", "output: the columns/1"]),
        ("size,mean_ms\n2x6,1.6\n", ["output/0/mean_ms"]),
    ],
)
def test_a_table_of_stored_runs_keeps_its_columns_and_its_times(new, expected):
    assert places(TABLES, outcome("size,mean_ms\n2x6,1.5\n"), outcome(new)) == expected


def test_a_file_that_is_no_longer_written_is_a_difference():
    assert places(SOLVE, outcome(**{"plan.csv": "a\n1\n"}), outcome()) == ["plan.csv"]


def test_a_manuals_commands_are_found_and_cut_down():
    page = write("page.md", "```console\n$ mpgsd-bench solve 'a b/50x150.json' \\\n  --gap 1 > out  # why\nAnswer\n```")
    [found] = programs([page])
    assert (found.arguments, found.redirected_to) == (["solve", "a b/2x6.json", "--gap", "1", "--json"], "out")
