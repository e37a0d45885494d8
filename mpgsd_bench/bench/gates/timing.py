"""The gate on wall time and objectives: two sets of runs, compared instance by instance."""

import math
from collections.abc import Sequence
from statistics import mean
from typing import NamedTuple

import numpy as np
from scipy import stats

from mpgsd_bench.bench.reports.cells import SHIFT_MS
from mpgsd_bench.bench.reports.ratios import SIGNIFICANCE
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.ledger import Ledger
from mpgsd_bench.bench.runs.record import SOLVED, Run
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.display.words import number
from mpgsd_bench.problem.errors import InputError

_ROUNDS = 5
_LARGEST_CERTAIN_LOSS = 0.01
"""A method that repeats exactly may trade some instances for others, if it loses no more than this share overall."""
_TIMED = (*SOLVED, "timeout")
Pairs = Sequence[tuple[Run, Run]]


class Change(NamedTuple):
    """`ratio` is `after` over `before`, and `p` is for a change for the worse. A single pair gives NaN for the rest."""

    pairs: int
    before: float
    after: float
    ratio: float
    low: float
    high: float
    p: float


def _paired_test(steps: np.ndarray, seeds: Sequence[int]) -> tuple[float, float]:
    """The margin of the mean step at 95%, and a one-sided t test's p for its being above 0.

    The solves of one seed ran together, under the same load. Given enough seeds, each is one observation.
    """
    middle = steps.mean()
    if len(set(seeds)) >= _ROUNDS:
        steps = np.array([steps[np.equal(seeds, seed)].mean() for seed in sorted(set(seeds))])
    if len(steps) < 2:
        return math.nan, math.nan
    error = max(steps.std(ddof=1) / math.sqrt(len(steps)), 1e-12)
    return stats.t.ppf(1 - SIGNIFICANCE / 2, len(steps) - 1) * error, stats.t.sf(middle / error, len(steps) - 1)


def change(pairs: Sequence[tuple[float, float]], seeds: Sequence[int] = ()) -> Change:
    """Shifted geometric means of times. The test is on their logarithms, and the ratio has the shift taken off."""
    logs = np.log(np.array(pairs) + SHIFT_MS)
    before, after = np.maximum(np.exp(logs.mean(axis=0)) - SHIFT_MS, 1e-6)
    margin, p = _paired_test(logs[:, 1] - logs[:, 0], seeds)
    low, high = np.maximum((after + SHIFT_MS) * np.exp([-margin, margin]) - SHIFT_MS, 0) / before
    return Change(len(pairs), before, after, after / before, low, high, p)


def _objective_change(pairs: Pairs) -> Change:
    """Each loss is a share of the better objective, so that large graphs don't drown small ones."""
    served = [(old.objective or 0, new.objective or 0) for old, new in pairs]
    losses = np.array([(old - new) / (max(old, new) or 1) for old, new in served])
    before, after = (mean(side) for side in zip(*served, strict=True))
    _, p = _paired_test(losses, ())
    if all(_repeats_exactly(run) for pair in pairs for run in pair):  # Then a change is no chance result.
        if losses.min() >= 0 or losses.mean() > _LARGEST_CERTAIN_LOSS:
            p = 0.0
        elif losses.max() <= 0 or losses.mean() < -_LARGEST_CERTAIN_LOSS:
            p = 1.0
    return Change(len(pairs), before, after, after / before if before else math.nan, math.nan, math.nan, p)


def _repeats_exactly(run: Run) -> bool:
    """Whether the answer depends on the seed alone. A method that knows the limit may have gone by the clock."""
    is_far_from_limit = (run.solve_ms or 0) < 1000 * run.time_limit / 10
    return run.status in SOLVED and run.threads == 1 and ("time_limit" not in run.parameters or is_far_from_limit)


def _changes(pairs: Pairs) -> dict[str, Change]:
    """Of one method on one solver, by stage."""
    seeds = [old.seed for old, _ in pairs]
    limits = [1000 * min(old.time_limit, new.time_limit) for old, new in pairs]
    found = {
        "solve": change([(_capped(a, ms), _capped(b, ms)) for (a, b), ms in zip(pairs, limits, strict=True)], seeds)
    }
    built = [(a, b) for a, b in pairs if a.uses_solver and None not in (a.build_ms, b.build_ms)]
    if built:
        found["build"] = change([(_building(a), _building(b)) for a, b in built], [a.seed for a, _ in built])
    # What was found in a shorter time says nothing against the code.
    alike = [(a, b) for a, b in pairs if a.time_limit == b.time_limit or {a.status, b.status} <= set(SOLVED)]
    if any(a.objective != b.objective for a, b in alike):
        found["objective"] = _objective_change(alike)
    return found


def compare_times(before: Sequence[Run], after: Sequence[Run], fail_above: float | None) -> tuple[Grid, bool]:
    """Rows for each method and solver, and whether the gate fails."""
    pairs = _pairs(before, after)
    timed = [(old, new) for old, new in pairs if old.status in _TIMED and new.status in _TIMED]
    groups = grouped(timed, lambda pair: (pair[0].method, pair[0].solver))
    changes = {group: _changes(paired) for group, paired in sorted(groups.items())}
    # Each row is another chance of a false alarm, so the rows share the significance level.
    level = SIGNIFICANCE / max(1, sum(map(len, changes.values())))
    rows, regressed = [], False
    for group, stages in changes.items():
        serves_less = "objective" in stages and bool(stages["objective"].p < level)
        for stage, found in stages.items():
            verdict = _verdict(stage, found, level)
            if fail_above is not None and (verdict == "worse" or (verdict == "slower" and found.ratio > fail_above)):
                verdict, regressed = f"FAIL: {verdict}", True
            if verdict == "faster" and serves_less:
                verdict = "faster, but serves less"
            rows.append([*group, stage, *_figures(found), verdict])
    notes = [
        f"Times are in ms, as geometric means shifted by {SHIFT_MS:g} ms, with timeouts at the lower limit. "
        "Objectives are plain means, shown where they differ. p is for B being slower or worse. It is 0 or 1 where "
        "a method that does not depend on the clock serves less or more with the same seeds."
    ]
    retuned = {(a.solver, a.tuning, b.tuning) for a, b in pairs if a.retuned != b.retuned}
    notes += [
        f"On {solver}, A has {a or 'the parameters of format 1'} and B has {b}." for solver, a, b in sorted(retuned)
    ]
    if broken := sum(old.status in _TIMED and new.status not in _TIMED for old, new in pairs):
        notes.append(f"FAIL: {broken} solves worked in A, and in B failed or ran out of memory.")
    # One timeout skips the rest of its cell, which can leave too few pairs for any test.
    lost = sum(
        a.status in SOLVED
        and b.status == "timeout"
        and b.time_limit >= a.time_limit
        and (a.solve_ms or 0) * (fail_above or 1) < 1000 * b.time_limit
        for a, b in pairs
    )
    if lost:
        notes.append(f"FAIL: {lost} solves ended well within the limit in A, and in B hit it.")
    columns = ["Pairs", "A", "B", "B / A", "95% interval", "p", "Verdict"]
    grid = Grid("B against A", ["Method", "Solver", "Stage"], [Block("", columns)], [Section("", rows)], notes)
    return grid, regressed or (fail_above is not None and broken + lost > 0)


def _verdict(stage: str, found: Change, level: float) -> str:
    if math.isnan(found.p):
        return "too few pairs"
    if found.p < level:
        return "worse" if stage == "objective" else "slower"
    if 1 - found.p < level:
        return "better" if stage == "objective" else "faster"
    return "no clear change"


def _figures(found: Change) -> list[str]:
    return [
        str(found.pairs),
        number(found.before),
        number(found.after),
        "" if math.isnan(found.ratio) else f"{found.ratio:.3f}",
        "" if math.isnan(found.low) else f"{found.low:.3f} to {found.high:.3f}",
        "" if math.isnan(found.p) else f"{found.p:.2g}",
    ]


def _pairs(before: Sequence[Run], after: Sequence[Run]) -> Pairs:
    """Versions and parameters may differ, since that is what gets compared. The graph, seed and CPU may not.

    Where a folder holds a solve under several sets of parameters, or several methods of one name,
    each is paired with its like.
    """
    old, new = (
        grouped(Ledger(runs).current(), lambda r: (r.digest, r.method, r.solver, r.threads, r.seed, r.cpu))
        for runs in (before, after)
    )
    pairs = []
    for key in filter(new.__contains__, old):
        a, b = ({(run.origin, run.tuning): run for run in side[key]} for side in (old, new))
        if len(a) == len(b) == 1:
            pairs.append((old[key][-1], new[key][-1]))
        else:
            pairs += [(a[setting], b[setting]) for setting in a if setting in b]
    if not old.keys() & new.keys() and {key[:-1] for key in old} & {key[:-1] for key in new}:
        raise InputError(
            "A and B ran on different kinds of CPU, so their times don't compare. Run both on one machine."
        )
    if not pairs:
        raise InputError(
            "A and B have no solve in common. Run the same instances, methods, solver and settings in both."
        )
    return pairs


def _capped(run: Run, limit_ms: float) -> float:
    return min(run.solve_ms or 0.0, limit_ms) if run.status in SOLVED else limit_ms


def _building(run: Run) -> float:
    return (run.build_ms or 0.0) + (run.preprocess_ms or 0.0)
