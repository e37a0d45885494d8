"""Tables and reports from stored runs: what `tables` and `report` do, and what `run` prints at its end.

Each function sorts the runs into a `Summary`, asks `bench/reports` for the grids that the options call for, and renders
them.
"""

import logging
import textwrap
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from mpgsd_bench.bench.instances.sizes import QUICK_COUNT, QUICK_TIME_LIMIT, parse_kinds, parse_size
from mpgsd_bench.bench.reports.folders import ResultsFolder, parse_folder, read_sources
from mpgsd_bench.bench.reports.lines import AS_PAPER, TableLine
from mpgsd_bench.bench.reports.paper import findings, prose
from mpgsd_bench.bench.reports.paper.beside import agreement_grids, ratio_grids
from mpgsd_bench.bench.reports.reference import against_reference
from mpgsd_bench.bench.reports.selection import FIELDS, View
from mpgsd_bench.bench.reports.summary import Summary
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables import main_grids, notes
from mpgsd_bench.bench.reports.tables.csv_table import as_csv, csv_rows
from mpgsd_bench.bench.reports.tables.detail import detail_grids
from mpgsd_bench.bench.reports.tables.per_instance import per_instance_grid, per_instance_rows
from mpgsd_bench.bench.reports.tables.records import records_grids, records_in_words
from mpgsd_bench.bench.reports.tables.times import in_one_sentence
from mpgsd_bench.bench.reports.tables.versus import base_method, has_rival, versus_grids, versus_rows
from mpgsd_bench.bench.runs.key import Key
from mpgsd_bench.bench.runs.record import CONTRADICTION, Run
from mpgsd_bench.display.grid import WIDTH, Grid, as_markdown, as_text, said_once
from mpgsd_bench.display.latex import as_latex
from mpgsd_bench.formats.text import check_output, write_file
from mpgsd_bench.problem.errors import InputError, printable
from mpgsd_bench.problem.variant import Variant

_RENDERERS = {"text": as_text, "markdown": as_markdown}


@dataclass(frozen=True)
class ViewOptions:
    """The options that `tables` and `report` share, which their `--help` describes."""

    results: Sequence[str | Path] = ()
    kind: str = "all"
    sizes: Sequence[str] = ()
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
    by: str | None = None

    @property
    def folders(self) -> list[ResultsFolder]:
        """The folders to read, with any names that the user gave them."""
        return [parse_folder(text) for text in self.results or ["results"]]

    def view(self) -> View:
        """The runs that the options ask for. Raises InputError for an unknown field, kind or size."""
        picks = {name: value for name, value in (("set", self.set_name), ("solver", self.solver)) if value}
        for pick in self.picks:
            name, _, value = pick.partition("=")
            if name not in FIELDS or not value:
                raise InputError(f"--pick {pick} names no group. Write FIELD=VALUE with one of {', '.join(FIELDS)}.")
            if name == "parameters" and name in picks:
                value = f"{picks[name]},{value}"
            picks[name] = value
        if self.by and self.by not in FIELDS:
            raise InputError(f"--by {self.by} names no field. Use one of {', '.join(FIELDS)}.")
        limit = QUICK_TIME_LIMIT if self.quick else None
        count = QUICK_COUNT if self.quick else None
        variant = str(Variant(self.line_limits, self.priorities))
        methods = [*self.methods, self.versus] if self.methods and self.versus else self.methods
        kinds = parse_kinds(self.kind)
        sizes = [str(parse_size(size)) for size in self.sizes]
        return View(
            time_limit=self.time_limit or limit,
            count=self.count or count,
            picks=picks,
            methods=methods,
            variant=variant,
            shift_ms=self.shift,
            kinds=kinds,
            sizes=sizes,
            by=self.by or "",
        )


@dataclass(frozen=True)
class Content:
    """What `tables` prints of the runs in view."""

    detail: bool = False
    paper: bool = False
    per_instance: bool = False


@dataclass(frozen=True)
class Output:
    """What a command prints. `text` is for standard output, and `remarks` are what has no place in it."""

    text: str
    remarks: Sequence[str]
    has_contradiction: bool


def _serves_more_than_supplied(run: Run) -> bool:
    """With priorities the objective is weighted, and may well be larger."""
    if run.objective is None or run.total_supply is None or Variant.named(run.variant).priorities:
        return False
    return run.objective > run.total_supply


def _summary(options: ViewOptions, *, paper: bool) -> Summary:
    """Read the runs, and sort those in view into tables.

    For the `paper`, the published set goes before any other that is stored.
    """
    view = options.view()
    runs = read_sources(options.folders)
    for run in runs:
        if _serves_more_than_supplied(run):
            raise InputError(
                f"the stored run of {run.label} serves {run.objective}, above its total supply of {run.total_supply}. "
                "Delete that row. `mpgsd-bench verify --results` checks them all."
            )
    names_no_set = "set" not in view.picks and view.by != "set" and not view.variant
    if paper and names_no_set and any(run.set == "published" for run in runs):
        view = replace(view, picks={"set": "published", **view.picks})
    summary = Summary(runs, view)
    if not summary.tables:
        wanted = [f"{name} {value}" for name, value in options.view().picks.items()]
        wanted += [view.variant, *(f"size {size}" for size in view.sizes)]
        if options.kind != "all":
            wanted.append(f"the kind {options.kind}")
        raise InputError(
            f"no stored run has {', '.join(filter(None, wanted)) or 'so low an index'}. "
            "Leave that option out to see what is stored."
        )
    return summary


def _base(summary: Summary, versus: str | None) -> str | None:
    """The stored method that --versus names, which must have a rival in some table."""
    if versus is None:
        return None
    base = base_method(summary.methods, versus)
    if not any(has_rival(table, base) for table in summary.tables):
        raise InputError(
            f"no other method shares a size, a solver and a kind of CPU with {base}, under the same --threads, --param "
            "and --permute. Run one beside it."
        )
    return base


def _has_contradiction(summary: Summary) -> bool:
    return any(run.cause == CONTRADICTION for table in summary.tables for run in table.failures)


def _shown(summary: Summary, *, paper: bool) -> list[Table]:
    if paper and summary.papers_tables:
        return summary.papers_tables
    return summary.tables


def _rows(summary: Summary, base: str | None, content: Content) -> list[dict[str, object]]:
    tables = _shown(summary, paper=content.paper)
    if base and content.per_instance:
        raise InputError("CSV holds one table, and --per-instance and --versus each make one. Ask for one at a time.")
    if base:
        return versus_rows(summary.tables, base)
    if content.per_instance:
        return per_instance_rows(tables, summary.indices)
    sizes = summary.view.every_size if content.paper else ()
    return csv_rows(tables, detail=content.detail, paper=content.paper, every_size=sizes)


def table_rows(options: ViewOptions, content: Content) -> list[dict[str, object]]:
    """The rows of the CSV, as dicts. What they leave out or pool of several folders is logged, and so is a record."""
    summary = _summary(options, paper=content.paper)
    tables = _shown(summary, paper=content.paper)
    for note in dict.fromkeys(note for table in tables for note in (*table.folder_notes, *records_in_words(table))):
        logging.getLogger(__name__).warning("%s", printable(note))
    return _rows(summary, _base(summary, options.versus), content)


def _notes_beside_csv(tables: Sequence[Table]) -> list[str]:
    """The notes that go to standard error, since CSV has no room for them."""
    remarks = []
    for table in tables:
        has_a_choice = table.other_groups or table.has_titled_sources
        if has_a_choice:
            remarks += notes.conditions(table)
        else:
            remarks += [*table.folder_notes, *notes.doubts(table)]
        remarks += [*notes.failure_notes(table.failures), *records_in_words(table)]
    return list(dict.fromkeys(remarks))


def _grids(summary: Summary, base: str | None, content: Content) -> list[Grid]:
    def labelled(tables: Sequence[Table], grids_of: Callable[[Table], list[Grid]]) -> list[Grid]:
        grids = []
        for table in tables:
            suffix = summary.label_suffix(table.set)
            grids += [replace(grid, label=grid.label + suffix) for grid in grids_of(table)]
        return grids

    tables = _shown(summary, paper=content.paper)
    if content.per_instance:
        grids = labelled(tables, lambda table: [per_instance_grid(table, summary.indices), *records_grids(table)])
    else:
        sizes = summary.view.every_size if content.paper else ()
        grids = labelled(tables, partial(main_grids, with_paper=content.paper, every_size=sizes))
    if content.detail:
        grids += labelled(tables, detail_grids)
    if base:
        grids += labelled(summary.tables, partial(versus_grids, base=base))
    return grids


def _evidence_grids(summary: Summary, sources: Sequence[findings.Verdicts], *, detail: bool) -> list[Grid]:
    """Runs that carry no verdict get the ratios in its place."""
    has_verdicts = any(source.assessments for source in sources)
    grids = ratio_grids(summary.lines) if detail or not has_verdicts else []
    if detail:
        grids += agreement_grids(summary.lines)
    suffix = "".join(dict.fromkeys(summary.label_suffix(table.set) for table in summary.tables if not table.variant))
    return [replace(grid, label=grid.label + suffix) for grid in grids]


def make_tables(options: ViewOptions, form: str, content: Content) -> Output:
    """Render what `tables` prints. `form` is text, markdown, latex or csv."""
    summary = _summary(options, paper=content.paper)
    tables = _shown(summary, paper=content.paper)
    base = _base(summary, options.versus)
    remarks = []
    if form == "csv":
        text = as_csv(_rows(summary, base, content))
        remarks = _notes_beside_csv(tables)
    else:
        grids = _grids(summary, base, content)
        verdicts = []
        if content.paper and summary.view.is_whole:
            sources = findings.assess_each_source(summary.lines)
            grids += _evidence_grids(summary, sources, detail=content.detail)
            verdicts = [prose.render(sources, form, with_evidence=content.detail)]
        grids = said_once(grids)
        parts = [as_latex(grids)] if form == "latex" else list(map(_RENDERERS[form], grids))
        text = "\n".join([*parts, *verdicts])
    if options.shift is not None and not content.detail:
        remarks.append("--shift changes only the shifted mean, which --detail shows.")
    remarks += notes.hints(tables, about_skipping=content.detail or base is not None)
    return Output(text, remarks, _has_contradiction(summary))


def lines_of_a_run(tables: Sequence[Table], runs: Sequence[Run]) -> Output:
    """What `run --index` ends on: a line for each solve, since a part of a cell has no figures."""
    indices = {run.place: run.index for run in runs}
    grids = said_once([per_instance_grid(table, indices, is_a_selection=True) for table in tables])
    return Output("\n".join(map(as_text, grids)), remarks=[], has_contradiction=False)


def tables_of_a_run(
    tables: Sequence[Table], runs: Sequence[Run], reference: Sequence[Run], *, quick: bool, said: Container[Key]
) -> Output:
    """What `run` ends on. With `reference` runs: whether these agree with them, their tables, and the findings.

    A quick run has no formulation on most sizes. EXACT's times there are saved, and printed as one sentence.
    """
    shown = []
    exact_alone = []
    for table in tables:
        has_sizes_without_solver = TableLine() in table.lines
        if quick and has_sizes_without_solver and table.formulations and not table.heuristics:
            exact_alone.append(table.lines[TableLine()])
            table = table.only([size for size, line in table.leading.items() if line.solver])
        shown += main_grids(table, with_paper=True, said=said)
    paragraphs = [in_one_sentence(exact_alone)] if exact_alone else []
    shipped: list[Grid] = []
    verdicts: list[str] = []
    disagrees = False
    if reference:
        check = against_reference(runs, reference)
        paragraphs.append(" ".join(check.sentences()))
        disagrees = bool(check.other_optima)
        shipped, verdicts = _shipped_tables(reference, is_as_paper=any(run.is_as_paper for run in runs))
    parts = list(map(as_text, said_once(shown + shipped)))
    if paragraphs:
        parts.insert(len(shown), "".join(f"{textwrap.fill(printable(each), WIDTH)}\n" for each in paragraphs))
    return Output("\n".join(parts + verdicts), remarks=notes.hints(tables), has_contradiction=disagrees)


def _shipped_tables(reference: Sequence[Run], *, is_as_paper: bool) -> tuple[list[Grid], list[str]]:
    """The paper's tables by the reference runs, and the paragraphs with their verdicts on its findings.

    One line of CPLEX is enough in these tables: the one with the paper's settings, or else the one with ours.
    """
    published = [run for run in reference if run.set == "published"]
    summary = Summary(published, View())
    alike = [run for run in published if run.solver != "cplex" or run.is_as_paper == is_as_paper]
    grids = []
    for table in Summary(alike, View()).papers_tables:
        [grid] = main_grids(table, with_paper=True, every_size=summary.view.every_size)
        grids.append(replace(grid, title=f"SHIPPED, NOT MEASURED HERE. {grid.title}"))
    if not grids:
        return [], []
    head = f'By the shipped runs, of which "{AS_PAPER}" have the settings of --as-paper:'
    return grids, [head, prose.render(findings.assess_each_source(summary.lines), "text")]


def write_report(options: ViewOptions, output: Path | None, plots: Path | None, plot_format: str) -> Output:
    """Write the HTML page, and each plot into the folder `plots`. The text that it returns names the files."""
    from mpgsd_bench.bench.reports.page import page
    from mpgsd_bench.bench.reports.plots import all_plots
    from mpgsd_bench.display.figures import figure_bytes  # matplotlib is slow to import, and `tables` needs none of it

    summary = _summary(options, paper=False)
    base = _base(summary, options.versus)
    written = [output or options.folders[0].path / "report.html"]
    check_output(written[0], [path for folder in options.folders for path in folder.path.glob("runs*.jsonl*")])
    drawn = all_plots(summary)
    write_file(written[0], page(summary, drawn, base))
    if plots:
        for plot in drawn:
            written.append(plots / f"{plot.name}.{plot_format}")
            write_file(written[-1], figure_bytes(plot.figure(), plot_format))
    remarks = notes.failure_notes([run for table in summary.tables for run in table.failures])
    remarks += dict.fromkeys(note for table in summary.tables for note in table.folder_notes)
    return Output("".join(f"{printable(path)}\n" for path in written), remarks, _has_contradiction(summary))
