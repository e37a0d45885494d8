"""The table of `--versus`: every other method against one, instance by instance."""

import math
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from mpgsd_bench.bench.reports.cell_pairs import comparable, compare_by_size, compare_cells
from mpgsd_bench.bench.reports.cells import TO_BEST, TO_PROOF, Cell, Clock
from mpgsd_bench.bench.reports.comparison import ALL_SIZES, MOST_DRIFT, Comparison
from mpgsd_bench.bench.reports.ratios import AT_LEAST, AT_MOST, ROUGHLY, SIGNIFICANCE, Ratio
from mpgsd_bench.bench.reports.selection import grouped, methods_called
from mpgsd_bench.bench.reports.table import Table, subfolder_of
from mpgsd_bench.bench.reports.tables.errors import ErrorComparison, errors_against, errors_grids
from mpgsd_bench.bench.reports.tables.layout import source_columns
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, levelling, planted, protocol, untraced
from mpgsd_bench.bench.runs.record import NATIVE
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.display.words import UNKNOWN, factor
from mpgsd_bench.problem.errors import InputError

BOUNDS_NOTE = (
    "An unsolved instance counts at the time limit, so >= marks a lower bound, <= an upper bound, and ca. a ratio in "
    "which both methods have one."
)
RATIO_COLUMNS = ("Ratio", "95%", "p", "A is")
_APART = "*"
BOUND_WORDS = {AT_LEAST: "lower bound", AT_MOST: "upper bound", ROUGHLY: "censored"}


def value_text(ratio: Ratio | None) -> str:
    """A ratio's value, with a sign before it if it is only a bound."""
    return ratio.bound + factor(ratio.value) if ratio else UNKNOWN


def _interval(ratio: Ratio) -> str:
    return UNKNOWN if math.isnan(ratio.low) else f"{factor(ratio.low)}-{factor(ratio.high)}"


def ratio_text(ratio: Ratio) -> str:
    """A ratio with its interval, and with the number of instances behind it if some are missing."""
    text = value_text(ratio)
    if not math.isnan(ratio.low):
        text += f" ({_interval(ratio)})"
    if ratio.is_subset:
        return f"{text} [subset, {ratio.pairs} of {ratio.count}]"
    return f"{text} [{ratio.pairs} of {ratio.count}]" if ratio.pairs < ratio.count else text


def ratio_cells(found: Comparison) -> list[str]:
    """A comparison's entries in the RATIO_COLUMNS."""
    return [
        value_text(found.ratio),
        _interval(found.ratio) if found.ratio else UNKNOWN,
        UNKNOWN if math.isnan(found.corrected_p) else f"{found.corrected_p:.1g}",
        found.verdict + (_APART if found.may_drift else ""),
    ]


class _Line(NamedTuple):
    """A method against the base, on one size or on all."""

    method: str
    size: str
    found: Comparison
    ratio_with_build: Ratio | None
    clock: Clock


def base_method(methods: Iterable[str], name: str) -> str:
    """The column that `--versus` names. A bare name stands for its method without arguments, if that was run."""
    alike = methods_called(name, methods)
    bare = [method for method in alike if "(" not in method]
    if len(alike) > 1 and len(bare) != 1:
        raise InputError(f"--versus {name} could be any of {', '.join(alike)}. Name one in full.")
    return (bare or alike)[0]


def _shared_cells(table: Table, method: str, base: str) -> dict[str, tuple[Cell, Cell]]:
    """By size, the two methods' cells where their times can be compared."""
    cells = {
        size: (table.cells[size, method], table.cells[size, base])
        for size in table.sizes
        if (size, method) in table.cells and (size, base) in table.cells
    }
    return {size: pair for size, pair in cells.items() if comparable(*pair)}


def has_rival(table: Table, base: str) -> bool:
    """Whether some other method has a cell whose times compare with the base's."""
    parts = table.lines.values()
    return any(_shared_cells(part, method, base) for part in parts for method in part.methods if method != base)


def _lines(table: Table, base: str) -> list[_Line]:
    """Compare the other methods with the base, in a table whose rows share a solver.

    Each method has a line for each size, and one for all of them.
    """
    lines = []
    for method in table.methods:
        if method == base:
            continue
        clock = TO_BEST if {method, base} & set(table.heuristics) else TO_PROOF
        cells = _shared_cells(table.levelled if clock is TO_BEST else table, method, base)
        for size, found in compare_by_size(cells).items():
            pairs = list(cells.values()) if size == ALL_SIZES else [cells[size]]
            lines.append(_Line(method, size, found, compare_cells(pairs, with_build=True).ratio, clock))
    return lines


def _row(line: _Line) -> list[str]:
    found = line.found
    outcomes = found.outcomes
    return [
        line.size,
        *ratio_cells(found),
        value_text(line.ratio_with_build),
        value_text(found.work_ratio),
        *map(str, (outcomes.both, outcomes.a_alone, outcomes.b_alone, outcomes.neither, outcomes.unpaired)),
    ]


def versus_grids(table: Table, base: str) -> list[Grid]:
    """The tables against the base: by time for each line, and then by errors for each source."""
    by_time = [grid for part in table.lines.values() for grid in _by_clock(part, base)]
    return by_time + [grid for source in table.sources.values() for grid in errors_grids(source, base)]


def _by_clock(table: Table, base: str) -> list[Grid]:
    """A grid for each of the two clocks. Two heuristics are in neither, since they are compared by their errors."""
    lines = [line for line in _lines(table, base) if not {line.method, base} <= set(table.heuristics)]
    by_clock = grouped(sorted(lines, key=lambda line: line.clock is TO_BEST), attrgetter("clock"))
    return [
        _versus_grid(table, base, own, label)
        for own, label in zip(by_clock.values(), ("versus", "versus-best"), strict=False)
    ]


def _versus_grid(table: Table, base: str, lines: Sequence[_Line], label: str) -> Grid:
    clock = lines[0].clock
    methods = dict.fromkeys(line.method for line in lines)
    sections = [Section(f"A = {method}", [_row(line) for line in lines if line.method == method]) for method in methods]
    blocks = [
        Block("A over B", [*RATIO_COLUMNS, "With build", "Work"]),
        Block(f"{clock.verb} by", ["Both", "A", "B", "None", "Untried"]),
    ]
    notes = [
        "The ratio of the times is a geometric mean over seeds, and then instances. p is from a two-sided t test on "
        "its logarithms, corrected by Holm's rule for the lines of that method. The interval is not corrected. A "
        f"verdict needs p below {SIGNIFICANCE} and a winner that solves no fewer instances, or a timeout that has used "
        "up more time than the other needs for all. With build adds the time for building each model. Work is the "
        "ratio of the solver's own count of its effort, where both solved.",
        f"{BOUNDS_NOTE} An instance that neither solved, or that one of them did not try, is in no ratio. In the row "
        "for all sizes, each size weighs as if all its instances had been tried.",
    ]
    if any(line.found.may_drift for line in lines):
        notes.append(
            f"A line with {_APART} is of solves that did not take turns, so a drift in the machine's speed is in its "
            "ratio and not in its interval. Its verdict also needs the work to differ clearly in the same direction, "
            f"or the interval to lie beyond a factor of {MOST_DRIFT:g}."
        )
    if any(line.found.outcomes.failed for line in lines):
        notes.append("A size on which a solve of either method failed is in no ratio, and rules out a verdict.")
    if clock is TO_BEST:
        notes.append("On this clock no proof counts: read solved as reached the best known value.")
        compared = [cell for cell in table.all_cells if cell.first.method in (*methods, base)]
        notes += [*levelling(table), *untraced(compared)]
        table = table.levelled
    title = f"Against B = {base} on {SUBJECTS[table.graphs]}, by {clock.name}: {protocol(table)}"
    if run_on := table.all_cells[0].line.run_on:
        title += f", run on {run_on}"
    return Grid(title, ["Size"], blocks, sections, notes + planted(table), label=f"{label}-{table.name}")


def versus_rows(tables: Sequence[Table], base: str) -> list[dict[str, object]]:
    """The rows of the CSV: one for each method and size, and one for each method over all sizes."""
    rows: list[dict[str, object]] = []
    has_heuristics = any(table.heuristics for table in tables)
    for source in (source for table in tables for source in table.sources.values()):
        solvers = {size: line.solver for size, line in source.leading.items()}
        for sizes in grouped(source.sizes, solvers.__getitem__).values():
            rows += _csv_rows(Table(list(source.cells.values())).only(sizes), base, has_heuristics)
    return rows


def _csv_rows(table: Table, base: str, has_heuristics: bool) -> Iterator[dict[str, object]]:
    solver = next((cell.first.solver for cell in table.all_cells if cell.first.uses_solver), NATIVE)
    errors = errors_against(table, base)
    for line in _lines(table, base):
        cell = next(cell for cell in table.all_cells if cell.first.method == line.method)
        place = {"set": table.set, "graphs": table.graphs, "size": line.size.rpartition("/")[2]}
        has_solver = line.method in table.formulations or base in table.formulations
        names = {"method": line.method, "solver": solver if has_solver else NATIVE, "versus": base}
        figures = _figures(line, table.variant) | _error_figures(errors.get((line.method, line.size)))
        rest: dict[str, object] = {"subfolder": subfolder_of(line.size)}
        if has_heuristics:
            rest["clock"] = line.clock.name
        yield place | names | figures | rest | source_columns(cell)


def _figures(line: _Line, variant: str) -> dict[str, object]:
    found = line.found
    ratio = line.found.ratio or Ratio(math.nan)
    return {
        "ratio": round(ratio.value, 4),
        "ratio_is": BOUND_WORDS.get(ratio.bound, ""),
        "low": round(ratio.low, 4),
        "high": round(ratio.high, 4),
        "p": float(f"{ratio.p:.3g}"),
        "corrected_p": float(f"{found.corrected_p:.3g}"),
        "verdict": found.verdict,
        "ratio_with_build": round((line.ratio_with_build or ratio).value, 4),
        "both": found.outcomes.both,
        "method_alone": found.outcomes.a_alone,
        "versus_alone": found.outcomes.b_alone,
        "neither": found.outcomes.neither,
        "not_attempted": found.outcomes.unpaired,
        "variant": variant,
        "work_ratio": round(found.work_ratio.value, 4) if found.work_ratio else math.nan,
        "took_turns": "no" if found.may_drift else "yes",
        "failed": found.outcomes.failed,
        "timed_out": found.outcomes.timed_out,
    }


def _error_figures(found: ErrorComparison | None) -> dict[str, object]:
    return {
        "error": round(found.a_error, 4) if found else math.nan,
        "versus_error": round(found.b_error, 4) if found else math.nan,
        "error_p": float(f"{found.corrected_p:.3g}") if found else math.nan,
        "error_verdict": found.verdict if found else "",
    }
