import math
import os
import re
import sys
from pathlib import Path

import pytest

from mpgsd_bench.bench.instances.sizes import SIZES
from mpgsd_bench.bench.reports.plots import all_plots
from mpgsd_bench.bench.reports.selection import View
from mpgsd_bench.bench.reports.summary import Summary
from tests.support import HEURISTIC, browsing, cli, made_cell, made_run, needs_browser, store

NAME = "_<script>alert(1)</script>$\\frac{$"
RUNS = made_cell([1, 2, 3]) + made_cell([4, 5, 6], method=NAME) + made_cell([7, 8, 9], "2x6", solver="cplex")


def figures(runs):
    return {plot.name: plot.figure for plot in all_plots(Summary(runs, View()))}


def test_no_curve_gains_from_skipped_instances_or_crosses_solvers():
    gen = made_run(method="GEN"), made_run(index=1, method="GEN", status="timeout")
    highs, cplex = figures([*RUNS, *gen])["profile-trees"].axes
    assert [round(line.get_ydata()[-1]) for line in highs.lines] == [33, 100, 100]
    assert len(cplex.lines) == 1


def test_a_profile_leaves_out_what_the_licence_refused():
    runs = made_cell([1] * 4) + made_cell([2] * 2, method="GEN", count=4, admitted=2) + made_cell([1] * 4, "5x25")
    [panel] = figures(runs)["profile-trees"].axes
    assert [line.get_ydata()[-1] for line in panel.lines] == [100, 100] and "2 instances" in panel.get_title()


def test_heuristics_with_no_known_optimum_get_no_empty_profile():
    assert "profile-trees" not in figures(made_cell([1, 2], method="Mine", set="mine", **HEURISTIC))


def test_the_ratio_plot_has_the_paper_and_each_solver_and_marks_a_bound():
    runs = [
        *made_cell([10, 20], "5x25", set="published"),
        *made_cell([5, 10], "5x25", "TRE-P", set="published"),
        *made_cell([1000, 2000], "5x25", set="published", solver="cplex"),
        made_run("5x25", method="TRE-P", status="timeout", count=2, set="published", solver="cplex"),
    ]
    [panel] = figures(runs)["ratios"].axes
    points = {line.get_marker(): round(line.get_xdata()[0], 2) for line in panel.lines[:3]}
    assert points == {"*": 1.45, "s": 0.5, ">": 600}  # the paper: 126 / 87


def test_a_timeout_is_marked_in_the_plots_of_cells():
    drawn = figures([*made_cell([7, 8, 9], "2x6", set="published"), made_run(status="timeout", set="published")])
    marks = {line.get_marker(): line.get_xydata().tolist() for line in drawn["growth-trees"].axes[0].lines}
    assert marks["x"] == [[15, 600_000]] and marks["o"][0] == [6, 8] and math.isnan(marks["o"][1][1])
    points = [line.get_xydata().tolist() for line in drawn["paper"].axes[0].lines if line.get_marker() == "o"]
    assert points == [[[19, 8]], [[21, 600_000]]]


@pytest.mark.slow
@pytest.mark.parametrize(("form", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_the_page_is_self_contained_and_plots_can_be_saved(form, start):
    store(RUNS)
    cli("report", "--plots", "plots", "--plot-format", form)
    page = Path("results/report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    assert set(re.findall(r'(?:src|srcset|href)="(.)', page)) == {"#", "d"}  # anchors and data URLs
    assert [path.read_bytes().startswith(start) for path in Path("plots").iterdir()] == [True] * 3


@pytest.mark.parametrize("status", ["timeout", "error", "memory"])
@pytest.mark.slow
def test_a_report_can_be_made_when_nothing_was_solved(status):
    store([made_run(ms=None, status=status, objective=None, bound=None)])
    cli("report", "--output", "page.html")
    assert "<td>0/1</td>" in Path("page.html").read_text(encoding="utf-8")


@needs_browser
@pytest.mark.slow
def test_a_browser_shows_every_plot_and_whole_tables_and_runs_nothing_of_a_name():
    methods = "GEN", "TRE-P", "GEN-P", "EXACT", NAME, "WWWWWWWWWWWW"
    store([run for size in SIZES for method in methods for run in made_cell([599_999] * 20, str(size), method)])
    cli("report", "--output", "page.html")
    script = """[[...document.images].filter(image => image.naturalWidth > 0).length, document.scripts.length,
        [...document.querySelectorAll(".scroll")].filter(box => box.scrollWidth > box.clientWidth).length]"""
    with browsing("page.html") as page:
        assert page.evaluate(script) == [4, 0, 0]
        assert page.evaluate("Math.min(...[...document.images].map(image => image.width))") > 1100
        assert not page.locator("details[open]").count() and page.locator(".findings details").count() == 7
        page.set_viewport_size({"width": 390, "height": 800})
        box = page.locator("#tables ~ .table .scroll").first
        box.evaluate("box => box.scrollLeft = 300")
        label, figure = (box.locator(f"tbody {cell}").first.bounding_box() for cell in ("th[scope=row]", "td"))
        assert figure["x"] < 0 <= label["x"] and "HiGHS" in box.locator("tbody th[scope=row]").first.inner_text()
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux allows a name that is no text")
def test_a_name_that_the_locale_cannot_decode_is_shown_as_an_escape():
    name = os.fsdecode(b"caf\xe9")
    store(
        made_cell([1, 2], set=name, name=name) + made_cell([1], method=name, status="error", reason=name, set=name),
        name,
    )
    cli("report", "--results", name, "--plots", name)
    assert "graphs in caf\\udce9" in Path(name, "report.html").read_text(encoding="utf-8")
    for form in ("text", "markdown", "csv", "latex"):
        assert "udce9" in cli("tables", "--results", name, "--format", form).stdout
