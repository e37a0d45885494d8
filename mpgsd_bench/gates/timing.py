"""The gate on wall time: two sets of runs, compared instance by instance."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from mpgsd_bench.campaign.ledger import Ledger
from mpgsd_bench.campaign.record import SOLVED, Run
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.reports.grid import Block, Grid, Section
from mpgsd_bench.reports.summary import SHIFT_MS
from mpgsd_bench.reports.tables import number

SIGNIFICANCE = 0.05
_ROUNDS = 5
_TIMED = (*SOLVED, "timeout")


class Change(NamedTuple):
    """From shifted geometric means. The interval and `p` are NaN for a single pair."""

    before_ms: float
    after_ms: float
    ratio: float
    low: float
    high: float
    p: float


def change(pairs: Sequence[tuple[float, float]], seeds: Sequence[int] = ()) -> Change:
    """A paired t test on the logarithms of the shifted times, one-sided for a slowdown.

    The solves of one seed ran together, under the same load. Given enough seeds, each is one observation.
    """
    logs = np.log(np.array(pairs) + SHIFT_MS)
    before, after = np.exp(logs.mean(axis=0)) - SHIFT_MS
    steps = logs[:, 1] - logs[:, 0]
    ratio, margin, p = steps.mean(), math.nan, math.nan
    if len(set(seeds)) >= _ROUNDS:
        steps = np.array([steps[np.equal(seeds, seed)].mean() for seed in sorted(set(seeds))])
    if len(steps) > 1:
        error = max(steps.std(ddof=1) / math.sqrt(len(steps)), 1e-12)
        margin = stats.t.ppf(1 - SIGNIFICANCE / 2, len(steps) - 1) * error
        p = stats.t.sf(ratio / error, len(steps) - 1)
    ratio, low, high = np.exp(ratio + np.array([0, -margin, margin]))
    return Change(before, after, ratio, low, high, p)


def compare_times(before: Sequence[Run], after: Sequence[Run], fail_above: float | None) -> tuple[Grid, bool]:
    """A row for each method and solver, and whether the gate fails."""
    pairs = _pairs(before, after)
    times: dict[tuple[str, str, str], list[tuple[float, float, int]]] = defaultdict(list)
    for old, new in pairs:
        if old.status in _TIMED and new.status in _TIMED:
            limit = 1000 * min(old.time_limit, new.time_limit)
            times[old.method, old.solver, "solve"].append((_capped(old, limit), _capped(new, limit), old.seed))
            if old.kind == "formulation" and old.build_ms is not None and new.build_ms is not None:
                times[old.method, old.solver, "build"].append((_building(old), _building(new), old.seed))
    rows, regressed = [], False
    for group, paired in sorted(times.items()):
        found = change([(a, b) for a, b, _ in paired], [seed for *_, seed in paired])
        # Each row is another chance of a false alarm, so the rows share the significance level.
        level = SIGNIFICANCE / len(times)
        verdict = "slower" if found.p < level else "faster" if 1 - found.p < level else "no clear change"
        if fail_above is not None and verdict == "slower" and found.ratio > fail_above:
            verdict, regressed = "FAIL: slower", True
        tested = (
            [f"{found.low:.3f} to {found.high:.3f}", f"{found.p:.2g}", verdict]
            if len(paired) > 1
            else ["", "", "too few pairs"]
        )
        rows.append(
            [*group, str(len(paired)), number(found.before_ms), number(found.after_ms), f"{found.ratio:.3f}", *tested]
        )
    notes = [
        f"The ratio is (B + {SHIFT_MS:g} ms) / (A + {SHIFT_MS:g} ms), with timeouts at the lower limit. "
        "p is for B being slower."
    ]
    if broken := sum(old.status in _TIMED and new.status not in _TIMED for old, new in pairs):
        notes.append(f"FAIL: {broken} solves worked in A, and in B failed or ran out of memory.")
    columns = ["Pairs", "A, ms", "B, ms", "B / A", "95% interval", "p", "Verdict"]
    grid = Grid(
        "Wall times, as shifted geometric means",
        ["Method", "Solver", "Stage"],
        [Block("", columns)],
        [Section("", rows)],
        notes,
    )
    return grid, regressed or (fail_above is not None and broken > 0)


def _pairs(before: Sequence[Run], after: Sequence[Run]) -> list[tuple[Run, Run]]:
    """Versions may differ, since that is what gets compared. The graph, settings and CPU may not."""
    old, new = (
        {(r.digest, r.method, r.solver, r.threads, r.seed, r.cpu): r for r in Ledger(runs).current()}
        for runs in (before, after)
    )
    if not old.keys() & new.keys():
        if {key[:-1] for key in old} & {key[:-1] for key in new}:
            raise InputError(
                "A and B ran on different kinds of CPU, so their times don't compare. Run both on one machine."
            )
        raise InputError(
            "A and B have no solve in common. Run the same instances, methods, solver and settings in both."
        )
    return [(run, new[key]) for key, run in old.items() if key in new]


def _capped(run: Run, limit_ms: float) -> float:
    return min(run.solve_ms or 0.0, limit_ms) if run.status in SOLVED else limit_ms


def _building(run: Run) -> float:
    return (run.build_ms or 0.0) + (run.preprocess_ms or 0.0)
