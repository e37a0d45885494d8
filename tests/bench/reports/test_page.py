import math
import os
import re
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest

from mpgsd_bench.bench.instances.sizes import SIZES
from mpgsd_bench.bench.reports.page import page
from mpgsd_bench.bench.reports.plots import all_plots
from mpgsd_bench.bench.reports.selection import View
from mpgsd_bench.bench.reports.summary import Summary
from tests.support import HEURISTIC, browsing, cli, made_cell, made_run, needs_browser, store

NAME = "_<script>alert(1)</script>$\\frac{$"
RUNS = made_cell([1, 2, 3]) + made_cell([4, 5, 6], method=NAME) + made_cell([7, 8, 9], "2x6", solver="cplex")


def figures(runs):
    return {plot.name: plot.figure() for plot in all_plots(Summary(runs, View()))}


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
    [points] = [line.get_xydata().tolist() for line in drawn["paper"].axes[0].lines if line.get_marker() == "o"]
    assert points == [[19, 8], [21, 600_000]]


@pytest.mark.slow
@pytest.mark.parametrize(("form", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_the_page_is_self_contained_and_plots_can_be_saved(form, start):
    store(RUNS)
    cli("report", "--plots", "plots", "--plot-format", form)
    text = Path("results/report.html").read_text(encoding="utf-8")
    assert "<script" not in text and "&lt;script&gt;" in text
    assert set(re.findall(r'(?:src|srcset|href)="(.)', text)) == {"#", "d"}  # anchors and data URLs
    assert [path.read_bytes().startswith(start) for path in Path("plots").iterdir()] == [True] * 3


@pytest.mark.parametrize("status", ["timeout", "error", "memory"])
@pytest.mark.slow
def test_a_report_can_be_made_when_nothing_was_solved(status):
    store([made_run(ms=None, status=status, objective=None, bound=None)])
    cli("report", "--output", "page.html")
    assert "<td>0/1</td>" in Path("page.html").read_text(encoding="utf-8")


def test_a_profile_has_one_clock_and_every_seed():
    runs = made_cell([100], trace=[[1, 100]]) + made_cell([100], method="GEN", trace=[[4, 100]])
    runs += made_cell([900], method="GEN", seed=1, trace=[[4, 100]])
    drawn = figures(runs + made_cell([50], method="Mine", trace=[[2, 100]], **HEURISTIC))
    factors = {
        name: [round(line.get_xdata()[1]) for line in drawn[name].axes[0].lines] for name in drawn if "profile" in name
    }
    assert factors == {"profile-trees": [3, 1], "profile-best-trees": [4, 1, 2]}


def test_the_error_plot_has_the_formulations_and_ends_a_curve_with_its_time():
    brief = made_cell([10], method="Mine", trace=[[2, 90]], objective=90, time_limit=0.01, **HEURISTIC)
    [panel] = figures(brief + made_cell([5000], trace=[[1, 50], [4000, 100]]))["error-trees"].axes
    formulation, heuristic = sorted(panel.lines, key=lambda line: line.get_ydata()[-1])
    assert set(formulation.get_ydata()) == {100, 50, 0} and heuristic.get_ydata()[-1] == 10
    assert heuristic.get_xdata()[-1] <= 10 < 4000 < formulation.get_xdata()[-1]


@pytest.mark.parametrize("slowest", [0.02, 0.3, 4, 900, 599_999])
def test_the_labels_of_a_time_axis_keep_apart(slowest):
    [plot] = [plot for plot in all_plots(Summary(made_cell([0.01, slowest]), View())) if plot.name == "solved-trees"]
    [figure] = plot.panel_figures()
    low, high = figure.axes[0].get_xlim()
    labels = [label for label in figure.axes[0].get_xticklabels() if low <= label.get_position()[0] <= high]
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) > 1 and all(left.x1 + 3 < right.x0 for left, right in pairwise(boxes))


def page_of(runs):
    """Without its plots, which take most of the time."""
    return page(Summary(runs, View()), [])


def test_the_page_says_where_the_formulations_ran_and_why_their_solver_changes():
    exact = {"method": "EXACT", "kind": "exact", "solver": "native"}
    runs = made_cell([1]) + made_cell([1], "5x25", **exact)
    limited = page_of(runs + made_cell([1], "2x6", solver="cplex", machine={"licence_limit": 1000}))
    assert "ran on 2 of the 3 sizes" in limited and "licence admits" in limited
    assert "licence" not in page_of(runs + made_cell([1], "2x6", solver="cplex"))


def test_a_solver_that_counts_in_the_findings_has_its_times_on_the_page():
    assert "<td>4321</td>" in page_of(made_cell([1] * 3) + made_cell([4321] * 3, solver="scip"))


def test_each_footnote_has_one_meaning_in_an_output():
    runs = []
    for graphs, cpu in (("trees", "Z80"), ("general", "6502")):
        runs += made_cell([1], graphs=graphs) + made_cell([1], "2x6", graphs=graphs)
        runs += made_cell([7], method="GEN", graphs=graphs, cpu=cpu)
    shown = page_of(runs)
    assert re.findall(r"\[(.)\] Run on (\w+)", shown) == [("b", "Z80"), ("c", "6502")]
    assert re.findall(r"7.0 \[(.)\]", shown) == ["b", "c"]


def pages_of(pdf):
    text = subprocess.run(["pdftotext", "-layout", "-", "-"], input=pdf, capture_output=True, check=True).stdout
    return text.decode().split("\f")[:-1]


@needs_browser
@pytest.mark.slow
def test_a_browser_shows_the_page_at_both_widths_and_prints_it_twice_alike():
    methods = "GEN", "TRE-P", "GEN-P", NAME, "WWWWWWWWWWWW"
    runs = [run for size in SIZES[:4] for method in methods for run in made_cell([599_999] * 20, str(size), method)]
    store(runs + [run for demand in range(100, 200) for run in made_cell([77777], f"7x{demand}")])
    cli("report", "--output", "page.html")
    broken = """[[...document.images].filter(image => !image.naturalWidth).length, document.scripts.length,
        [...document.querySelectorAll(".scroll")].filter(box => box.scrollWidth > box.clientWidth).length]"""
    with browsing("page.html") as tab:
        assert tab.evaluate(broken) == [0, 0, 0] and tab.locator("figure").count() == 4
        assert not tab.locator("details[open]").count() and tab.locator(".findings details").count() == 7
        box = tab.locator("#tables ~ .table .scroll").first
        prints = []
        for width in (1280, 390):
            tab.set_viewport_size({"width": width, "height": 800})
            box.evaluate("box => box.scrollIntoView()")
            box.locator("tbody tr").nth(80).scroll_into_view_if_needed()
            assert 0 <= box.locator("thead th[scope=col]").last.bounding_box()["y"] < 200
            prints.append(tab.pdf(format="A4"))
        box.evaluate("box => box.scrollLeft = 300")
        label, figure = (box.locator(f"tbody {cell}").first.bounding_box() for cell in ("th[scope=row]", "td"))
        assert figure["x"] < 0 <= label["x"] and label["width"] < 0.4 * 390
        assert tab.evaluate("document.documentElement.scrollWidth") <= 390
    if shutil.which("pdftotext"):
        first, second = map(pages_of, prints)
        assert first == second and "Criteria." in "".join(first) and "runs behind this page" in "".join(first[-2:])
        continued = [text for text in first if re.search(r"1\d\d +1 +HiGHS +\. +\. +77777", text)]
        assert len(continued) > 1 and all("set, first" in text for text in continued)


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
