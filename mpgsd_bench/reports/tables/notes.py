"""What a table says about its runs: the protocol, the machines, and reasons for doubt."""

import string
import textwrap
from collections import Counter

from mpgsd_bench.datasets.sets import NAMED_SETS, OTHER_SETS
from mpgsd_bench.datasets.sizes import COUNT, TIME_LIMIT, parse_size
from mpgsd_bench.reports.selection import grouped
from mpgsd_bench.reports.summary import Cell, Table

SUBJECTS = {"trees": "trees", "general": "general graphs"}
_CELLS_NAMED = 6
_FAILURES_NAMED = 3


def protocol(table: Table) -> str:
    """The set, and every way in which the runs depart from the paper's protocol."""
    parts = [f"{table.set} set" if table.set in (*NAMED_SETS, *OTHER_SETS) else f"graphs in {table.set}"]
    parts += [f"with {table.variant}"] * bool(table.variant)
    low, high = min(table.counts.values()), max(table.counts.values())
    if table.set in NAMED_SETS and {low, high} != {COUNT}:
        parts.append(f"first {low}{f' to {high}' * (low < high)} of each size (paper: {COUNT})")
    parts.append(f"{table.time_limit:g} s limit" + (f" (paper: {TIME_LIMIT:g} s)" * (table.time_limit != TIME_LIMIT)))
    if (jobs := table.runs["jobs"].max()) > 1:
        parts.append(f"{'up to ' * (table.runs['jobs'].nunique() > 1)}{jobs} jobs at once (paper: 1)")
    return ", ".join(parts)


def cpu_marks(table: Table) -> dict[str, str]:
    """What follows a time from each kind of CPU. The kind with the most cells has no mark."""
    kinds = [cpu for cpu, _ in Counter(cell["cpu"] for cell in table.cell.values()).most_common()]
    return {cpu: f" [{string.ascii_lowercase[at % 26]}]" * bool(at) for at, cpu in enumerate(kinds)}


def _software(cell: Cell) -> str:
    if cell["kind"] == "formulation":
        return f"{cell['solver']} {cell['solver_version']}"
    return f"{cell['method']} version {cell['method_version']}"


def conditions(table: Table) -> list[str]:
    """Names the groups of runs that are shown."""
    notes, marks = [], cpu_marks(table)
    machines = grouped(table.cell.values(), lambda cell: (cell["cpu"], cell["threads"]))
    for (cpu, threads), cells in machines.items():
        runs = table.runs[(table.runs["cpu"] == cpu) & (table.runs["threads"] == threads)]
        seeds = sorted(set(runs["seed"]))
        sizes = sorted({cell["size"] for cell in cells}, key=parse_size)
        notes.append(
            f"{marks[cpu]} Run on {cpu}, {threads} thread{'s' * (threads != 1)}, seed{'s' * (len(seeds) > 1)} "
            f"{', '.join(map(str, seeds))}: {', '.join(dict.fromkeys(map(_software, cells)))}.".lstrip()
            + f" Sizes: {', '.join(sizes)}." * (len(machines) > len(marks))
        )
    retuned = {
        (run.solver if run.kind == "formulation" else run.method, name, value)
        for run in table.records
        for name, value in run.retuned.items()
        if (name, value) != ("time_limit", table.time_limit)
    }
    notes += [f"{who} ran with {name} = {value}." for who, name, value in sorted(retuned, key=str)]
    return notes + _failures(table) + doubts(table)


def _failures(table: Table) -> list[str]:
    """A saved table says why it shows FAIL."""
    failures = table.failures
    named, rest = failures[:_FAILURES_NAMED], failures[_FAILURES_NAMED:]
    notes = [f"FAIL: {run.label}: {textwrap.shorten(run.reason or run.status, 200)}" for run in named]
    return notes + [f"{len(rest)} more failed."] * bool(rest)


def doubts(table: Table) -> list[str]:
    starved = [cell for cell in table.cell.values() if cell["starved"]]
    if not starved:
        return []
    starved.sort(key=lambda cell: cell["cpu_ms"] / cell["clocked_ms"])
    named = [f"{c['method']} {c['size']} ({100 * c['cpu_ms'] / c['clocked_ms']:.0f}%)" for c in starved[:_CELLS_NAMED]]
    more = f" and {len(starved) - _CELLS_NAMED} more cells" * (len(starved) > _CELLS_NAMED)
    waited = ", or the heuristic waited for something" * any(cell["kind"] == "heuristic" for cell in starved)
    return [
        f"Wall time is well above CPU time: the machine was too busy to trust these times{waited}. "
        f"CPU time as a share of wall time: {', '.join(named)}{more}."
    ]


def hints(table: Table) -> list[str]:
    """Options to try, which have no place in a printed table."""
    found = ["`run --redo-starved` repeats the solves that waited for a core."] * bool(doubts(table))
    if table.other_groups:
        found.append(
            f"These are the most complete runs. Others are stored: pick them with {' or '.join(table.other_groups)}."
        )
    return found
