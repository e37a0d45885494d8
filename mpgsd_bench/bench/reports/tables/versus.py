"""The table of `--versus`: every other method against one, instance by instance."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.drift import MOST_DRIFT, is_beyond_drift, took_turns
from mpgsd_bench.bench.reports.ratios import (
    AT_LEAST,
    AT_MOST,
    ROUGHLY,
    SIGNIFICANCE,
    Ratio,
    comparable,
    holm,
    paired_ratio,
    paired_timings,
    work_ratio,
)
from mpgsd_bench.bench.reports.selection import methods_called
from mpgsd_bench.bench.reports.summary import Table
from mpgsd_bench.bench.reports.tables.csv_table import csv_value
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, planted, protocol
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.display.words import UNKNOWN, counted, factor
from mpgsd_bench.problem.errors import InputError

BOUNDS_NOTE = (
    "An unsolved instance counts at the time limit, so >= marks a lower bound, <= an upper bound, and ca. a ratio in "
    "which both methods have one."
)
ALL_SIZES = "all"
_APART = "*"
_BOUND_WORDS = {AT_LEAST: "lower bound", AT_MOST: "upper bound", ROUGHLY: "censored"}


def value_text(ratio: Ratio | None) -> str:
    return ratio.bound + factor(ratio.value) if ratio else UNKNOWN


def _interval(ratio: Ratio) -> str:
    return UNKNOWN if math.isnan(ratio.low) else f"{factor(ratio.low)}-{factor(ratio.high)}"


def ratio_text(ratio: Ratio) -> str:
    text = value_text(ratio)
    if not math.isnan(ratio.low):
        text += f" ({_interval(ratio)})"
    if ratio.is_subset:
        return f"{text} [subset, {ratio.pairs} of {ratio.count}]"
    return f"{text} [{ratio.pairs} of {ratio.count}]" if ratio.pairs < ratio.count else text


@dataclass(frozen=True)
class Comparison:
    """A method against the base, on one size or on all. The five counts add up to the instances."""

    method: str
    size: str
    both: int
    method_alone: int
    base_alone: int
    neither: int
    not_attempted: int
    ratio: Ratio | None
    ratio_with_build: Ratio | None
    work_ratio: Ratio | None
    took_turns: bool
    has_failure: bool
    corrected_p: float = math.nan

    @property
    def verdict(self) -> str:
        if self.has_failure:
            return "failed"
        if self.ratio is None or math.isnan(self.corrected_p):
            return "too few pairs"
        if self.corrected_p >= SIGNIFICANCE or not (self.took_turns or is_beyond_drift(self.ratio, self.work_ratio)):
            return "unclear"
        # A timeout is cut short at the limit, so a method wins only if it does not solve fewer instances.
        if self.ratio.value > 1 and self.base_alone >= self.method_alone:
            return "slower"
        if self.ratio.value < 1 and self.method_alone >= self.base_alone:
            return "faster"
        return "unclear"


def base_method(tables: Sequence[Table], name: str) -> str:
    """The column that `--versus` names. A bare name stands for its method without arguments, if that was run."""
    alike = methods_called(name, {method for table in tables for method in table.methods})
    bare = [method for method in alike if "(" not in method]
    if len(alike) > 1 and len(bare) != 1:
        raise InputError(f"--versus {name} could be any of {', '.join(alike)}. Name one in full.")
    return (bare or alike)[0]


def _compared(method: str, size: str, cells: Sequence[tuple[Cell, Cell]]) -> Comparison:
    solved = [(a.solved_always, b.solved_always) for pair in cells for a, b in paired_timings(*pair)]
    sound = [(a, b) for a, b in cells if "failed" not in (a.state, b.state)]
    return Comparison(
        method,
        size,
        both=solved.count((True, True)),
        method_alone=solved.count((True, False)),
        base_alone=solved.count((False, True)),
        neither=solved.count((False, False)),
        not_attempted=sum(cell.count for cell, _ in cells) - len(solved),
        ratio=paired_ratio(sound),
        ratio_with_build=paired_ratio(sound, with_build=True),
        work_ratio=work_ratio(sound),
        took_turns=all(took_turns(*pair) for pair in sound),
        has_failure=len(sound) < len(cells),
    )


def _shared_cells(table: Table, method: str, base: str) -> dict[str, tuple[Cell, Cell]]:
    """By size, the two methods' cells where their times can be compared."""
    cells = {
        size: (table.cells[size, method], table.cells[size, base])
        for size in table.sizes
        if (size, method) in table.cells and (size, base) in table.cells
    }
    return {size: pair for size, pair in cells.items() if comparable(*pair)}


def has_rival(table: Table, base: str) -> bool:
    return any(_shared_cells(table, method, base) for method in table.methods if method != base)


def comparisons(table: Table, base: str) -> list[Comparison]:
    """Of a table whose rows share a solver. Each method has a line for each size, and one for all of them."""
    found = []
    for method in (method for method in table.methods if method != base):
        cells = _shared_cells(table, method, base)
        found += [_compared(method, size, [pair]) for size, pair in cells.items()]
        if len(cells) > 1:
            found.append(_compared(method, ALL_SIZES, list(cells.values())))
    corrected = holm([entry.ratio.p if entry.ratio else math.nan for entry in found])
    return [replace(entry, corrected_p=p) for entry, p in zip(found, corrected, strict=True)]


def _row(entry: Comparison) -> list[str]:
    return [
        entry.size,
        value_text(entry.ratio),
        _interval(entry.ratio) if entry.ratio else UNKNOWN,
        UNKNOWN if math.isnan(entry.corrected_p) else f"{entry.corrected_p:.1g}",
        entry.verdict if entry.took_turns else entry.verdict + _APART,
        value_text(entry.ratio_with_build),
        value_text(entry.work_ratio),
        *map(str, (entry.both, entry.method_alone, entry.base_alone, entry.neither, entry.not_attempted)),
    ]


def versus_grids(table: Table, base: str) -> list[Grid]:
    return [grid for part in table.by_solver.values() if (grid := _versus_grid(part, base))]


def _versus_grid(table: Table, base: str) -> Grid | None:
    found = comparisons(table, base)
    if not found:
        return None
    methods = dict.fromkeys(entry.method for entry in found)
    sections = [Section(f"A = {m}", [_row(entry) for entry in found if entry.method == m]) for m in methods]
    blocks = [
        Block("A over B", ["Ratio", "95%", "p", "A is", "With build", "Work"]),
        Block("Solved by", ["Both", "A", "B", "None", "Untried"]),
    ]
    tests = counted(sum(not math.isnan(entry.corrected_p) for entry in found), "test")
    notes = [
        "The ratio of the times is a geometric mean over seeds, and then instances. p is from a two-sided t test on "
        f"its logarithms, corrected by Holm's rule for the {tests} of this table. The interval is not corrected. A "
        f"verdict needs p below {SIGNIFICANCE}, and its winner must solve no fewer instances. With build adds the time "
        "for building each model. Work is the ratio of the solver's own count of its effort, where both solved.",
        f"{BOUNDS_NOTE} An instance that neither solved, or that one of them did not try, is in no ratio. In the row "
        "for all sizes, each size weighs as if all its instances had been tried.",
    ]
    if not all(entry.took_turns for entry in found):
        notes.append(
            f"A line with {_APART} is of solves that did not take turns, so a drift in the machine's speed is in its "
            "ratio and not in its interval. Its verdict also needs the work to differ clearly in the same direction, "
            f"or the interval to lie beyond a factor of {MOST_DRIFT:g}."
        )
    if any(entry.has_failure for entry in found):
        notes.append("A size on which a solve of either method failed is in no ratio, and rules out a verdict.")
    if any(method in table.heuristics for method in (*methods, base)):
        notes.append("A heuristic has solved an instance once it has an optimal partition, which it does not prove.")
    title = f"Against B = {base} on {SUBJECTS[table.graphs]}: {protocol(table)}"
    if table.solvers:
        title += f", solver {next(iter(table.solvers.values()))}"
    return Grid(title, ["Size"], blocks, sections, notes + planted(table), label=f"versus-{table.name}")


def versus_csv(tables: Sequence[Table], base: str) -> str:
    """One line for each method and size, and one for each method over all sizes."""
    lines = [
        {
            "set": table.set,
            "graphs": table.graphs,
            "size": entry.size,
            "method": entry.method,
            "solver": solver or "native",
            "versus": base,
            "ratio": ratio.value,
            "ratio_is": _BOUND_WORDS.get(ratio.bound, ""),
            "low": ratio.low,
            "high": ratio.high,
            "p": "" if math.isnan(ratio.p) else f"{ratio.p:.3g}",
            "corrected_p": "" if math.isnan(entry.corrected_p) else f"{entry.corrected_p:.3g}",
            "verdict": entry.verdict,
            "ratio_with_build": (entry.ratio_with_build or ratio).value,
            "both": entry.both,
            "method_alone": entry.method_alone,
            "versus_alone": entry.base_alone,
            "neither": entry.neither,
            "not_attempted": entry.not_attempted,
            "variant": table.variant,
            "work_ratio": entry.work_ratio.value if entry.work_ratio else math.nan,
            "took_turns": "yes" if entry.took_turns else "no",
        }
        for table in tables
        for solver, part in table.by_solver.items()
        for entry in comparisons(part, base)
        for ratio in [entry.ratio or Ratio(math.nan)]
    ]
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerows([lines[0].keys(), *(map(csv_value, line.values()) for line in lines)] if lines else [])
    return out.getvalue()
