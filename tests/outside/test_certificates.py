"""Certificates, as a user makes and checks them."""

import json
from pathlib import Path

import pytest

import mpgsd_bench
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from tests.support import CASES, cli, installed, refusal, save, write


def test_solve_writes_a_certificate_for_any_method_and_verify_refuses_a_changed_one():
    path = save(generate("general", Size(5, 15), 1, planted=False))
    installed("solve", path, "--method", "GEN-P", "--certificate", "c.json")
    assert "certificate" in installed("verify", path, "c.json").stdout.splitlines()[1]
    made = json.loads(Path("c.json").read_text())
    made["proof"][-1]["surplus"] = dict.fromkeys(made["proof"][-1]["surplus"], -1)
    assert "refused" in cli("verify", path, write("c.json", json.dumps(made)), code=1).stdout
    write("poor.py", "def nothing(graph):\n    return {}\n")
    poor = cli("solve", path, "--method", "poor.py:nothing", "--certificate", "none.json", code=1)
    assert "not optimal" in poor.stderr and not Path("none.json").exists()
    assert "own file" in refusal("solve", path, "--certificate", path)


def test_run_keeps_certificates_that_confirm_its_optima():
    workload = "run", "all", "--set", "unplanted", "--size", "5x15", "--count", 3, "--method", "EXACT"
    cli(*workload)
    assert "6 meet a bound" not in cli("verify", "--results", "results").stdout
    cli("verify", "--results", "results", "--require-optimal", code=1)
    assert "6 of 6" in installed(*workload, "--certify").stderr
    assert "6 meet a bound" in installed("verify", "--results", "results", "--require-optimal").stdout
    path = next(Path("results/certificates").iterdir())
    write(path, json.dumps(json.loads(path.read_text()) | {"proof": []}))
    printed = cli("verify", "--results", "results", code=1).stdout
    assert "case open" in printed and path.name in printed and "6 valid, 0 invalid" in printed
    assert "6 of 6" in cli(*workload, "--certify").stderr
    assert "6 meet a bound" in cli("verify", "--results", "results").stdout


def test_variants_are_out_of_scope():
    graph = mpgsd_bench.Graph({0: 5}, {1: 2}, [(0, 1)], priority={1: 2})
    assert mpgsd_bench.solve(graph, certify=True).certificate["bound"] == 2
    with pytest.raises(mpgsd_bench.InputError, match="paper's problem"):
        mpgsd_bench.solve(graph, certify=True, priorities=True)
    assert "paper's problem" in refusal("run", "trees", "--certify", "--line-limits")
    assert "paper's problem" in refusal("solve", save(graph), "--priorities", "--certificate", "c.json")


def test_subfolders_with_equal_names_each_get_their_own_certificate():
    graphs = CASES / "certificates" / "two-subfolders"
    cli("run", "all", "--set", graphs, "--method", "EXACT", "--certify")
    assert len(list(Path("results/certificates").iterdir())) == 2
    assert "hold: 2" in cli("verify", "--results", "results", "--set", graphs, "--require-optimal").stdout
