"""Nothing lost and nothing false, with real processes and real signals."""

import ctypes
import json
import os
import random
import signal
import sys
import time
from pathlib import Path

import pytest

from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.methods.mip.solvers import SOLVERS
from tests.support import AWKWARD, EXAMPLES, cli, eventually, rows, save, start, survivors, write

resource = pytest.importorskip("resource", reason="these tests use the signals and limits of POSIX")
pytestmark = pytest.mark.slow
SMALL = "run", "trees", "--set", "generated", "--size", "2x6"
IDLE, HANGS = f"{AWKWARD}:idle", f"{AWKWARD}:hangs"


@pytest.fixture(autouse=True)
def no_process_is_left():
    yield
    try:
        eventually(lambda: not survivors(), 20)
    finally:
        for process in survivors():
            process.kill()


@pytest.mark.parametrize("jobs", [1, 2])
def test_kill_9_at_random_moments_loses_and_repeats_nothing(jobs):
    arguments = *SMALL, "--method", IDLE, "--count", 600, "--jobs", jobs
    rng = random.Random(jobs)
    for _ in range(4):
        goal = len(rows()) + rng.randint(1, 20)
        with start(*arguments) as process:
            eventually(lambda goal=goal: len(rows()) >= goal or process.poll() is not None)
            time.sleep(rng.random() / 50)
            process.kill()
        with open("results/runs.jsonl", "a") as runs:
            runs.write('{"format":1,"set":"gener')
    assert len(rows()) < 600
    cli(*arguments)
    assert sorted(row["index"] for row in rows()) == list(range(600))


def test_kill_9_takes_a_busy_worker_and_its_children_along():
    with start(*SMALL, "--method", HANGS) as process:
        eventually(Path("hanging").exists)
        assert len(survivors()) == 4  # the command, its worker, the guard and the method's child
        process.kill()


@pytest.mark.parametrize(
    ("solver", "number"), [*((solver, signal.SIGINT) for solver in SOLVERS), ("highs", signal.SIGTERM)]
)
def test_an_interrupted_solve_is_not_stored(solver, number):
    with start(
        *SMALL, "--count", 1, "--solver", solver, "--method", "GEN-P", "--method", f"{AWKWARD}:Split"
    ) as process:
        eventually(Path("built").exists)
        time.sleep(0.3)
        os.killpg(process.pid, number)
        output, errors = process.communicate(timeout=30)
    assert process.returncode == 130
    assert [row["method"] for row in rows()] == ["GEN-P"]
    assert "Table 1" in output and "Traceback" not in errors
    assert errors.endswith("To print the table so far again, run: mpgsd-bench tables trees\n")


def test_ctrl_c_in_solve_gives_the_best_partition_and_bound():
    graph = save(generate("general", Size(200, 1000), 0, planted=False))
    with start("solve", graph, "--json") as process:
        next(line for line in process.stderr if "gap" in line)
        os.killpg(process.pid, signal.SIGINT)
        output, _ = process.communicate(timeout=30)
    row = json.loads(output)
    assert (process.returncode, row["status"], row["reason"]) == (130, "timeout", "interrupted")
    assert 0 < row["objective"] < row["bound"]
    Path("solution.json").write_text(output)
    cli("verify", graph, "solution.json")


@pytest.mark.parametrize(
    ("method", "options", "status", "reason", "code"),
    [
        ("crashes", [], "error", "signal 11", 1),
        ("raises", [], "error", "ZeroDivisionError: division by zero (awkward.py, line", 1),
        ("exits", [], "error", "SystemExit", 1),
        ("hangs", ["--time-limit", 0.5], "timeout", "while solving", 0),
        ("BuildsForever", ["--build-limit", 0.5], "timeout", "while building", 0),
        ("hogs", ["--memory-limit", "500M"], "memory", "500 MB", 0),
        ("overloads", [], "invalid", "above its capacity", 1),
        ("forgets", [], "invalid", "NoneType", 1),
        ("WrongObjective", [], "error", "demand served", 1),
    ],
)
def test_a_misbehaving_method_gets_its_status_and_the_campaign_goes_on(method, options, status, reason, code, capfd):
    cli(*SMALL, "--count", 1, "--method", f"{AWKWARD}:{method}", "--seed", 1, "--seed", 2, *options, code=code)
    first, second = rows()
    assert first["status"] == second["status"] == status
    assert reason in first["reason"] and "Traceback" not in capfd.readouterr().err


def test_what_a_method_prints_stays_out_of_the_results():
    with start(*SMALL, "--count", 1, "--method", f"{AWKWARD}:chatty") as process:
        output, errors = process.communicate(timeout=120)
    assert (process.returncode, rows()[0]["status"], rows()[0]["reason"]) == (0, "feasible", None)
    assert all(text in errors and text not in output for text in ("hello", "from C"))


def test_the_default_memory_limit_leaves_half_the_machine():
    cli(*SMALL, "--count", 1, "--method", IDLE)
    assert rows()[0]["memory_limit_mb"] == this_machine().memory_mb // 2


def test_a_full_disk_is_a_clear_error_and_leaves_whole_rows():
    def fill_up():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    cli(*SMALL, "--count", 1, "--method", IDLE)
    with start(*SMALL, "--count", 9, "--method", IDLE, preexec_fn=fill_up) as process:
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 2 and "Earlier rows are intact" in errors.splitlines()[-1]
    assert Path("results/runs.jsonl").read_text().endswith("}\n") and 1 < len(rows()) < 9
    cli(*SMALL, "--count", 9, "--method", IDLE)
    assert [row["index"] for row in rows()] == list(range(9))


@pytest.mark.skipif(sys.platform != "linux", reason="takes root's right to write anywhere through prctl")
def test_a_read_only_folder_is_a_clear_error_and_can_still_be_read():
    def obey_permissions():
        ctypes.CDLL(None).prctl(24, 1, 0, 0, 0)  # PR_CAPBSET_DROP of CAP_DAC_OVERRIDE

    cli(*SMALL, "--count", 1, "--method", IDLE)
    for path in (*Path("results").iterdir(), Path("results")):
        path.chmod(0o555)
    with start(*SMALL, "--method", IDLE, preexec_fn=obey_permissions) as process:
        assert "can't be written: Permission denied" in process.communicate(timeout=120)[1]
    with start("tables", preexec_fn=obey_permissions) as reader:
        reader.communicate(timeout=120)
    assert (process.returncode, reader.returncode, len(rows())) == (2, 0, 1)
    Path("results").chmod(0o755)


@pytest.mark.parametrize(("then", "status"), [("return", "feasible"), ("hang", "timeout"), ("crash", "error")])
def test_a_process_that_detaches_itself_ends_with_its_solve(then, status):
    method = f"{AWKWARD}:detaches(then={then!r})"
    with start(*SMALL, "--count", 2, "--no-skip", "--time-limit", 0.2, "--method", method) as process:
        process.communicate(timeout=120)
    assert [row["status"] for row in rows()] == [status] * 2 and "Assert" not in str(rows())


def test_kill_9_takes_a_detached_process_along():
    with start(*SMALL, "--method", f"{AWKWARD}:detaches(then='hang')") as process:
        eventually(Path("detached").exists)
        process.kill()


def test_ctrl_c_in_solve_gives_a_heuristics_best_yield():
    Path("mine.py").write_text(
        "import time\ndef f(graph):\n    yield {1: [2]}\n    open('yielded', 'w')\n    time.sleep(600)"
    )
    with start("solve", EXAMPLES / "path.json", "--method", "mine.py:f", "--json") as process:
        eventually(Path("yielded").exists)
        os.killpg(process.pid, signal.SIGINT)
        assert json.loads(process.communicate(timeout=30)[0])["objective"] == 20


def test_a_reader_that_leaves_early_costs_no_rows():
    with start(*SMALL, "--count", 3, "--method", f"{AWKWARD}:chatty", "--method", IDLE) as process:
        process.stderr.readline()
        process.stderr.close()
        process.stdout.close()
    assert (process.returncode, [row["status"] for row in rows()]) == (0, ["feasible"] * 6)


def test_a_closed_standard_error_costs_no_rows_and_damages_none():
    with start(*SMALL, "--count", 2, "--method", f"{AWKWARD}:chatty", preexec_fn=lambda: os.close(2)) as process:
        process.communicate(timeout=120)
    assert (process.returncode, [row["status"] for row in rows()]) == (0, ["feasible"] * 2)


def test_peak_memory_is_that_of_each_solve_and_a_wait_is_no_cpu_time():
    Path("mine.py").write_text(
        "import time\nsizes = [0, 300]\n"
        "def mine(graph):\n    b'x' * (sizes.pop() << 20)\n    time.sleep(0.5)\n    return {}\n"
    )
    cli(*SMALL, "--count", 2, "--method", "mine.py:mine")
    first, second = rows()
    assert first["peak_mb"] - second["peak_mb"] == pytest.approx(300, abs=30)
    assert second["cpu_ms"] < 100 < 500 <= second["solve_ms"]


def test_a_second_run_on_the_same_folder_is_turned_away():
    with start(*SMALL, "--method", HANGS) as process:
        eventually(Path("hanging").exists)
        assert "another `run`" in cli(*SMALL, "--method", IDLE, code=2).stderr
        process.kill()
    assert rows() == []


def test_a_methods_libraries_get_the_threads_of_the_run_whatever_the_shell_says(monkeypatch):
    variables = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"]
    for variable in variables:
        monkeypatch.setenv(variable, "7")
    write(
        "mine.py",
        "import os, pathlib\ndef mine(graph):\n"
        f"    pathlib.Path('threads').write_text(' '.join(os.environ[name] for name in {variables}))\n    return {{}}",
    )
    cli(*SMALL, "--count", 1, "--method", "mine.py:mine")
    assert Path("threads").read_text() == "1 1 1"
