"""The one comparison, and that all who word it agree."""

import csv
import math

import numpy as np
import pytest
from scipy import stats

from mpgsd_bench.bench.reports.cell_pairs import compare_cells
from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.paper.printed import methods_compared
from mpgsd_bench.bench.reports.paper.tally import Tally
from mpgsd_bench.bench.reports.ratios import paired_ratio
from mpgsd_bench.bench.reports.selection import View
from mpgsd_bench.bench.reports.summary import Summary
from mpgsd_bench.bench.runs.store import read_folders
from tests.support import ROOT, cli, made_run


def cell(*ends, count=6):
    """Each end is a time or a status."""
    changes = [{"status": end} if isinstance(end, str) else {"ms": float(end)} for end in ends]
    return Cell([made_run(index=index, **own) for index, own in enumerate(changes)], count, 600.0, {})


def test_every_instance_is_counted():
    found = compare_cells([(cell(1, "timeout", 3, "timeout", "error"), cell(2, 2, "timeout", "timeout", 2, 2))])
    counts = found.outcomes
    assert (counts.paired, counts.unpaired, counts.failed, counts.timed_out) == (5, 1, 1, 3)
    assert (counts.both, counts.a_alone, counts.b_alone, counts.neither) == (1, 1, 2, 1)
    assert (found.ratio, found.verdict) == (None, "failed")


@pytest.mark.parametrize(("other_ms", "verdict"), [(1000, "slower"), (200_000, "too few pairs")])
def test_one_timeout_decides_only_if_it_outlasts_the_whole_of_the_other_cell(other_ms, verdict):
    assert compare_cells([(cell("timeout"), cell(*[other_ms] * 6))]).verdict == verdict


def test_with_equal_weights_the_test_is_students():
    logs = np.random.default_rng(0).normal(0.3, 1, 7)
    found, test = paired_ratio(logs, [2.5] * 7), stats.ttest_1samp(logs, 0)
    assert [found.p, math.log(found.low), math.log(found.high)] == pytest.approx(
        [test.pvalue, *test.confidence_interval()]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "attempted", [(40, 1), (40, 40, 2), (40, 40, 40, 3, 1), (20, 5, 2, 2, 1), (*[40] * 15, 12, 5, 3, 1, 1)], ids=str
)
def test_a_true_null_is_rejected_no_more_often_than_the_level_says(attempted):
    """Each size has 40 instances, of which some were attempted. The test must also keep its power."""
    rng, weights = np.random.default_rng(1), [40 / count for count in attempted for _ in range(count)]

    def rejected(shift):
        return np.mean([paired_ratio(rng.normal(shift, 1, len(weights)), weights).p < 0.05 for _ in range(3000)])

    assert rejected(0) < 0.05 + 2.5 * math.sqrt(0.05 * 0.95 / 3000)
    assert rejected(10) > 0.9


@pytest.mark.slow
def test_the_findings_and_versus_agree_on_every_size_of_the_reference_runs(reference_read_once):
    folder, agreed = ROOT / "results" / "reference", 0
    for cells in Summary(read_folders([folder]), View(picks={"set": "published"})).lines.values():
        run = next(cell.first for cell in cells.values() if cell.first.uses_solver)
        options = "--set", "published", "--solver", run.solver, "--pick", f"parameters={run.tuning}"
        options += "--versus", "GEN-P", "--format", "csv"
        lines = list(csv.DictReader(cli("tables", "--results", folder, *options).stdout.splitlines()))
        for method in ("GEN", "TRE-P"):
            tally = Tally(methods_compared(cells, method, "GEN-P"))
            for verdict, rows in (("slower", tally.slower), ("faster", tally.faster), ("failed", tally.failed)):
                own = [line for line in lines if (line["method"], line["verdict"]) == (method, verdict)]
                assert [(line["graphs"], line["size"]) for line in own if line["size"] != "all"] == rows
                agreed += len(rows)
    assert agreed > 40
