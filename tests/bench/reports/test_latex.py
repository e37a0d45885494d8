"""The LaTeX of `tables`, compiled in one column and in two."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from mpgsd_bench.bench.instances.sizes import SIZES
from tests.bench.reports.test_tables import NASTY, crowded
from tests.support import ROOT, cli, made_cell, store

REFERENCE = ROOT / "results" / "reference"
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def latex(*options):
    return cli("tables", "--format", "latex", *options).stdout


def compiled(tables, columns):
    """The log. TeX reports whatever overprints another column, or runs off its page."""
    preamble = rf"\documentclass[{columns}]{{article}}\usepackage{{booktabs}}"
    Path("main.tex").write_text(rf"{preamble}\begin{{document}}Mine. {tables}\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "main"]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    assert result.returncode == 0 and "multiply defined" not in result.stdout, result.stdout
    return result.stdout


def floats(tables):
    return re.findall(r"(?s)\\begin\{table\*?\}.*?\\end\{table\*?\}", tables)


def assert_fits(tables):
    for columns in ("onecolumn", "twocolumn"):
        log = compiled(tables, columns)
        assert not re.search("Overfull|Float too large", log), log
    # A box that may reach into the margins of one column raises no warning in two, so it must span both.
    assert all(own.startswith(r"\begin{table*}") for own in floats(tables) if r"\makebox" in own)


@needs_latex
@pytest.mark.slow
def test_any_name_compiles():
    store(crowded(NASTY))
    compiled(latex("--detail", "--paper") + latex("--per-instance", "--size", "2x6"), "onecolumn")


@needs_latex
@pytest.mark.slow
def test_the_reference_runs_fit_and_table_1_is_one_float_with_its_notes(reference_read_once):
    tables = latex("--results", REFERENCE, "--detail", "--paper")
    assert_fits(tables)
    first, second = floats(tables)[:2]
    assert all(r"\begin{tabular}" in own for own in floats(tables))  # No notes are alone on their page.
    assert first.count(r"\begin{tabular}") == 1 and "Xeons" in first and "general graphs" in second


@needs_latex
@pytest.mark.slow
def test_long_tables_go_on_over_pages_and_lose_no_row():
    options = []
    for name in "abc":
        runs = [run for size in SIZES for run in made_cell([77777] * 15, str(size), set="published", cpu=name)]
        options += ["--results", store(runs, name)]
    table_1, instances = latex("trees", "--paper", *options), latex("--per-instance", *options)
    assert_fits(table_1 + instances)
    assert table_1.count("77777") == 3 * 3 * 24 and len(floats(table_1)) > 1
    assert instances.count("optimal & 100 & 100") == 3 * 24 * 15 and len(floats(instances)) > 16


def test_each_stored_set_has_labels_of_its_own_and_the_first_keeps_its():
    def labels(name):
        return re.findall(r"\\label\{(.*?)\}", latex("--set", name, "--detail", "--paper", "--versus", "GEN"))

    names = "sparse", "degree 2.5", "degree 2-5", "名", "dense"
    runs = [run for name in names for method in ("GEN", "GEN-P") for run in made_cell([1, 2], method=method, set=name)]
    store(runs[:4])
    alone = labels("sparse")
    store(runs)
    every = [label for name in names for label in labels(name)]
    assert len(set(every)) == len(every) == 5 * len(alone)
    assert labels("sparse") == alone and (alone[0], every[-len(alone)]) == (
        "tab:mpgsd-times-trees",
        "tab:mpgsd-times-trees-dense",
    )
