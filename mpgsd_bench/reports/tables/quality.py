"""The tables of heuristics: how near they come to the optimum, and which of them differ."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.methods.method import OURS
from mpgsd_bench.reports.summary import Cell, Table
from mpgsd_bench.reports.tables.notes import SUBJECTS, conditions, cpu_marks, hints, protocol
from mpgsd_bench.reports.tables.times import MARKS, by_size, heading, mark, number, percent

SIGNIFICANCE = 0.05


def quality_grid(table: Table) -> Grid:
    """Heuristics beside the methods that prove, on the same instances."""
    heuristics = table.methods("heuristic")
    methods, marks = heuristics + table.methods("formulation", "exact"), cpu_marks(table)
    repeated = (table.cells["seeds"] > 1).any()

    def time(cell: Cell) -> str:
        late = f" ({cell['late']} late)" * bool(cell["late"])
        return MARKS.get(cell["state"]) or number(cell["mean_ms"]) + late + marks[cell["cpu"]]

    columns: dict[str, Callable[[Cell], str]] = {
        "Optima found": lambda cell: f"{cell['found']}/{cell['scored']}",
        "Best error, %": lambda cell: percent(cell["best_error"]),
        "Mean error, %": lambda cell: percent(cell["mean_error"]),
        "Spread, %": lambda cell: percent(cell["error_spread"]),
        "Worst error, %": lambda cell: percent(cell["worst_error"]),
        "Average, ms": time,
    }
    if not repeated:
        del columns["Best error, %"], columns["Spread, %"]

    def text(size: str, method: str, figure: Callable[[Cell], str]) -> str:
        cell = table.cell.get((size, method))
        whole = cell and not cell["skipped"] and not cell["failed"]
        if cell and whole and (cell["kind"] != "heuristic" or cell["state"] == "solved"):
            return figure(cell)
        return mark(table, size, method) or "?"

    notes = [
        "Error is demand left unserved, in percent of the optimum. Instances with no known optimum are not "
        "scored. A method that did not answer on every instance of a row has a mark instead: - time limit, "
        "mem memory limit, ? unfinished, FAIL failed or invalid, . not run, (-) not tried after a smaller size."
    ]
    if repeated:
        notes.append(
            "Best, mean and spread (the standard deviation) are taken over the seeds of each instance, and then "
            "averaged over the instances. Optima found counts every seed's run."
        )
    if table.cells["late"].any():
        notes.append("A late answer came just after the time limit, and is scored.")
    if ours := [method for method in heuristics if method in set(table.cells["method"][table.cells["origin"] == OURS])]:
        notes.append(
            f"{' and '.join(ours)}: by mpgsd-bench, after the papers of Jovanovic and co-authors. Not their code."
        )
    if unproven := table.runs["digest"][table.runs["unproven_reference"]].nunique():
        notes.append(f"{unproven} instances have no proven optimum, and are scored against the best known value.")
    alone = len(methods) == len(heuristics)
    unscored = (table.runs["attempted"] & table.runs["reference"].isna()).any()
    return by_size(
        table,
        "quality",
        f"Quality of heuristics on {SUBJECTS[table.graphs]}",
        [Block(title, list(map(heading, methods))) for title in columns],
        lambda size: [text(size, method, figure) for figure in columns.values() for method in methods],
        notes + conditions(table) * alone,
    ).with_hints(["Run EXACT to find the optima that are not known."] * int(unscored) + hints(table) * alone)


def served_by_instance(table: Table) -> pd.DataFrame:
    """By instance and heuristic, the mean served over seeds. One that was skipped after a failure served nothing."""
    runs = table.runs[table.runs["kind"] == "heuristic"]
    served = runs.pivot_table(index=["size", "index"], columns="method", values="served")
    served = served.reindex(columns=table.methods("heuristic"))
    for (size, method), cell in table.cell.items():
        if method in served and cell["state"] not in ("solved", "unfinished"):
            rows = served.index.get_level_values("size") == size
            own = runs[(runs["size"] == size) & (runs["method"] == method)].groupby("index")["served"].sum()
            served.loc[rows, method] = (
                own.reindex(served.index[rows].get_level_values("index")).fillna(0).to_numpy() / cell["seeds"]
            )
    return served


def holm(values: Sequence[float]) -> list[float]:
    """p values, corrected for their number by Holm's step-down rule."""
    corrected, highest = [0.0] * len(values), 0.0
    for rank, at in enumerate(np.argsort(values, kind="stable")):
        highest = corrected[at] = max(highest, min(1.0, (len(values) - rank) * values[at]))
    return corrected


def pairs_grid(table: Table) -> Grid:
    """Each pair of heuristics, instance by instance. Seeds are averaged first, since they are no new evidence."""
    from scipy import stats

    served = served_by_instance(table)
    # Where no optimum is known, the best that any method served is the yardstick.
    known = table.runs.groupby(["size", "index"])[["reference", "served"]].max()
    share = 100 * served.div(known.max(axis=1).reindex(served.index).replace(0, 1), axis=0)
    pairs = list(itertools.combinations(share.columns, 2))
    leads = [(share[a] - share[b]).dropna().round(9).to_numpy() for a, b in pairs]
    plain = [float(stats.wilcoxon(lead).pvalue) if lead.any() else 1.0 for lead in leads]
    rows = []
    for (a, b), lead, p, corrected in zip(pairs, leads, plain, holm(plain), strict=True):
        differing = lead[lead != 0]
        ahead = a if (np.sign(differing) * stats.rankdata(np.abs(differing))).sum() > 0 else b
        counts = len(lead), (lead > 0).sum(), (lead < 0).sum()
        verdict = f"{ahead} is better" if corrected < SIGNIFICANCE else "no clear difference"
        rows.append(
            [
                a,
                b,
                *map(str, counts),
                f"{lead.mean():.2f}" if len(lead) else "",
                f"{p:.2g}",
                f"{corrected:.2g}",
                verdict,
            ]
        )
    return Grid(
        f"Heuristics in pairs on {SUBJECTS[table.graphs]}: {protocol(table)}",
        ["A", "B"],
        [
            Block("Instances", ["Both", "A wins", "B wins", "A's lead, %"]),
            Block("Wilcoxon", ["p", "Corrected", "Verdict"]),
        ],
        [Section("", rows)],
        [
            "A two-sided Wilcoxon signed-rank test on each instance's error, as a mean over seeds. Ties are dropped. "
            f"Holm's rule corrects for the {len(pairs)} pair{'s' * (len(pairs) > 1)}, and a verdict needs a corrected "
            f"p below {SIGNIFICANCE}. A method that gave no answer served nothing."
        ],
        label=f"pairs-{table.name}",
    )
