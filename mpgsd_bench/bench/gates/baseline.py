"""The gate on deterministic work: a baseline file, and new runs held against it."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import geometric_mean

from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.bench.runs.rows import FORMAT, check_format, run_from
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.formats.files import reading
from mpgsd_bench.formats.text import read_text, write_file
from mpgsd_bench.problem.errors import InputError

TOLERANCE = 1.1
_GATED = {"work": "work", "variables": "variables", "constraints": "rows"}
"""The fields of a run that may not grow, and what the table calls them."""
_KEPT = (
    "set", "variant", "graphs", "size", "index", "digest", "method", "kind", "method_version", "solver",
    "solver_version", "parameters", "status", "objective", "bound", "solve_ms", *_GATED,
)  # fmt: skip
"""The fields of a run that a baseline stores."""
_CURE = "Make a new one with `mpgsd-bench check --update`."


def write_baseline(path: Path, runs: Sequence[Run]) -> None:
    rows = ",\n".join(json.dumps({name: getattr(run, name) for name in _KEPT}) for run in runs)
    write_file(path, f'{{"format": {FORMAT}, "runs": [\n{rows}\n]}}\n')


def read_baseline(path: Path) -> list[Run]:
    if not path.exists():
        raise InputError(f"there is no baseline {path}. {_CURE}")
    with reading(path):
        text = read_text(path)
        try:
            document = json.loads(text)
            check_format(document)
            runs = [run_from({**row, "format": document["format"]}) for row in document["runs"]]
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise InputError(f"is not a usable baseline ({error}). {_CURE}") from None
        if not runs or any(run.work is None for run in runs):
            raise InputError(f"records no work to compare with. {_CURE}")
    return runs


def check_comparable(baseline: Sequence[Run], versions: Mapping[str, str], path: Path) -> None:
    for run in baseline:
        if (here := versions.get(run.solver, run.solver_version)) != run.solver_version:
            raise InputError(
                f"work can't be compared: {path} has {run.solver} at {run.solver_version}, and here it is "
                f"{here or 'missing'}. Install the baseline's versions, or run `mpgsd-bench check --update`."
            )


def against_baseline(baseline: Sequence[Run], runs: Sequence[Run]) -> tuple[Grid, bool]:
    """A table of ratios, and whether any cell regressed. Cells newer than the baseline are not judged."""
    before, now = grouped(baseline, _cell), grouped(runs, _cell)
    rows, reasons = [], []
    for cell, old_runs in before.items():
        by_digest = {run.digest: run for run in now.get(cell, ())}
        if any(run.digest not in by_digest for run in old_runs):
            raise InputError(f"the baseline's graphs for {' '.join(cell)} are not in this workload. {_CURE}")
        pairs = [(old, by_digest[old.digest]) for old in old_runs]
        reason = _why_work_differs(*pairs[0])
        if reason and reason not in reasons:
            reasons.append(reason)
        rows.append([*cell, *_judged(pairs, compares_work=reason is None)])
    failed = sum(row[-1] != "ok" for row in rows)
    notes = [f"Regression in {failed} of {len(rows)} cells." if failed else f"No regression in {len(rows)} cells."]
    notes += [f"Work can't be compared {why}. Sizes and objectives were still judged. {_CURE}" for why in reasons]
    if new := len(now.keys() - before.keys()):
        notes.append(f"{new} cells are not in the baseline, and were not judged.")
    title = f"Now / baseline, as a geometric mean over each cell. The gate fails above {TOLERANCE}"
    blocks = [Block("", ["Work", "Variables", "Rows", "Verdict"])]
    return Grid(title, ["Set", "Graphs", "Size", "Method", "Solver"], blocks, [Section("", rows)], notes), failed > 0


def _cell(run: Run) -> tuple[str, ...]:
    """What the runs in one row of the table have in common, as the row's first columns show it."""
    set_name = f"{run.set} with {run.variant}" if run.variant else run.set
    return set_name, run.graphs, run.size, run.method, run.solver


def _judged(pairs: Sequence[tuple[Run, Run]], compares_work: bool) -> list[str]:
    """A cell's ratios and its verdict, as the table shows them."""
    shown, faults = [], []
    for field, label in _GATED.items():
        if field == "work" and not compares_work:
            shown.append("not compared")
            continue
        ratio = _ratio(pairs, field)
        shown.append("" if ratio is None else f"{ratio:.3f}")
        if ratio is not None and ratio > TOLERANCE:
            faults.append(f"more {label}")
    if any(old.objective != new.objective for old, new in pairs):
        faults.append("objective changed")
    return [*shown, f"FAIL: {', '.join(faults)}" if faults else "ok"]


def _why_work_differs(old: Run, new: Run) -> str | None:
    """The reason, if there is one, why the two runs are not meant to do the same work."""
    if old.retuned != new.retuned:
        return f"on {old.solver}, which the baseline ran with {old.tuning} and now has {new.tuning}"
    if old.method_version != new.method_version:
        return f"for {old.method}, which has version {new.method_version} and in the baseline {old.method_version}"
    return None


def _ratio(pairs: Sequence[tuple[Run, Run]], name: str) -> float | None:
    values = [(getattr(old, name), getattr(new, name)) for old, new in pairs]
    # A model that presolve settles can take no work at all.
    ratios = [(new + 1e-9) / (old + 1e-9) for old, new in values if old is not None and new is not None]
    return geometric_mean(ratios) if ratios else None
