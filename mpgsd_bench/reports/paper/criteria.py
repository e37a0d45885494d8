"""The paper's findings, each with our reading of it as a test on one solver's cells."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from mpgsd_bench.datasets.sizes import COUNT, PAPER_FORMULATIONS, SIZES, TIME_LIMIT, parse_size
from mpgsd_bench.methods.method import OURS
from mpgsd_bench.reports.paper.beside import comparable
from mpgsd_bench.reports.summary import Cell

HOLDS, FAILS, UNKNOWN = "holds", "does not hold", "too little data"
Row = tuple[str, str]
Cells = Mapping[tuple[str, str, str], Cell]
"""By kind of graph, size and method."""
_FEW = 3
SMALLEST = "The smallest sizes, with 2 supply nodes or 15 demand nodes, take milliseconds and count for no verdict."


class Result(NamedTuple):
    verdict: str
    figures: str
    rows: Iterable[Row]


def _verdict(holds: bool) -> str:
    return HOLDS if holds else FAILS


def _telling(cells: Cells) -> Cells:
    """The cells of the paper's sizes, apart from the smallest."""
    sizes = {str(size) for size in SIZES if size.supply > 2 and size.demand > 15}
    return {key: cell for key, cell in cells.items() if key[1] in sizes}


def _filled(cells: Cells) -> Cells:
    return {
        key: c for key, c in _telling(cells).items() if key[2] in PAPER_FORMULATIONS["trees"] and c["state"] == "solved"
    }


def _ratio(slow: Cell | None, fast: Cell | None) -> float | None:
    """Of two averages. A dash is slower only if the time that it has used up already makes it so."""
    if not slow or not fast or not comparable(slow, fast):
        return None
    match slow["state"], fast["state"]:
        case "solved", "solved":
            return slow["average_ms"] / max(fast["average_ms"], 1e-9)
        case "timeout", "solved" if slow["least_average_ms"] > fast["average_ms"]:
            return math.inf
        case "solved", "timeout" if fast["least_average_ms"] > slow["average_ms"]:
            return 0.0
    return None


def _ratios(cells: Cells, slow: str, fast: str) -> dict[Row, float]:
    own = {(g, s): cell for (g, s, method), cell in _telling(cells).items() if method == slow}
    found = {row: _ratio(cell, cells.get((*row, fast))) for row, cell in own.items()}
    return {row: ratio for row, ratio in found.items() if ratio is not None}


def _preprocessing_pays(cells: Cells) -> Result:
    ratios = _ratios(cells, "GEN", "GEN-P")
    large = [
        cells[(*row, "GEN")]["least_average_ms"] / cells[(*row, "GEN-P")]["average_ms"] if ratio == math.inf else ratio
        for row, ratio in ratios.items()
        if parse_size(row[1]).supply >= 25
    ]
    faster = sum(r > 1 for r in ratios.values())
    figures = f"GEN-P is faster on {faster} of {len(ratios)} sizes"
    if len(ratios) < _FEW or not large:
        return Result(UNKNOWN, f"{figures}; sizes with 25 or more supply nodes: {len(large)}", ratios)
    holds = faster >= 0.75 * len(ratios) and max(large) >= 5
    return Result(_verdict(holds), f"{figures}, and up to {max(large):.1f} times on the large ones", ratios)


def _tree_model_is_slow(cells: Cells) -> Result:
    beside = [_ratios(cells, "TRE-P", other) for other in ("GEN-P", "GEN")]
    (a, of_a), (b, of_b) = ((sum(r > 1 for r in ratios.values()), len(ratios)) for ratios in beside)
    figures = f"TRE-P is slower than GEN-P on {a} of {of_a} sizes, and than GEN on {b} of {of_b}"
    verdict = UNKNOWN if min(of_a, of_b) < _FEW else _verdict(a >= 0.75 * of_a and 3 * b >= of_b)
    return Result(verdict, figures, [*beside[0], *beside[1]])


def _general_is_harder(cells: Cells) -> Result:
    sizes = {size for _, size, _ in _telling(cells)}
    found = {s: _ratio(cells.get(("general", s, "GEN-P")), cells.get(("trees", s, "GEN-P"))) for s in sizes}
    ratios = {size: ratio for size, ratio in found.items() if ratio is not None}
    rows = [(graphs, size) for size in ratios for graphs in PAPER_FORMULATIONS]
    if len(ratios) < _FEW:
        return Result(UNKNOWN, f"sizes that can be compared: {len(ratios)}", rows)
    harder, middle = sum(r > 1 for r in ratios.values()), median(ratios.values())
    typical = (
        "at the median size only the trees are solved" if middle == math.inf else f"the median ratio is {middle:.1f}"
    )
    holds = harder >= 0.75 * len(ratios) and middle >= 2
    return Result(_verdict(holds), f"harder on {harder} of {len(ratios)} sizes; {typical}", rows)


def _sparse_sizes_are_solved(cells: Cells) -> Result:
    rows = [(g, str(s)) for g, most in (("general", 3), ("trees", 10)) for s in SIZES if s.demand <= most * s.supply]
    run = {row: cells[(*row, "GEN-P")] for row in rows if (*row, "GEN-P") in cells}
    solved = [row for row, cell in run.items() if cell["state"] == "solved" and cell["planned"] >= COUNT]
    dashes = [row for row, cell in run.items() if cell["state"] == "timeout"]
    failed = [row for row in dashes if run[row]["time_limit"] >= TIME_LIMIT]
    figures = f"{len(solved)} of {len(rows)} sizes solved in full"
    figures += f", {len(failed)} hit the paper's limit" * bool(failed)
    figures += f", {len(dashes) - len(failed)} hit a lower limit" * (len(dashes) > len(failed))
    figures += f", {len(rows) - len(run)} not run on this solver" * (len(run) < len(rows))
    return Result(FAILS if failed else HOLDS if len(solved) == len(rows) else UNKNOWN, figures, failed or solved)


def _times_vary(cells: Cells) -> Result:
    spreads = {key: c["max_ms"] / max(c["median_ms"], 1e-9) for key, c in _filled(cells).items() if c["planned"] >= 20}
    rows = [key[:2] for key in spreads]
    if len(spreads) < 10:
        return Result(UNKNOWN, f"filled cells with 20 or more instances: {len(spreads)}", rows)
    over_3, over_10 = (sum(spread > factor for spread in spreads.values()) for factor in (3, 10))
    figures = f"above 3 times the median in {over_3} of {len(spreads)} cells, and above 10 times in {over_10}"
    return Result(_verdict(3 * over_3 >= len(spreads) and over_10 > 0), figures, rows)


def _preprocessing_is_free(cells: Cells) -> Result:
    shares = {
        key: 100 * cell["preprocess_ms"] / max(cell["average_ms"], 1e-9)
        for key, cell in _filled(cells).items()
        if key[2] != "GEN" and not math.isnan(cell["preprocess_ms"])
    }
    rows = [key[:2] for key in shares]
    if len(shares) < _FEW:
        return Result(UNKNOWN, f"filled cells with a preprocessing time: {len(shares)}", rows)
    small = sum(share < 5 for share in shares.values())
    figures = f"under 5% in {small} of {len(shares)} cells; the median is {median(shares.values()):.2f}%"
    return Result(_verdict(small >= 0.9 * len(shares)), figures, rows)


def _mip_wins(mip: Cell | None, ants: Cell | None) -> bool | None:
    if (
        not mip
        or not ants
        or (ants["origin"], ants["state"]) != (OURS, "solved")
        or not ants["scored"]
        or not comparable(mip, ants)
    ):
        return None
    if mip["state"] == "solved":
        return bool(ants["found"] < ants["scored"] or mip["average_ms"] < ants["mean_ms"])
    beaten = mip["state"] == "timeout" and mip["least_average_ms"] > ants["mean_ms"] and ants["mean_error"] < 1
    return False if beaten else None


def _each_has_its_place(cells: Cells) -> Result:
    found = {
        (g, s): _mip_wins(cell, cells.get((g, s, "ACO"))) for (g, s, m), cell in _telling(cells).items() if m == "GEN-P"
    }
    duels = {(g, parse_size(s)): won for (g, s), won in found.items() if won is not None}
    trees = {(g, str(s)): won for (g, s), won in duels.items() if g == "trees" and s.demand == 3 * s.supply}
    general = {
        (g, str(s)): not won for (g, s), won in duels.items() if g == "general" and s.demand >= max(100, 5 * s.supply)
    }
    figures = (
        f"GEN-P wins on {sum(trees.values())} of {len(trees)} sizes of such trees, "
        f"ACO on {sum(general.values())} of {len(general)} of large general graphs"
    )
    halves = [None if len(half) < _FEW else sum(half.values()) >= 0.75 * len(half) for half in (trees, general)]
    return Result(FAILS if False in halves else UNKNOWN if None in halves else HOLDS, figures, [*trees, *general])


@dataclass(frozen=True)
class Finding:
    """`in_tables` says that the paper's own Tables 1 and 2 can be put to the test."""

    claim: str
    criterion: str
    test: Callable[[Cells], Result]
    in_tables: bool = True


FINDINGS = (
    Finding(
        "Preprocessing cuts the time on all but the smallest graphs, by up to ten times on the largest.",
        "GEN-P beats GEN on three quarters of at least 3 sizes, and by 5 times or more on a size with 25 or more "
        "supply nodes.",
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
        in_tables=False,
    ),
    Finding(
        "The MIP beats the ant colony on trees with 3 demand nodes per supply, and loses on large general graphs.",
        "Each wins on three quarters of at least 3 of its sizes. Large means 100 or more demand nodes, and 5 or more "
        "per supply. GEN-P wins a size that it fills if ACO misses an optimum or is slower. ACO wins one if it is "
        "faster and finds every optimum, or is within 1% where GEN-P has a dash. ACO is ours, not the authors'.",
        _each_has_its_place,
        in_tables=False,
    ),
)
