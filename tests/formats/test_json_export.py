"""`export FILE --output GRAPH.json`."""

import json
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from mpgsd_bench import load
from mpgsd_bench.problem import check_certificate
from mpgsd_bench.problem.variant import Variant
from tests.support import CASES, EXAMPLES, cli, installed, refusal, write

FILES = [EXAMPLES / name for name in ("clinic", "feeder", "town", "ring.graphml", "path.json")]
FILES += [CASES / "files" / name for name in ("bus-names.m", "leading-zeros.xlsx", "max-loading.json", "gml-inf.gml")]
FILES += [CASES / "sheets" / name for name in ("decimals", "own-load", "line-capacity")]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_the_file_holds_the_same_graph_for_us_and_for_the_checker(path):
    cli("export", path, "--output", "graph.json")
    graph, again = load(path), load("graph.json")
    variant = Variant(graph.has_limits, graph.given_priority is not None)
    assert again.posing(variant).digest == graph.posing(variant).digest
    supply, demand, _ = check_certificate.read_graph("graph.json")
    assert supply | demand == dict(zip(map(str, graph.ids), graph.fractions(), strict=True))


def sheet(demand):
    write("net/nodes.csv", f"id,supply,demand\nS,2,\nA,,{demand}\nB,,1")
    return write("net/edges.csv", "from,to\nS,A\nS,B").parent


def test_every_digit_is_kept():
    cli("export", sheet("1.00000000000000000001"), "-o", "graph.json")
    assert check_certificate.read_graph("graph.json")[1]["A"] == 1 + Fraction(1, 10**20)


def test_what_the_format_cannot_hold_is_refused_with_the_cause():
    assert "node A has more than 60 decimals" in refusal("export", sheet(f"1.{'0' * 70}1"), "-o", "graph.json")
    assert "--method" in refusal("export", EXAMPLES / "town", "--method", "GEN", "-o", "graph.json")
    assert not Path("graph.json").exists()
    write("own.json", (EXAMPLES / "path.json").read_text())
    assert "overwrite" in refusal("export", "own.json", "-o", "own.json")


@pytest.mark.slow
def test_the_stand_alone_checker_confirms_the_optimum_of_a_sheet():
    installed("export", EXAMPLES / "town", "--output", "graph.json")
    served = json.loads(cli("solve", EXAMPLES / "town", "--certificate", "proof.json", "--json").stdout)["objective"]
    said = subprocess.check_output([sys.executable, check_certificate.__file__, "graph.json", "proof.json"], text=True)
    assert said.startswith("Optimal") and float(re.search(r"serves ([\d.]*\d)", said)[1]) == served
