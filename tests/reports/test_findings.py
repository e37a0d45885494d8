import pytest

from mpgsd_bench.datasets.sizes import SIZES, VARIANTS
from mpgsd_bench.reports.findings import FAILS, HOLDS, UNKNOWN, judge
from mpgsd_bench.reports.selection import View
from mpgsd_bench.reports.summary import summarise
from tests.support import cli, made_cell, made_run, store

LIKE_THE_PAPER = {"GEN": 100, "TRE-P": 200, "GEN-P": 10}


def campaign(times=LIKE_THE_PAPER, general=5, slowest=20, preprocess_ms=0.1):
    return [
        run
        for graphs, factor in (("trees", 1), ("general", general))
        for size in SIZES
        for method in VARIANTS[graphs]
        for run in made_cell(
            [factor * times[method] * (slowest if index == 0 else 1) for index in range(40)],
            str(size),
            method,
            graphs=graphs,
            preprocess_ms=preprocess_ms,
        )
    ]


def verdicts(runs, source=0):
    return [item.verdicts[source][1] for item in judge(summarise(runs, View()))]


def test_findings_1_to_5_hold_on_the_papers_own_figures():
    assert verdicts([made_run()], source=-1) == [HOLDS] * 5 + [UNKNOWN]


def test_all_hold_on_runs_like_the_papers_and_none_can_be_judged_on_one_cell():
    assert verdicts(campaign()) == [HOLDS] * 6
    assert verdicts(made_cell([1, 2, 3])) == [UNKNOWN] * 6


@pytest.mark.parametrize(
    ("number", "change"),
    [
        (1, {"times": {**LIKE_THE_PAPER, "GEN": 12}}),
        (2, {"times": {**LIKE_THE_PAPER, "TRE-P": 50}}),
        (3, {"general": 1.5}),
        (5, {"slowest": 4}),
        (6, {"preprocess_ms": 5.0}),
    ],
)
def test_each_finding_can_fail_alone(number, change):
    assert verdicts(campaign(**change)) == [FAILS if n == number else HOLDS for n in range(1, 7)]


@pytest.mark.parametrize(("limit", "verdict"), [(600.0, FAILS), (30.0, UNKNOWN)])
def test_only_a_timeout_at_the_papers_limit_refutes_finding_4(limit, verdict):
    assert verdicts([*campaign(), made_run("100x1000", status="timeout", time_limit=limit)])[3] == verdict


def test_findings_never_cross_solvers():
    sizes = "5x15", "10x30", "25x75"
    trees = [run for size in sizes for run in made_cell([1], size, solver="cplex")]
    general = [run for size in sizes for run in made_cell([99], size, graphs="general")]
    assert verdicts(trees + general, 0)[2] == verdicts(trees + general, 1)[2] == UNKNOWN


def test_the_papers_figures_stand_beside_ours_ratios_first():
    store(made_cell([10], "100x300") + made_cell([30], "100x300", "GEN"))
    text = " ".join(cli("tables", "--paper").stdout.split())
    assert text.index("3.00 10.42") < text.index("30 3562")  # the paper: 3562 / 342
    assert "Jovanovic" in text and "TOO LITTLE DATA" in text
