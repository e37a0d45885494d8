"""Our reading of each of the paper's claims, as a test on one solver's cells.

`findings` has each criterion in words, as the user reads it, and its thresholds must match those here. The tests also
take the paper's own cells, so that a claim can be held against the tables that it was made from.
"""

from collections.abc import Sequence
from statistics import median

from mpgsd_bench.bench.instances.sizes import COUNT, KINDS, PAPER_FORMULATIONS, SIZES, TIME_LIMIT, parse_size
from mpgsd_bench.bench.reports.cell_pairs import comparable, compare_cells
from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.comparison import ALL_SIZES
from mpgsd_bench.bench.reports.paper.printed import (
    Cells,
    KindAndSize,
    PaperCell,
    compared,
    methods_compared,
    ratios_by_size,
)
from mpgsd_bench.bench.reports.paper.tally import (
    FAILS,
    FEWEST_SIZES,
    HOLDS,
    UNKNOWN,
    ClaimResult,
    Tally,
    named,
    verdict_of,
)
from mpgsd_bench.bench.reports.ratios import AT_LEAST
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS
from mpgsd_bench.display.words import counted, factor, listed
from mpgsd_bench.version import OURS

FEWEST_CELLS = 10


def _is_smallest(size: str) -> bool:
    return parse_size(size).supply <= 2 or parse_size(size).demand <= 15


def _ours(cells: Cells) -> dict[tuple[str, str, str], Cell]:
    return {key: cell for key, cell in cells.items() if isinstance(cell, Cell)}


def _count(cell: Cell | PaperCell) -> int:
    return cell.count if isinstance(cell, Cell) else COUNT


def _not_run(cells: Cells, methods: Sequence[str], kinds: Sequence[str] = ()) -> ClaimResult | None:
    """The result, if one of the methods has no run at all, or none on one of the kinds of graph."""
    for method in methods:
        has = {graphs for graphs, _, own in cells if own == method}
        if not has:
            return ClaimResult(UNKNOWN, f"{method} was not run")
        if lacks := [SUBJECTS[graphs] for graphs in kinds if graphs not in has]:
            return ClaimResult(UNKNOWN, f"{method} was not run on {lacks[0]}")
    return None


def preprocessing_pays(cells: Cells) -> ClaimResult:
    """Test that GEN is mostly slower than GEN-P, on all but the smallest sizes."""
    larger = {key: cell for key, cell in cells.items() if not _is_smallest(key[1])}
    if lacking := _not_run(cells, ["GEN", "GEN-P"]):
        return lacking
    if _not_run(larger, ["GEN"]):
        return ClaimResult(UNKNOWN, "GEN was run on the smallest sizes only, which the claim leaves out")
    comparisons = {
        (graphs, size): comparison
        for (graphs, size), comparison in methods_compared(cells, "GEN", "GEN-P").items()
        if size == ALL_SIZES or not _is_smallest(size)
    }
    return Tally(comparisons).mostly_slower("GEN is")


def preprocessing_pays_most_on_large_graphs(cells: Cells) -> ClaimResult:
    """Test that GEN takes 5 times as long as GEN-P on some size with 25 or more supply nodes."""
    ratios = ratios_by_size(cells, "GEN", "GEN-P")
    large = {row: ratio for row, ratio in ratios.items() if parse_size(row[1]).supply >= 25}
    if not large:
        return ClaimResult(UNKNOWN, "GEN and GEN-P share no size with 25 or more supply nodes")
    # A ratio of 5 that rests on no timeout is the best witness. Otherwise the largest ratio is.
    row = max(large, key=lambda row: (not large[row].bound and large[row].value >= 5, large[row].value))
    best = large[row]
    least = "at least " if best.bound == AT_LEAST else ""
    figures = f"GEN takes {least}{factor(best.value)} times as long on {named([row])}"
    if best.value < 5 and best.bound:
        return ClaimResult(UNKNOWN, f"{figures}, where a timeout hides the true ratio")
    against = ""
    if whole := [ratio.value for ratio in large.values() if not ratio.bound]:
        against = (
            f"That is the best case: the median ratio on the large sizes that both solve is {factor(median(whole))}."
        )
    return ClaimResult(verdict_of(best.value >= 5), figures, list(large), against if len(large) > 1 else "")


def tree_model_is_slower_than_gen_p(cells: Cells) -> ClaimResult:
    """Test that TRE-P is mostly slower than GEN-P, and say if building the models undoes that."""
    if lacking := _not_run(cells, ["TRE-P", "GEN-P"]):
        return lacking
    result = Tally(methods_compared(cells, "TRE-P", "GEN-P")).mostly_slower("TRE-P is")
    return result._replace(against=f"{result.against} {_with_building(cells, 'TRE-P', 'GEN-P')}".strip())


def _with_building(cells: Cells, slower: str, faster: str) -> str:
    """A sentence of doubt, if the time for building takes away a model's clear loss. Otherwise it is empty."""
    ours = _ours(cells)
    rows = [(graphs, size) for graphs, size, method in ours if method == slower and (graphs, size, faster) in ours]
    pairs = [(ours[*row, slower], ours[*row, faster]) for row in rows]
    pairs = [pair for pair in pairs if comparable(*pair)]
    alone = compare_cells(pairs).ratio
    built = compare_cells(pairs, with_build=True).ratio
    if not alone or not built:
        return ""
    is_clear_only_without_building = alone.low > 1 and built.low <= 1
    if not is_clear_only_without_building:
        return ""
    return (
        f"Over all sizes {slower} takes {factor(alone.value)} times as long as {faster} to solve, and "
        f"{factor(built.value)} times with building the model."
    )


def tree_model_is_often_slower_than_gen(cells: Cells) -> ClaimResult:
    """Test that TRE-P is clearly slower than GEN on a third of the sizes."""
    if lacking := _not_run(cells, ["TRE-P", "GEN"]):
        return lacking
    tally = Tally(methods_compared(cells, "TRE-P", "GEN"))
    return tally.result(holds=3 * len(tally.slower) >= len(tally.rows), subject="TRE-P is")


def general_graphs_are_harder(cells: Cells) -> ClaimResult:
    """Test that GEN-P is mostly slower on general graphs than on trees, by 2 times at the median."""
    if lacking := _not_run(cells, ["GEN-P"], KINDS):
        return lacking
    tally = Tally(compared(cells, ("general", "GEN-P"), ("trees", "GEN-P")))
    ratios = tally.ratios
    pairs = {row: (cells[*row, "GEN-P"], cells["trees", row[1], "GEN-P"]) for row in ratios}
    is_much = bool(ratios) and median(ratio.value for ratio in ratios.values()) >= 2
    # A rival that knows only the size of each model would call the general graph harder too.
    growth = {
        row: general.mean("constraints") / tree.mean("constraints")
        for row, (general, tree) in pairs.items()
        if isinstance(general, Cell) and isinstance(tree, Cell) and tree.mean("constraints") > 0
    }
    against = ""
    if growth:
        beyond = sum(ratios[row].value > rows for row, rows in growth.items())
        against = (
            f"A general graph's model also has more rows, {factor(median(growth.values()))} times at the median. "
            f"The time grows by more than the rows on {beyond} of {len(growth)} sizes."
        )
    result = tally.mostly_slower("the general graphs are", against, is_enough=is_much)
    return result._replace(rows=[(graphs, size) for _, size in result.rows for graphs in KINDS])


def sparse_sizes_are_solved(cells: Cells) -> ClaimResult:
    """Test that GEN-P solves every sparse size. Only a timeout at the paper's limit or above refutes it."""
    most_per_supply = {"general": 3, "trees": 10}
    rows = [
        (graphs, str(size))
        for graphs in KINDS
        for size in SIZES
        if size.demand <= most_per_supply[graphs] * size.supply
    ]
    run = {row: cells[*row, "GEN-P"] for row in rows if (*row, "GEN-P") in cells}
    solved = [row for row, cell in run.items() if cell.state == "solved"]
    dashes = [row for row, cell in run.items() if cell.state == "timeout"]
    failed = [row for row, cell in run.items() if cell.state == "failed"]
    ours = list(_ours({(*row, "GEN-P"): cell for row, cell in run.items()}).values())
    limit = min((cell.time_limit for cell in ours), default=TIME_LIMIT)
    counts = {
        "are solved": len(solved),
        f"hit the limit of {limit:g} s": len(dashes),
        "failed": len(failed),
        "were not run in full": len(rows) - len(solved) - len(dashes) - len(failed),
    }
    figures = f"of {len(rows)} sizes, " + listed(f"{count} {what}" for what, count in counts.items() if count)
    if dashes and limit >= TIME_LIMIT:
        figures += f"; the limit was hit on {named(dashes)}"
        against = ""
        if ours:
            threads = counted(max(cell.first.threads for cell in ours), "thread")
            against = f"These runs had {threads}, where the paper used every core of another machine."
        return ClaimResult(FAILS, figures, list(run), against)
    fewest = min(map(_count, run.values()), default=COUNT)
    if fewest < COUNT:
        return ClaimResult(UNKNOWN, f"{counted(fewest, 'instance')} where {COUNT} are needed")
    return ClaimResult(HOLDS if len(solved) == len(rows) else UNKNOWN, figures, list(run))


def _filled(cells: Cells) -> Cells:
    """The cells of the paper's formulations that have numbers."""
    return {
        key: cell for key, cell in cells.items() if key[2] in PAPER_FORMULATIONS["trees"] and cell.state == "solved"
    }


def _max_over_median(cell: Cell | PaperCell) -> float:
    """That ratio with the first seed, since the paper has one and a maximum grows with the number of runs."""
    if isinstance(cell, PaperCell):
        return cell.max_ms / cell.median_ms
    times = [run.solve_ms or 0.0 for run in cell.attempts if run.seed == cell.seeds[0]]
    return max(times) / max(median(times), 1e-9)


def _maximum_passes(cells: Cells, times: int, share: float) -> ClaimResult:
    """Test that the maximum is above so many `times` the median, in a `share` of the filled cells and at least one."""
    filled = _filled(cells)
    if len(filled) < FEWEST_CELLS:
        return ClaimResult(UNKNOWN, f"{counted(len(filled), 'filled cell')} where {FEWEST_CELLS} are needed")
    passing = sum(_max_over_median(cell) > times for cell in filled.values())
    holds = passing > 0 and passing >= share * len(filled)
    # An exponential time passes k times its median with the chance 2^-k.
    by_chance = sum(1 - (1 - 2.0**-times) ** _count(cell) for cell in filled.values())
    against = f"A search that ends at a random moment would do so in about {by_chance:.0f} of them"
    against += ", so this says little about the formulations." if holds else "."
    dashes = sum(cell.state == "timeout" for cell in cells.values())
    if dashes and not holds:
        against += f" The {dashes} cells with a timeout have no maximum, though theirs may be the largest."
    figures = f"it does in {passing} of {len(filled)} filled cells"
    with_all_seeds = sum(cell.max_ms > times * cell.median_ms for cell in filled.values())
    if with_all_seeds != passing:
        figures += f" with the first seed, and in {with_all_seeds} over all seeds, as the tables show them"
    return ClaimResult(verdict_of(holds), figures, [key[:2] for key in filled], against)


def maximum_is_often_three_medians(cells: Cells) -> ClaimResult:
    """Test that the maximum passes 3 times the median in a third of the filled cells."""
    return _maximum_passes(cells, times=3, share=1 / 3)


def maximum_is_sometimes_ten_medians(cells: Cells) -> ClaimResult:
    """Test that the maximum passes 10 times the median in some filled cell."""
    return _maximum_passes(cells, times=10, share=0)


def preprocessing_is_free(cells: Cells) -> ClaimResult:
    """Test that preprocessing takes under 5% of the solve time, in nine tenths of the filled cells that have it."""
    timed = {
        key: cell
        for key, cell in _ours(_filled(cells)).items()
        if key[2] != "GEN" and cell.mean("preprocess_ms") >= 0  # It is NaN where no run has stored that time.
    }
    if len(timed) < FEWEST_SIZES:
        lack = f"{counted(len(timed), 'filled cell')} of GEN-P or TRE-P where {FEWEST_SIZES} are needed"
        return ClaimResult(UNKNOWN, lack)
    shares = [cell.mean("preprocess_ms") / max(cell.average_ms, 1e-9) for cell in timed.values()]
    small = sum(share < 0.05 for share in shares)
    figures = f"it takes under 5% in {small} of {len(shares)} cells, and {median(shares):.2%} at the median"
    against = f"Any step is small beside a slow solve. At most it takes {max(shares):.1%}."
    if builds := [cell.build_ms / max(cell.average_ms, 1e-9) for cell in timed.values() if cell.build_ms >= 0]:
        against += f" Building the model, which is no solve time either, takes {median(builds):.0%} at the median."
    return ClaimResult(verdict_of(small >= 0.9 * len(shares)), figures, [key[:2] for key in timed], against)


def _mip_wins(mip: Cell, heuristic: Cell | None) -> bool | None:
    """Whether the formulation beats one of our heuristics on a size. Returns None if the runs can't tell.

    One that fills its cell wins if the heuristic misses an optimum or is slower. One that has timed out, and so is the
    slower, wins only if the heuristic is 1% or more off.
    """
    if not heuristic or heuristic.first.origin != OURS or heuristic.state != "solved":
        return None
    if not heuristic.scored or not comparable(mip, heuristic):
        return None
    if mip.state == "solved":
        misses_some = heuristic.optima_found + heuristic.best_known_met < heuristic.scored
        return misses_some or mip.average_ms < heuristic.mean_ms
    if mip.state == "timeout" and mip.least_average_ms > heuristic.mean_ms:
        return not heuristic.mean_error < 1
    return None


def _against_the_colony(cells: Cells, rows: Sequence[KindAndSize], *, mip_should_win: bool) -> ClaimResult:
    """Test that the method which should win does so on three quarters of these sizes."""
    if lacking := _not_run(cells, ["ACO", "GEN-P"]):
        return lacking
    ours = _ours(cells)

    def outcomes(heuristic: str) -> dict[KindAndSize, bool]:
        """By size, whether GEN-P wins, where the runs can tell."""
        wins = {}
        for row in rows:
            if mip := ours.get((*row, "GEN-P")):
                won = _mip_wins(mip, ours.get((*row, heuristic)))
                if won is not None:
                    wins[row] = won
        return wins

    wins = outcomes("ACO")
    if len(wins) < FEWEST_SIZES:
        return ClaimResult(
            UNKNOWN, f"{counted(len(wins), 'such size')} with both methods where {FEWEST_SIZES} are needed"
        )
    mip_won = sum(wins.values())
    colony_won = len(wins) - mip_won
    as_claimed = mip_won if mip_should_win else colony_won
    against = "This ACO is ours and not the authors', so it may be stronger or weaker than theirs."
    if greedy := outcomes("GREEDY"):
        greedy_won = len(greedy) - sum(greedy.values())
        against += f" In its place GREEDY, which does not search, wins on {greedy_won}"
        against += ", so this says nothing about the ant colony." if greedy_won >= colony_won > 0 else "."
    figures = f"of {len(wins)} sizes, GEN-P wins on {mip_won} and ACO on {colony_won}"
    return ClaimResult(verdict_of(as_claimed >= 0.75 * len(wins)), figures, list(wins), against)


def mip_wins_on_sparse_trees(cells: Cells) -> ClaimResult:
    """Test that GEN-P beats ACO on trees with 3 demand nodes per supply, apart from the smallest."""
    sizes = [str(size) for size in SIZES if size.demand == 3 * size.supply]
    rows = [("trees", size) for size in sizes if not _is_smallest(size)]
    return _against_the_colony(cells, rows, mip_should_win=True)


def colony_wins_on_large_general_graphs(cells: Cells) -> ClaimResult:
    """Test that ACO beats GEN-P on general graphs with 100 or more demand nodes, 5 or more per supply."""
    rows = [("general", str(size)) for size in SIZES if size.demand >= max(100, 5 * size.supply)]
    return _against_the_colony(cells, rows, mip_should_win=False)
