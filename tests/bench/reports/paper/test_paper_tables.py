"""Tables 1 and 2 with the paper's lines, and the report that opens with them."""

import csv
import html
import re
from collections import Counter

import pytest

from mpgsd_bench.bench.runs.record import CPLEX_DEFAULTS
from tests.support import HEURISTIC, ROOT, browsing, cli, made_cell, made_run, needs_browser, store

REFERENCE = ROOT / "results" / "reference"
MADE = [
    *made_cell([10, 20, 60], "100x300", set="published"),
    *made_cell([3] * 3, "100x300", set="published", solver="cplex"),
    *made_cell([1] * 3, "100x300", "EXACT", set="published", kind="exact", solver="native"),
    *made_cell([1] * 3, "100x300", "Mine", set="published", **HEURISTIC),
    *made_cell([1] * 9, "2x6", set="unplanted"),
]


def lines(text):
    return [line.replace("|", " ").split() for line in text.splitlines() if re.search(r"(CPLEX|HiGHS|paper) \|", line)]


def test_the_papers_line_stands_under_ours_and_other_methods_and_sets_stay_out():
    store(MADE)
    text = cli("tables", "trees", "--paper", "--size", "100x300").stdout
    assert lines(text) == [
        ["300", "CPLEX", ".", ".", "3.0", ".", ".", "3.0", ".", ".", "3.0"],
        ["HiGHS", ".", ".", "30", ".", ".", "20", ".", ".", "60"],
        ["paper", "3562", "515", "342", "3447", "490", "384", "5498", "877", "544"],
    ]
    assert "EXACT" not in text and "Mine" not in text
    assert "EXACT" in cli("tables", "--paper", "--method", "GEN-P", "--method", "EXACT").stdout


def test_every_format_has_all_24_sizes():
    store(MADE)
    for form in ("text", "markdown", "latex"):
        assert len(re.findall(r"paper +[|&]", cli("tables", "trees", "--paper", "--format", form).stdout)) == 24
    table = list(csv.DictReader(cli("tables", "trees", "--paper", "--format", "csv").stdout.splitlines()))
    assert len({(row["size"], row["method"]) for row in table}) == 72
    ours = {row["run_on"]: (row["average_ms"], row["paper_average_ms"]) for row in table if row["solver"]}
    assert ours == {"CPLEX": ("3.0", "342.0"), "HiGHS": ("30.0", "342.0")}


def test_the_papers_figures_stand_beside_its_own_instances_only():
    store(made_cell([10, 10], "100x300", "GEN"))
    for form in ("text", "csv"):
        printed = cli("tables", "--paper", "--format", form).stdout
        assert "3562" not in printed and "(paper:" not in printed


def test_a_solve_within_the_default_gap_is_solved_only_at_the_papers_settings():
    short = {"set": "published", "solver": "cplex", "status": "feasible", "objective": 99, "count": 2}
    runs = [made_run(set="published", solver="cplex", count=2, parameters=CPLEX_DEFAULTS)]
    store([*runs, made_run(index=1, ms=30.0, parameters=CPLEX_DEFAULTS, **short)])
    text = cli("tables").stdout
    assert re.search(r"CPLEX defaults \| +20 \|", text) and "2 solves at CPLEX defaults, 1 fell short" in text
    store([made_run(parameters={"mip.tolerances.mipgap": 0.01}, **short)])
    assert re.search(r"CPLEX \| +gap \|", cli("tables").stdout)


@pytest.mark.slow
def test_the_reference_runs_give_two_tables_and_seven_lines_and_each_caveat_once(reference_read_once):
    text = cli("tables", "--results", REFERENCE, "--paper").stdout
    assert [text.count(words) for words in ("Table 1.", "Table 2.", "planted optimum", "Xeons")] == [1, 1, 1, 1]
    assert [line[:2] for line in text.splitlines()[-7:]] == [f"{number}." for number in range(1, 8)]


def _tables_of(page):
    """By title, each table's rows as lists of texts."""
    found = {}
    for title, body in re.findall(r"<h3>(.*?)</h3>(.*?)</section>", page, re.DOTALL):
        cells = (re.findall(r"<(?:span[^>]*|td)>(.*?)</", row) for row in re.findall(r'scope="row".*', body))
        found.setdefault(html.unescape(title), list(cells))
    return found


def test_the_counts_of_the_shipped_report_are_those_of_its_own_tables():
    page = (REFERENCE / "report.html").read_text(encoding="utf-8")
    tables, counts = _tables_of(page), Counter()
    for rows in (rows for title, rows in list(tables.items())[:2]):
        ours = []
        for _, run_on, *figures in rows:
            averages = figures[: len(figures) // 3]
            if run_on != "paper":
                ours.append((run_on, averages))
                continue
            for solver, own in ours:
                pairs = zip(own, averages, strict=True)
                counts.update((solver, "filled" if a[0].isdigit() else a) for a, theirs in pairs if theirs != "-")
            ours = []
    stated = {solver: figures for solver, *figures in tables["What became of the paper's cells, on each solver"]}
    for solver in ("HiGHS", "CPLEX", "CPLEX defaults"):
        assert stated[solver][:3] == [str(counts[solver, end]) for end in ("filled", "-", "FAIL")]
        assert f"{solver} fills {counts[solver, 'filled']}" in page
    made = [row[0] for row in tables["The runs behind this page"]]
    assert all(any(name.startswith(solver) for name in made) for solver in stated)
    assert page.count("planted optimum") == 1


@needs_browser
@pytest.mark.slow
def test_in_print_each_table_is_shorter_than_a_page_of_a4():
    with browsing(REFERENCE / "report.html", width=720) as page:
        page.emulate_media(media="print")
        for box in page.locator("#tables ~ .table table").all()[:2]:
            size = box.bounding_box()
            assert size["width"] <= 720 and 500 < size["height"] < 1000  # A4 is 794 by 1,123
