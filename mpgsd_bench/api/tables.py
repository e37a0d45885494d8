"""Tables and reports from stored runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mpgsd_bench.bench.instances.sizes import QUICK_COUNT, QUICK_TIME_LIMIT
from mpgsd_bench.bench.reports.paper import findings, prose
from mpgsd_bench.bench.reports.paper.beside import agreement_grids, paper_times_grids, ratio_grids
from mpgsd_bench.bench.reports.selection import PICKABLE, View
from mpgsd_bench.bench.reports.summary import Summary
from mpgsd_bench.bench.reports.tables import detail_grids, main_grids, notes
from mpgsd_bench.bench.reports.tables.csv_table import as_csv
from mpgsd_bench.bench.reports.tables.versus import base_method, has_rival, versus_csv, versus_grids
from mpgsd_bench.bench.runs.record import CONTRADICTION, Run
from mpgsd_bench.bench.runs.store import read_folders
from mpgsd_bench.display.grid import as_markdown, as_text
from mpgsd_bench.display.latex import as_latex, with_page_breaks
from mpgsd_bench.formats.text import check_output, write_file
from mpgsd_bench.problem.errors import InputError, printable
from mpgsd_bench.problem.variant import Variant

_RENDERERS = {"text": as_text, "markdown": as_markdown, "latex": as_latex}


@dataclass(frozen=True)
class ViewOptions:
    """The options that `tables` and `report` share, which their `--help` describes."""

    results: Sequence[Path] = ()
    count: int | None = None
    time_limit: float | None = None
    quick: bool = False
    set_name: str | None = None
    methods: Sequence[str] = ()
    solver: str | None = None
    picks: Sequence[str] = ()
    line_limits: bool = False
    priorities: bool = False
    versus: str | None = None
    shift: float | None = None

    @property
    def folders(self) -> Sequence[Path]:
        return self.results or [Path("results")]

    def view(self) -> View:
        picks = {name: value for name, value in (("set", self.set_name), ("solver", self.solver)) if value}
        for pick in self.picks:
            name, _, value = pick.partition("=")
            if name not in PICKABLE or not value:
                raise InputError(f"--pick {pick} names no group. Write FIELD=VALUE with one of {', '.join(PICKABLE)}.")
            picks[name] = value
        limit, count = (QUICK_TIME_LIMIT, QUICK_COUNT) if self.quick else (None, None)
        variant = str(Variant(self.line_limits, self.priorities))
        methods = [*self.methods, self.versus] if self.methods and self.versus else self.methods
        return View(self.time_limit or limit, self.count or count, picks, methods, variant, self.shift)


@dataclass(frozen=True)
class Output:
    """`text` is for standard output, and `remarks` are what has no place in it."""

    text: str
    remarks: Sequence[str]
    has_contradiction: bool


def _serves_more_than_supplied(run: Run) -> bool:
    """With priorities the objective is weighted, and may well be larger."""
    if run.objective is None or run.total_supply is None or Variant.named(run.variant).priorities:
        return False
    return run.objective > run.total_supply


def _summary(options: ViewOptions) -> Summary:
    view = options.view()
    runs = read_folders(options.folders)
    for run in runs:
        if _serves_more_than_supplied(run):
            raise InputError(
                f"the stored run of {run.label} serves {run.objective}, above its total supply of {run.total_supply}. "
                "Delete that row. `mpgsd-bench verify --results` checks them all."
            )
    summary = Summary(runs, view)
    if not summary.tables:
        wanted = ", ".join(f"{name} {value}" for name, value in view.picks.items()) or view.variant or "so low an index"
        raise InputError(f"no stored run has {wanted}. Leave that option out to see what is stored.")
    return summary


def _base(summary: Summary, versus: str | None) -> str | None:
    if versus is None:
        return None
    base = base_method(summary.tables, versus)
    if not any(has_rival(table, base) for table in summary.tables):
        raise InputError(
            f"no other method shares a size, a solver and a kind of CPU with {base}, under the same --threads, --param "
            "and --permute. Run one beside it."
        )
    return base


def _has_contradiction(summary: Summary) -> bool:
    return any(run.cause == CONTRADICTION for table in summary.tables for run in table.failures)


def make_tables(options: ViewOptions, form: str, *, detail: bool, paper: bool) -> Output:
    """`form` is text, markdown, latex or csv."""
    summary = _summary(options)
    tables, base = summary.tables, _base(summary, options.versus)
    remarks = []
    if form == "csv":
        text = versus_csv(tables, base) if base else as_csv(tables, detail=detail, paper=paper)
        for table in tables:  # CSV has no room for notes.
            remarks += notes.conditions(table) if table.other_groups else notes.doubts(table)
            remarks += notes.failure_notes(table.failures)
    else:
        grids = []
        for table in tables:
            grids += main_grids(table)
            if detail:
                grids += detail_grids(table)
            if base:
                grids += versus_grids(table, base)
        if paper:
            grids += ratio_grids(summary.solvers) + paper_times_grids(summary.solvers)
            grids += agreement_grids(summary.solvers)
        parts = list(map(_RENDERERS[form], grids))
        if form == "latex":
            parts = with_page_breaks(parts)
        if paper:
            parts.append(prose.render(summary, findings.judge(summary.solvers), form))
        text = "\n".join(parts)
    if options.shift is not None and not detail:
        remarks.append("--shift changes only the shifted mean, which --detail shows.")
    remarks += notes.hints(tables, about_skipping=detail or base is not None)
    return Output(text, remarks, _has_contradiction(summary))


def write_report(options: ViewOptions, output: Path | None, plots: Path | None, plot_format: str) -> Output:
    """Its text names the files that were written."""
    from mpgsd_bench.bench.reports.page import page
    from mpgsd_bench.bench.reports.plots import all_plots
    from mpgsd_bench.display.figures import figure_bytes  # matplotlib is slow to import, and `tables` needs none of it

    summary = _summary(options)
    base = _base(summary, options.versus)
    written = [output or options.folders[0] / "report.html"]
    check_output(written[0], [path for folder in options.folders for path in folder.glob("runs.jsonl*")])
    drawn = all_plots(summary)
    write_file(written[0], page(summary, drawn, base))
    if plots:
        for plot in drawn:
            written.append(plots / f"{plot.name}.{plot_format}")
            write_file(written[-1], figure_bytes(plot.figure, plot_format))
    remarks = notes.failure_notes([run for table in summary.tables for run in table.failures])
    return Output("".join(f"{printable(path)}\n" for path in written), remarks, _has_contradiction(summary))
