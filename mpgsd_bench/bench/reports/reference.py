"""The reference runs beside runs made here: whether optima and solver work agree, and the full tables."""

import math
from collections.abc import Sequence
from dataclasses import replace

from mpgsd_bench.bench.instances.sizes import PAPER_FORMULATIONS
from mpgsd_bench.bench.instances.traits import traits
from mpgsd_bench.bench.reports.paper import findings, prose
from mpgsd_bench.bench.reports.selection import View, grouped
from mpgsd_bench.bench.reports.summary import Summary
from mpgsd_bench.bench.reports.tables import main_grids
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.display.grid import Grid
from mpgsd_bench.display.words import counted

_NAMED = 3


def _same_solve(run: Run) -> tuple[object, ...]:
    return run.key.without("place", "solver_version", "cpu")


def against_reference(runs: Sequence[Run], reference: Sequence[Run]) -> tuple[list[str], bool]:
    """Sentences, and whether every optimum that can be compared is equal."""
    optima = {run.digest: run.objective for run in reference if run.status == "optimal"}
    proven = [run for run in runs if run.status == "optimal"]
    known = [run for run in proven if run.digest in optima]
    if not known:
        return ["The reference runs hold none of the graphs that were solved here, so nothing can be compared."], True
    wrong = [run for run in known if run.objective != optima[run.digest]]
    lines = [f"Optima: {len(known) - len(wrong)} of the {len(known)} proven here equal the reference runs'."]
    lines += [f"{run.label} serves {run.objective}, and there {optima[run.digest]}." for run in wrong[:_NAMED]]
    if len(known) < len(runs):
        lines[0] += f" That leaves out {counted(len(runs) - len(known), 'solve')} with no proof here or there."
    theirs = {_same_solve(run): run for run in reference if run.status == "optimal" and run.work is not None}
    by_solver = grouped(known, lambda run: run.solver if run.uses_solver else run.method)
    for name, own in by_solver.items():
        pairs = [(run, theirs[_same_solve(run)]) for run in own if _same_solve(run) in theirs]
        lines.append(_work_sentence(name, pairs))
    return lines, not wrong


def _work_sentence(name: str, pairs: Sequence[tuple[Run, Run]]) -> str:
    if not pairs:
        return f"Work of {name}: the reference runs have no solve with the same method and settings."
    equal = sum(math.isclose(here.work or 0, there.work or 0, rel_tol=1e-6) for here, there in pairs)
    sentence = f"Work of {name}: equal in {equal} of {counted(len(pairs), 'solve')}."
    here, there = pairs[0]
    if here.solver_version != there.solver_version:
        return f"{sentence} The version differs: {here.solver_version} here, and {there.solver_version} there."
    if equal < len(pairs):
        return f"{sentence} A solver can take another path on another kind of processor or system."
    return sentence


def reference_grids(reference: Sequence[Run]) -> list[Grid]:
    """Tables 1 and 2 on the solver that has the most cells, marked as not measured here."""
    columns = (*PAPER_FORMULATIONS["trees"], "EXACT")
    runs = [run for run in reference if traits(run.set).is_the_papers and run.method in columns]
    solvers = Summary(runs, View()).solvers
    if not solvers:
        return []
    solver = next(cell.first.solver for cell in solvers[0].cells.values() if cell.first.uses_solver)
    return [
        replace(grid, title=f"SHIPPED REFERENCE RUNS, NOT MEASURED HERE. {grid.title}")
        for table in Summary(runs, View(picks={"solver": solver})).tables
        for grid in main_grids(table)
    ]


def reference_answer(reference: Sequence[Run]) -> str:
    """What the reference runs say of the paper, in one paragraph."""
    summary = Summary([run for run in reference if traits(run.set).is_the_papers], View())
    return prose.answer(summary, findings.judge(summary.solvers))
