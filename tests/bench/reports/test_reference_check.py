from mpgsd_bench.bench.reports.reference import against_reference
from tests.support import made_cell, made_run

REFERENCE = made_cell([1, 2, 3], work=50.0)


def test_equal_optima_and_work_are_counted_whatever_the_times():
    lines, agrees = against_reference([made_run(ms=99.0, work=50.0), made_run(index=1, work=51.0)], REFERENCE)
    assert agrees and "2 of the 2 proven here" in lines[0] and "equal in 1 of 2 solves" in lines[1]


def test_another_optimum_is_named_and_fails():
    lines, agrees = against_reference([made_run(objective=99, work=50.0)], REFERENCE)
    assert not agrees and "serves 99, and there 100" in lines[1]


def test_other_graphs_are_not_said_to_agree():
    [line], _ = against_reference([made_run("2x6")], REFERENCE)
    assert "nothing can be compared" in line
