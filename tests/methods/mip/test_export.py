"""`export` of a set, and of what a file can't hold."""

import json
import re
import shutil
from pathlib import Path

import cplex
import pytest

from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from tests.methods.mip.helpers import CUT
from tests.support import EXAMPLES, ROOT, cli, refusal

SET = "--set", "generated", "--size", "2x6", "--count", 2


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_each_model_of_a_size_has_its_planted_optimum(suffix):
    assert "4 models" in cli("export", *SET, "--format", suffix, "--output", "models").stdout
    for graphs in ("trees", "general"):
        for index in range(2):
            with cplex.Cplex(f"models/generated-{graphs}-2x6-{index}-GEN-P.{suffix}") as model:
                model.solve()
                assert round(model.solution.get_objective_value()) == generate(graphs, Size(2, 6), index).total_supply


def test_models_of_other_methods_sets_and_variants_stand_side_by_side():
    one = "export", "trees", "--size", "2x6", "--count", 1, "--output", "models"
    cli(*one, "--set", "generated", "--method", "GEN", "--method", "OUR-GEN-P")
    cli(*one, "--set", "generated", "--priorities")
    cli(*one, "--set", "unplanted", "--method", "GEN")
    assert len(list(Path("models").iterdir())) == 4


def test_a_formulation_for_forests_gets_only_the_trees_and_a_folders_models_have_their_graphs_names():
    Path("mine").mkdir()
    for name in ("path.json", "ring.graphml"):
        shutil.copy(EXAMPLES / name, "mine")
    cli("export", "--set", "mine", "--method", "TRE-P", "--output", "models")
    assert [path.name for path in Path("models").iterdir()] == ["mine-trees-2x3-0-path-TRE-P.lp"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "nothing to export"),
        ((*SET, "--method", "GEN", "--method", "EXACT", "-o", "models"), "not a formulation"),
        (SET, "--output"),
        ((EXAMPLES / "path.json", *SET, "-o", "models"), "leave out"),
        (("general", *SET, "--method", "TRE-P", "-o", "models"), "export trees"),
        ((*SET, "--without", "1", "-o", "models"), "one network"),
        ((*SET, "--size", "3x3", "-o", "models"), "has no size 3x3"),
        ((*SET, "-o", EXAMPLES / "path.json"), "is a file"),
    ],
)
def test_a_request_that_can_not_be_met_writes_nothing(arguments, message):
    assert message in refusal("export", *arguments) and not Path("models").exists()


def test_lazy_rows_that_the_file_lacks_are_named(caplog):
    assert "Maximize" in cli("export", EXAMPLES / "path.json", "--method", CUT).stdout
    assert "lacks Cut's lazy rows" in caplog.text


def test_export_does_not_overwrite_the_file_of_its_formulation():
    code = Path(shutil.copy(ROOT / "examples" / "toward.py", "mine.py"))
    before = code.read_bytes()
    message = refusal("export", EXAMPLES / "path.json", "--method", "mine.py:Toward", "--output", code)
    assert "would overwrite the input" in message and code.read_bytes() == before


@pytest.mark.parametrize(("file_format", "pattern"), [("lp", r"(?m)^ (c\d+):"), ("mps", r"(?m)^ [LGE] +(r\d+)")])
def test_comments_give_the_rows_of_each_equation(file_format, pattern):
    text = cli("export", EXAMPLES / "path.json", "--method", "TRE-P", "--format", file_format).stdout
    names = re.findall(pattern, text)
    found = re.findall(r"equation \((\d+)\): rows (\w+) to (\w+)", text)
    spans = {number: names[names.index(first) : names.index(last) + 1] for number, first, last in found}
    assert list(spans) == ["9", "10", "15", "16", "17", "18"]
    assert [name for span in spans.values() for name in span] == names
    assert (
        len(spans["10"]) == len(spans["18"]) == len(json.loads((EXAMPLES / "path.json").read_text())["supplyVertices"])
    )
