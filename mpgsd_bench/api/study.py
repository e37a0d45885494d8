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
    """One instance of a set, as `instances` yields it.

    Attributes:
        graph: The graph itself.
        graphs: Its kind, "trees" or "general".
        size: Its supply nodes and demand nodes, such as "5x15".
        index: Its number among the instances of that kind and size, from 0.
        best_known: The best known `objective` and `bound`, and whether they are `certified`.
    """

    graph: Graph
    graphs: str
    size: str
    index: int
    best_known: Known | None = None


def _loaded(instance: Instance) -> LoadedInstance:
    graph = instance.load()
    known = known_value(graph.digest, instance.set, variant="", total_supply=graph.total_supply)
    return LoadedInstance(graph, instance.graphs, str(instance.size), instance.index, known)


def instances(
    set: PathName, *, graphs: str | None = None, sizes: Iterable[str] | None = None, count: int | None = None
) -> Iterator[LoadedInstance]:
    """Yield the instances of a set, or of a folder of graphs. Each graph is loaded when its turn comes.

    Each has `graphs`, `size`, `index`, `graph`, and a `best_known` with its `objective`, its `bound` and whether it is
    `certified`, or None if nothing is known. A planted optimum has no certificate.

    Args:
        set: "published", "generated", "unplanted", "feeders", "grids", "auto", or a folder of graphs.
        graphs: "trees" or "general". The default is both.
        sizes: Such as "5x15". The default is all of the set's.
        count: The first so many instances of each size. The default is the set's usual number.

    Raises:
        InputError: On bad input, or if the published instances are asked for and can't be fetched.
    """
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
        set: The name of a set, a folder of graphs, a list of graphs, or a dict of such lists. Each key of a dict
            has rows of its own, as a subfolder does, and the column `name` says which graph of its list a run is of.
        graphs: "trees" or "general". Both are run by default. Without `set`, it may also be the graphs themselves.
        sizes: Such as "5x15". All of the set's are run by default.
        count: The first so many instances of each size. The default is the set's usual number.
        methods: Each is a name as on the command line, or a function, a class or an object. The default is the paper's
            formulations and EXACT. The version of a function, class or object is a digest of its code and data, with
            the settings in any wrapper, partial or bound object. A stated `version` takes the digest's place only if
            the column's name shows all the settings. An object's column shows its plain attributes, as in
            Anneal(start=5), unless it has a `name`.
        results: The folder in which the runs are stored.
        solver: The solver of the formulations: "auto", "cplex", "highs", "scip", "cpsat", or your own.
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
    rows = given if isinstance(given, Mapping) else {"": given}
    return {str(row): _as_graphs(graphs) for row, graphs in rows.items()}


def _as_graphs(given: Any) -> list[Graph]:
    is_one = not isinstance(given, Iterable) or hasattr(given, "edges")  # A networkx graph is iterable too.
    return [_as_graph(given)] if is_one else [_as_graph(item) for item in given]


def _as_graph(given: Any) -> Graph:
    graph = given.graph if isinstance(given, LoadedInstance) else given
    return graph if isinstance(graph, Graph) else from_networkx(graph)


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
    """Return the rows of the command `tables --format csv`, from one folder of runs or several.

    Args:
        results: A folder of runs, or a list of them. One that is written "NAME=DIR" gets lines of its own.
        versus: Test every other method against this one.
        graphs: "trees" or "general". Both are shown by default.
        set: Show this set. The default is the most complete one.
        sizes: Show these sizes only, such as "5x15".
        methods: Show these methods only, by their names.
        solver: Show the formulations on this solver.
        count: Show the first so many instances of each size. The default is as they were run.
        time_limit: Count solves that took more seconds as timeouts. The default is as they were run.
        detail: Add solved counts, spreads, gaps and work.
        paper: Put the paper's figures beside ours.
        per_instance: Give a row to each instance, method and seed.
        by: Give a line to each value of this field, such as "parameters".
        pick: Choose among stored groups of runs: "FIELD=VALUE", a list of those, or a dict such as {"threads": 4}.

    Raises:
        InputError: On bad input, or if a folder holds no runs.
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
    """Return a row for the latest attempt at each solve that is stored. The columns are the fields of a stored run.

    Args:
        folder: The folder of runs.

    Raises:
        InputError: If the folder holds no runs, or a damaged one.
    """
    runs = read_runs(Path(folder))
    if not runs:
        raise InputError(f"{folder} holds no runs. Make some with `run`.")
    return _frame(Ledger(runs).current())


def _frame(runs: Sequence[Run]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame([vars(run) for run in runs], columns=[field.name for field in dataclasses.fields(Run)])
