"""Against a real Dask scheduler and two workers on loopback, each in a folder of its own."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from mpgsd_bench.bench.execution.machine import this_machine
from tests.support import AWKWARD, PUBLISHED, ROOT, cli, eventually, needs_published, rows, start, survivors, write

distributed = pytest.importorskip("distributed", reason="the extra [cluster] is not installed")
dask = pytest.importorskip("dask")
pytestmark = pytest.mark.slow
SMALL = "run", "trees", "--set", "generated", "--size", "2x6"


@pytest.fixture
def cluster():
    def launch(folder, *arguments):
        Path(folder).mkdir()
        environment = {**os.environ, "MPGSD_TEST_MARK": os.getcwd()}
        if folder != "a":  # one worker keeps Dask's defaults
            environment["DASK_CONFIG"] = str(ROOT / "examples" / "dask.yaml")
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        return subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)

    card = Path("scheduler.json").resolve()
    processes = [launch("scheduler", "scheduler", "--port", "0", "--scheduler-file", card)]
    try:
        eventually(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        processes += [launch(name, "worker", address, "--name", name, "--nthreads", "1", "--no-nanny") for name in "ab"]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()
    eventually(lambda: not survivors(), 20)


def test_a_killed_worker_loses_nothing_and_a_lost_scheduler_is_a_clear_error(cluster):
    address, (scheduler, victim, _) = cluster
    Path("mine.py").write_text("def naps(graph):\n    import helper\n    return helper.naps(graph)")
    Path("helper.py").write_text(AWKWARD.read_text())
    with start(*SMALL, "--count", 3, "--method", "mine.py:naps", "--scheduler", address) as process:
        eventually(
            lambda: any(Path(f"napping-{child.pid}").exists() for child in psutil.Process(victim.pid).children())
        )
        Path("mine.py").unlink()  # the workers have no need of the files
        Path("helper.py").unlink()
        victim.kill()
        process.communicate(timeout=120)
    assert process.returncode == 0
    assert sorted((row["index"], row["status"]) for row in rows()) == [(index, "feasible") for index in range(3)]

    with start(*SMALL, "--method", f"{AWKWARD}:hangs", "--scheduler", address) as process:
        eventually(lambda: list(Path().glob("*/hanging")))
        scheduler.kill()
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 2 and "is gone" in errors and "Traceback" not in errors
    assert len(rows()) == 3


def check_that_the_example_settings_quieten_a_worker(address):
    """Dask ignores a setting that it does not know, so the effect is checked."""

    def wakeups_per_second(dask_worker):
        return dask_worker.name, sum(1000 / timer.callback_time for timer in dask_worker.periodic_callbacks.values())

    with distributed.Client(address) as client:
        wakeups = dict(client.run(wakeups_per_second).values())
    assert wakeups["b"] < 10 < wakeups["a"]


def test_rows_limits_and_ctrl_c_are_as_on_one_machine(cluster):
    address, (_, *workers) = cluster
    check_that_the_example_settings_quieten_a_worker(address)
    arguments = *SMALL, "--count", 2, "--method", "GEN-P"
    cli(*arguments, "--scheduler", address, "--results", "remote", "--log", "logs")
    assert [bool(path.read_text()) for path in Path("logs").iterdir()] == [True, True]
    cli(*arguments, "--jobs", 2)
    timings = {"solve_ms": 0, "build_ms": 0, "preprocess_ms": 0, "finished": 0, "cpu_ms": 0, "peak_mb": 0, "trace": 0}
    timings["log"] = 0
    remote, local = (sorted(rows(folder), key=lambda row: row["index"]) for folder in ("remote", "results"))
    assert {row["log"] for row in remote} == {path.name for path in Path("logs").iterdir()}
    assert [row | timings for row in remote] == [row | timings for row in local]

    hanging = *SMALL, "--count", 1, "--method", f"{AWKWARD}:hangs", "--scheduler", address
    with start(*hanging) as process:
        eventually(lambda: list(Path().glob("*/hanging")))
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=30)
    assert (process.returncode, len(rows())) == (130, 2)
    eventually(lambda: not any(psutil.Process(worker.pid).children() for worker in workers), 20)

    cli(*hanging, "--time-limit", 0.2)
    assert rows()[-1]["status"] == "timeout"


@needs_published
def test_the_papers_protocol_shares_out_its_solves_and_says_what_departs(cluster, monkeypatch):
    monkeypatch.delenv("MPGSD_OFFLINE")  # The source may be a mirror's address.
    plan = "run", "trees", "--as-paper", "--size", "2x6", "--count", 2, "--method", "GEN-P", "--source", PUBLISHED
    threads = this_machine().cores + 1
    for folder, *options in (("remote", "--scheduler", cluster[0]), ("local", "--jobs", 2)):
        table = " ".join(cli(*plan, *options, "--threads", threads, "--results", folder).stdout.split())
        assert [(row["threads"], row["jobs"]) for row in rows(folder)] == [(threads, 2)] * 2
        assert "2 jobs at once (paper: 1)" in table and f"on {threads} threads (paper: every core)" in table


def test_a_batch_jobs_memory_is_divided_among_its_own_workers_alone(cluster):
    def join_a_job_of_its_own(dask_worker):
        from mpgsd_bench.bench.execution import machine
        from mpgsd_bench.methods.solving.resources import Memory

        machine.usable_memory = lambda: Memory(3000, group=ord(dask_worker.name))

    with distributed.Client(cluster[0]) as client:
        client.run(join_a_job_of_its_own)
    cli(*SMALL, "--count", 2, "--method", f"{AWKWARD}:idle", "--scheduler", cluster[0])
    assert [(row["memory_limit_mb"], row["jobs"]) for row in rows()] == [(1500, 2)] * 2


def test_memory_is_shared_by_machine_and_the_loss_of_the_last_worker_is_said(cluster):
    address, (_, *workers) = cluster
    with start(*SMALL, "--count", 8, "--method", f"{AWKWARD}:naps", "--scheduler", address) as process:
        eventually(rows)
        for worker in workers:
            worker.kill()
        next(line for line in process.stderr if "last worker is gone" in line)
        before = len(rows())
        for host in ("127.0.0.2", "127.0.0.3"):  # as two machines
            options = (
                "--host",
                host,
                "--nthreads",
                "1",
                "--no-nanny",
                "--no-dashboard",
                "--dashboard-address",
                f"{host}:0",
            )
            environment = {**os.environ, "MPGSD_TEST_MARK": os.getcwd()}
            cluster[1].append(
                subprocess.Popen(
                    [sys.executable, "-m", "dask", "worker", address, *options],
                    env=environment,
                    stderr=subprocess.DEVNULL,
                )
            )
        process.communicate(timeout=120)
    assert (process.returncode, len(rows())) == (0, 8)
    shares = [this_machine().memory_mb // row["memory_limit_mb"] for row in rows()]
    assert (shares[0], shares[-1]) == (2 * min(2, os.cpu_count()), 2) and before < 8


def test_what_dask_sets_for_its_workers_does_not_reach_a_solve(monkeypatch):
    for name, value in dask.config.get("distributed.nanny.pre-spawn-environ").items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setenv("PYTHONHASHSEED", "6640")
    cli(*SMALL, "--count", 1, "--method", f"{AWKWARD}:snoops", "--threads", 2)
    seen = json.loads(Path("environment.json").read_text())
    assert {seen.get(name) for name in dask.config.get("distributed.nanny.pre-spawn-environ")} == {None, "2"}
    assert seen["PYTHONHASHSEED"] == "0"


def test_a_late_worker_of_another_kind_is_named_and_gets_no_solve(cluster):
    address, (_, *workers) = cluster
    write("other.py", "from mpgsd_bench.bench.execution import machine\nmachine.cpu_name = lambda: 'Another CPU'")
    write(
        "mine.py",
        "import os, time\ndef waits(graph):\n    open('waiting', 'w')\n"
        f"    while not os.path.exists({os.path.abspath('go')!r}):\n        time.sleep(0.02)\n    return {{}}",
    )
    with start(*SMALL, "--count", 6, "--method", "mine.py:waits", "--scheduler", address) as process:
        eventually(lambda: list(Path().glob("*/waiting")))
        command = [sys.executable, "-m", "dask", "worker", address, "--preload", "other.py", "--no-nanny"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        cluster[1].append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        warning = next(line for line in process.stderr if "gets no solve" in line)
        workers[0].kill()
        Path("go").touch()
        process.communicate(timeout=120)
    assert "Another CPU" in warning and process.returncode == 0
    assert [(row["cpu"], row["status"]) for row in rows()] == [(this_machine().cpu, "feasible")] * 6
