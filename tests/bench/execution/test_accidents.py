"""A row describes the method, and not what happened to its process."""

import json
import os
import signal
import sys
import time
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from mpgsd_bench.bench.runs.ledger import why_again
from mpgsd_bench.bench.runs.rows import run_from
from tests.support import AWKWARD, cli, eventually, made_run, rows, start, states, write

resource = pytest.importorskip("resource", reason="these tests use the signals and limits of POSIX")
pytestmark = pytest.mark.slow
SMALL = "run", "trees", "--set", "generated", "--size", "2x6"
WAITS_AT_FIRST = """
import os, pathlib, subprocess, time

def at_first():
    with open("tries", "a") as tries:
        print(os.getpid(), file=tries)
    return len(pathlib.Path("tries").read_text().split()) == 1

def solves(graph):
    time.sleep(600 if at_first() else 0)
    return {}

def calls(graph):
    subprocess.run(["sleep", "600" if at_first() else "0"])
    return {}

class Builds:
    def build(self, graph, model):
        time.sleep(600 if at_first() else 0)
        raise ValueError("built again")
"""


def tries():
    return [int(pid) for pid in Path("tries").read_text().split()] if Path("tries").exists() else []


def test_a_campaign_under_seeded_accidents_equals_an_undisturbed_one():
    from benchmarks import accidents

    expected = accidents.trial(None).results
    assert len(expected) == accidents.SOLVES
    for seed in (0, 1):
        trial = accidents.trial(seed)
        assert trial.accidents and trial.results == expected
        assert trial.longest_ms < 1000 * accidents.PAUSE_SECONDS


@pytest.mark.parametrize(
    ("method", "who", "seconds", "reason"),
    [
        ("solves", "worker", 0.01, None),
        ("solves", "command", 0.8, None),
        ("calls", "program", 1.2, None),
        ("Builds", "worker", 0.01, "built again"),
    ],
)
def test_a_paused_solve_starts_again_by_itself(method, who, seconds, reason):
    write("mine.py", WAITS_AT_FIRST)
    with start(*SMALL, "--count", 1, "--solver", "highs", "--method", f"mine.py:{method}") as process:
        paused = psutil.Process(process.pid if who == "command" else eventually(tries)[0])
        eventually(tries)
        if who == "program":
            [paused] = eventually(paused.children)
            eventually(lambda: paused.name() == "sleep")
        paused.suspend()
        eventually(lambda: paused.status() == psutil.STATUS_STOPPED)
        time.sleep(seconds)
        paused.resume()
        _, errors = process.communicate(timeout=60)
    [row] = rows()
    assert len(tries()) == 2 and "suspended" in errors
    assert reason in row["reason"] if reason else row["status"] == "feasible"


def test_a_solve_that_is_paused_in_every_try_has_no_time(monkeypatch):
    from mpgsd_bench.bench.execution import supervisor

    monkeypatch.setitem(supervisor._MOST_TRIES, supervisor.Accident.PAUSED, 2)
    pause = "kill -STOP $PPID; sleep 0.1; kill -CONT $PPID"
    write("mine.py", f"import os\ndef f(graph):\n    yield {{}}\n    os.system({pause!r})")
    cli(*SMALL, "--count", 1, "--method", "mine.py:f", code=1)
    [row] = rows()
    assert (row["status"], row["cause"], row["solve_ms"], row["trace"]) == ("error", "paused", None, None)


def test_a_worker_that_is_killed_once_costs_no_row_and_one_that_is_always_killed_is_an_error():
    write("mine.py", WAITS_AT_FIRST + "\ndef dies(graph):\n    os.kill(os.getpid(), 9)")
    with start(*SMALL, "--count", 1, "--method", "mine.py:solves", "--method", "mine.py:dies") as process:
        os.kill(eventually(tries)[0], signal.SIGTERM)
        process.communicate(timeout=120)
    assert {row["method"]: row["status"] for row in rows()} == {"solves": "feasible", "dies": "error"}


USES_CPU_TIME = """
import os, sys, time

def short(graph):
    end = time.process_time() + 0.8
    while time.process_time() < end:
        pass
    return {}

def endless(graph):
    # Linux charges a whole tick to whoever runs at its end. This runs for half of each, as on a core that others share.
    clock_of_ticks = 6  # CLOCK_MONOTONIC_COARSE
    while True:
        if sys.platform == "linux":
            tick = time.clock_gettime(clock_of_ticks)
            while time.clock_gettime(clock_of_ticks) == tick:
                pass
            time.sleep(time.clock_getres(clock_of_ticks) / 2)

def dies(graph):
    os.kill(os.getpid(), 9)
"""


def run_with_three_seconds_of_cpu_time(method, count):
    def limit():
        resource.setrlimit(resource.RLIMIT_CPU, (3, 3))

    write("mine.py", USES_CPU_TIME)
    with start(*SMALL, "--count", count, "--method", f"mine.py:{method}", preexec_fn=limit) as process:
        _, errors = process.communicate(timeout=120)
    assert [row["machine"]["cpu_limit_s"] for row in rows()] == [3] * count, errors
    return errors


def test_each_solve_has_the_whole_of_the_shells_cpu_time():
    run_with_three_seconds_of_cpu_time("short", 4)
    assert [(row["status"], row["cause"], row["reason"]) for row in rows()] == [("feasible", None, None)] * 4


def test_the_shells_limit_is_named_though_the_system_charges_more_cpu_time_than_a_solve_had():
    errors = run_with_three_seconds_of_cpu_time("endless", 1)
    [row] = rows()
    assert (row["status"], row["cause"]) == ("error", "cpu limit"), row["reason"]
    assert "starts again" not in errors


def test_a_kill_well_below_the_shells_limit_on_cpu_time_is_not_put_down_to_it():
    errors = run_with_three_seconds_of_cpu_time("dies", 1)
    [row] = rows()
    assert (row["status"], row["cause"]) == ("error", None), row["reason"]
    assert "killed from outside" in errors


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
def test_a_row_has_the_shells_limit_on_memory_and_does_not_outlive_it():
    write("mine.py", "def f(graph):\n    bytes(3 << 30)\n    return {}")
    plan = *SMALL, "--count", 1, "--method", "mine.py:f", "--memory-limit", "2G"
    with start(*plan, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))) as process:
        table, _ = process.communicate(timeout=120)
    cli(*plan)
    assert [(row["status"], row["machine"]["address_limit_mb"]) for row in rows()] == [
        ("memory", 2048),
        ("feasible", None),
    ]
    assert "ulimit" in table


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no PSS")
def test_memory_that_forks_share_counts_once():
    write(
        "mine.py",
        "import multiprocessing, time\ndef f(graph):\n    table = b'x' * (200 << 20)\n"
        "    with multiprocessing.get_context('fork').Pool(3):\n        time.sleep(1.2)\n    return {}",
    )
    cli(*SMALL, "--count", 1, "--method", "mine.py:f", "--memory-limit", "600M")
    assert rows()[0]["status"] == "feasible"


def test_the_limit_on_building_has_a_mark_of_its_own():
    table = cli(*SMALL, "--count", 1, "--method", f"{AWKWARD}:BuildsForever", "--build-limit", 0.2).stdout
    assert states() == [("unbuilt", 0, 1)] and "--build-limit" in table and "time limit" not in table


@pytest.mark.parametrize(
    ("fields", "is_repeated"),
    [
        ({"status": "timeout", "reason": "killed after 3 s while building", "build_ms": 3050.0}, False),
        ({"status": "timeout", "reason": "killed after 3 s while building", "build_ms": 5200.0}, True),
        ({"status": "memory", "reason": "passed the memory limit of 500 MB while solving"}, False),
        ({"status": "memory", "reason": "the method ran out of memory"}, True),
    ],
)
def test_an_earlier_releases_row_is_solved_again_only_if_it_may_be_an_accident(fields, is_repeated):
    old = run_from(json.loads(made_run(ms=None, build_limit=3.0, **fields).to_json()))
    assert bool(why_again(old, replace(old, status="planned"))) is is_repeated


PROGRAM = """
import pathlib
class Mine:
    files = ["program"]
    def solve(self, graph):
        with open("solves", "a") as solves:
            solves.write(".")
        if len(pathlib.Path("solves").read_text()) == 2:
            for text in {texts}:
                pathlib.Path("program").write_text(text)
        return {{}}
"""


@pytest.mark.parametrize(("texts", "code", "stored", "solves"), [(["new"], 2, 1, 2), (["new", "old\n"], 0, 3, 4)])
def test_no_row_is_kept_of_a_solve_whose_program_changed(texts, code, stored, solves):
    write("program", "old")
    write("mine.py", PROGRAM.format(texts=texts))
    result = cli(*SMALL, "--count", 3, "--method", "mine.py:Mine", code=code)
    assert (len(rows()), len(Path("solves").read_text())) == (stored, solves)
    assert ("program changed while" in result.stderr) is bool(code)
