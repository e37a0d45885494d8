"""The regression gates: against a baseline, against a commit, and between two folders of runs."""

import contextlib
import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from mpgsd_bench.bench.gates import built_in, wording
from mpgsd_bench.bench.gates.baseline import CURE, Baseline, read_baseline
from mpgsd_bench.bench.gates.commits import Checkout, Repository, in_turns
from mpgsd_bench.bench.gates.history import Trial, history_entries, history_plot, history_report, rises
from mpgsd_bench.bench.gates.judging import COUNTED, FEWEST_ROUNDS, TIMED, Measurement, cell_of, judge
from mpgsd_bench.bench.gates.pairing import Pairing, pair
from mpgsd_bench.bench.gates.workload import ROUNDS, Site, Workload, solved
from mpgsd_bench.bench.reports.comparison import TOO_FEW
from mpgsd_bench.bench.runs.record import FAILED, SOLVED, Run
from mpgsd_bench.bench.runs.store import read_folders
from mpgsd_bench.display.grid import Grid
from mpgsd_bench.display.words import counted
from mpgsd_bench.formats.text import check_output, write_file
from mpgsd_bench.problem.errors import InputError

BASELINE_LIMIT, COMMIT_LIMIT = 1.1, 1.2
Say = Callable[[str], None]


@dataclass(frozen=True)
class GateResult:
    text: str
    has_failed: bool = False
    entries: Sequence[dict[str, Any]] = ()
    """For --json."""


def chosen_workload(path: Path, options: dict[str, Any], *, update: bool = False) -> Workload | None:
    """The baseline's, as the options change it. None if no option is given."""
    if not (given := {name: value for name, value in options.items() if value}):
        return None
    starts_anew = "set" in given or (update and "methods" in given) or not path.exists()
    return replace((None if starts_anew else read_baseline(path).workload) or Workload(), **given)


def update_baseline(path: Path, given: Workload | None, say: Say) -> GateResult:
    check_output(path)
    workload = given
    if given is None and path.exists():
        try:
            workload = read_baseline(path).workload
        except InputError:
            if b'"workload": {' in path.read_bytes():
                raise InputError(f"{path} can't be read for its workload. Give that again, with --update.") from None
    runs = _measure(workload, say)
    if unsolved := [f"{run.label}: {run.status} {run.reason or ''}" for run in runs if run.status not in SOLVED]:
        headline = "FAIL: no baseline was written, since solves did not end."
        return GateResult(wording.as_report(headline, list(dict.fromkeys(unsolved)), None), True)
    if workload:
        here = f"{Path.cwd()}/"  # Elsewhere the repository will lie in another folder.
        workload = replace(
            workload,
            methods=[method.removeprefix(here) for method in workload.methods],
            solver=workload.solver.removeprefix(here),
            set=runs[0].set if workload.set == "auto" else workload.set.removeprefix(here),
        )
    Baseline(runs, workload).write(path)
    measured = judge([(run, run) for run in runs], COUNTED, math.inf)
    return GateResult(f"Wrote {len(runs)} solves to {path}.\n", False, wording.as_entries(measured))


def check_baseline(path: Path, given: Workload | None, fail_above: float | None, say: Say) -> GateResult:
    limit = _checked(fail_above) or BASELINE_LIMIT
    baseline = read_baseline(path)
    workload = given or baseline.workload
    now = _measure(workload, say)
    baseline.check_versions(now)
    found = pair(baseline.runs, now, on_any_cpu=True)
    pairs, remarks = found.pairs, wording.retunings(found.pairs)
    if baseline.is_of_an_earlier_release:
        # Its methods and settings may have counted their work in another way.
        pairs = [(a if _works_alike(a, b) else replace(a, work=None), b) for a, b in pairs]
        if names := sorted({f"{a.method} on {a.solver}" for a, _ in pairs if a.work is None}):
            remarks = [f"Work can't be compared for {', '.join(names)}, which changed after this baseline. {CURE}"]
    elif names := sorted({new.method for _, new in pairs if new.work is None and new.status in SOLVED}):
        remarks.append(f"No work is counted for {', '.join(names)}. To judge its speed, use --against.")
    unjudged = wording.listed(found.only_before, "the workload lacks the baseline's")
    if workload:
        unjudged += wording.listed(found.only_after, "the baseline lacks")
    elif found.only_after:
        remarks.append(f"{len(set(map(cell_of, found.only_after)))} cells are newer than the baseline, and not judged.")
    measured = judge(pairs, COUNTED, limit)
    ended_early = [new for _, new in pairs if new.status not in (*SOLVED, *FAILED)]
    grid = wording.cell_grid(_title("the baseline", limit), measured, [*wording.notes(measured, limit), *remarks])
    return _result(measured, unjudged + wording.listed(ended_early, "a limit ended"), grid)


def _works_alike(old: Run, new: Run) -> bool:
    return (old.retuned, old.method_version) == (new.retuned, new.method_version)


def check_commit(ref: str, path: Path, given: Workload | None, fail_above: float | None, say: Say) -> GateResult:
    limit = _checked(fail_above) or COMMIT_LIMIT
    repository = Repository()
    [commit] = repository.commits(ref, 1)
    workloads = _timed_workloads(repository, path, given, say)
    before: list[Run] = []
    after: list[Run] = []
    with _scratch() as (scratch, instances):
        old = repository.checkout(commit, scratch)

        def solve_new(seed: int) -> None:
            after.extend(_round(repository.working_tree, workloads, seed, instances))

        def solve_old(seed: int) -> None:
            try:
                before.extend(_round(old, workloads, seed, instances))
            except InputError as error:
                raise InputError(
                    f"the workload does not run at {ref}: {error} A method that is new has nothing to be compared "
                    "with. Name only the others with --method until it is merged, or choose a later commit."
                ) from None

        seeds = workloads[0].seeds
        further = [max(seeds) + 1 + number for number in range(ROUNDS)]
        # More rounds follow only while a ratio is near the limit, or above it but perhaps by chance.
        for rounds, near in ((seeds[:FEWEST_ROUNDS], math.sqrt(limit)), (seeds[FEWEST_ROUNDS:], limit), (further, 0)):
            in_turns([solve_new, solve_old], rounds, say)
            found = pair(before, after)
            measured = judge(found.pairs, (*COUNTED, *TIMED), limit)
            if any(entry.fails for entry in measured) or not any(entry.is_suspect(near) for entry in measured):
                break
    unjudged = _unjudged(found, ref, "the working tree") + wording.listed(found.only_after, f"{ref} lacks")
    remarks = [*wording.notes(measured, limit), *wording.retunings(found.pairs)]
    return _result(measured, unjudged, wording.cell_grid(_title(f"{ref} ({commit.id})", limit), measured, remarks))


def compare_folders(before: Path, after: Path, fail_above: float | None, allow_missing: bool = False) -> GateResult:
    limit = _checked(fail_above) or math.inf
    old, new = read_folders([before]), read_folders([after])
    found = pair(old, new)
    if not found.pairs and not found.failed_before:
        if pair(old, new, on_any_cpu=True).pairs:
            raise InputError(
                "A and B ran on different kinds of CPU, so their times don't compare. Run both on one machine."
            )
        a, b = (", ".join(dict.fromkeys(f"{run.method} on {run.solver}" for run in side)) for side in (old, new))
        raise InputError(
            f"A and B have no solve in common. A has {a}, and B has {b}. Run the same instances, methods, solver and "
            "settings in both."
        )
    measured, unjudged = judge(found.pairs, TIMED, limit), _unjudged(found, "A", "B")
    remarks = [*wording.notes(measured, limit), *wording.retunings(found.pairs)]
    remarks += [f"{line}." for line in wording.listed(found.only_after, "A lacks")]
    if fail_above is None:
        headline = f"{counted(len(found.pairs), 'solve')} compared. Without --fail-above, nothing fails."
        grid = wording.stage_grid(measured, False, remarks)
        return GateResult(wording.as_report(headline, unjudged, grid), False, wording.as_entries(measured))
    if allow_missing and found.pairs:
        remarks, unjudged = [*remarks, *(f"{line}." for line in unjudged)], []
    return _result(measured, unjudged, wording.stage_grid(measured, True, remarks))


def history(last: int, path: Path, given: Workload | None, plot: Path | None, say: Say) -> GateResult:
    if plot:
        if plot.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"{plot} is no picture's name. End it in .png, .svg or .pdf.")
        check_output(plot)
    repository = Repository()
    trials = [Trial(commit) for commit in repository.commits("HEAD", last)]
    workloads = _timed_workloads(repository, path, given, say)
    with _scratch() as (scratch, instances):

        def solve(trial: Trial, checkout: Checkout, seed: int) -> None:
            try:
                if not trial.trouble:
                    trial.runs += _round(checkout, workloads, seed, instances)
            except InputError as error:
                trial.runs, trial.trouble = [], str(error)
            if failed := next((run for run in trial.runs if run.status in FAILED), None):
                trial.runs, trial.trouble = [], f"{failed.label}: {failed.reason}"

        sides = [partial(solve, trial, repository.checkout(trial.commit, scratch)) for trial in trials]
        in_turns(sides, workloads[0].seeds, say)
    ran = [trial for trial in trials if not trial.trouble]
    if not ran:
        raise InputError(f"the workload runs on none of these commits. At {trials[-1].commit.id}: {trials[-1].trouble}")
    for earlier, later in pairwise(ran):
        later.rises = rises(earlier, later, COMMIT_LIMIT)
    if plot:
        write_file(plot, history_plot(trials, plot.suffix[1:].lower()))
    return GateResult(history_report(trials, COMMIT_LIMIT), False, history_entries(trials))


def _checked(fail_above: float | None) -> float | None:
    if fail_above is not None and fail_above < 1:
        raise InputError(f"--fail-above {fail_above:g} is not a slowdown. Give a ratio, such as 1.2 for 20%.")
    return fail_above


@contextlib.contextmanager
def _scratch() -> Iterator[tuple[Path, Path]]:
    """A folder that is removed again, and one for instances. Those that were fetched before are used."""
    with tempfile.TemporaryDirectory(prefix="mpgsd-") as scratch:
        yield Path(scratch), (Path.cwd() if Path("instances").is_dir() else Path(scratch)) / "instances"


def _measure(workload: Workload | None, say: Say) -> list[Run]:
    if workload is None:
        say("Solving the built-in workload.")
        return built_in.measure()
    say(f"Solving {workload}.")
    with _scratch() as (_, instances):
        return solved(workload, Site(Path.cwd()), instances)


def _timed_workloads(repository: Repository, path: Path, given: Workload | None, say: Say) -> Sequence[Workload]:
    workload = given or (read_baseline(path).workload if path.exists() else None)
    workloads = [workload] if workload else built_in.TIMED
    repository.check_has_code_of(workloads)
    say(f"Solving {workload or 'the built-in workload'}.")
    return workloads


def _round(checkout: Checkout, workloads: Sequence[Workload], seed: int, instances: Path) -> list[Run]:
    return [run for workload in workloads for run in checkout.solve(replace(workload, seeds=[seed]), instances)]


def _title(before: str, limit: float) -> str:
    return f"Now / {before}, as the mean of each cell. The limit is {limit:g}"


def _unjudged(found: Pairing, before: str, after: str) -> list[str]:
    missing = wording.listed(found.only_before, f"{after} has no partner for")
    return missing + wording.listed(found.failed_before, f"{before} failed in")


def _result(measured: Sequence[Measurement], unjudged: Sequence[str], grid: Grid) -> GateResult:
    causes = wording.causes(measured)
    cells = len({cell_of(new) for entry in measured for _, new in entry.pairs})
    if any(entry.fails and entry.verdict != TOO_FEW for entry in measured):
        headline = "FAIL: there is a regression."
    elif causes or unjudged:
        headline = "FAIL: not every solve could be judged."
    else:
        headline = f"PASS: no regression in {counted(cells, 'cell')}."
    text = wording.as_report(headline, [*causes, *unjudged], grid)
    return GateResult(text, bool(causes or unjudged), wording.as_entries(measured))
