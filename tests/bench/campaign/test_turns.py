"""Methods that will be compared take turns."""

from pathlib import Path

import pytest

from mpgsd_bench.bench.campaign.options import RunOptions
from mpgsd_bench.bench.campaign.plan import Planner
from mpgsd_bench.bench.campaign.runner import Campaign
from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.bench.instances.sizes import Size
from tests.methods.mip.helpers import CUT
from tests.support import cli, rows, write


def solves(size, *methods):
    options = RunOptions(
        kind="trees", set_name="generated", sizes=[str(size)], methods=methods, count=2, solver="highs"
    )
    cells = Planner(options, this_machine()).cells()
    pending = Campaign(cells, options, this_machine()).pending
    return [(cells[number].method.name, instance.index) for number, instance in pending]


def test_formulations_of_like_cost_alternate_and_neither_always_goes_first():
    assert solves(Size(5, 25), "GEN", "GEN-P") == [("GEN-P", 0), ("GEN", 0), ("GEN", 1), ("GEN-P", 1)]


def test_a_far_dearer_cell_waits_unless_a_users_formulation_is_in_its_row():
    assert solves(Size(50, 150), "GEN", "GEN-P") == [("GEN-P", 0), ("GEN-P", 1), ("GEN", 0), ("GEN", 1)]
    assert [index for _, index in solves(Size(50, 150), "GEN", "GEN-P", CUT)] == [0, 0, 0, 1, 1, 1]


@pytest.mark.slow
def test_each_method_keeps_its_own_process_between_turns():
    write(
        "mine.py",
        "import os\n"
        "def first(graph):\n"
        f"    print(os.getpid(), file=open({str(Path('pids').resolve())!r}, 'a'), flush=True)\n"
        "    return {}\n"
        "def second(graph):\n"
        "    return first(graph)\n",
    )
    methods = "--method", "mine.py:first", "--method", "mine.py:second"
    said = cli("run", "trees", "--set", "generated", "--size", "2x6", "--count", 3, *methods).stderr
    assert [row["index"] for row in rows()] == [0, 0, 1, 1, 2, 2]
    pids = Path("pids").read_text().split()
    assert len(set(pids)) == len(set(zip(pids, (row["method"] for row in rows()), strict=True))) == 2
    assert said.count("trees 2x6 first:") == said.count("trees 2x6 second:") == 1
