"""The machine is what the process was given."""

import os
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from mpgsd_bench.bench.campaign.options import RunOptions
from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.methods.solving import resources
from tests.support import rows, start, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads Linux's own files")


@pytest.mark.parametrize(
    ("allowed", "slower", "name"),
    [
        ({0}, "", "Big (6/1)"),
        ({2}, "", "Little (6/2)"),
        ({0, 2}, "", "Big (6/1) + Little (6/2)"),
        ({1}, "1-1", "Big (6/1) E-cores"),
        ({64}, "", "Big (6/1) + Little (6/2)"),
    ],
)
def test_the_cpu_is_named_after_the_cores_that_may_be_used(allowed, slower, name, monkeypatch):
    cores = [("Big", 1), ("Big", 1), ("Little", 2)]
    blocks = [f"processor: {n}\nmodel name: {kind}\ncpu family: 6\nmodel: {m}" for n, (kind, m) in enumerate(cores)]
    monkeypatch.setattr(resources, "_CPUINFO", write("cpuinfo", "\n\n".join(blocks)))
    monkeypatch.setattr(resources, "_EFFICIENCY_CORES", write("atom", slower))
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: allowed)
    assert resources.cpu_name() == name


def test_steps_of_one_job_share_its_memory_and_another_job_has_its_own(monkeypatch):
    monkeypatch.setattr(resources, "_CGROUPS", Path("groups"))
    found = []
    for step in ("job1/step1", "job1/step2", "job2/step1"):
        write(f"groups/{step}/memory.max", "max")
        write(f"groups/{step}/../memory.max", str(300 << 20))
        monkeypatch.setattr(resources, "_OWN_CGROUPS", write("own", f"0::/{step}"))
        found.append(resources.usable_memory())
    assert found[0] == found[1] != found[2] and {memory.megabytes for memory in found} == {300}


@pytest.mark.parametrize(("cores", "jobs", "asked", "threads"), [(48, 1, None, 32), (48, 4, 0, 12), (48, 1, 40, 40)])
def test_the_papers_protocol_has_the_threads_that_cplex_would_take(cores, jobs, asked, threads):
    machine = replace(this_machine(), cores=cores, sharers=jobs)
    assert RunOptions(as_paper=True, threads=asked).with_threads_for(machine).settings().threads == threads


@pytest.mark.slow
def test_more_threads_than_cores_get_a_warning_and_a_note():
    plan = "run", "trees", "--set", "generated", "--size", "2x6", "--count", 1, "--method", "GREEDY", "--threads", 3
    with start(*plan, preexec_fn=lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])) as process:
        table, progress = process.communicate(timeout=120)
    assert rows()[0]["machine"]["cores"] == 1
    assert "3 threads will share the 1 core" in progress and "3 threads on only 1 core" in table
