"""Whatever happens to runs.jsonl meanwhile, a campaign's rows are in it at the end."""

import itertools
import lzma
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

import mpgsd_bench
from mpgsd_bench.bench.runs.ledger import Ledger
from mpgsd_bench.bench.runs.store import read_runs
from mpgsd_bench.bench.runs.writer import Store
from tests.support import ROOT, made_run, refusal, rows, store, write

RUNS = Path("results/runs.jsonl")
OLD, NEW = "2026-01-01T00:00:00.000+00:00", "2026-02-01T00:00:00.000+00:00"


def replace_with(text):
    Path("other").write_text(text)
    Path("other").replace(RUNS)


ACCIDENTS = {
    "replaced": lambda: replace_with(""),
    "replaced by a copy": lambda: replace_with(RUNS.read_text()),
    "emptied": lambda: RUNS.write_text(""),
    "cut in a row": lambda: RUNS.write_text(RUNS.read_text()[:-100]),
    "spaced out": lambda: replace_with(RUNS.read_text().replace('","', '", "')),
    "deleted": RUNS.unlink,
    "folder removed": lambda: shutil.rmtree("results"),
    "folder moved": lambda: Path("results").rename("elsewhere"),
}


@pytest.mark.parametrize("is_last", [False, True])
@pytest.mark.parametrize("accident", ACCIDENTS)
def test_each_row_is_there_once_and_reused_ones_too(accident, is_last):
    runs = [made_run(index=index, partition={"1": [index]}) for index in range(3)]
    store(runs[:1])
    with Store(RUNS.parent) as writer:
        writer.keep(runs[:1])
        writer.append(runs[1])
        if not is_last:
            ACCIDENTS[accident]()
        writer.append(runs[2])
        if is_last:
            ACCIDENTS[accident]()
    assert read_runs(RUNS.parent) == runs


def test_the_rows_of_the_new_file_stay_even_beside_damage():
    with Store(RUNS.parent) as writer:
        writer.append(made_run(index=0))
        replace_with(f"<<<<<<< HEAD\n{made_run(index=7).to_json()}\n")
    assert "line 1 is a conflict marker from a git merge" in refusal("tables")
    RUNS.write_text(RUNS.read_text().removeprefix("<<<<<<< HEAD\n"))
    assert [row["index"] for row in rows()] == [7, 0]


def test_a_folder_that_was_removed_is_locked_again():
    with Store(RUNS.parent) as writer:
        shutil.rmtree("results")
        writer.append(made_run())
        with pytest.raises(ValueError, match="another `run`"):
            Store(RUNS.parent)


def test_a_run_that_took_over_the_removed_folder_stays_its_only_writer():
    first = Store(RUNS.parent)
    shutil.rmtree("results")
    with Store(RUNS.parent), pytest.raises(ValueError, match="another `run`"), first:
        first.append(made_run())
    assert rows() == []


def test_the_latest_attempt_counts_in_any_order_of_the_lines():
    runs = [made_run(ms=float(day), finished=f"2026-01-0{day}T00:00:00.000+00:00") for day in (1, 2, 3)]
    for order in itertools.permutations(runs):
        assert list(mpgsd_bench.results(store(order))["solve_ms"]) == [3.0]


def test_a_new_attempt_replaces_one_from_a_clock_that_is_ahead():
    ahead = made_run(status="error", finished=NEW)
    again = Ledger([ahead]).as_latest(made_run(finished=OLD))
    assert [run.status for run in Ledger([again, ahead]).current()] == ["optimal"]
    assert Ledger([replace(ahead, finished=OLD)]).as_latest(made_run(finished=NEW)).finished == NEW


def test_further_compressed_files_are_read_and_one_that_expands_too_far_is_refused():
    store([made_run(index=2)])
    for name, index in (("runs.jsonl.xz", 0), ("runs-more.jsonl.xz", 1)):
        Path("results", name).write_bytes(lzma.compress(f"{made_run(index=index).to_json()}\n".encode()))
    assert [run.index for run in read_runs(RUNS.parent)] == [0, 1, 2]
    Path("results/runs.jsonl.xz").write_bytes(lzma.compress(b"\n" * 2**20, preset=0) * 80)
    assert "runs.jsonl.xz expands past the limit" in refusal("tables")


@pytest.mark.slow
def test_a_reused_run_comes_back_with_its_partition():
    first, again = (mpgsd_bench.run("generated", sizes="2x6", count=2, methods="GREEDY") for _ in range(2))
    assert list(again["finished"]) == list(first["finished"]) and list(again["partition"]) == list(first["partition"])


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_git_merges_two_campaigns_with_the_projects_attributes():
    def git(*arguments):
        subprocess.run(["git", "-c", "user.name=t", "-c", "user.email=t@example.org", *arguments], check=True)

    git("init", "-qb", "main")
    write(".gitattributes", (ROOT / ".gitattributes").read_text())
    for branch, indices in (("main", [0]), ("a", [0, 1]), ("b", [0, 2])):
        if branch != "main":
            git("checkout", "-qb", branch, "main")
        store([made_run(index=index) for index in indices])
        git("add", ".")
        git("commit", "-qm", branch)
    git("merge", "-qm", "both", "a")
    assert sorted(run.index for run in read_runs(RUNS.parent)) == [0, 1, 2]
