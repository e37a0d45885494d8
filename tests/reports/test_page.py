import math
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from mpgsd_bench.reports.plots import times_by_solver
from mpgsd_bench.reports.selection import View
from mpgsd_bench.reports.summary import summarise
from tests.support import cli, made_cell, made_run, store

NAME = "_<script>alert(1)</script>$\\frac{$"
RUNS = made_cell([1, 2, 3]) + made_cell([4, 5, 6], method=NAME) + made_cell([7, 8, 9], "2x6", solver="cplex")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


def test_curves_use_common_instances_and_one_solver():
    [table] = summarise([*RUNS, made_run(method="GEN", status="timeout")], View())
    times = times_by_solver(table)
    assert times["cpsat"].to_dict("list") == {"GEN": [math.inf], "GEN-P": [1.0], NAME: [4.0]}
    assert times["cplex"].to_dict("list") == {"GEN-P": [7.0, 8.0, 9.0]}


@pytest.mark.parametrize(("form", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_the_page_is_self_contained_and_plots_can_be_saved(form, start):
    store(RUNS)
    cli("report", "--plots", "plots", "--plot-format", form)
    page = Path("results/report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    assert set(re.findall(r'(?:src|href)="(.)', page)) == {"#", "d"}  # anchors and data URLs
    assert [path.read_bytes().startswith(start) for path in Path("plots").iterdir()] == [True] * 3


@pytest.mark.parametrize("status", ["timeout", "error", "memory"])
def test_a_report_can_be_made_when_nothing_was_solved(status):
    store([made_run(ms=None, status=status, objective=None, bound=None)])
    cli("report", "--output", "page.html")
    assert "(0/1)" in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_a_browser_shows_every_plot_and_runs_nothing_of_a_name():
    store(RUNS)
    cli("report", "--output", "page.html")
    probe = """<script>onload = () => { const drawn = [...document.images].filter(i => i.naturalWidth > 0);
        document.title = `${drawn.length} plots, ${document.scripts.length} script` }</script>"""
    page = re.sub("<meta http-equiv[^>]*>", probe, Path("page.html").read_text(encoding="utf-8"))
    Path("page.html").write_text(page, encoding="utf-8")
    quiet = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-sync"]
    quiet += ["--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"] + ["--no-sandbox"] * (
        os.geteuid() == 0
    )
    command = [CHROMIUM, "--headless", *quiet, f"--user-data-dir={Path('profile').resolve()}", "--dump-dom"]
    result = subprocess.run(
        [*command, Path("page.html").resolve().as_uri()], capture_output=True, text=True, timeout=120
    )
    assert "<title>3 plots, 1 script</title>" in result.stdout
