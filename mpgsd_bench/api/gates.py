"""The regression gates: against a baseline, against a commit, and between two folders of runs.

Each pairs the solves from before and after, has them judged, and returns the report. `options` are those of `check`
that choose the workload, by the names of a Workload's fields. `say` is given each line of progress. A gate that can't
judge at all raises InputError.
"""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from mpgsd_bench.bench.gates import IN_A_GATE, built_in, lineage, wording
from mpgsd_bench.bench.gates.against import EarlierCommit, Lineup, check_can_differ
from mpgsd_bench.bench.gates.baseline import CURE, Baseline, read_baseline
from mpgsd_bench.bench.gates.choice import chosen_workload, readable_workload, starts_anew
from mpgsd_bench.bench.gates.history import CommitRuns, history_entries, history_plot, history_report
from mpgsd_bench.bench.gates.judging import COUNTED, OBJECTIVE, TIMED, Measurement, cell_of, judge
from mpgsd_bench.bench.gates.objective import FURTHER_SEEDS, Chance, in_need_of_seeds, unrepeatable
from mpgsd_bench.bench.gates.outliers import Outlier, far_more_work, far_slower, standing_out
from mpgsd_bench.bench.gates.pairing import FEWEST_ROUNDS, Pairing, Pairs, differences, pair
from mpgsd_bench.bench.gates.rounds import in_turns, outcome_of, sequential_test
from mpgsd_bench.bench.gates.scratch import guarded_folder
from mpgsd_bench.bench.gates.sides import PACKAGE, WORKING_TREE, Original
from mpgsd_bench.bench.gates.solving import Say, Session, SolveCounter
from mpgsd_bench.bench.gates.workload import Workload
from mpgsd_bench.bench.reports.comparison import TOO_FEW
from mpgsd_bench.bench.runs.record import FAILED, SOLVED, Run
from mpgsd_bench.bench.runs.store import read_folders
from mpgsd_bench.display.grid import Grid
from mpgsd_bench.display.words import counted, listed
from mpgsd_bench.formats.text import check_output, write_file
from mpgsd_bench.problem.errors import InputError

BASELINE_LIMIT = 1.1
COMMIT_LIMIT = 1.2
_UPDATE = 'To hold later changes to that, run "mpgsd-bench check --update" and commit the baseline.'
Options = Mapping[str, Any]
Solve = Callable[[Workload], list[Run]]


@dataclass(frozen=True)
class GateResult:
    """A gate's report in Markdown, and whether it has failed."""

    text: str
    has_failed: bool = False
    entries: Sequence[dict[str, Any]] = ()
    """The figures that --json writes."""


# Against a baseline


def update_baseline(path: Path, options: Options, say: Say) -> GateResult:
    """Solve the workload, and store it with what it needs now."""
    check_output(path)
    workload = chosen_workload(path, options, update=True)
    with _session(say) as session:
        _announce(session, workload)
        is_new_by_method = starts_anew(options, update=True) and not options.get("set")
        if is_new_by_method and (stored := readable_workload(path)):
            say(f"--method starts a new workload. To keep the stored one, add: {stored.options_but_methods()}")
        solve = _solver_of_the_working_tree(session, workload)
        runs = solve(workload)
    if unsolved := [f"{run.label}: {run.status} {run.reason or ''}" for run in runs if run.status not in SOLVED]:
        headline = "FAIL: no baseline was written, since solves did not end."
        return GateResult(wording.as_report(headline, list(dict.fromkeys(unsolved)), grid=None), has_failed=True)
    Baseline(runs, workload=None if workload.is_built_in else _portable(workload, runs)).write(path)
    measured = judge([(run, run) for run in runs], COUNTED, limit=math.inf)
    return GateResult(f"Wrote {len(runs)} solves to {path}.\n", entries=wording.as_entries(measured))


def _portable(workload: Workload, runs: Sequence[Run]) -> Workload:
    """The workload as a baseline stores it.

    Elsewhere the repository will lie in another folder, and `auto` may mean another set.
    """
    here = f"{Path.cwd()}/"
    return replace(
        workload,
        methods=[method.removeprefix(here) for method in workload.methods],
        solver=workload.solver.removeprefix(here),
        set=runs[0].set if workload.set == "auto" else workload.set.removeprefix(here),
    )


def check_baseline(path: Path, options: Options, fail_above: float | None, say: Say) -> GateResult:
    """Judge work, model size and objective against the stored ones."""
    limit = _checked(fail_above) or BASELINE_LIMIT
    baseline = read_baseline(path)
    workload = chosen_workload(path, options)
    stored = baseline.runs
    if workload.is_built_in:
        stored = [run for run in stored if built_in.includes(workload, run.graphs, run.method, run.solver)]
    with _session(say) as session:
        _announce(session, workload)
        solve = _solver_of_the_working_tree(session, workload)
        now = solve(workload)
        baseline.check_versions(now)
        found = pair(stored, now, on_any_cpu=True)
        chance = _chance_in(found.pairs, workload, solve, say)
    pairs, notes = _with_comparable_work(found.pairs, baseline)
    unjudged = wording.listed(found.only_before, "the workload lacks the baseline's")
    may_have_grown = workload.is_built_in and bool(pairs)  # A later release adds rows to the built-in workload.
    if not may_have_grown:
        unjudged += wording.listed(found.only_after, "the baseline lacks")
    elif found.only_after:
        notes.append(f"{len(set(map(cell_of, found.only_after)))} cells are newer than the baseline, and not judged.")
    unjudged += wording.listed([new for _, new in pairs if new.status not in (*SOLVED, *FAILED)], "a limit ended")
    measured = judge(pairs, COUNTED, limit, chance=chance)
    outliers = standing_out(far_more_work(pairs, limit), pairs, measured)
    notes += wording.caveats(measured, pairs, chance.unrepeatable)
    if gains := wording.gains(measured):
        notes += [*gains, _UPDATE]
    place = "the environment of the setup" if workload.setup else PACKAGE
    notes.append(f"The solves ran mpgsd-bench {now[0].versions.get('mpgsd-bench')} from {place}.")
    remarks = wording.remarks(measured, [] if baseline.is_of_an_earlier_release else pairs)
    grid = wording.cell_grid(_title("the baseline", limit), measured, outliers, remarks)
    return _result(measured, outliers, unjudged, notes, grid)


def _announce(session: Session, workload: Workload) -> None:
    if not workload.is_built_in:  # That one announces itself, once its worker has said which solvers there are.
        session.progress.plan(workload.solves(session.instances, session.source), workload)


def _solver_of_the_working_tree(session: Session, workload: Workload) -> Solve:
    """The function that solves a workload, or a part of it, with the code as it is now.

    A setup gets a copy, so that it leaves the working tree and the user's environment alone.
    """
    if workload.is_built_in:
        return partial(built_in.solve, progress=session.progress)
    if not workload.setup:
        return session.solve_here
    side = Original(session).working_side()
    side.set_up(workload.setup)
    return side.solve


def _chance_in(pairs: Pairs, workload: Workload, solve: Solve, say: Say) -> Chance:
    """Solve again the heuristics whose objectives differ from the stored ones, to see whether that is chance.

    Two of the same seeds show whether a method repeats. If a loss is still in doubt, further seeds show its scatter.
    """
    differing = [new for old, new in pairs if not new.proves_optimality and old.objective != new.objective]
    if not differing or any(new.status not in SOLVED for _, new in pairs):
        return Chance()
    say("Solving again, to tell a change of objective from chance")
    same_seeds = sorted({run.seed for run in differing})[:2]
    again = solve(replace(workload.narrowed_to(differing), seeds=same_seeds))
    varying = unrepeatable(pair([new for _, new in pairs], again).pairs)
    first_look = judge(pairs, quantities=(), limit=math.inf, chance=Chance(varying))
    doubtful = {entry.scope.method for entry in first_look if entry.fails or entry.is_suspect(math.inf)}
    certain = {entry.scope.method for entry in first_look if entry.fails_beyond_doubt}
    if losing := in_need_of_seeds(pairs, doubtful - certain):
        further = replace(workload.narrowed_to(losing), seeds=workload.further_seeds(FURTHER_SEEDS))
        return Chance(varying, solve(further))
    return Chance(varying)


def _with_comparable_work(pairs: Pairs, baseline: Baseline) -> tuple[Pairs, list[str]]:
    """The pairs without work that can't be compared, and a note on the methods that have none left."""
    if not baseline.is_of_an_earlier_release:
        names = ", ".join(sorted({new.method for _, new in pairs if new.work is None and new.status in SOLVED}))
        notes = [f"No work is counted for {names}. To judge its speed, use --against."] if names else []
        return pairs, notes

    def works_alike(old: Run, new: Run) -> bool:
        return (old.retuned, old.method_version) == (new.retuned, new.method_version)

    pairs = [(old if works_alike(old, new) else replace(old, work=None), new) for old, new in pairs]
    names = ", ".join(sorted({f"{old.method} on {old.solver}" for old, _ in pairs if old.work is None}))
    notes = [f"Work can't be compared for {names}, which changed after this baseline. {CURE}"] if names else []
    return pairs, notes


# Against commits


def check_commit(ref: str, path: Path, options: Options, fail_above: float | None, say: Say) -> GateResult:
    """Judge the working tree against a commit, in wall times and memory too."""
    limit = _checked(fail_above) or COMMIT_LIMIT
    with _session(say) as session:
        original = Original(session)
        [commit] = original.repository.commits(ref, 1)
        lineup = _lineup(original, path, options, sides=2, rounds=FEWEST_ROUNDS)
        earlier = lineup.add(commit, ref)
        lineup.prepare_check(options.get("setup"))
        if earlier.trouble:
            raise InputError(
                f"the workload does not run at {ref}: {earlier.trouble} Its side is a fresh copy, with only what git "
                "tracks. Build or install the rest with --setup, or choose a later commit."
            )
        outcome = sequential_test(earlier.timed_side, lineup.working, limit, session.progress.say)
        found = outcome.pairing
        notes = lineage.changes(earlier.timed_side.side, earlier.stored, readable_workload(path))
        if ahead := original.repository.commits_ahead(commit):
            notes.append(
                f"{ref} has {counted(ahead, 'commit')} that HEAD lacks, whose effects are in these ratios. To judge a "
                "pull request alone, compare with its merge base, or with HEAD^1 in its merge commit."
            )
        notes += wording.possible_cache(earlier.evidence.created_outside)
        used = sorted(earlier.evidence.changed_and_used)
        unused = earlier.evidence.changed_and_unused
    notes += wording.upgrades(found.pairs, ref)
    notes += wording.unclocked(found.pairs, limit)
    notes += wording.caveats(outcome.measured, found.pairs, outcome.unrepeatable)
    notes += wording.gains(outcome.measured)
    gains_on_a_baseline = any(entry.gains and entry.quantity in (*COUNTED, OBJECTIVE) for entry in outcome.measured)
    if path.exists() and gains_on_a_baseline:
        notes.append(_UPDATE)
    unjudged = _unjudged(found, ref, WORKING_TREE) + wording.listed(found.only_after, f"{ref} lacks")
    passes = not unjudged and not wording.causes(outcome.measured, outcome.outliers)
    if passes:
        notes += wording.changed_files(used, unused, is_set_up=lineup.working.side.is_set_up)
    remarks = wording.remarks(outcome.measured, found.pairs)
    grid = wording.cell_grid(_title(f"{ref} ({commit.id})", limit), outcome.measured, outcome.outliers, remarks)
    return _result(outcome.measured, outcome.outliers, unjudged, notes, grid)


def history(last: int, path: Path, options: Options, plot: Path | None, say: Say) -> GateResult:
    """Measure each of the last commits, and name those at which `check --against` would have failed."""
    if plot:
        if plot.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"{plot} is no picture's name. End it in .png, .svg or .pdf.")
        check_output(plot)
    with _session(say) as session:
        original = Original(session)
        commits = original.repository.commits("HEAD", last)
        lineup = _lineup(original, path, options, sides=len(commits), rounds=None)
        for commit in commits:
            lineup.add(commit, commit.id)
        lineup.prepare_history(options.get("setup"))
        seeds = list(dict.fromkeys(lineup.working.workloads[0].seeds))
        in_turns([partial(_time_unless_broken, earlier) for earlier in lineup.earlier], seeds, session.progress.say)
        ran = [earlier for earlier in lineup.earlier if not earlier.trouble]
        if not ran:
            trouble = lineup.earlier[-1].trouble
            raise InputError(f"the workload runs on none of these commits. At {commits[-1].id}: {trouble}")
        rises = {later.commit: _rises(earlier, later, say) for earlier, later in pairwise(ran)}
        may_have_crept = len(ran) > 2 and not any(rises.values())
        crept = _rises(ran[0], ran[-1], say) if may_have_crept else []
    series = [
        CommitRuns(
            commit=earlier.commit,
            runs=[] if earlier.trouble else earlier.timed_side.runs,
            trouble=earlier.trouble,
            rises=rises.get(earlier.commit, []),
        )
        for earlier in lineup.earlier
    ]
    if plot:
        write_file(plot, history_plot(series, plot.suffix[1:].lower()))
    notes = []
    for earlier, later in pairwise(ran):
        pairs = pair(earlier.timed_side.runs, later.timed_side.runs).pairs
        notes += [f"{later.commit.id}: {line}" for line in wording.upgrades(pairs, earlier.commit.id)]
        notes += wording.unclocked(pairs, COMMIT_LIMIT)
    report = history_report(series, crept, list(dict.fromkeys(notes)), COMMIT_LIMIT)
    return GateResult(report, entries=history_entries(series))


def _lineup(original: Original, path: Path, options: Options, *, sides: int, rounds: int | None) -> Lineup:
    """Choose the workload, say how many solves it will take, and copy the working tree.

    `rounds` is the number of timed rounds that the gate is sure to need. None means one for each seed.
    """
    session = original.session
    chosen = chosen_workload(path, options)
    workloads = built_in.timed_parts(chosen) if chosen.is_built_in else [chosen]
    check_can_differ(original, workloads)
    in_a_round = sum(replace(own, seeds=[0]).solves(session.instances, session.source) for own in workloads)
    timed = len(list(dict.fromkeys(workloads[0].seeds))[:rounds])
    what = f"{chosen}, on {sides} sides, in an untimed round and {counted(timed, 'timed one')} or more"
    session.progress.plan(in_a_round * sides * (1 + timed), what)
    return Lineup(original, workloads, path)


def _time_unless_broken(earlier: EarlierCommit, seed: int) -> None:
    if earlier.trouble:
        return
    with earlier.noting_trouble():
        earlier.timed_side.time(seed)
    if failed := next((run for run in earlier.timed_side.runs if run.status in FAILED), None):
        earlier.trouble = f"{failed.label}: {failed.reason}"


def _rises(earlier: EarlierCommit, later: EarlierCommit, say: Say) -> list[str]:
    outcome = outcome_of(earlier.timed_side, later.timed_side, COMMIT_LIMIT, say)
    missing = wording.listed(outcome.pairing.only_before, "no partner for")
    return wording.causes(outcome.measured, outcome.outliers) + missing


# Between two folders


def compare_folders(before: Path, after: Path, fail_above: float | None, allow_missing: bool = False) -> GateResult:
    """Judge stored wall times and objectives. Nothing is solved, so a far slower instance is only named."""
    limit = _checked(fail_above) or math.inf
    old = read_folders([before])
    new = read_folders([after])
    found = pair(old, new)
    if not found.pairs and not found.failed_before:
        if pair(old, new, on_any_cpu=True).pairs:
            raise InputError(
                f"A and B ran on different kinds of CPU, {old[-1].cpu} and {new[-1].cpu}, so their times don't "
                "compare. Run both on one machine."
            )
        raise InputError(
            f"A and B have no solve in common. They differ in {listed(differences(old, new))}. Run the same "
            "instances, methods, solver and settings in both."
        )
    measured = judge(found.pairs, TIMED, limit, excuse_old_timeouts=True)
    unjudged = _unjudged(found, "A", "B")
    notes = wording.unclocked(found.pairs, limit) + wording.caveats(measured, found.pairs)
    outliers = standing_out(far_slower(found.pairs, limit), found.pairs, measured)
    notes += [f"{wording.outlier_line(outlier)}. Solve it again to see if it stays so." for outlier in outliers[:5]]
    remarks = wording.remarks(measured, found.pairs)
    remarks += [f"{line}." for line in wording.listed(found.only_after, "A lacks")]
    if fail_above is None:
        headline = f"{counted(len(found.pairs), 'solve')} compared. Without --fail-above, nothing fails."
        grid = wording.stage_grid(measured, remarks, is_gate=False)
        return GateResult(wording.as_report(headline, unjudged, grid, notes), entries=wording.as_entries(measured))
    if allow_missing and found.pairs:
        remarks += [f"{line}." for line in unjudged]
        unjudged = []
    grid = wording.stage_grid(measured, remarks, is_gate=True)
    return _result(measured, outliers=[], unjudged=unjudged, notes=notes, grid=grid)


# What they share


def _checked(fail_above: float | None) -> float | None:
    if fail_above is not None and fail_above < 1:
        raise InputError(f"--fail-above {fail_above:g} is not a slowdown. Give a ratio, such as 1.2 for 20%.")
    return fail_above


@contextlib.contextmanager
def _session(say: Say) -> Iterator[Session]:
    with guarded_folder(IN_A_GATE) as scratch, contextlib.closing(Session(scratch, SolveCounter(say))) as session:
        yield session


def _title(before: str, limit: float) -> str:
    return f"Now / {before}, as the mean of each cell. The limit is {limit:g}"


def _unjudged(found: Pairing, before: str, after: str) -> list[str]:
    missing = wording.listed(found.only_before, f"{after} has no partner for")
    return missing + wording.listed(found.failed_before, f"{before} failed in")


def _result(
    measured: Sequence[Measurement],
    outliers: Sequence[Outlier],
    unjudged: Sequence[str],
    notes: Sequence[str],
    grid: Grid,
) -> GateResult:
    """Give the gate's verdict. It passes only if nothing has regressed and nothing is `unjudged`."""
    causes = wording.causes(measured, outliers)
    cells = len({cell_of(new) for entry in measured for _, new in entry.pairs})
    if outliers or any(entry.fails and entry.verdict != TOO_FEW for entry in measured):
        headline = "FAIL: there is a regression."
    elif causes or unjudged:
        headline = "FAIL: not every solve could be judged."
    else:
        headline = f"PASS: no regression in {counted(cells, 'cell')}."
    text = wording.as_report(headline, [*causes, *unjudged], grid, notes)
    return GateResult(text, has_failed=bool(causes or unjudged), entries=wording.as_entries(measured))
