"""What a table does not show of the stored runs, or pools, and the options that would change that."""

from collections import defaultdict
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from mpgsd_bench.bench.reports.folders import SourcedRun, folder_of, source_of
from mpgsd_bench.bench.reports.frame import Group
from mpgsd_bench.bench.reports.selection import grouped, pick_option, value_of
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.display.words import counted, listed

_TELLING_FIRST = ("set", "method_version", "solver", "cpu", "threads", "solver_version", "parameters", "seed")
_FOLDERS_NAMED = 4


class Hidden(NamedTuple):
    """A group that lost its place to one that differs in `field`. `option` would pick it."""

    group: Group
    field: str
    option: str


def hidden_groups(groups: Sequence[Group], shown: Sequence[Group]) -> list[Hidden]:
    """The groups that are not among those shown. Those with the most telling difference come first."""
    is_shown = {id(group) for group in shown}
    by_source = grouped(shown, attrgetter("line.source"))
    found = []
    for group in groups:
        if id(group) in is_shown:
            continue
        rivals = by_source.get(group.line.source, [])
        field = "set" if group.first.set != shown[0].first.set else _telling_field(group.first, rivals)
        found.append(Hidden(group, field, _option(group, field, rivals)))
    return sorted(found, key=lambda hidden: _TELLING_FIRST.index(hidden.field))


def _telling_field(run: Run, shown: Sequence[Group]) -> str:
    """The first field in which a run differs from the most similar of those that are shown in its place."""
    column = [group.first for group in shown if group.first.method == run.method]
    if column and run.method_version != column[0].method_version:
        return "method_version"
    rivals = [other for other in column if other.row == run.row]
    if run.uses_solver:
        rivals += [group.first for group in shown if group.first.row == run.row and group.first.uses_solver]
    fields = _TELLING_FIRST[2:]
    # For each rival, in which fields it differs. The least of these lists agrees in the most telling fields.
    differences = [[value_of(run, name) != value_of(other, name) for name in fields] for other in rivals or column]
    nearest = min(filter(any, differences), default=None)
    return fields[nearest.index(True)] if nearest else "method_version"


def _option(group: Group, field: str, shown: Sequence[Group]) -> str:
    run = group.first
    if field != "method_version":
        return pick_option(run, field)
    is_later = all(group.finished > other.finished for other in shown if other.first.method == run.method)
    return f"{pick_option(run, field)} ({'later' if is_later else 'earlier'} runs of {run.method})"


def _some(folders: Sequence[str]) -> str:
    if len(folders) <= _FOLDERS_NAMED:
        return listed(folders)
    return f"{folders[0]} and {len(folders) - 1} more folders"


def left_out_notes(hidden: Sequence[Hidden]) -> list[str]:
    """Where several folders were read, a note for each field over which some of their runs lost their place."""
    notes = []
    for field, own in grouped(hidden, attrgetter("field")).items():
        runs = [run for entry in own for run in entry.group.runs]
        if folders := list(dict.fromkeys(filter(None, map(folder_of, runs)))):
            which = f"{counted(len(runs), 'run')} of {_some(folders)}, which differ in their {field}"
            notes.append(f"Left out: {which}. To show them, use --by {field}.")
    return notes


def pooled_notes(stored: Sequence[Run]) -> list[str]:
    """A note for each source that pools several folders.

    `stored` are the runs of one table, with those that a later attempt has replaced.
    """
    folders: dict[str, dict[str, None]] = defaultdict(dict)
    on_request = set()
    for run in stored:
        folders[source_of(run)][folder_of(run)] = None
        if isinstance(run, SourcedRun) and run.is_pooled_on_request:
            on_request.add(run.source)
    notes = []
    for source, pooled in folders.items():
        if len(pooled) > 1:
            shared = "a name" if source in on_request else "a kind of CPU and a number of threads"
            notes.append(
                f"Pooled: the runs of {_some(list(pooled))}, which share {shared}. Of two attempts at one solve, only "
                "one counts. To keep a folder apart, give it a name of its own: --results NAME=DIR."
            )
    return notes


def absent_notes(stored: Sequence[Run], considered: Sequence[Run]) -> list[str]:
    """A note for each folder of which the options admit no run at all. `considered` are the runs that they do admit."""
    present = set(map(folder_of, considered))
    notes = []
    for folder, runs in grouped(stored, folder_of).items():
        if folder not in present:
            sets = listed(dict.fromkeys(run.set for run in runs))
            methods = listed(dict.fromkeys(run.method for run in runs))
            notes.append(
                f"Left out: all of {folder}, whose runs are of {methods} on {sets}. The options do not admit them, or "
                f"other attempts count in their place. See them with: mpgsd-bench tables --results {folder}"
            )
    return notes
