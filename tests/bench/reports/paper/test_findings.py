import dataclasses

import pytest

from mpgsd_bench.bench.instances.sizes import PAPER_FORMULATIONS, SIZES
from mpgsd_bench.bench.reports.paper.beside import agreement
from mpgsd_bench.bench.reports.paper.findings import DEPENDS, IN_PART, assess, what_is_missing
from mpgsd_bench.bench.reports.paper.printed import methods_compared, ratios_by_size
from mpgsd_bench.bench.reports.paper.tally import FAILS, HOLDS, UNKNOWN, Tally
from mpgsd_bench.bench.reports.selection import View
from mpgsd_bench.bench.reports.summary import Summary
from mpgsd_bench.bench.runs.record import CPLEX_DEFAULTS
from tests.support import HEURISTIC, made_cell, made_run

LIKE_THE_PAPER = {"GEN": 100, "TRE-P": 200, "GEN-P": 10}
AS_FORMAT_1 = {"linearization_level": 1, "format": 1}
TREE_MODEL_WINS = {**LIKE_THE_PAPER, "TRE-P": 5}


def campaign(times=LIKE_THE_PAPER, general=5, slowest=20, preprocess_ms=0.1, sizes=SIZES, count=40, **changes):
    return [
        dataclasses.replace(run, work=run.solve_ms)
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


def lines(runs):
    return Summary(runs, View()).lines


def judged(runs):
    return assess(lines(runs))


def verdicts(runs):
    return [item.verdict for item in judged(runs)][:6]


def test_findings_1_to_5_hold_on_the_papers_own_figures():
    assert [item.evidence[-1].verdict for item in judged(campaign(count=20, sizes=SIZES[:5]))[:5]] == [HOLDS] * 5


def test_all_hold_on_runs_like_the_papers_and_none_can_be_judged_on_one_cell():
    assert verdicts(campaign()) == [HOLDS] * 6
    assert judged(made_cell([1] * 40)) == []


@pytest.mark.parametrize(
    ("number", "change", "verdict"),
    [
        (1, {"times": {**LIKE_THE_PAPER, "GEN": 12}}, IN_PART),
        (1, {"times": {**LIKE_THE_PAPER, "GEN": 10}}, FAILS),
        (2, {"times": {**LIKE_THE_PAPER, "TRE-P": 50}}, IN_PART),
        (2, {"times": TREE_MODEL_WINS}, FAILS),
        (3, {"general": 1.5}, FAILS),
        (5, {"slowest": 4}, IN_PART),
        (5, {"slowest": 2}, FAILS),
        (6, {"preprocess_ms": 5.0}, FAILS),
    ],
)
@pytest.mark.slow
def test_each_finding_can_fail_alone(number, change, verdict):
    assert verdicts(campaign(**change)) == [verdict if n == number else HOLDS for n in range(1, 7)]


def test_a_drift_in_the_machines_speed_speaks_neither_for_a_finding_nor_against_it():
    runs = campaign({"GEN": 10, "GEN-P": 10, "TRE-P": 15}, general=1.5, slowest=1, sizes=SIZES[:6], count=20)
    apart = [dataclasses.replace(run, work=1.0) for run in runs]
    assert verdicts(apart)[1:3] == [UNKNOWN] * 2
    assert len(Tally(methods_compared(*lines(apart).values(), "TRE-P", "GEN-P")).drifting) == 6
    in_turns = [dataclasses.replace(run, finished=f"{run.index:02} {run.method}") for run in apart]
    assert judged(in_turns)[1].verdict == HOLDS


def test_a_difference_that_is_clear_only_over_all_sizes_refutes_nothing():
    scattered = [12 * (2 if index % 2 else 0.5) for index in range(20)]
    runs = [run for size in map(str, SIZES) for run in made_cell([10] * 20, size) + made_cell(scattered, size, "TRE-P")]
    result = judged(runs)[1].evidence[0].results[0]
    assert result.verdict == UNKNOWN and "slower on 0" in result.figures and "the ratio is 1.20 (" in result.figures


@pytest.mark.parametrize(
    ("changes", "missing"),
    [({"count": 3}, "have 3"), ({"set": "mine"}, "sizes"), ({"parameters": {"presolve": "off"}}, "parameters")],
)
def test_runs_that_can_carry_no_verdict_get_none(changes, missing):
    runs = campaign(**{"count": 20, "sizes": SIZES[:6]} | changes)
    assert judged(runs) == [] and missing in what_is_missing(lines(runs))


def test_a_ratio_of_averages_that_one_instance_makes_is_no_evidence():
    runs = []
    for size in ("5x25", "5x50", "10x50"):
        runs += made_cell([100] * 40, size) + made_cell([9000] + [99] * 39, size, "TRE-P")
    assert judged(runs)[1].evidence[0].results[0].verdict == FAILS


def test_evidence_against_a_verdict_stands_beside_it():
    runs = [run for run in campaign(constraints=100) if (run.size, run.method) != ("5x50", "TRE-P")]
    found = [item.evidence[0].results[0] for item in judged(runs + made_cell([1] * 40, "5x50", "TRE-P"))]
    assert found[1].verdict == HOLDS and "trees 5x50" in found[1].against
    assert "more rows, 1.00 times" in found[2].against
    assert "119" in found[4].against  # 120 × (1 - (7/8)^40)


@pytest.mark.parametrize(("build_ms", "is_said"), [(1.0, False), (195.0, True)])
def test_the_evidence_says_if_building_takes_away_the_tree_models_loss(build_ms, is_said):
    runs = campaign(count=20, slowest=1, sizes=SIZES[:3])
    runs = [dataclasses.replace(run, build_ms=build_ms if run.method == "GEN-P" else 1.0) for run in runs]
    against = judged(runs)[1].evidence[0].results[0].against
    assert ("20 times as long as GEN-P to solve, and 0.98 times with building" in against) == is_said


def test_the_fourth_finding_rests_on_every_size_that_was_run_and_names_the_timeouts():
    runs = [*campaign(sizes=SIZES[:3]), made_run("100x1000", status="timeout", count=40)]
    evidence = judged(runs)[3].evidence[0]
    assert "trees 2x6, 2x10, 2x20, 100x1000;" in evidence.basis
    assert evidence.results[0].figures.endswith("on trees 100x1000")


def test_a_finding_does_not_fail_where_the_paper_shows_nothing_either():
    """On these sizes the paper's GEN is at most 3.2 times slower than its GEN-P."""
    runs = campaign({**LIKE_THE_PAPER, "GEN": 20}, sizes=["5x25", "10x30", "25x75"])
    assert verdicts([run for run in runs if run.graphs == "trees"])[0] == UNKNOWN


def test_solvers_that_disagree_give_one_verdict_and_only_fair_parameters_count():
    few = {"count": 20, "sizes": ["5x25", "5x50", "10x50"]}
    runs = campaign(TREE_MODEL_WINS, **few) + campaign(solver="cpsat", parameters=AS_FORMAT_1, **few)
    runs += campaign(solver="cplex", parameters=CPLEX_DEFAULTS, status="feasible", **few)
    second = judged(runs)[1]
    assert second.verdict == DEPENDS
    assert {entry.source: entry.verdict for entry in second.evidence[:-1]} == {"HiGHS": FAILS, "CPLEX defaults": HOLDS}


@pytest.mark.parametrize(("limit", "verdict"), [(600.0, FAILS), (30.0, UNKNOWN)])
@pytest.mark.slow
def test_only_a_timeout_at_the_papers_limit_refutes_finding_4(limit, verdict):
    assert verdicts([*campaign(), made_run("100x1000", status="timeout", time_limit=limit)])[3] == verdict


def test_findings_never_cross_solvers_or_kinds_of_cpu():
    runs = campaign(count=20, slowest=1, sizes=SIZES[:6])
    assert verdicts(runs)[2] == HOLDS
    for change in ({"solver": "scip"}, {"cpu": "Z80"}):
        assert verdicts([dataclasses.replace(r, **change) if r.graphs == "trees" else r for r in runs])[2] == UNKNOWN


@pytest.mark.parametrize(("ms", "verdict"), [(100, HOLDS), (9000, UNKNOWN)])
def test_a_dash_is_slower_only_if_the_time_it_used_makes_it_so(ms, verdict):
    sizes = "5x25", "10x30", "25x75"
    trees = [run for size in sizes for run in made_cell([ms] * 20, size, time_limit=10.0)]
    general = [made_run(size, graphs="general", status="timeout", time_limit=10.0, count=20) for size in sizes]
    assert verdicts(trees + general)[2] == verdict


@pytest.mark.parametrize(("on_trees", "verdict"), [(99, HOLDS), (100, IN_PART)])
def test_the_ant_colony_is_set_against_gen_p(on_trees, verdict):
    ants = [
        run
        for graphs, objective in (("trees", on_trees), ("general", 100))
        for size in SIZES
        for run in made_cell(
            [1] * 20, str(size), "ACO", graphs=graphs, objective=objective, origin="mpgsd-bench", **HEURISTIC
        )
    ]
    assert judged(campaign(count=20) + ants)[6].verdict == verdict


def test_the_counts_of_cells_add_up():
    fates = {"2x6": "optimal", "2x10": "timeout", "2x20": "error", "100x2000": "timeout"}
    [line] = lines([made_run(size, status=end, count=1, set="published") for size, end in fates.items()]).items()
    found = agreement(*line)
    assert (found.filled, found.timeouts, found.failed, found.not_run, found.total) == (1, 1, 1, 81, 84)
    assert (found.dashes_filled, found.dashes_unsolved, found.dashes_not_run) == (0, 1, 35)


def test_a_ratio_on_a_timeout_is_a_lower_bound_and_a_subset_is_marked():
    timeout = made_run("5x25", method="GEN", status="timeout")
    subset = made_cell([20, 20], "5x50", "GEN", count=3, admitted=2)
    [cells] = lines([*made_cell([1000] * 3, "5x25"), timeout, *made_cell([10] * 3, "5x50"), *subset]).values()
    ratios = ratios_by_size(cells, "GEN", "GEN-P").values()
    found = [(round(r.value), r.bound, r.pairs, r.is_subset) for r in ratios]
    assert found == [(600, ">=", 1, False), (2, "", 2, True)]
