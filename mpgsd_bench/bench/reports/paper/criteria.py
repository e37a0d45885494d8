"""Our reading of each of the paper's claims, as a test on one solver's cells."""

from collections.abc import Sequence
from statistics import median

from mpgsd_bench.bench.instances.sizes import COUNT, KINDS, PAPER_FORMULATIONS, SIZES, TIME_LIMIT, parse_size
from mpgsd_bench.bench.reports.cell_pairs import comparable, compare_cells
from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.comparison import ALL_SIZES
from mpgsd_bench.bench.reports.paper.printed import Cells, PaperCell, Row, compared, methods_compared, ratios_by_size
from mpgsd_bench.bench.reports.paper.tally import (
    FAILS,
    FEWEST_SIZES,
    HOLDS,
    UNKNOWN,
    Ruling,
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


def _not_run(cells: Cells, methods: Sequence[str], kinds: Sequence[str] = ()) -> Ruling | None:
    """The result, if one of the methods has no run at all, or none on one of the kinds of graph."""
    for method in methods:
        has = {graphs for graphs, _, own in cells if own == method}
        if not has:
            return Ruling(UNKNOWN, f"{method} was not run")
        if lacks := [SUBJECTS[graphs] for graphs in kinds if graphs not in has]:
            return Ruling(UNKNOWN, f"{method} was not run on {lacks[0]}")
    return None


def preprocessing_pays(cells: Cells) -> Ruling:
    larger = {key: cell for key, cell in cells.items() if not _is_smallest(key[1])}
    if lacking := _not_run(cells, ["GEN", "GEN-P"]):
        return lacking
    if _not_run(larger, ["GEN"]):
        return Ruling(UNKNOWN, "GEN was run on the smallest sizes only, which the claim leaves out")
    found = methods_compared(cells, "GEN", "GEN-P")
    return Tally({row: found[row] for row in found if row[1] == ALL_SIZES or not _is_smallest(row[1])}).mostly_slower(
        "GEN is"
    )


def preprocessing_pays_most_on_large_graphs(cells: Cells) -> Ruling:
    ratios = ratios_by_size(cells, "GEN", "GEN-P")
    large = {row: ratio for row, ratio in ratios.items() if parse_size(row[1]).supply >= 25}
    if not large:
        return Ruling(UNKNOWN, "GEN and GEN-P share no size with 25 or more supply nodes")
    row = max(large, key=lambda row: (not large[row].bound and large[row].value >= 5, large[row].value))
    best = large[row]
    least = "at least " if best.bound == AT_LEAST else ""
    figures = f"GEN takes {least}{factor(best.value)} times as long on {named([row])}"
    if best.value < 5 and best.bound:
        return Ruling(UNKNOWN, f"{figures}, where a timeout hides the true ratio")
    against = ""
    if whole := [ratio.value for ratio in large.values() if not ratio.bound]:
        against = (
            f"That is the best case: the median ratio on the large sizes that both solve is {factor(median(whole))}."
        )
    return Ruling(verdict_of(best.value >= 5), figures, list(large), against if len(large) > 1 else "")


def tree_model_is_slower_than_gen_p(cells: Cells) -> Ruling:
    if lacking := _not_run(cells, ["TRE-P", "GEN-P"]):
        return lacking
    ruling = Tally(methods_compared(cells, "TRE-P", "GEN-P")).mostly_slower("TRE-P is")
    return ruling._replace(against=f"{ruling.against} {_with_building(cells, 'TRE-P', 'GEN-P')}".strip())


def _with_building(cells: Cells, slower: str, faster: str) -> str:
    """A model that is slower to solve may be quicker to build. Empty unless that takes away its clear loss."""
    ours = _ours(cells)
    rows = [(graphs, size) for graphs, size, method in ours if method == slower and (graphs, size, faster) in ours]
    pairs = [(ours[*row, slower], ours[*row, faster]) for row in rows]
    pairs = [pair for pair in pairs if comparable(*pair)]
    alone = compare_cells(pairs).ratio
    built = compare_cells(pairs, with_build=True).ratio
    if not alone or not built or not alone.low > 1 >= built.low:
        return ""
    return (
        f"Over all sizes {slower} takes {factor(alone.value)} times as long as {faster} to solve, and "
        f"{factor(built.value)} times with building the model."
    )


def tree_model_is_often_slower_than_gen(cells: Cells) -> Ruling:
    tally = Tally(methods_compared(cells, "TRE-P", "GEN"))
    return _not_run(cells, ["TRE-P", "GEN"]) or tally.result(3 * len(tally.slower) >= len(tally.rows), "TRE-P is")


def general_graphs_are_harder(cells: Cells) -> Ruling:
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


def sparse_sizes_are_solved(cells: Cells) -> Ruling:
    most_per_supply = {"general": 3, "trees": 10}
    rows = [(graphs, str(s)) for graphs in KINDS for s in SIZES if s.demand <= most_per_supply[graphs] * s.supply]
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
        return Ruling(FAILS, figures, list(run), against)
    if (fewest := min(map(_count, run.values()), default=COUNT)) < COUNT:
        return Ruling(UNKNOWN, f"{counted(fewest, 'instance')} where {COUNT} are needed")
    return Ruling(HOLDS if len(solved) == len(rows) else UNKNOWN, figures, list(run))


def _filled(cells: Cells) -> Cells:
    return {
        key: cell for key, cell in cells.items() if key[2] in PAPER_FORMULATIONS["trees"] and cell.state == "solved"
    }


def _max_over_median(cell: Cell | PaperCell) -> float:
    """With the first seed, since the paper has one run of each instance and a maximum grows with their number."""
    if isinstance(cell, PaperCell):
        return cell.max_ms / cell.median_ms
    times = [run.solve_ms or 0.0 for run in cell.attempts if run.seed == cell.seeds[0]]
    return max(times) / max(median(times), 1e-9)


def _maximum_passes(cells: Cells, times: int, share: float) -> Ruling:
    large = _filled(cells)
    if len(large) < FEWEST_CELLS:
        return Ruling(UNKNOWN, f"{counted(len(large), 'filled cell')} where {FEWEST_CELLS} are needed")
    passing = sum(_max_over_median(cell) > times for cell in large.values())
    holds = passing > 0 and passing >= share * len(large)
    # An exponential time passes k times its median with the chance 2^-k.
    by_chance = sum(1 - (1 - 2.0**-times) ** _count(cell) for cell in large.values())
    against = f"A search that ends at a random moment would do so in about {by_chance:.0f} of them"
    against += ", so this says little about the formulations." if holds else "."
    if not holds and (dashes := sum(cell.state == "timeout" for cell in cells.values())):
        against += f" The {dashes} cells with a timeout have no maximum, though theirs may be the largest."
    figures = f"it does in {passing} of {len(large)} filled cells"
    if (with_all := sum(cell.max_ms > times * cell.median_ms for cell in large.values())) != passing:
        figures += f" with the first seed, and in {with_all} over all seeds, as the tables show them"
    return Ruling(verdict_of(holds), figures, [key[:2] for key in large], against)


def maximum_is_often_three_medians(cells: Cells) -> Ruling:
    return _maximum_passes(cells, 3, share=1 / 3)


def maximum_is_sometimes_ten_medians(cells: Cells) -> Ruling:
    return _maximum_passes(cells, 10, share=0)


def preprocessing_is_free(cells: Cells) -> Ruling:
    timed = {key: c for key, c in _ours(_filled(cells)).items() if key[2] != "GEN" and c.mean("preprocess_ms") >= 0}
    if len(timed) < FEWEST_SIZES:
        lack = f"{counted(len(timed), 'filled cell')} of GEN-P or TRE-P where {FEWEST_SIZES} are needed"
        return Ruling(UNKNOWN, lack)
    shares = [cell.mean("preprocess_ms") / max(cell.average_ms, 1e-9) for cell in timed.values()]
    small = sum(share < 0.05 for share in shares)
    figures = f"it takes under 5% in {small} of {len(shares)} cells, and {median(shares):.2%} at the median"
    against = f"Any step is small beside a slow solve. At most it takes {max(shares):.1%}."
    if builds := [cell.build_ms / max(cell.average_ms, 1e-9) for cell in timed.values() if cell.build_ms >= 0]:
        against += f" Building the model, which is no solve time either, takes {median(builds):.0%} at the median."
    return Ruling(verdict_of(small >= 0.9 * len(shares)), figures, [key[:2] for key in timed], against)


def _mip_wins(mip: Cell, heuristic: Cell | None) -> bool | None:
    """None if the runs can't tell."""
    if not heuristic or heuristic.first.origin != OURS or heuristic.state != "solved":
        return None
    if not heuristic.scored or not comparable(mip, heuristic):
        return None
    if mip.state == "solved":
        return heuristic.found + heuristic.met < heuristic.scored or mip.average_ms < heuristic.mean_ms
    if mip.state == "timeout" and mip.least_average_ms > heuristic.mean_ms:
        return not heuristic.mean_error < 1
    return None


def _against_the_colony(cells: Cells, rows: Sequence[Row], mip_should_win: bool) -> Ruling:
    if lacking := _not_run(cells, ["ACO", "GEN-P"]):
        return lacking
    ours = _ours(cells)

    def outcomes(heuristic: str) -> dict[Row, bool]:
        wins = {
            row: _mip_wins(ours[*row, "GEN-P"], ours.get((*row, heuristic))) for row in rows if (*row, "GEN-P") in ours
        }
        return {row: won for row, won in wins.items() if won is not None}

    wins = outcomes("ACO")
    if len(wins) < FEWEST_SIZES:
        return Ruling(UNKNOWN, f"{counted(len(wins), 'such size')} with both methods where {FEWEST_SIZES} are needed")
    won = sum(wins.values())
    as_claimed = won if mip_should_win else len(wins) - won
    against = "This ACO is ours and not the authors', so it may be stronger or weaker than theirs."
    if greedy := outcomes("GREEDY"):
        greedy_won = len(greedy) - sum(greedy.values())
        against += f" In its place GREEDY, which does not search, wins on {greedy_won}"
        against += ", so this says nothing about the ant colony." if greedy_won >= len(wins) - won > 0 else "."
    figures = f"of {len(wins)} sizes, GEN-P wins on {won} and ACO on {len(wins) - won}"
    return Ruling(verdict_of(as_claimed >= 0.75 * len(wins)), figures, list(wins), against)


def mip_wins_on_sparse_trees(cells: Cells) -> Ruling:
    sizes = [str(size) for size in SIZES if size.demand == 3 * size.supply]
    return _against_the_colony(cells, [("trees", s) for s in sizes if not _is_smallest(s)], mip_should_win=True)


def colony_wins_on_large_general_graphs(cells: Cells) -> Ruling:
    rows = [("general", str(size)) for size in SIZES if size.demand >= max(100, 5 * size.supply)]
    return _against_the_colony(cells, rows, mip_should_win=False)
