"""Switching plans after a fault: Python's `restore`, and the work of the command."""

import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpgsd_bench.api.arguments import as_list
from mpgsd_bench.formats.accounting import report, warn, warn_of_unused
from mpgsd_bench.formats.files import files_of, read_graph
from mpgsd_bench.formats.text import reading
from mpgsd_bench.formats.what_if import WhatIf
from mpgsd_bench.networks.answers.restoration.summary import Contingency, doubts, worst_first
from mpgsd_bench.networks.answers.restoration.tables import (
    check_plan_output,
    check_study_output,
    write_plan,
    write_study,
)
from mpgsd_bench.networks.restoration.faults import Fault, Faults
from mpgsd_bench.networks.restoration.network import SwitchedNetwork
from mpgsd_bench.networks.restoration.planner import Interrupted, RestorationPlanner
from mpgsd_bench.networks.restoration.result import CheckedPlan, Restoration
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.ranges import is_number, seconds
from mpgsd_bench.problem.variant import Variant

Say = Callable[[str], None]
_QUIET_SECONDS = 5


@dataclass(frozen=True, kw_only=True)
class RestoreOptions:
    """How to read a network and plan for it. Each field is the option of `restore` with that name."""

    max_loading: float = 100
    shed: bool = False
    priorities: bool = False
    supplies: Sequence[str] = ()
    all_lines: bool = False
    time_limit: float = 600
    encoding: str | None = None
    voltage: Sequence[float] | None = None
    power_flow: bool = True
    forms_grid: Sequence[str] = ()
    assume_switches: bool = False
    lock: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.voltage is not None and not _is_band(self.voltage):
            raise InputError(f"the band of voltage is {brief(self.voltage)}. Give two values per unit, as 0.9 1.1.")
        seconds("the time limit", self.time_limit)
        if not is_number(self.max_loading) or not 0 < self.max_loading <= 1e9:
            raise InputError(f"the greatest loading is {brief(self.max_loading)}. Give a percentage above 0.")

    def posed(self, graph: Graph) -> Graph:
        """Apply the supplies and the lines that the options add, and pose the problem with or without priorities.

        Line limits always count here, so a column of them that can't be read is an error.
        """
        graph = WhatIf(supplies=self.supplies, all_lines=self.all_lines).applied(graph)
        has_limits = graph.has_limits or "limit" in graph.details.faults
        return graph.posing(Variant(line_limits=has_limits, priorities=bool(self.priorities)))

    def network(self, posed: Graph) -> SwitchedNetwork:
        """Give a `posed` graph its switches and ratings. Raises InputError on a lock or a generator that it lacks."""
        return SwitchedNetwork(
            posed,
            max_loading=float(self.max_loading),
            assume_switches=bool(self.assume_switches),
            forms_grid=self.forms_grid,
            locks=self.lock,
        )

    def planner(self, network: SwitchedNetwork) -> RestorationPlanner:
        """Make the planner for a network. That solves the power flow before any fault, if there is to be one."""
        band = None if self.voltage is None else (float(self.voltage[0]), float(self.voltage[1]))
        power_flow = bool(self.power_flow)
        return RestorationPlanner(
            network, shed=bool(self.shed), time_limit=self.time_limit, power_flow=power_flow, band=band
        )


def _is_band(voltage: Any) -> bool:
    band = list(voltage) if isinstance(voltage, Iterable) else []
    return len(band) == 2 and all(map(is_number, band)) and 0 <= band[0] < band[1] and band[0] < 2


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
    voltage: Sequence[float] | None = None,
    power_flow: bool = True,
    no_power_flow: bool = False,
    forms_grid: Iterable[str] | str = (),
    assume_switches: bool = False,
    lock: Iterable[str] | str = (),
) -> Restoration:
    """Find the switching steps that isolate the faults and restore the most load, in the fewest operations.

    For a graph from a pandapower or MATPOWER file the plan holds in an AC power flow, and for others it is by
    capacity. The limits of the lines always count.

    Args:
        graph: A Graph, as `load` returns, or a networkx graph.
        faults: What has failed, all at once. Each is the name of a line, a node or a supply, or a pair of nodes for
            the line between them. With none, the plan picks up what is dark in the graph.
        max_loading: The percentage of each rating that may be used. 120 allows an emergency overload.
        shed: Whether load that still has supply may be cut off, to serve more.
        priorities: Whether to maximise priority × demand.
        supplies: Capacities by node. Each replaces that of the supply there, or adds a supply.
        all_lines: Whether lines that are out of service may be closed too.
        time_limit: The seconds after which the best plan so far is returned.
        voltage: The lowest and the highest voltage, per unit. By default the file's, or else 0.9 and 1.1.
        power_flow: False is the same as `no_power_flow=True`.
        no_power_flow: Whether to plan by capacity alone.
        forms_grid: The names of generators that can run an island. Each stands by until the plan closes its breaker.
        assume_switches: Whether every line without a switch is taken to have one.
        lock: The names of switches that are never operated.

    Returns:
        The plan, which a checker has replayed. Read its `safe` and its `status` before you rely on it.

    Raises:
        InputError: If the graph or an argument is bad, or a name is unknown or ambiguous.
    """
    if not isinstance(supplies, Mapping | None):
        raise InputError(f"the supplies are {brief(supplies)}. Give a dict of nodes and their capacities.")
    if not isinstance(graph, Graph):
        from mpgsd_bench.formats.graphs.attributes import from_networkx

        graph = from_networkx(graph)
    options = RestoreOptions(
        max_loading=max_loading,
        shed=shed,
        priorities=priorities,
        supplies=[f"{node}={capacity}" for node, capacity in (supplies or {}).items()],
        all_lines=all_lines,
        time_limit=time_limit,
        voltage=voltage,
        power_flow=power_flow and not no_power_flow,
        forms_grid=list(map(str, as_list(forms_grid))),
        assume_switches=assume_switches,
        lock=list(map(str, as_list(lock))),
    )
    network = options.network(options.posed(graph))
    try:
        result = options.planner(network).restore(_find(network, as_list(faults)))
    except Interrupted:
        raise KeyboardInterrupt from None
    if caveat := doubts(result):
        warn(caveat)
    return result.restoration()


def _find(network: SwitchedNetwork, names: Iterable[Any]) -> list[Fault]:
    known = Faults(network)
    found = []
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
        return options.network(graph)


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
    start = time.perf_counter()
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
        planner = options.planner(network)
        result = planner.restore(found, time.perf_counter() - start)
        was_interrupted = False
    except Interrupted as interruption:
        result = interruption.result
        was_interrupted = True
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
    on_plan: Callable[[Contingency], None],
    show: Callable[[CheckedPlan, Sequence[Contingency]], None],
) -> None:
    """Plan for `each` of the lines or the supplies as the only fault. `track` passes the faults on one by one.

    `on_plan` gets each plan as it is finished, and `show` the first with the whole study. On Ctrl-C, the plans that are
    finished are shown and saved before KeyboardInterrupt.
    """
    network = _read(path, options)
    if output:
        check_study_output(output, files_of(path))
    planner = options.planner(network)
    done = []
    faults = planner.in_order(Faults(network).each(each))
    if not faults:
        raise InputError(f"{path}: no line is closed, so none can fail. Check the states of the lines.")
    first = None
    was_interrupted = False
    try:
        for fault in track(faults):
            result = planner.restore([fault])
            first = first or result
            done.append(Contingency.of(result))
            on_plan(done[-1])
    except KeyboardInterrupt:
        if not done:
            raise
        say(f"Only {len(done)} of the {len(faults)} faults were studied.")
        was_interrupted = True
    study = worst_first(done)
    assert first
    show(first, study)
    if output:
        say(f"Saved as {write_study(first, study, output)}")
    if was_interrupted:
        raise KeyboardInterrupt
