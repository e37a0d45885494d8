"""Running a study from Python or a notebook. Import these names from `mpgsd_bench` itself."""

import dataclasses
import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpgsd_bench.api.arguments import as_list
from mpgsd_bench.api.run import run_campaign
from mpgsd_bench.api.tables import Content, ViewOptions, table_rows
from mpgsd_bench.bench.campaign.options import RunOptions
from mpgsd_bench.bench.campaign.plan import chosen_sizes
from mpgsd_bench.bench.campaign.runner import Observer
from mpgsd_bench.bench.instances.best_known import Known, known_value
from mpgsd_bench.bench.instances.catalogue import open_set
from mpgsd_bench.bench.instances.sets import Instance, SetOptions
from mpgsd_bench.bench.instances.sizes import checked_count, parse_kinds, parse_size
from mpgsd_bench.bench.runs.key import tuning
from mpgsd_bench.bench.runs.ledger import Ledger
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.bench.runs.store import read_runs
from mpgsd_bench.formats.graphs.attributes import from_networkx
from mpgsd_bench.problem.errors import InputError, printable
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.ranges import seconds

if TYPE_CHECKING:
    import pandas as pd

PathName = str | os.PathLike[str]
Graphs = Iterable[Any] | Mapping[Any, Iterable[Any]]
"""Graphs or networkx graphs: a list, or a dict of lists by the name of their row."""


@dataclasses.dataclass(frozen=True)
class LoadedInstance:
    """A graph with its place in a set: `graphs` is "trees" or "general", and `size` is such as "5x15"."""

    graph: Graph
    graphs: str
    size: str
    index: int
    best_known: Known | None = None
    """Its `objective` and `bound`, and whether they are `certified`. A planted optimum has no certificate."""


def _loaded(instance: Instance) -> LoadedInstance:
    graph = instance.load()
    known = known_value(graph.digest, instance.set, "", graph.total_supply)
    return LoadedInstance(graph, instance.graphs, str(instance.size), instance.index, known)


def instances(
    set: PathName, *, graphs: str | None = None, sizes: Iterable[str] | None = None, count: int | None = None
) -> Iterator[LoadedInstance]:
    """The instances of a set, or of a folder of graphs. Each graph is loaded when its turn comes."""
    source = open_set(os.fspath(set), SetOptions(source=os.environ.get("MPGSD_SOURCE")))
    rows = chosen_sizes(source, parse_kinds(graphs), [parse_size(str(size)) for size in as_list(sizes)])
    found = [instance for kind, size in rows for instance in source.instances(kind, size, checked_count(count))]
    return (_loaded(each) for each in found)


def run(
    set: PathName | Graphs | None = None,
    *,
    graphs: str | Graphs | None = None,
    sizes: Iterable[str] | None = None,
    count: int | None = None,
    methods: Iterable[Any] | None = None,
    results: PathName = "results",
    solver: str = "auto",
    time_limit: float = 600,
    seeds: Iterable[int] | int = 0,
    threads: int = 1,
    gap: float = 0,
    parameters: Mapping[str, Any] | None = None,
    relaxation: bool = False,
    permute: bool = False,
    line_limits: bool = False,
    priorities: bool = False,
    no_skip: bool = False,
    jobs: int = 1,
    certify: bool = False,
) -> "pd.DataFrame":
    """The command `run`: solve what is not yet stored in `results`, and return all the runs of that plan.

    Returns a row for each run. A solve that fails is a row with its `status` and `reason`, and raises nothing.

    Args:
        set: The name of a set, a folder of graphs, a list of graphs, or a dict of such lists by their row in a table.
        graphs: "trees" or "general". Both are run by default.
        sizes: Such as "5x15". All of the set's are run by default.
        count: The first so many instances of each size.
        methods: Each is a name as on the command line, or a function, a class or an object.
        results: The folder in which the runs are stored.
        solver: The solver of the formulations.
        time_limit: Seconds for each solve.
        seeds: Each method is run once with each.
        threads: For each solve. 0 takes every core that this process may use.
        gap: Stop this close to the bound, in percent.
        parameters: The solver's own parameters, by its own names.
        relaxation: Also solve each model's LP relaxation, outside the timing.
        permute: Let the seed shuffle the order of the nodes too.
        line_limits: No edge may carry more than its limit.
        priorities: Maximise priority times demand.
        no_skip: After a timeout, still solve the other instances of that size.
        jobs: How many solves run at once.
        certify: Keep a certificate of each optimum in `results`. A warning names each that has none.

    Raises:
        InputError: On bad input.
    """
    if set is None and not isinstance(graphs, str):
        set = graphs
        graphs = None
    if set is None or not isinstance(graphs, str | None):
        raise InputError("run needs one set, folder or list of graphs. Give it as the first argument.")
    options = RunOptions(
        kind=graphs or "all",
        sizes=[str(size) for size in as_list(sizes)],
        methods=as_list(methods),
        count=count,
        solver=solver,
        time_limit=time_limit,
        threads=threads,
        seeds=as_list(seeds) or [0],
        line_limits=bool(line_limits),
        priorities=bool(priorities),
        gap=gap,
        parameters=parameters or {},
        relaxation=relaxation,
        permute=permute,
        jobs=jobs,
        no_skip=no_skip,
        certify=bool(certify),
        set_name=os.fspath(set) if isinstance(set, str | os.PathLike) else "",
        given_graphs=None if isinstance(set, str | os.PathLike) else _by_row(set),
        source=os.environ.get("MPGSD_SOURCE"),
        results=Path(results),
    )
    outcome = run_campaign(options, Observer())
    if outcome.interrupted:
        raise KeyboardInterrupt
    if failures := outcome.failures:
        first = printable(f"{failures[0].label}: {failures[0].reason}")
        logging.getLogger(__name__).warning("%d of the solves failed. The first is %s", len(failures), first)
    if outcome.certified:
        for line in outcome.certified.without:
            logging.getLogger(__name__).warning("No certificate for %s.", printable(line))
    return _frame(outcome.runs)


def _by_row(given: Graphs) -> dict[str, list[Graph]]:
    def listed(graphs: Any) -> list[Graph]:
        is_one = not isinstance(graphs, Iterable) or hasattr(graphs, "edges")
        items = [graphs] if is_one else graphs
        own = (each.graph if isinstance(each, LoadedInstance) else each for each in items)
        return [graph if isinstance(graph, Graph) else from_networkx(graph) for graph in own]

    rows = given.items() if isinstance(given, Mapping) else [("", given)]
    return {str(row): listed(graphs) for row, graphs in rows}


def tables(
    results: PathName | Iterable[PathName] = "results",
    *,
    versus: str | None = None,
    graphs: str | None = None,
    set: str | None = None,
    sizes: Iterable[str] | None = None,
    methods: Iterable[str] | None = None,
    solver: str | None = None,
    count: int | None = None,
    time_limit: float | None = None,
    detail: bool = False,
    paper: bool = False,
    per_instance: bool = False,
    by: str | None = None,
    pick: Mapping[str, Any] | Iterable[str] | None = None,
) -> "pd.DataFrame":
    """The rows of `tables --format csv`, from one folder of runs or several. The arguments are its options.

    A folder may be "NAME=DIR". `pick` is "FIELD=VALUE", a list of those, or a dict such as {"threads": 4}.
    """
    import pandas as pd

    if isinstance(results, pd.DataFrame):
        raise InputError("`tables` reads a folder of runs, not a data frame. Name the `results` folder of `run`.")
    if isinstance(pick, Mapping):
        pick = [f"{name}={tuning(value) if isinstance(value, Mapping) else value}" for name, value in pick.items()]
    options = ViewOptions(
        results=[Path(folder) for folder in as_list(results)],
        kind=graphs or "all",
        sizes=[str(size) for size in as_list(sizes)],
        count=checked_count(count),
        time_limit=None if time_limit is None else seconds("the time limit", time_limit),
        set_name=set,
        methods=as_list(methods),
        solver=solver,
        versus=versus,
        by=by,
        picks=[str(text) for text in as_list(pick)],
    )
    return pd.DataFrame(table_rows(options, Content(detail=detail, paper=paper, per_instance=per_instance)))


def results(folder: PathName = "results") -> "pd.DataFrame":
    """The latest attempt at each solve that is stored in a folder. docs/runs.md describes the columns."""
    runs = read_runs(Path(folder))
    if not runs:
        raise InputError(f"{folder} holds no runs. Make some with `run`.")
    return _frame(Ledger(runs).current())


def _frame(runs: Sequence[Run]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame([vars(run) for run in runs], columns=[field.name for field in dataclasses.fields(Run)])
