"""What a gate prints: its verdict, the causes, a table, and the same figures as JSON."""

import math
from collections.abc import Sequence
from typing import Any

from mpgsd_bench.bench.gates.judging import (
    BUILD,
    CHANGED,
    OBJECTIVE,
    ROWS,
    SAME_MODEL,
    SOLVE,
    TIMED,
    TIMED_OUT,
    VARIABLES,
    WORK,
    WORSE,
    Measurement,
    cell_of,
)
from mpgsd_bench.bench.gates.pairing import Pairs
from mpgsd_bench.bench.reports.comparison import ALL_SIZES, HAS_FAILED, TOO_FEW, Comparison
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.record import FAILED, Run
from mpgsd_bench.display.grid import Block, Grid, Section, as_markdown, markdown_text
from mpgsd_bench.display.words import counted, number
from mpgsd_bench.problem.errors import printable

_RISES = {
    WORK: "more work",
    VARIABLES: "more variables",
    ROWS: "more rows",
    BUILD: "slower building",
    SOLVE: "slower solving",
}
_FAULTS = {
    HAS_FAILED: "a solve failed",
    TIMED_OUT: "a solve now hits a limit",
    TOO_FEW: "too few solves ended to judge it",
    WORSE: "objective worse",
    CHANGED: "objective changed",
}
_MOST_LINES = 20


def fault(entry: Measurement) -> str:
    return _FAULTS.get(entry.verdict, _RISES.get(entry.quantity, ""))


def causes(measured: Sequence[Measurement]) -> list[str]:
    """A line for each cell that fails, or for a method as a whole where none of its cells does."""
    failing = grouped([entry for entry in measured if entry.fails], lambda entry: entry.scope)
    named = {(scope.method, scope.solver) for scope in failing if scope.size != ALL_SIZES}
    return [
        f"{scope}: {', '.join(dict.fromkeys(map(_cause, own)))}"
        for scope, own in failing.items()
        if scope.size != ALL_SIZES or (scope.method, scope.solver) not in named
    ]


def _cause(entry: Measurement) -> str:
    if entry.verdict == HAS_FAILED:
        return f"{fault(entry)} ({next((new.reason for _, new in entry.pairs if new.status in FAILED), '')})"
    if entry.verdict in (TIMED_OUT, TOO_FEW):
        return fault(entry)
    if entry.quantity == OBJECTIVE:
        return f"{fault(entry)} (from {entry.before:.6g} to {entry.after:.6g} on average)"
    return f"{fault(entry)} ({entry.ratio:.2f} times)"


def listed(runs: Sequence[Run], what: str) -> list[str]:
    """A line for each cell of solves that could not be judged."""
    lines = []
    for cell, own in grouped(runs, cell_of).items():
        names = list(dict.fromkeys(run.name or f"#{run.index}" for run in own))
        lines.append(f"{cell}: {what} {counted(len(own), 'solve')} ({', '.join(names[:5] + ['…'] * (len(names) > 5))})")
    return lines


def notes(measured: Sequence[Measurement], limit: float) -> list[str]:
    found = []
    if any(entry.verdict == SAME_MODEL for entry in measured):
        found.append(
            "The same model in another order is not judged on work or solving time, which differ by the solver's luck."
        )
    found += [
        f"Too noisy to tell: {entry.scope}, {fault(entry)} ({entry.ratio:.2f} times)."
        for entry in measured
        if entry.is_suspect(limit) and not any(other.fails for other in measured)
    ]
    return found


def retunings(pairs: Pairs) -> list[str]:
    retuned = {(a.solver, a.tuning, b.tuning) for a, b in pairs if a.retuned != b.retuned}
    return [f"On {solver}, the parameters were {a} and are now {b}." for solver, a, b in sorted(retuned)]


def as_report(headline: str, lines: Sequence[str], grid: Grid | None) -> str:
    """Markdown that leads with the verdict."""
    shown = [*lines[:_MOST_LINES], f"{len(lines) - _MOST_LINES} more"] if len(lines) > _MOST_LINES else lines
    bullets = "".join(f"- {markdown_text(printable(line))}\n" for line in shown)
    parts = [f"**{markdown_text(printable(headline))}**\n", bullets, as_markdown(grid) if grid and grid.rows else ""]
    return "\n".join(filter(None, parts))


def cell_grid(title: str, measured: Sequence[Measurement], remarks: Sequence[str]) -> Grid:
    """For `check`: a row for each cell, and a ratio for each quantity."""
    columns = [name for name in (*_RISES, OBJECTIVE) if any(entry.quantity == name for entry in measured)]
    rows = []
    scopes = grouped(measured, lambda entry: entry.scope)
    for scope in sorted(scopes, key=lambda scope: (scope.method, scope.solver, scope.size == ALL_SIZES)):
        own = scopes[scope]
        ratios = {entry.quantity: _ratio(entry) for entry in own}
        faults = ", ".join(dict.fromkeys(fault(entry) for entry in own if entry.fails))
        passed = f"{SAME_MODEL}, ok" if any(entry.verdict == SAME_MODEL for entry in own) else "ok"
        rows.append([*scope, *(ratios.get(name, "") for name in columns), f"FAIL: {faults}" if faults else passed])
    blocks = [Block("", [*map(str.capitalize, columns), "Verdict"])]
    return Grid(title, ["Set", "Graphs", "Size", "Method", "Solver"], blocks, [Section("", rows)], remarks)


def stage_grid(measured: Sequence[Measurement], is_gate: bool, remarks: Sequence[str]) -> Grid:
    """For `compare`: each method as a whole, with the figures behind each ratio."""
    rows = []
    for _, own in sorted(grouped(measured, lambda entry: (entry.scope.method, entry.scope.solver)).items()):
        for entry in (entry for entry in own if entry.scope == own[0].scope):
            if entry.quantity == OBJECTIVE and all(a.objective == b.objective for a, b in entry.pairs):
                continue
            chance = entry.found.corrected_p if isinstance(entry.found, Comparison) else math.nan
            p = "" if math.isnan(chance) else f"{chance:.2g}"
            figures = [str(len(entry.pairs)), number(entry.before), number(entry.after), _ratio(entry)]
            verdict = f"FAIL: {entry.verdict}" if is_gate and entry.fails else entry.verdict
            rows.append([*entry.scope[3:], entry.quantity, *figures, _interval(entry), p, verdict])
    columns = ["Pairs", "A", "B", "B / A", "95% interval", "p", "Verdict"]
    units = "Times are in ms, as geometric means, with timeouts at the lower limit. Objectives are plain means."
    stub = ["Method", "Solver", "Stage"]
    return Grid("B against A", stub, [Block("", columns)], [Section("", rows)], [units, *remarks])


def _ratio(entry: Measurement) -> str:
    return "" if math.isnan(entry.ratio) else f"{entry.ratio:.3f}"


def _interval(entry: Measurement) -> str:
    ratio = entry.found.ratio
    has_none = entry.quantity == OBJECTIVE or ratio is None or math.isnan(ratio.low)
    return "" if has_none or ratio is None else f"{ratio.low:.3f} to {ratio.high:.3f}"


def as_entries(measured: Sequence[Measurement]) -> list[dict[str, Any]]:
    """For github-action-benchmark, to which smaller is better. So the objective stands as the demand not served."""
    entries = []
    for entry in (entry for entry in measured if entry.verdict != HAS_FAILED):  # A failed solve measures nothing.
        name, value, unit = entry.quantity, entry.after, "ms" if entry.quantity in TIMED else entry.quantity
        change = f"{_ratio(entry)} times as before" if _ratio(entry) else "no ratio"
        if entry.quantity == OBJECTIVE:
            if any(new.total_demand is None or "priorities" in new.variant for _, new in entry.pairs):
                continue
            demand = sum(new.total_demand or 0 for _, new in entry.pairs) / len(entry.pairs)
            name, value, unit = "demand not served", demand - entry.after, entry.pairs[0][1].unit or "demand"
            change = f"{demand - entry.before:.6g} before"
        extra = f"{change}: {fault(entry) if entry.fails else 'ok'}"
        entries.append({"name": f"{entry.scope}: {name}", "unit": unit, "value": round(value, 6), "extra": extra})
        if _interval(entry) and entry.found.ratio and entry.quantity in TIMED:
            entries[-1]["range"] = f"± {entry.before * (entry.found.ratio.high - entry.found.ratio.low) / 2:.3g}"
    return entries
