import json
from pathlib import Path

import pandas as pd
import pytest

from mpgsd_bench.gates.baseline import read_baseline
from mpgsd_bench.runs.store import Store, read_runs
from tests.support import ROOT, cli, made_cell, made_run, refusal, store

RUNS = Path("results/runs.jsonl")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"format":1,"se', "line 2 is damaged: it is not JSON"),
        ("[1]", "line 2 is damaged: it names no format"),
        ('{"format":true}', "line 2 is damaged: it names no format"),
        ('{"format":1}', "line 2 is damaged: it lacks set"),
        (made_run().to_json().replace("10.0", '"fast"'), "line 2 is damaged: its solve_ms is fast"),
        (made_run().to_json().replace("10.0", "NaN"), "line 2 is damaged: its solve_ms is nan"),
        ('{"format":99}', "line 2: it has format 99"),
    ],
)
def test_a_bad_line_is_reported_by_number_and_left_alone(line, message):
    store([])
    text = f"{made_run().to_json()}\n{line}\n{made_run(index=1).to_json()}\n"
    RUNS.write_text(text)
    assert message in refusal("tables")
    assert message in refusal("run", "trees", "--set", "generated", "--size", "2x6")
    assert RUNS.read_text() == text


@pytest.mark.parametrize(("cut", "kept"), [(1, [0, 1, 2]), (2, [0, 2]), (200, [0, 2])])
def test_a_torn_last_line_is_dropped_but_a_whole_one_is_kept(cut, kept):
    store(made_cell([1, 2]))
    RUNS.write_bytes(RUNS.read_bytes()[:-cut])
    with Store(RUNS.parent) as writer:
        writer.append(made_run(index=2))
    assert [run.index for run in read_runs(RUNS.parent)] == kept


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_runs_saved_by_an_editor_still_open(encoding):
    store(made_cell([1, 2]))
    RUNS.write_text(RUNS.read_text(), encoding=encoding, newline="\r\n")
    assert read_runs(RUNS.parent) == made_cell([1, 2])


@pytest.mark.parametrize("newline", ["\r", "\r\n"])
def test_other_line_ends_are_not_taken_for_a_torn_row(newline):
    store(made_cell([1, 2]))
    RUNS.write_text(RUNS.read_text().replace('"format":1', '"format":1.0'), newline=newline)
    with Store(RUNS.parent) as writer:
        writer.append(made_run(index=2))
    assert [run.index for run in read_runs(RUNS.parent)] == [0, 1, 2]


def test_pandas_reads_the_runs_and_what_it_writes_back_opens():
    cli("run", "trees", "--set", "generated", "--size", "2x6", "--count", 2)
    before = cli("tables").stdout
    frame = pd.read_json(RUNS, lines=True)
    assert list(frame["status"]) == ["optimal"] * 8
    frame.to_json(RUNS, orient="records", lines=True)
    assert cli("tables").stdout == before


def test_files_of_format_1_open_whole():
    """These files were written by release 1.0.0, and must never be changed."""
    folder = ROOT / "tests" / "data" / "format1"
    lines = (folder / "runs.jsonl").read_text().splitlines()
    for line, run in zip(lines, read_runs(folder), strict=True):
        assert json.loads(run.to_json()).items() >= (json.loads(line) | {"format": 2}).items()
    assert [run.method for run in read_baseline(folder / "baseline.json")] == ["GEN", "GEN"]
