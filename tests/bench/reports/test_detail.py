import csv

from tests.support import cli, made_cell, made_run, refusal, store


def cell(*options):
    [row] = csv.DictReader(cli("tables", "--detail", "--format", "csv", *options).stdout.splitlines())
    return row


def test_the_measures_of_a_search_match_those_worked_out_by_hand():
    first = {"nodes": 0, "work": 10.0, "lp_bound": 150.0, "root_bound": 100, "trace": [[4, 50], [8, 100]]}
    second = {"nodes": 990, "work": 30.0, "lp_bound": 110.0, "root_bound": 104, "trace": [[20, 100]]}
    store([made_run(ms=10.0, count=2, **first), made_run(index=1, ms=910.0, count=2, **second)])
    names = "nodes", "work", "lp_gap", "root_gap", "primal_integral_ms"
    assert [float(cell()[name]) for name in names] == [90, 20, 30, 2, (4 + 4 * 0.5 + 20) / 2]
    assert cell("--shift", 90)["shifted_mean_ms"] == "226.2278"  # the root of 100 × 1,000, less 90
    assert ["--shift" in cli("tables", "--shift", 90, *more).stderr for more in ([], ["--detail"])] == [True, False]


def test_a_timeout_counts_up_to_the_limit_and_a_skipped_instance_at_its_worst():
    store([made_run(status="timeout", ms=1000.0, time_limit=1.0, count=2, objective=90, trace=[[500, 90]], nodes=5)])
    assert (cell()["primal_integral_ms"], cell()["nodes"]) == (str((500 + 500 * 0.1 + 1000) / 2), "")


def test_the_total_is_over_the_sizes_that_every_method_ran_and_is_not_in_csv():
    runs = [
        run for size, ms in (("2x6", 9), ("5x15", 999)) for m in ("GEN", "GEN-P") for run in made_cell([ms], size, m)
    ]
    store(runs + made_cell([50_000], "100x300"))
    text = " ".join(cli("tables", "--detail").stdout.split())
    assert "Total | 2/2 2/2 | 99 99 |" in text
    assert len(cli("tables", "--detail", "--format", "csv").stdout.splitlines()) == 1 + 5


def test_a_row_that_serves_more_than_its_supply_is_refused():
    store([made_run(objective=101, bound=101)])
    assert "serves 101, above its total supply of 100" in refusal("tables")
    store([made_run(objective=101, bound=101, variant="priorities")])
    cli("tables")
