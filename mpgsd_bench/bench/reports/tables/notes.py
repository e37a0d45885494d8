"""What a table says about its runs: the protocol, the machines, and reasons for doubt."""

import string
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import cycle
from operator import attrgetter

from mpgsd_bench.bench.instances.sizes import COUNT, TIME_LIMIT
from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.folders import source_of
from mpgsd_bench.bench.reports.lines import RunSource, solver_title
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.runs.record import (
    BUILD_LIMIT,
    CONTRADICTION,
    CPLEX_MOST_THREADS,
    SETTING,
    UNSAFE_SETTING,
    Run,
    starved_share,
)
from mpgsd_bench.display.words import counted, listed, span

SUBJECTS = {"trees": "trees", "general": "general graphs"}
PLANTED = (
    "Every instance of this set has a planted optimum, equal to its total supply. The proof is therefore free, and "
    "each time measures only the search for a partition that fills every supply."
)
FAILURES_NAMED = 3
_CELLS_NAMED = 6


def protocol(table: Table, *, with_count: bool = True) -> str:
    """The end of a title: the set, and every way in which the runs depart from the paper's protocol.

    Without `with_count` it is silent on the number of instances, for runs that are not the first of their size.
    """
    parts = [f"{table.set} set" if table.traits.is_built_in else f"graphs in {table.set}"]
    if table.variant:
        parts.append(f"with {table.variant}")
    if with_count and table.traits.has_paper_sizes:
        parts.append(_count_of_instances(table))
    parts.append(_time_limit(table))
    for name, cells in grouped(table.shown, attrgetter("line.source.name")).items():
        where = f" in {name}" if name else ""
        jobs = {run.jobs for cell in cells for run in cell.runs}
        if max(jobs) > 1:
            up_to = "up to " if len(jobs) > 1 else ""
            parts.append(_beside(table, f"{up_to}{max(jobs)} jobs at once{where}", papers="1"))
        if threads := sorted({cell.first.threads for cell in cells if _departs_from_cplex_threads(cell.first)}):
            fewest = f"{threads[0]} to " if len(threads) > 1 else ""
            ours = f"CPLEX defaults on {fewest}{counted(threads[-1], 'thread')}{where}"
            parts.append(_beside(table, ours, papers="every core"))
    return ", ".join(parts)


def _beside(table: Table, ours: str, papers: str) -> str:
    """Our setting, with the paper's if the instances are its own."""
    return f"{ours} (paper: {papers})" if table.traits.is_the_papers else ours


def _count_of_instances(table: Table) -> str:
    counts = {cell.count for cell in table.all_cells}
    if counts == {COUNT}:
        return f"{COUNT} of each size"
    return _beside(table, f"first {span(min(counts), max(counts))} of each size", papers=str(COUNT))


def _time_limit(table: Table) -> str:
    limits = {source.title or source.value: own.time_limit for source, own in table.sources.items()}
    text = f"{table.time_limit:g} s limit"
    if len(set(limits.values())) > 1:
        text = "limit " + listed(f"{seconds:g} s in {title}" for title, seconds in limits.items())
    return text if set(limits.values()) == {TIME_LIMIT} else _beside(table, text, papers=f"{TIME_LIMIT:g} s")


def _departs_from_cplex_threads(run: Run) -> bool:
    return run.is_as_paper and run.threads != min(run.machine.get("cores", run.threads), CPLEX_MOST_THREADS)


def in_source(table: Table) -> str:
    """The end of the title of a table that holds one source of several. Otherwise it is empty."""
    title = table.all_cells[0].line.source.title
    return f", in {title}" if title else ""


def is_planted(table: Table) -> bool:
    """Whether the optima are planted. A variant's limits and priorities are drawn afterwards, so its are not."""
    return table.traits.is_planted and not table.variant


def planted(table: Table) -> list[str]:
    """The note that the proof is free, if the table's optima are planted."""
    return [PLANTED] if is_planted(table) else []


def machine_of(cell: Cell) -> tuple[RunSource, str]:
    """A cell's source and kind of CPU, which is the key of `cpu_marks`."""
    return cell.line.source, cell.first.cpu


def levelling(table: Table) -> list[str]:
    """The note for what is made of `table.levelled`, if that has cut any run."""
    limit = table.levelled.time_limit
    if limit == table.time_limit:
        return []
    shortest = listed(dict.fromkeys(cell.first.method for cell in table.all_cells if cell.search_limit == limit))
    return [f"Every run is cut to {limit:g} s here, which is all that {shortest} had."]


def untraced(cells: Iterable[Cell]) -> list[str]:
    """The note for what shows the time to the best known value, if a method that proves has stored no trace."""
    provers = [cell for cell in cells if cell.first.proves_optimality]
    methods = [cell.first.method for cell in provers if any(run.trace is None for run in cell.runs)]
    if not methods:
        return []
    return [
        f"Runs of {listed(dict.fromkeys(methods))} that stored no trace count at their end, though they may have had "
        "the best known value sooner."
    ]


def cpu_marks(table: Table) -> dict[tuple[RunSource, str], str]:
    """What follows a time from each kind of CPU, where one line is from several. A source's usual has no mark."""
    letters = cycle(string.ascii_lowercase[1:])
    marks = {}
    for source in table.sources.values():
        is_mixed = any(len({cell.first.cpu for cell in line.all_cells}) > 1 for line in source.lines.values())
        for rank, (machine, _) in enumerate(Counter(map(machine_of, source.shown)).most_common()):
            marks[machine] = f" [{next(letters)}]" if rank and is_mixed else ""
    return marks


def software(run: Run) -> str:
    """A run's solver with its version, or else its method with that one's."""
    if run.uses_solver:
        return f"{solver_title(run)} {run.solver_version}"
    return f"{run.method} version {run.method_version}"


def _set_by(run: Run, parameter: str) -> str:
    """What a formulation's `build` sets holds for that method alone."""
    from_build = (run.build_settings or {}).get("parameters", {})
    return run.solver if run.uses_solver and parameter not in from_build else run.method


def conditions(table: Table) -> list[str]:
    """The notes that say how the runs were made, source by source: machines, parameters, versions and doubts."""
    marks = cpu_marks(table)
    notes = []
    for name, cells in grouped(table.shown, attrgetter("line.source.name")).items():
        prefix = f"{name}: " if name else ""
        notes += [f"{mark} {prefix}{note}".lstrip() for mark, note in _machines(table, cells, marks)]
        notes += [prefix + note for note in (*_parameters(cells), *_early_ends(cells), *_releases(cells))]
    return [*notes, *_method_versions(table), *table.folder_notes, *doubts(table)]


def _machines(
    table: Table, shown: Sequence[Cell], marks: Mapping[tuple[RunSource, str], str]
) -> Iterator[tuple[str, str]]:
    """A mark and a note for each kind of CPU and number of threads. A mark has one note, with all its threads."""

    def threads_and_programs(cells: Sequence[Cell]) -> str:
        threads = cells[0].first.threads
        cpu = cells[0].first.cpu
        seeds = sorted({seed for cell in cells for seed in cell.seeds})
        text = counted(threads, "thread")
        cores = min(run.machine.get("cores", threads) for cell in cells for run in cell.runs)
        if cores < threads:
            text += f" on only {counted(cores, 'core')}"
        text += f", {'seeds' if len(seeds) > 1 else 'seed'} {', '.join(map(str, seeds))}: "
        text += f"{', '.join(dict.fromkeys(software(cell.first) for cell in cells))}."
        others = {software(cell.first) for cell in shown if cell not in cells and cell.first.cpu == cpu}
        shares_its_software = any(software(cell.first) in others for cell in cells)
        if cells[0].line.source.by != "threads" and shares_its_software:
            rows = {cell.first.row for cell in cells}
            text += f" Sizes: {', '.join(size for size in table.sizes if size in rows)}."
        return text

    def note_of(cell: Cell) -> tuple[str, str, int]:
        mark = marks[machine_of(cell)]
        return mark, cell.first.cpu, 0 if mark else cell.first.threads

    for (mark, cpu, _), cells in grouped(shown, note_of).items():
        by_threads = grouped(cells, attrgetter("first.threads")).values()
        yield mark, f"Run on {cpu}, " + " With ".join(map(threads_and_programs, by_threads))


def _parameters(shown: Sequence[Cell]) -> list[str]:
    """Under `--by parameters`, a line's own name gives those that were asked for."""
    retuned = set()
    for cell in shown:
        run = cell.first
        for name, value in run.retuned.items():
            is_in_the_title = (name, value) == ("time_limit", cell.time_limit)
            is_in_the_line = cell.line.source.by == "parameters" and name in run.asked_parameters
            if not (run.is_as_paper or is_in_the_title or is_in_the_line):
                retuned.add((_set_by(run, name), name, value))
    return [f"{who} ran with {name} = {value}." for who, name, value in sorted(retuned, key=str)]


def _method_versions(table: Table) -> list[str]:
    """A source shows one version of each formulation, but two sources may show two."""
    cells = [cell for cell in table.shown if cell.first.uses_solver and cell.line.source.by != "method_version"]
    notes = []
    for method, own in grouped(cells, attrgetter("first.method")).items():
        versions = {cell.line.source.title or cell.line.solver: cell.first.method_version for cell in own}
        if len(set(versions.values())) > 1:
            each = listed(f"version {version} in {title}" for title, version in versions.items())
            notes.append(f"{method} has {each}.")
    return notes


def _early_ends(cells: Sequence[Cell]) -> list[str]:
    """What ended solves, where that was neither a proof nor the time limit."""
    notes = []
    for run in (run for cell in cells for run in cell.attempts):
        if run.cause == BUILD_LIMIT:
            notes.append(f"The limit on building was {run.build_limit:g} s.")
        elif run.status == "memory" and run.machine.get("address_limit_mb") == run.memory_limit_mb:
            notes.append(f"The limit on memory was the shell's (ulimit), of {run.memory_limit_mb} MB.")
        elif run.cause in (SETTING, UNSAFE_SETTING):
            notes.append(f"{solver_title(run) if run.uses_solver else run.method}: {run.reason}.")
    return list(dict.fromkeys(notes))


def _releases(cells: Sequence[Cell]) -> list[str]:
    releases = sorted({run.release or "" for cell in cells for run in cell.runs} - {""})
    return [f"Measured with mpgsd-bench {listed(releases)}."] if releases else []


def failure_notes(failures: Sequence[Run]) -> list[str]:
    """The notes that give the reason for the first few cells that failed, so that a saved table explains its FAIL."""
    cells = list(grouped(failures, lambda run: (source_of(run), run.row, run.method, run.solver)).values())
    notes = []
    for first, *more in cells[:FAILURES_NAMED]:
        label = " in ".join(filter(None, [first.label, source_of(first)]))
        note = f"FAIL: {label}: {textwrap.shorten(first.reason or first.status, 200).rstrip('.')}."
        notes.append(f"{note} {len(more)} more of that cell failed." if more else note)
    if rest := sum(map(len, cells[FAILURES_NAMED:])):
        notes.append(f"{rest} more failed. The field `reason` in runs.jsonl says why.")
    return notes


def _size_in_source(cell: Cell) -> str:
    return " in ".join(filter(None, [cell.first.row, cell.line.source.title]))


def doubts(table: Table) -> list[str]:
    """The notes that name the cells whose wall time is well above their CPU time, if there are any."""
    starved = ((cell, starved_share(cell.attempts)) for cell in table.shown)
    shares = {(_size_in_source(cell), cell.first.method): share for cell, share in starved if share is not None}
    if not shares:
        return []
    worst = sorted(shares, key=shares.__getitem__)[:_CELLS_NAMED]
    named = ", ".join(f"{method} {size} ({shares[size, method]:.0%})" for size, method in worst)
    if len(shares) > len(worst):
        named += f" and {counted(len(shares) - len(worst), 'more cell')}"
    cause = "the machine was too busy to trust these times"
    if any(method in table.heuristics for _, method in shares):
        cause += ", or the heuristic waited for something"
    return [f"Wall time is well above CPU time: {cause}.", f"CPU time as a share of wall time: {named}."]


def hints(tables: Iterable[Table], *, about_skipping: bool = False) -> list[str]:
    """Options to try. They are for the terminal, and have no place in a table that is saved or printed."""
    found: list[str] = []
    other_groups: list[str] = []
    for table in tables:
        other_groups += table.other_groups
        if doubts(table):
            found.append("`run --redo-starved` repeats the solves that waited for a core.")
        if any(run.cause == CONTRADICTION for run in table.failures):
            found.append("Stored partitions are taken on trust here. `verify --results` checks them again.")
        if about_skipping and any(cell.skipped and cell.state != "unfinished" for cell in table.leading_cells):
            found.append("`run --no-skip` attempts every instance.")
        heuristics = [cell for cell in table.leading_cells if not cell.first.proves_optimality]
        if any(cell.scored < len(cell.attempts) for cell in heuristics):
            found.append("Run EXACT to find the optima that are not known.")
    if other_groups:
        options = " or ".join(dict.fromkeys(other_groups))
        found.append(f"These are the most complete runs. Others are stored: pick them with {options}.")
    return list(dict.fromkeys(found))
