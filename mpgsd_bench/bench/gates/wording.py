"""What a gate prints: its verdict, the causes, what the verdict rests on, a table, and the same figures as JSON.

Nothing is decided here. The functions word the measurements of `judging`, and `as_report` puts their lines together.
"""

import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from mpgsd_bench.bench.gates.judging import (
    BUILD,
    CHANGED,
    MEMORY,
    OBJECTIVE,
    REACH,
    ROWS,
    SAME_MODEL,
    SOLVE,
    TIMED,
    TIMED_OUT,
    VARIABLES,
    WORK,
    Measurement,
    cell_of,
    runs_to_its_limit,
    timed_out_on_both_sides,
)
from mpgsd_bench.bench.gates.outliers import Outlier, far_slower_warm_ups
from mpgsd_bench.bench.gates.pairing import Pairs, first_few, has_the_solvers_work
from mpgsd_bench.bench.reports.comparison import ALL_SIZES, HAS_FAILED, TOO_FEW, Comparison
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.record import FAILED, Run
from mpgsd_bench.display.grid import Block, Grid, Section, as_markdown, markdown_text
from mpgsd_bench.display.words import counted, number
from mpgsd_bench.problem.errors import printable

_CHANGES = {
    WORK: ("more work", "less work"),
    VARIABLES: ("more variables", "fewer variables"),
    ROWS: ("more rows", "fewer rows"),
    BUILD: ("slower building", "faster building"),
    SOLVE: ("slower solving", "faster solving"),
    REACH: ("slower to the same objective", "faster to the same objective"),
    OBJECTIVE: ("objective worse", "objective better"),
    MEMORY: ("more memory", "less memory"),
}
"""In the order of the columns, the words for a regression and for a gain."""
_FAULTS = {
    HAS_FAILED: "a solve failed",
    TIMED_OUT: "a solve now hits a limit",
    TOO_FEW: "too few solves ended to judge it",
    CHANGED: "objective changed",
}
_UNITS = {**dict.fromkeys(TIMED, "ms"), MEMORY: "MB"}
_MOST_LINES = 20
_MOST_FILES = 12


def change(entry: Measurement) -> str:
    """The words for what a measurement that fails or gains has shown, such as "more work"."""
    regression, gain = _CHANGES[entry.quantity]
    return gain if entry.gains else _FAULTS.get(entry.verdict, regression)


def causes(measured: Sequence[Measurement], outliers: Sequence[Outlier] = ()) -> list[str]:
    """A line for each cell that fails, and for each instance that does so alone."""
    return _by_scope([entry for entry in measured if entry.fails]) + list(map(outlier_line, outliers))


def _by_scope(entries: Sequence[Measurement]) -> list[str]:
    """A method as a whole gets a line only where none of its cells does."""
    scopes = grouped(entries, lambda entry: entry.scope)
    named = {(scope.method, scope.solver) for scope in scopes if scope.size != ALL_SIZES}
    lines = []
    for scope, of_scope in scopes.items():
        if scope.size != ALL_SIZES or (scope.method, scope.solver) not in named:
            changes = dict.fromkeys(map(_with_figures, of_scope))
            lines.append(f"{scope}: {', '.join(changes)}")
    return lines


def _with_figures(entry: Measurement) -> str:
    if entry.verdict == HAS_FAILED:
        reason = next((new.reason for _, new in entry.pairs if new.status in FAILED), "")
        return f"{change(entry)} ({reason})"
    if entry.verdict in (TIMED_OUT, TOO_FEW):
        return change(entry)
    if entry.quantity == OBJECTIVE:
        return f"{change(entry)} (from {entry.before:.6g} to {entry.after:.6g} on average)"
    if entry.quantity == MEMORY:
        return f"{change(entry)} (from {entry.before:.0f} to {entry.after:.0f} MB)"
    return f"{change(entry)} ({entry.ratio:.2f} times)"


def outlier_line(outlier: Outlier) -> str:
    """The line that names an outlier, with its cell and its figures."""
    figures = f"from {number(outlier.before)} to {number(outlier.after)}"
    what = f"is far slower ({figures} ms)" if outlier.quantity == SOLVE else f"needs far more work ({figures})"
    return f"{cell_of(outlier.run)}: the instance {_name(outlier.run)} {what}"


def _name(run: Run) -> str:
    return run.name or f"#{run.index}"


def listed(runs: Sequence[Run], what: str) -> list[str]:
    """A line for each cell of solves that could not be judged."""
    lines = []
    for cell, own in grouped(runs, cell_of).items():
        names = list(dict.fromkeys(map(_name, own)))
        lines.append(f"{cell}: {what} {counted(len(own), 'solve')} ({first_few(names)})")
    return lines


def gains(measured: Sequence[Measurement]) -> list[str]:
    """A sentence for each cell that has become clearly better."""
    return [f"A gain for {line}." for line in _by_scope([entry for entry in measured if entry.gains])]


def caveats(measured: Sequence[Measurement], pairs: Pairs, unrepeatable: Collection[str] = ()) -> list[str]:
    """A sentence for each thing that was not judged, or not in the usual way."""
    found = []
    if not any(entry.fails for entry in measured):
        suspects = _by_scope([entry for entry in measured if entry.is_suspect(entry.limit)])
        found += [f"Too noisy to tell: {line}." for line in suspects]
    timeouts = [new for old, new in pairs if timed_out_on_both_sides(old, new)]
    found += [f"{line}." for line in listed(timeouts, "not judged, since both sides timed out in")]
    if unrepeatable:
        found.append(
            f"Not repeatable: {', '.join(sorted(unrepeatable))} gave another answer for the same seed, so only a "
            "significant loss of objective fails."
        )
    return found


def unclocked(pairs: Pairs, limit: float) -> list[str]:
    """A sentence for each cost that a gate on times does not see, since it is off the clock."""
    names = {new.method for old, new in pairs if runs_to_its_limit(old, new) and not (old.trace and new.trace)}
    lines = [
        f"The speed of {name} is not judged, since it runs to its time limit. If it yields each better partition, "
        "the time to the same objective is."
        for name in sorted(names)
    ]
    return lines + [
        f"Not judged: making and warming up {each.run.method} is off the clock, and has gone from "
        f"{number(each.before)} to {number(each.after)} ms."
        for each in far_slower_warm_ups(pairs, limit)
    ]


def remarks(measured: Sequence[Measurement], pairs: Pairs) -> list[str]:
    """The notes below the table: how some methods were judged, and which parameters have changed."""
    found = []
    if any(entry.verdict == SAME_MODEL for entry in measured):
        found.append(
            "The same model in another order is not judged on work or solving time, which differ by the solver's luck."
        )
    if any(entry.quantity == REACH for entry in measured):
        found.append("A heuristic that runs to its limit is timed until it has the best objective that both reach.")
    return found + sorted({_retuning(old, new) for old, new in pairs if old.retuned != new.retuned})


def _retuning(old: Run, new: Run) -> str:
    names = [name for name in sorted(old.retuned | new.retuned) if old.retuned.get(name) != new.retuned.get(name)]
    changes = [
        f"{name} was {old.parameters.get(name, 'not set')} and is now {new.parameters.get(name, 'not set')}"
        for name in names
    ]
    return f"For {new.method} on {new.solver}, the parameter {', and '.join(changes)}."


def upgrades(pairs: Pairs, before: str) -> list[str]:
    """A line for each solver of which the two sides have different versions."""
    upgraded = [(old, new) for old, new in pairs if has_the_solvers_work(old)]
    versions = {(new.solver, old.solver_version, new.solver_version) for old, new in upgraded}
    return [
        f"{solver} is {then} at {before}, and {now} now. Each counts work in its own way, so that is not compared."
        for solver, then, now in sorted(versions)
        if then != now
    ]


def changed_files(used: Sequence[Path], unused: Sequence[Path], is_set_up: bool) -> list[str]:
    """The sentences that say which changed files a PASS against a commit covers, and which it does not."""
    found = [f"Changed, and used by the solves: {_files(used)}." if used else "The solves used no changed file."]
    if unused:
        unseen = "What the setup or another program reads is not seen."
        if not is_set_up:
            unseen = "What another program reads is not seen, and nothing is built or installed without --setup."
        found.append(f"Changed, but no solve was seen to use: {_files(unused)}. {unseen}")
    return found


def possible_cache(files: Sequence[Path]) -> list[str]:
    """A warning about files that the solves left outside the repository, if there are any."""
    if not files:
        return []
    more = f" and {len(files) - 1} more" if len(files) > 1 else ""
    return [
        f"The solves left {files[0]}{more} outside the repository. If that is a cache of results, their times mean "
        "nothing: keep it in the repository or under TMPDIR, where the gate removes it between rounds."
    ]


def _files(paths: Sequence[Path]) -> str:
    shown = ", ".join(path.as_posix() for path in paths[:_MOST_FILES])
    return f"{shown} and {len(paths) - _MOST_FILES} more" if len(paths) > _MOST_FILES else shown


def as_report(headline: str, lines: Sequence[str], grid: Grid | None, notes: Sequence[str] = ()) -> str:
    """Markdown that leads with the verdict. Of the `lines` only the first are shown, and of the `notes` all."""
    shown = list(lines[:_MOST_LINES])
    if len(lines) > _MOST_LINES:
        shown.append(f"{len(lines) - _MOST_LINES} more")
    bullets = "".join(f"- {markdown_text(printable(line))}\n" for line in (*shown, *notes))
    table = as_markdown(grid) if grid and grid.rows else ""
    parts = [f"**{markdown_text(printable(headline))}**\n", bullets, table]
    return "\n".join(filter(None, parts))


def cell_grid(title: str, measured: Sequence[Measurement], outliers: Sequence[Outlier], remarks: Sequence[str]) -> Grid:
    """The table of `check`: a row for each cell, and a ratio for each quantity."""
    columns = [name for name in _CHANGES if any(entry.quantity == name for entry in measured)]
    with_outlier = {cell_of(outlier.run) for outlier in outliers}
    rows = []
    scopes = grouped(measured, lambda entry: entry.scope)
    for scope in sorted(scopes, key=lambda scope: (scope.method, scope.solver, scope.size == ALL_SIZES)):
        ratios = {entry.quantity: _ratio(entry) for entry in scopes[scope]}
        rows.append([*scope, *(ratios.get(name, "") for name in columns), _summed_up(scopes[scope], with_outlier)])
    blocks = [Block("", [*map(str.capitalize, columns), "Verdict"])]
    return Grid(title, ["Set", "Graphs", "Size", "Method", "Solver"], blocks, [Section("", rows)], remarks)


def _summed_up(of_scope: Sequence[Measurement], with_outlier: Collection[object]) -> str:
    faults = [change(entry) for entry in of_scope if entry.fails]
    if not faults and of_scope[0].scope in with_outlier:
        faults.append("a single instance")
    if faults:
        return f"FAIL: {', '.join(dict.fromkeys(faults))}"
    words = [SAME_MODEL] if any(entry.verdict == SAME_MODEL for entry in of_scope) else []
    return ", ".join([*words, *(change(entry) for entry in of_scope if entry.gains), "ok"])


def stage_grid(measured: Sequence[Measurement], remarks: Sequence[str], *, is_gate: bool) -> Grid:
    """The table of `compare`: each method as a whole, with the figures behind each ratio."""
    rows = []
    by_method = grouped(measured, lambda entry: (entry.scope.method, entry.scope.solver))
    for (method, solver), entries in sorted(by_method.items()):
        whole = entries[0].scope  # `judge` gives a method's whole before its sizes.
        for entry in entries:
            is_same_objective = entry.quantity == OBJECTIVE and all(
                old.objective == new.objective for old, new in entry.pairs
            )
            if entry.scope != whole or is_same_objective:
                continue
            p_value = "" if math.isnan(entry.p) else f"{entry.p:.2g}"
            figures = [str(len(entry.pairs)), number(entry.before), number(entry.after), _ratio(entry)]
            verdict = f"FAIL: {entry.verdict}" if is_gate and entry.fails else entry.verdict
            rows.append([method, solver, entry.quantity, *figures, _interval(entry), p_value, verdict])
    columns = ["Pairs", "A", "B", "B / A", "95% interval", "p", "Verdict"]
    units = "Times are in ms, as geometric means, with timeouts at the lower limit. Objectives are plain means."
    stub = ["Method", "Solver", "Stage"]
    return Grid("B against A", stub, [Block("", columns)], [Section("", rows)], [units, *remarks])


def _ratio(entry: Measurement) -> str:
    return "" if math.isnan(entry.ratio) else f"{entry.ratio:.3f}"


def _bounds(entry: Measurement) -> tuple[float, float] | None:
    """The ends of the ratio's 95% interval, where it was tested."""
    ratio = entry.found.ratio if isinstance(entry.found, Comparison) else None
    return None if ratio is None or math.isnan(ratio.low) else (ratio.low, ratio.high)


def _interval(entry: Measurement) -> str:
    bounds = _bounds(entry)
    return "{:.3f} to {:.3f}".format(*bounds) if bounds else ""


def as_entries(measured: Sequence[Measurement]) -> list[dict[str, Any]]:
    """The figures as JSON for github-action-benchmark.

    To that, smaller is better. So the objective stands as the demand that is not served.
    """
    entries = []
    for entry in sorted(measured, key=lambda entry: entry.quantity == MEMORY):
        if entry.verdict == HAS_FAILED and entry.quantity != OBJECTIVE:
            continue
        name = entry.quantity
        value = entry.after
        unit = _UNITS.get(entry.quantity, entry.quantity)
        earlier = f"{_ratio(entry)} times as before" if _ratio(entry) else "no ratio"
        if entry.quantity == OBJECTIVE:
            if any(new.total_demand is None or "priorities" in new.variant for _, new in entry.pairs):
                continue
            demand = sum(new.total_demand or 0 for _, new in entry.pairs) / len(entry.pairs)
            name = "demand not served"
            value = demand - entry.after
            unit = entry.pairs[0][1].unit or "demand"
            earlier = f"{demand - entry.before:.6g} before"
        extra = f"{earlier}: {change(entry) if entry.fails else 'ok'}"
        entries.append({"name": f"{entry.scope}: {name}", "unit": unit, "value": round(value, 6), "extra": extra})
        if entry.quantity in TIMED and (bounds := _bounds(entry)):
            low, high = bounds
            entries[-1]["range"] = f"± {entry.before * (high - low) / 2:.3g}"
    return entries
