import dataclasses

import pytest

from mpgsd_bench.datasets.sizes import PAPER_FORMULATIONS, SIZES
from mpgsd_bench.reports.paper.criteria import FAILS, HOLDS, UNKNOWN
from mpgsd_bench.reports.paper.findings import DEPENDS, NOT_COUNTED, judge
from mpgsd_bench.reports.selection import View
from mpgsd_bench.reports.summary import Summary
from tests.support import HEURISTIC, cli, made_cell, made_run, store

LIKE_THE_PAPER = {"GEN": 100, "TRE-P": 200, "GEN-P": 10}
TREE_MODEL_WINS = {**LIKE_THE_PAPER, "TRE-P": 5}


def campaign(times=LIKE_THE_PAPER, general=5, slowest=20, preprocess_ms=0.1, sizes=SIZES, count=40, **changes):
    return [
        run
        for graphs, factor in (("trees", 1), ("general", general))
        for size in sizes
        for method in PAPER_FORMULATIONS[graphs]
        for run in made_cell(
            [factor * times[method] * (slowest if index == 0 else 1) for index in range(count)],
            str(size),
            method,
            graphs=graphs,
            preprocess_ms=preprocess_ms,
            **changes,
        )
    ]


def judged(runs):
    return judge(Summary(runs, View()).witnesses)


def verdicts(runs):
    return [item.verdict for item in judged(runs)][:6]


def test_findings_1_to_5_hold_on_the_papers_own_figures():
    assert [item.evidence[-1].verdict for item in judged([made_run()])[:5]] == [HOLDS] * 5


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


def test_the_smallest_sizes_give_no_verdict():
    against = {"times": {"GEN": 1, "TRE-P": 1, "GEN-P": 9}, "general": 1, "slowest": 1, "preprocess_ms": 9.0}
    assert verdicts(campaign(sizes=SIZES[:5], solver="cplex", **against)) == [UNKNOWN] * 6


def test_a_finding_does_not_fail_where_the_paper_shows_nothing_either():
    """On these sizes the paper's GEN is at most 3.2 times slower than its GEN-P."""
    runs = campaign({**LIKE_THE_PAPER, "GEN": 20}, sizes=["5x25", "10x30", "25x75"])
    assert verdicts([run for run in runs if run.graphs == "trees"])[0] == UNKNOWN


def test_solvers_that_disagree_give_one_verdict_with_the_sizes_under_it():
    few = {"count": 2, "sizes": ["5x25", "5x50", "10x50"]}
    second = judged(campaign(TREE_MODEL_WINS, count=2) + campaign(solver="scip", **few))[1]
    assert second.verdict == DEPENDS
    assert [(entry.source, entry.verdict) for entry in second.evidence[:2]] == [("highs", FAILS), ("scip", HOLDS)]
    assert second.evidence[1].basis == "Sizes: trees 5x25, 5x50, 10x50. 2 instances each, 600 s limit."


def test_cpsat_as_format_1_ran_it_is_no_witness():
    second = judged(campaign(TREE_MODEL_WINS, count=2) + campaign(solver="cpsat", count=2))[1]
    assert second.verdict == FAILS
    assert ("cpsat with linearization_level=1", NOT_COUNTED) in [(e.source, e.verdict) for e in second.evidence]


@pytest.mark.parametrize(("limit", "verdict"), [(600.0, FAILS), (30.0, UNKNOWN)])
def test_only_a_timeout_at_the_papers_limit_refutes_finding_4(limit, verdict):
    assert verdicts([*campaign(), made_run("100x1000", status="timeout", time_limit=limit)])[3] == verdict


def test_findings_never_cross_solvers_or_kinds_of_cpu():
    runs = campaign(count=1)
    assert verdicts(runs)[2] == HOLDS
    for change in ({"solver": "scip"}, {"cpu": "Z80"}):
        assert verdicts([dataclasses.replace(r, **change) if r.graphs == "trees" else r for r in runs])[2] == UNKNOWN


@pytest.mark.parametrize(("ms", "verdict"), [(100, HOLDS), (9000, UNKNOWN)])
def test_a_dash_is_slower_only_if_the_time_it_used_makes_it_so(ms, verdict):
    sizes = "5x25", "10x30", "25x75"
    trees = [run for size in sizes for run in made_cell([ms] * 3, size, time_limit=10.0)]
    general = [made_run(size, graphs="general", status="timeout", time_limit=10.0) for size in sizes]
    assert verdicts(trees + general)[2] == verdict


@pytest.mark.parametrize(("on_trees", "verdict"), [(99, HOLDS), (100, FAILS)])
def test_the_ant_colony_is_set_against_gen_p(on_trees, verdict):
    ants = [
        run
        for graphs, objective in (("trees", on_trees), ("general", 100))
        for size in SIZES
        for run in made_cell(
            [1, 1], str(size), "ACO", graphs=graphs, objective=objective, origin="mpgsd-bench", **HEURISTIC
        )
    ]
    assert judged(campaign(count=2) + ants)[6].verdict == verdict


def test_the_papers_figures_stand_beside_ours_ratios_first():
    store(made_cell([10], "100x300") + made_cell([30], "100x300", "GEN"))
    text = " ".join(cli("tables", "--paper").stdout.split())
    assert text.index("3.00 10.42") < text.index("30 3562")  # the paper: 3562 / 342
    assert "Jovanovic" in text and "TOO LITTLE DATA" in text


def test_the_rank_correlation_counts_dashes_as_well():
    # The paper's order is 2x6, 2x10, 2x20, 2x40, 5x50. One swap among 4 gives 0.8. The dash moves 2x6 to the end.
    cells = zip(("2x10", "2x20", "2x40", "5x50"), (1, 3, 2, 4), strict=True)
    store([*(made_run(size, ms=ms, count=1) for size, ms in cells), made_run("2x6", status="timeout")])
    assert "highs | 4 1 0 0 | 0.80 -0.10 |" in " ".join(cli("tables", "--paper").stdout.split())
