"""The whole output of `tables` in every format, against the files in golden/.

After a change that is meant, write them again with UPDATE_GOLDEN=1, and read the diff.
"""

import os
import random
from pathlib import Path

import pytest

from mpgsd_bench.bench.runs.record import CPLEX_DEFAULTS
from tests.support import HEURISTIC, cli, made_run, store

GOLDEN = Path(__file__).parent / "golden"
SUFFIXES = {"text": "txt", "markdown": "md", "csv": "csv", "latex": "tex"}
EXACT = {"kind": "exact", "solver": "native"}
TIMEOUT = {"status": "timeout", "objective": 90, "count": 20}


def scattered(size, method, ms, count=20, **changes):
    """A cell whose times lie around `ms`. The methods of a size take turns."""
    rng = random.Random(f"{size} {method} {ms}")
    runs = []
    for index in range(changes.get("admitted", count)):
        own = round(ms * (0.5 + 3 * rng.random() ** 4), 1)
        fields = {"count": count, "finished": f"2026-01-01 {size} {index:02} {method}", "cpu": "Z80"}
        if "kind" not in changes:
            fields |= {"work": own, "nodes": index, "build_ms": 2.0, "constraints": 50, "solver_version": "1.0"}
        if changes.get("kind") == "heuristic":
            served = rng.choice([100, 100, 97, 92])
            fields |= {"objective": served, "trace": [[own / 8, 60], [own / 2, served]]}
        elif "kind" not in changes:
            fields["trace"] = [[own / 4, 100]]
        runs.append(made_run(size, index, method, own, **fields | changes))
    return runs


def like_the_papers():
    published = {"set": "published"}
    runs = []
    for size, ms in (("5x25", 50), ("10x30", 20), ("25x75", 300)):
        for method, factor in (("GEN", 8), ("TRE-P", 0.4), ("GEN-P", 1)):
            runs += scattered(size, method, ms * factor, **published)
            runs += scattered(size, method, ms * factor * 3, solver="scip", **published)
        runs += scattered(size, "GEN-P", 9 * ms, graphs="general", **published)
        runs += scattered(size, "EXACT", 1, **EXACT, **published)
    runs += scattered("5x25", "GEN-P", 9, solver="cplex", **published)
    runs += scattered("5x25", "GEN", 30, solver="cplex", admitted=5, **published)
    runs += scattered("5x25", "GEN-P", 11, solver="cplex", parameters=CPLEX_DEFAULTS, threads=2, **published)
    runs += scattered("5x25", "GEN-P", 55, seed=1, **published)
    runs += scattered("5x50", "GEN-P", 700, cpu="6502", **published)
    runs.append(made_run("50x150", method="GEN", ms=600_000.0, cpu="Z80", **TIMEOUT, **published))
    runs.append(made_run("50x150", status="error", objective=None, reason="it broke", cpu="Z80", **published))
    return runs + scattered("2x6", "GEN-P", 1, count=2, set="unplanted")


def a_study():
    common = {"set": "unplanted", "count": 6, "time_limit": 10.0}
    runs = []
    for size, ms in (("5x25", 50), ("10x30", 200)):
        for seed in (1, 2):
            runs += scattered(size, "GEN-P", ms + seed, seed=seed, lp_bound=120.0, **common)
            runs += scattered(size, "Mine", ms / 3 + seed, seed=seed, origin="m.py:Mine", build_ms=40.0, **common)
            runs += scattered(size, "Ants", 4 * ms + seed, seed=seed, **HEURISTIC, **common)
        runs += scattered(size, "GREEDY", 1, origin="mpgsd-bench", **HEURISTIC, **common)
    runs += scattered("5x25", "GEN-P", 70, parameters={"presolve": "off"}, **common)
    return runs + scattered("50x150", "EXACT", 3, cpu_ms=0.1, **EXACT, **common)


def networks():
    case = {"set": "grids", "graphs": "general", "total_demand": 120, "unit": "kW", **EXACT}
    runs = scattered("3x6", "EXACT", 5, count=1, name="case9", **case)
    runs += scattered("2x12", "EXACT", 9, count=1, name="case14", status="timeout", objective=95, **case)
    for folder in ("north", "south"):
        for index in range(2):
            place = {"set": "mine", "name": f"{folder}/{index}.json", "digest": f"{folder} {index}", "count": 2}
            runs.append(made_run(index=index, ms=5.0 + index, variant="priorities", **place))
    return runs


CASES = {
    "paper": (like_the_papers, "--paper --detail"),
    "everything": (like_the_papers, ""),
    "study": (a_study, "--detail"),
    "versus": (a_study, "--versus GEN-P"),
    "heuristics": (a_study, "--method Ants --versus GREEDY"),
    "networks": (networks, ""),
}


@pytest.mark.parametrize("form", SUFFIXES)
@pytest.mark.parametrize("name", CASES)
def test_the_output_is_that_of_the_golden_file(name, form):
    runs, options = CASES[name]
    store(runs())
    result = cli("tables", "--format", form, *options.split())
    printed = f"{result.stdout}---- standard error\n{result.stderr}"
    golden = GOLDEN / f"{name}.{SUFFIXES[form]}"
    if os.environ.get("UPDATE_GOLDEN"):
        golden.write_text(printed, encoding="utf-8", newline="\n")
    assert printed == golden.read_text(encoding="utf-8")
