"""The gate on wall time and objectives: two sets of runs, compared solve by solve."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean, geometric_mean
from typing import NamedTuple

from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.comparison import FASTER, SLOWER, Comparison, Measure, compare, corrected
from mpgsd_bench.bench.reports.ratios import paired_ratio
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.ledger import Ledger
from mpgsd_bench.bench.runs.record import FAILED, SOLVED, Run
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.display.words import counted, number
from mpgsd_bench.problem.errors import InputError

_LARGEST_CERTAIN_LOSS = 0.01
"""A method that repeats exactly may trade some instances for others, if it loses no more than this share overall."""

Pairs = Sequence[tuple[Run, Run]]
"""Each solve before and after."""


class _Stage(NamedTuple):
    """For the objective, `found` is of the loss, so that `slower` means that it serves less."""

    name: str
    pairs: int
    before: float
    after: float
    found: Comparison


def _solving_ms(cell: Cell, run: Run) -> float:
    return min(run.solve_ms or 0.0, 1000 * cell.time_limit) if run.status in SOLVED else math.inf


def _building_ms(cell: Cell, run: Run) -> float:
    return math.nan if run.build_ms is None else run.building_ms


def _timed(name: str, pairs: Pairs, measure: Measure) -> _Stage:
    """After against before. What ran under two limits is judged under the lower."""
    cells = []
    for (*_, limit), own in grouped(pairs, lambda p: (p[0].graphs, p[0].tuning, min(r.time_limit for r in p))).items():
        old, new = (Cell(side, len({run.digest for run in side}), limit, {}) for side in zip(*own, strict=True))
        cells.append((new, old))

    def mean(side: int) -> float:
        times = [min(measure(pair[side], run), 1000 * run.time_limit) for pair in cells for run in pair[side].attempts]
        return geometric_mean([max(ms, 1e-3) for ms in times if not math.isnan(ms)] or [math.nan])

    return _Stage(name, len(pairs), mean(1), mean(0), compare(cells, measure, is_workload=True))


def _served(pairs: Pairs) -> _Stage:
    """Each loss is a share of the better objective, so that large graphs don't drown small ones."""
    served = [(old.objective or 0, new.objective or 0) for old, new in pairs]
    losses = [(old - new) / (max(old, new) or 1) for old, new in served]
    test = paired_ratio(losses)
    is_one_sided = min(losses) >= 0 or max(losses) <= 0 or abs(fmean(losses)) > _LARGEST_CERTAIN_LOSS
    if is_one_sided and all(_repeats_exactly(run) for pair in pairs for run in pair):  # Then it is no chance result.
        test = replace(test, p=0.0)
    before, after = (fmean(side) for side in zip(*served, strict=True))
    return _Stage("objective", len(pairs), before, after, Comparison(test))


def _repeats_exactly(run: Run) -> bool:
    """Whether the answer depends on the seed alone. A method that knows the limit may have gone by the clock."""
    is_far_from_limit = (run.solve_ms or 0) < 1000 * run.time_limit / 10
    return run.status in SOLVED and run.threads == 1 and ("time_limit" not in run.parameters or is_far_from_limit)


def _stages(pairs: Pairs) -> list[_Stage]:
    """Of one method on one solver."""
    stages = [_timed("solve", pairs, _solving_ms)]
    if built := [(a, b) for a, b in pairs if a.uses_solver and None not in (a.build_ms, b.build_ms)]:
        stages.append(_timed("build", built, _building_ms))
    # What was found in a shorter time says nothing against the code.
    alike = [(a, b) for a, b in pairs if a.time_limit == b.time_limit or {a.status, b.status} <= set(SOLVED)]
    if any(a.objective != b.objective for a, b in alike):
        stages.append(_served(alike))
    return stages


def compare_times(before: Sequence[Run], after: Sequence[Run], fail_above: float | None) -> tuple[Grid, bool]:
    """Rows for each method and solver, and whether the gate fails."""
    pairs, unpaired = _pairs(before, after)
    worked = [(old, new) for old, new in pairs if old.status not in (*FAILED, "memory")]
    groups = grouped(worked, lambda pair: (pair[0].method, pair[0].solver))
    stages = [(group, stage) for group, own in sorted(groups.items()) for stage in _stages(own)]
    rows, regressed = [], False
    for (group, stage), found in zip(stages, corrected([stage.found for _, stage in stages]), strict=True):
        verdict = found.verdict
        if stage.name == "objective":
            verdict = {SLOWER: "worse", FASTER: "better"}.get(verdict, verdict)
        is_too_slow = verdict == SLOWER and found.ratio and found.ratio.value > (fail_above or math.inf)
        if fail_above is not None and (is_too_slow or verdict in ("worse", "failed")):
            verdict, regressed = f"FAIL: {verdict}", True
        rows.append([*group, stage.name, *_figures(stage, found), verdict])
    notes = ["Times are in ms, as geometric means, with timeouts at the lower limit. Objectives are plain means."]
    retuned = {(a.solver, a.tuning, b.tuning) for a, b in pairs if a.retuned != b.retuned}
    notes += [f"On {solver}, A has {a} and B has {b}." for solver, a, b in sorted(retuned)]
    if unpaired:
        methods = ", ".join(dict.fromkeys(run.method for run in unpaired))
        notes.append(f"B has no partner for {counted(len(unpaired), 'solve')} of {methods}.")
    # One timeout skips the rest of its cell, which can leave too few pairs for any test.
    lost = sum(
        a.status in SOLVED
        and (b.status == "memory" or (b.status == "timeout" and b.time_limit >= a.time_limit))
        and (a.solve_ms or 0) * (fail_above or 1) < 1000 * b.time_limit
        for a, b in pairs
    )
    if lost:
        notes.append(f"FAIL: {lost} solves ended well within the limits in A, and in B hit one.")
    columns = ["Pairs", "A", "B", "B / A", "95% interval", "p", "Verdict"]
    grid = Grid("B against A", ["Method", "Solver", "Stage"], [Block("", columns)], [Section("", rows)], notes)
    return grid, regressed or (fail_above is not None and lost > 0)


def _figures(stage: _Stage, found: Comparison) -> list[str]:
    ratio, p = found.ratio, "" if math.isnan(found.corrected_p) else f"{found.corrected_p:.2g}"
    figures = [str(stage.pairs), number(stage.before), number(stage.after)]
    if stage.name == "objective":
        return [*figures, f"{stage.after / stage.before:.3f}" if stage.before else "", "", p]
    interval = "" if ratio is None or math.isnan(ratio.low) else f"{ratio.low:.3f} to {ratio.high:.3f}"
    return [*figures, f"{ratio.value:.3f}" if ratio else "", interval, p]


def _pairs(before: Sequence[Run], after: Sequence[Run]) -> tuple[Pairs, list[Run]]:
    """With the solves of `before` that have no partner. Versions and parameters may differ, since they are compared.

    Where a folder holds a solve under several sets of parameters, or several methods of one name,
    each is paired with its like.
    """
    free = "place", "origin", "method_version", "solver_version", "tuning"
    old, new = (grouped(Ledger(runs).current(), lambda run: run.key.without(*free)) for runs in (before, after))
    pairs, unpaired = [], []
    for key, own in old.items():
        a, b = ({(run.origin, run.tuning): run for run in side} for side in (own, new.get(key, ())))
        if len(a) == len(b) == 1:
            pairs.append((own[-1], new[key][-1]))
        else:
            pairs += [(a[setting], b[setting]) for setting in a if setting in b]
            unpaired += [a[setting] for setting in a if setting not in b]
    if pairs:
        return pairs, unpaired
    if {run.key.without(*free, "cpu") for run in before} & {run.key.without(*free, "cpu") for run in after}:
        raise InputError(
            "A and B ran on different kinds of CPU, so their times don't compare. Run both on one machine."
        )
    raise InputError("A and B have no solve in common. Run the same instances, methods, solver and settings in both.")
