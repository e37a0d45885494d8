"""Switching plans after a fault: Python's `restore`, and the work of the command."""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpgsd_bench.formats.accounting import report, warn_of_unused
from mpgsd_bench.formats.files import files_of, read_graph
from mpgsd_bench.formats.text import reading
from mpgsd_bench.formats.what_if import WhatIf
from mpgsd_bench.networks.answers.restoration.summary import Contingency, worst_first
from mpgsd_bench.networks.answers.restoration.tables import (
    check_plan_output,
    check_study_output,
    write_plan,
    write_study,
)
from mpgsd_bench.networks.restoration.faults import Fault, Faults
from mpgsd_bench.networks.restoration.network import SwitchedNetwork
from mpgsd_bench.networks.restoration.planner import Interrupted, Planner
from mpgsd_bench.networks.restoration.result import CheckedPlan, Restoration
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.ranges import is_number, seconds
from mpgsd_bench.problem.variant import Variant

Say = Callable[[str], None]
_QUIET_SECONDS = 5


@dataclass(frozen=True)
class RestoreOptions:
    """Each field is the option of the command with that name."""

    max_loading: float = 100
    shed: bool = False
    priorities: bool = False
    supplies: Sequence[str] = ()
    all_lines: bool = False
    time_limit: float = 600
    encoding: str | None = None

    def __post_init__(self) -> None:
        seconds("the time limit", self.time_limit)
        if not is_number(self.max_loading) or not 0 < self.max_loading <= 1e9:
            raise InputError(f"the greatest loading is {brief(self.max_loading)}. Give a percentage above 0.")

    def posed(self, graph: Graph) -> Graph:
        """Line limits always count here, so a column of them that can't be read is an error."""
        graph = WhatIf(supplies=self.supplies, all_lines=self.all_lines).applied(graph)
        return graph.posing(Variant(graph.has_limits or "limit" in graph.details.faults, bool(self.priorities)))

    def planner(self, network: SwitchedNetwork) -> Planner:
        return Planner(network, shed=bool(self.shed), time_limit=self.time_limit)


def restore(
    graph: Any,
    faults: Iterable[Any] = (),
    *,
    max_loading: float = 100,
    shed: bool = False,
    priorities: bool = False,
    supplies: Mapping[Any, Any] | None = None,
    all_lines: bool = False,
    time_limit: float = 600,
) -> Restoration:
    """The switching steps that isolate the faults in a Graph or a networkx graph, and restore the most load.

    A fault is the name of a line, a node or a supply, or a pair of nodes for the line between them. `supplies` has
    capacities by node, as --supply does. The other arguments are the options of the command. Raises InputError on
    bad input.
    """
    if not isinstance(supplies, Mapping | None):
        raise InputError(f"the supplies are {brief(supplies)}. Give a dict of nodes and their capacities.")
    if not isinstance(graph, Graph):
        from mpgsd_bench.formats.graphs.attributes import from_networkx

        graph = from_networkx(graph)
    added = [f"{node}={capacity}" for node, capacity in (supplies or {}).items()]
    options = RestoreOptions(max_loading, shed, priorities, added, all_lines, time_limit)
    network = SwitchedNetwork(options.posed(graph), float(max_loading))
    if isinstance(faults, str) or not isinstance(faults, Iterable):
        faults = [faults]
    try:
        return options.planner(network).restore(_find(network, faults)).restoration()
    except Interrupted:
        raise KeyboardInterrupt from None


def _find(network: SwitchedNetwork, names: Iterable[Any]) -> list[Fault]:
    known, found = Faults(network), []
    for name in names:
        is_pair = isinstance(name, tuple | list) and len(name) == 2 and str(name) not in network.graph.position
        found.append(known.between(*name) if is_pair else known.named(name))
    return list(dict.fromkeys(found))


def _read(path: Path, options: RestoreOptions) -> SwitchedNetwork:
    graph = read_graph(path, options.encoding)
    with reading(path):
        graph = options.posed(graph)
    report(graph, path)
    warn_of_unused(graph, path)
    with reading(path):
        return SwitchedNetwork(graph, options.max_loading)


def restore_file(
    path: Path,
    faults: Iterable[Any],
    options: RestoreOptions,
    *,
    output: Path | None = None,
    plot: Path | None = None,
    say: Say,
    show: Callable[[CheckedPlan], None],
) -> None:
    """Plan for the faults, `show` the result, and save it. Every input and output is checked before the search.

    On Ctrl-C, the best plan so far is shown and saved before KeyboardInterrupt. The drawing is imported only where
    it is needed, since its libraries are slow to load.
    """
    network = _read(path, options)
    with reading(path):
        found = _find(network, faults)
    if output:
        check_plan_output(output, files_of(path))
    if plot:
        from mpgsd_bench.networks.answers import drawing

        drawing.check_drawable(network.graph, plot, files_of(path))
    patience = f"Searching for up to {options.time_limit:g} s. Ctrl-C gives the best plan so far."
    reminder = threading.Timer(_QUIET_SECONDS, say, [patience])
    reminder.start()
    try:
        result, was_interrupted = options.planner(network).restore(found), False
    except Interrupted as interruption:
        result, was_interrupted = interruption.result, True
    finally:
        reminder.cancel()
    show(result)
    if output:
        say(f"Saved as {' and '.join(map(str, write_plan(result, output)))}")
    if plot:
        from mpgsd_bench.networks.answers.restoration.scene import restoration_scene

        drawing.draw(restoration_scene(result), plot)
    if was_interrupted:
        raise KeyboardInterrupt


def study_file(
    path: Path,
    each: str,
    options: RestoreOptions,
    *,
    output: Path | None = None,
    say: Say,
    track: Callable[[Sequence[Fault]], Iterable[Fault]],
    show: Callable[[SwitchedNetwork, Sequence[Contingency]], None],
) -> None:
    """Plan for `each` of the lines or the supplies as the only fault. `track` passes the faults on one by one.

    On Ctrl-C, the plans that are finished are shown and saved before KeyboardInterrupt.
    """
    network = _read(path, options)
    if output:
        check_study_output(output, files_of(path))
    planner, done = options.planner(network), []
    faults = planner.in_order(Faults(network).each(each))
    if not faults:
        raise InputError(f"{path}: no line is closed, so none can fail. Check the states of the lines.")
    was_interrupted = False
    try:
        for fault in track(faults):
            done.append(Contingency.of(planner.restore([fault])))
    except KeyboardInterrupt:
        if not done:
            raise
        say(f"Only {len(done)} of the {len(faults)} faults were studied.")
        was_interrupted = True
    study = worst_first(done)
    show(network, study)
    if output:
        say(f"Saved as {write_study(network, study, output)}")
    if was_interrupted:
        raise KeyboardInterrupt
