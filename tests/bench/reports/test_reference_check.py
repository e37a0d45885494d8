from mpgsd_bench.bench.reports.reference import against_reference
from tests.support import made_cell, made_run

REFERENCE = made_cell([1, 2, 3], work=50.0)


def test_equal_optima_and_work_are_counted_whatever_the_times():
    check = against_reference([made_run(ms=99.0, work=50.0), made_run(index=1, work=51.0)], REFERENCE)
    assert (check.proven, check.other_optima, check.same_solves, len(check.other_work)) == (2, [], 2, 1)


def test_another_optimum_is_named():
    wrong = made_run(objective=99, work=50.0)
    check = against_reference([wrong], REFERENCE)
    assert check.other_optima == [(wrong, 100)] and wrong.label in check.sentences()[1]


def test_other_graphs_are_not_said_to_agree():
    check = against_reference([made_run("2x6")], REFERENCE)
    assert (check.solves, check.proven, len(check.sentences())) == (1, 0, 1)
