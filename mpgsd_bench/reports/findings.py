"""The paper's six findings, judged from runs. Each solver is judged by itself."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median

from mpgsd_bench.datasets.sizes import COUNT, SIZES, TIME_LIMIT, VARIANTS, parse_size
from mpgsd_bench.problem.errors import printable
from mpgsd_bench.reports.grid import WIDTH, markdown_text
from mpgsd_bench.reports.latex import latex_text
from mpgsd_bench.reports.paper import paper_cells
from mpgsd_bench.reports.summary import Table
from mpgsd_bench.reports.tables import Cell, cells_of

HOLDS, FAILS, UNKNOWN = "holds", "does not hold", "too little data"
Cells = Mapping[tuple[str, str, str], Cell]
"""By kind of graph, size and method."""
_FEW = 3


def _verdict(holds: bool) -> str:
    return HOLDS if holds else FAILS


def _ratio(slow: Cell | None, fast: Cell | None) -> float | None:
    """Of two averages. A dash is slower than any number, and two dashes say nothing."""
    if not slow or not fast or {slow["state"], fast["state"]} not in ({"solved"}, {"solved", "timeout"}):
        return None
    if slow["state"] == fast["state"]:
        return slow["average_ms"] / max(fast["average_ms"], 1e-9)
    return math.inf if slow["state"] == "timeout" else 0.0


def _ratios(cells: Cells, slow: str, fast: str) -> dict[tuple[str, str], float]:
    found = {(g, s): _ratio(cell, cells.get((g, s, fast))) for (g, s, method), cell in cells.items() if method == slow}
    return {row: ratio for row, ratio in found.items() if ratio is not None}


def _preprocessing_pays(cells: Cells) -> tuple[str, str]:
    ratios = {row: r for row, r in _ratios(cells, "GEN", "GEN-P").items() if parse_size(row[1]).supply >= 5}
    large = [r for (_, size), r in ratios.items() if parse_size(size).supply >= 25 and r < math.inf]
    faster = sum(r > 1 for r in ratios.values())
    figures = f"GEN-P is faster on {faster} of {len(ratios)} sizes"
    if len(ratios) < _FEW or not large:
        return UNKNOWN, f"{figures}; {len(large)} sizes with 25 or more supply nodes have both averages"
    holds = faster >= 0.75 * len(ratios) and max(large) >= 5
    return _verdict(holds), f"{figures}, and up to {max(large):.1f} times on the large ones"


def _tree_model_is_slow(cells: Cells) -> tuple[str, str]:
    beside = [list(_ratios(cells, "TRE-P", other).values()) for other in ("GEN-P", "GEN")]
    (a, of_a), (b, of_b) = ((sum(r > 1 for r in ratios), len(ratios)) for ratios in beside)
    figures = f"TRE-P is slower than GEN-P on {a} of {of_a} sizes, and than GEN on {b} of {of_b}"
    return UNKNOWN if min(of_a, of_b) < _FEW else _verdict(a >= 0.75 * of_a and 3 * b >= of_b), figures


def _general_is_harder(cells: Cells) -> tuple[str, str]:
    sizes = {size for _, size, _ in cells}
    found = [_ratio(cells.get(("general", s, "GEN-P")), cells.get(("trees", s, "GEN-P"))) for s in sizes]
    ratios = [ratio for ratio in found if ratio is not None]
    if len(ratios) < _FEW:
        return UNKNOWN, f"{len(ratios)} sizes can be compared"
    harder, middle = sum(r > 1 for r in ratios), median(ratios)
    typical = (
        "at the median size only the trees are solved" if middle == math.inf else f"the median ratio is {middle:.1f}"
    )
    return _verdict(
        harder >= 0.75 * len(ratios) and middle >= 2
    ), f"harder on {harder} of {len(ratios)} sizes; {typical}"


def _sparse_sizes_are_solved(cells: Cells) -> tuple[str, str]:
    keys = [
        (g, str(s), "GEN-P")
        for g, most in (("general", 3), ("trees", 10))
        for s in SIZES
        if s.demand <= most * s.supply
    ]
    run = [cells[key] for key in keys if key in cells]
    solved = sum(cell["state"] == "solved" and cell["attempted"] >= COUNT for cell in run)
    dashes = [cell for cell in run if cell["state"] == "timeout"]
    failed = sum(cell.get("time_limit", TIME_LIMIT) >= TIME_LIMIT for cell in dashes)
    figures = f"{solved} of {len(keys)} sizes are solved in full"
    figures += f", {failed} hit the paper's limit" * bool(failed)
    figures += f", {len(dashes) - failed} hit a lower limit" * (len(dashes) > failed)
    figures += f", {len(keys) - len(run)} were not run on this solver" * (len(run) < len(keys))
    return FAILS if failed else HOLDS if solved == len(keys) else UNKNOWN, figures


def _times_vary(cells: Cells) -> tuple[str, str]:
    spreads = [
        c["max_ms"] / max(c["median_ms"], 1e-9)
        for c in cells.values()
        if c["state"] == "solved" and c["attempted"] >= 20
    ]
    if len(spreads) < 10:
        return UNKNOWN, f"{len(spreads)} filled cells have 20 or more instances"
    over_3, over_10 = (sum(spread > factor for spread in spreads) for factor in (3, 10))
    figures = f"of {len(spreads)} cells, {over_3} are above 3 times the median and {over_10} above 10 times"
    return _verdict(3 * over_3 >= len(spreads) and over_10 > 0), figures


def _preprocessing_is_free(cells: Cells) -> tuple[str, str]:
    measured = [c for (*_, method), c in cells.items() if method != "GEN" and c["state"] == "solved"]
    shares = [
        100 * c["preprocess_ms"] / max(c["average_ms"], 1e-9) for c in measured if not math.isnan(c["preprocess_ms"])
    ]
    if len(shares) < _FEW:
        return UNKNOWN, f"{len(shares)} filled cells have a preprocessing time"
    small = sum(share < 5 for share in shares)
    figures = f"under 5% in {small} of {len(shares)} cells; the median is {median(shares):.2f}%"
    return _verdict(small >= 0.9 * len(shares)), figures


@dataclass(frozen=True)
class Finding:
    claim: str
    criterion: str
    test: Callable[[Cells], tuple[str, str]]


FINDINGS = (
    Finding(
        "Preprocessing cuts the time on all but the smallest graphs, by up to ten times on the largest.",
        "GEN-P beats GEN on three quarters of at least 3 sizes with 5 or more supply nodes, and by 5 times or "
        "more on a size with 25 or more. A dash is slower than any number.",
        _preprocessing_pays,
    ),
    Finding(
        "TRE-P is slower than GEN-P, and often slower than GEN.",
        "Of at least 3 sizes, it is slower than GEN-P on three quarters and than GEN on a third.",
        _tree_model_is_slow,
    ),
    Finding(
        "General graphs are much harder than trees of the same size.",
        "GEN-P is slower on general graphs on three quarters of at least 3 sizes, with a median ratio of 2 or more.",
        _general_is_harder,
    ),
    Finding(
        "GEN-P solves every size with 3 demand nodes per supply on general graphs, and up to 10 on trees.",
        "One solver solves all 40 instances of these 24 sizes. Only a timeout at 600 s or more refutes it.",
        _sparse_sizes_are_solved,
    ),
    Finding(
        "The maximum is often more than three times the median, sometimes more than ten.",
        "Of at least 10 filled cells with 20 or more instances, a third are above 3 times and one is above 10.",
        _times_vary,
    ),
    Finding(
        "Preprocessing takes negligible time beside the solve.",
        "It takes under 5% of the solve time in nine tenths of at least 3 filled cells.",
        _preprocessing_is_free,
    ),
)


@dataclass(frozen=True)
class Judged:
    """`verdicts` holds the source of the runs, the verdict and the figures. The paper's own come last."""

    finding: Finding
    verdicts: Sequence[tuple[str, str, str]]


def judge(tables: Sequence[Table]) -> list[Judged]:
    groups: dict[tuple[object, ...], dict[tuple[str, str, str], Cell]] = defaultdict(dict)
    for table in tables:
        for (size, method), cell in cells_of(table).items():
            if method in VARIANTS["trees"]:
                group = (table.set, *(cell[name] for name in ("solver", "solver_version", "cpu", "threads", "seed")))
                groups[group][table.graphs, size, method] = {**cell, "time_limit": table.time_limit}
    alike = len({group[1] for group in groups}) < len(groups)
    sources: dict[str, Cells] = {
        "{1} {2} on the {0} set, {3}, threads {4}, seed {5}".format(*group) if alike else str(group[1]): cells
        for group, cells in sorted(groups.items())
    }
    sources = {**(sources or {"these runs": {}}), "the paper's tables": paper_cells()}
    return [Judged(finding, [(name, *finding.test(cells)) for name, cells in sources.items()]) for finding in FINDINGS]


def render(judged: Sequence[Judged], form: str) -> str:
    escape = {"markdown": markdown_text, "latex": latex_text}.get(form, str)
    title = "Does the paper hold? Each solver is judged by itself."
    lines = {"markdown": [f"**{title}**"], "latex": [rf"\clearpage\paragraph{{{title}}}", r"\begin{enumerate}"]}.get(
        form, [title]
    )
    for number, item in enumerate(judged, 1):
        points = [f"{source}: {verdict.upper()} ({figures})" for source, verdict, figures in item.verdicts]
        points = [escape(printable(point)) for point in (*points, f"Criterion: {item.finding.criterion}")]
        if form == "latex":
            lines += [
                rf"\item {item.finding.claim}\begin{{itemize}}",
                *(rf"\item {p}" for p in points),
                r"\end{itemize}",
            ]
        else:
            lines += ["", f"{number}. {item.finding.claim}"]
            lines += [
                textwrap.fill(point, WIDTH, initial_indent="   - ", subsequent_indent="     ") for point in points
            ]
    return "\n".join(lines + [r"\end{enumerate}"] * (form == "latex")) + "\n"
