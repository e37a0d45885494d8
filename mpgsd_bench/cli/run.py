"""The `run` command."""

import contextlib
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mpgsd_bench.cli import options
from mpgsd_bench.cli.options import PATH, POSITIVE, say
from mpgsd_bench.mip.solvers import SOLVERS
from mpgsd_bench.problem.errors import InputError

if TYPE_CHECKING:
    from mpgsd_bench.campaign.runner import Campaign
    from mpgsd_bench.execution.pool import Pool


@click.command()
@options.kind
@click.option("--size", "sizes", multiple=True, help="Such as 5x15. Repeats.  [default: all 24]")
@click.option(
    "--method",
    "methods",
    multiple=True,
    help="GEN, TRE-P, GEN-P, EXACT, GREEDY, ACO, FILE.py:NAME, FILE.py:NAME(a=1) or an entry point. Repeats.  "
    "[default: the paper's and EXACT]",
)
@click.option("--count", type=click.IntRange(1, 100_000), help="The first N of each size.  [default: 40]")
@click.option(
    "--solver", default="auto", show_default=True, help=f"auto, {', '.join(SOLVERS)}, or FILE.py:NAME for your own."
)
@click.option("--time-limit", type=POSITIVE, help="Seconds per solve.  [default: 600]")
@options.build_limit
@options.memory_limit
@options.threads
@options.seed
@options.variants
@options.gap
@options.param
@options.log
@click.option("--jobs", type=click.IntRange(1, 1024), default=1, show_default=True, help="Solves at once.")
@click.option("--scheduler", metavar="ADDRESS", help="Solve on this Dask cluster.")
@click.option("--quick", is_flag=True, help="3 instances, 10 s, and formulations on the easier sizes only.")
@click.option("--no-skip", is_flag=True, help="Go on with a cell after a timeout.")
@click.option(
    "--skip-larger", is_flag=True, help="After a timeout on a dash of the paper, skip larger ones of its ratio."
)
@click.option("--any-cpu", is_flag=True, help="Keep the cells that were finished on another kind of CPU.")
@click.option("--redo-starved", is_flag=True, help="Solve again where wall time was well above CPU time.")
@click.option("--dry-run", is_flag=True, help="List what would be solved.")
@click.option(
    "--set",
    "set_name",
    default="auto",
    show_default=True,
    help="auto, published, generated, unplanted, feeders, grids, or a folder of your graphs.",
)
@click.option("--case", "cases", multiple=True, metavar="NAME", help="Of the set grids, such as case118_ieee. Repeats.")
@click.option("--max-buses", type=click.IntRange(1), help="Of the set grids.  [default: 2000]")
@options.source
@options.encoding
@options.instances
@click.option("--results", type=PATH, default="results", show_default=True, help="Where runs are stored.")
def run(**given: Any) -> None:
    """Solve what is not yet stored, then print the table."""
    from mpgsd_bench.campaign.plan import Request, plan
    from mpgsd_bench.campaign.runner import Campaign, Policy
    from mpgsd_bench.cli import progress
    from mpgsd_bench.datasets.sets import GRIDS, grid_set, open_set
    from mpgsd_bench.datasets.sizes import QUICK_COUNT, QUICK_TIME_LIMIT, TIME_LIMIT, parse_size
    from mpgsd_bench.execution.choice import check_parameters, find_solver
    from mpgsd_bench.execution.job import Limits
    from mpgsd_bench.execution.logs import open_folder
    from mpgsd_bench.methods import find_method
    from mpgsd_bench.runs.store import Store, read_runs
    from mpgsd_bench.solving.settings import Settings, split_parameters

    quick, results = given["quick"], given["results"]
    request = Request(
        options.kinds(given["kind"]),
        [parse_size(size) for size in given["sizes"]],
        [find_method(name) for name in given["methods"]],
        given["count"] or (QUICK_COUNT if quick else None),
        find_solver(given["solver"]),
        quick,
        given["seeds"],
        options.variant(given),
    )
    time_limit = given["time_limit"] or (QUICK_TIME_LIMIT if quick else TIME_LIMIT)
    settings = Settings(
        time_limit, given["threads"], parameters=split_parameters(given["parameters"]), gap=given["gap"]
    )
    variant = options.variant(given)
    if not (given["cases"] or given["max_buses"]):
        source = open_set(given["set_name"], given["instances"], given["source"], given["encoding"], variant)
    elif given["set_name"] == GRIDS:
        source = grid_set(given["cases"], given["max_buses"], variant)
    else:
        raise InputError("--case and --max-buses choose among the real grids. Add --set grids.")
    interrupted = False
    with contextlib.ExitStack() as stack:
        pool = stack.enter_context(contextlib.closing(_pool(given["jobs"], given["scheduler"])))
        machine = pool.machine()
        if request.solver in ("auto", "cplex"):
            options.explain_cplex(machine)
        cells = plan(source, request, machine)
        check_parameters((cell.solver for cell in cells), settings)
        logs = open_folder(given["log"]) if given["log"] and not given["dry_run"] else None
        store = None if given["dry_run"] else stack.enter_context(Store(results))
        limits = Limits(given["build_limit"], given["memory_limit"])
        policy = Policy(not given["no_skip"], given["skip_larger"], given["any_cpu"], given["redo_starved"], logs)
        campaign = Campaign(cells, settings, limits, machine, store.runs if store else read_runs(results), policy)
        progress.announce(campaign, pool.slots(), quick=quick)
        if store is None:
            click.echo("\n".join(progress.plan_lines(campaign)))
            return
        try:
            with progress.tracking(campaign) as (started, ended):
                campaign.solve(pool, store.append, started, ended)
        except KeyboardInterrupt:
            interrupted = True
    failed = _show(campaign, request.count, None if interrupted else results, _profile(given))
    if interrupted:
        raise KeyboardInterrupt
    click.get_current_context().exit(int(failed))


def _pool(jobs: int, scheduler: str | None) -> "Pool":
    from mpgsd_bench.execution.pool import LocalPool

    if scheduler is None:
        return LocalPool(jobs)
    if jobs > 1:
        raise InputError("--jobs is for local cores, and a cluster uses all its workers. Leave one option out.")
    try:
        from mpgsd_bench.execution.cluster import ClusterPool
    except ImportError:
        raise InputError("--scheduler needs Dask. Install mpgsd-bench with its extra [cluster].") from None
    return ClusterPool(scheduler)


def _profile(given: dict[str, Any]) -> str:
    """Names the saved tables, so that a small run never overwrites a full one."""
    if any(
        given[name] for name in ("sizes", "methods", "count", "time_limit", "parameters", "gap", "cases", "max_buses")
    ):
        return "custom"
    return "quick" if given["quick"] else "paper"


def _show(campaign: "Campaign", count: int | None, folder: Path | None, profile: str) -> bool:
    """Print the tables of this plan and save them in `folder`. Returns whether a solve failed."""
    from mpgsd_bench.cli.results import report_failures
    from mpgsd_bench.display.grid import as_markdown, as_text
    from mpgsd_bench.formats.text import write_file
    from mpgsd_bench.reports.selection import View
    from mpgsd_bench.reports.summary import Summary
    from mpgsd_bench.reports.tables import grids
    from mpgsd_bench.reports.tables.csv_table import as_csv

    stored = campaign.ledger.current()
    # A stored run may come from a plan with another count.
    counts = {(cell.graphs, str(cell.size)): len(cell.instances) for cell in campaign.cells}
    runs = [replace(campaign.ledger.checked(run), count=counts[run.graphs, run.size]) for run in campaign.runs]
    tables = Summary(runs, View(campaign.settings.time_limit, count), stored).tables
    for table in tables:
        parts = grids(table)
        text = "\n".join(map(as_text, parts))
        click.echo(text)
        if folder:
            number = 1 if table.graphs == "trees" else 2
            name = re.sub(
                r"[^\w-]", "_", f"table{number}-{table.set}-{profile}" + f"-{table.variant}" * bool(table.variant)
            )
            write_file(folder / f"{name}.txt", text)
            write_file(folder / f"{name}.md", "\n".join(map(as_markdown, parts)))
            write_file(folder / f"{name}.csv", as_csv([table]))
            say(f"Saved as {folder / name}.txt, .md and .csv")
    old_news = campaign.contradicted_before | {run.key for run in runs}
    refuted = [run for run in stored if run.is_contradicted and run.key not in old_news]
    return report_failures([run for table in tables for run in table.failures] + refuted)
