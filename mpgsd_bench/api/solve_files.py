"""Solving the networks in files, each in a worker process under hard limits. This is the command `solve`."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from mpgsd_bench.api.network import NetworkOptions, read_network
from mpgsd_bench.bench.certificates import as_line
from mpgsd_bench.bench.execution.choice import find_solver, single_job, tell_of
from mpgsd_bench.bench.execution.job import Job, Limits
from mpgsd_bench.bench.execution.logs import logged, open_folder
from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.bench.execution.recording import to_run
from mpgsd_bench.bench.execution.status import status_of
from mpgsd_bench.bench.execution.supervisor import Supervisor
from mpgsd_bench.bench.instances.sets import lone_instance
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.formats.files import files_of, reading
from mpgsd_bench.formats.text import check_output, write_file
from mpgsd_bench.methods.catalogue import method_for
from mpgsd_bench.methods.solving.progress import Attempt
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.networks.answers.plan import Plan
from mpgsd_bench.networks.answers.solution import SolvedGraph, headline, notes, standing
from mpgsd_bench.problem.certificates import NoProof, check_is_plain, objection_to_file
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

Say = Callable[[str], None]
_PROGRESS_AFTER_MS = 200


class Show(Protocol):
    """What `solve_files` calls to present an answer."""

    def __call__(self, graph: Graph, run: Run, plan: Plan | None) -> None:
        """Present one answer. This is called as each solve ends, before any file is written."""


def solve_files(
    files: Sequence[Path],
    network: NetworkOptions,
    settings: Sequence[Settings],
    limits: Limits,
    *,
    method: str = "auto",
    solver: str | None = None,
    log: Path | None = None,
    output: Path | None = None,
    plot: Path | None = None,
    certificate: Path | None = None,
    say: Say,
    show: Show,
) -> list[Run]:
    """Solve each file once under each of `settings`. Every input and output is checked before anything is solved.

    `say` gets lines of progress. On Ctrl-C, the best answer so far is shown and saved before KeyboardInterrupt.
    """
    if certificate:
        check_is_plain(network.variant)
    chosen_method = method_for(method, solver, network.variant)
    if log and not chosen_method.uses_solver:
        raise InputError(f"--log is for the solver of a formulation, and {chosen_method.name} has none. Add --solver.")
    machine = this_machine()
    asked_solver = find_solver(solver, machine)
    if chosen_method.uses_solver:
        tell_of(asked_solver, machine)
    jobs = []
    for path in files:
        graph = read_network(path, network)
        with reading(path):
            jobs += [(path, single_job(graph, chosen_method, asked_solver, each, limits)) for each in settings]
    _check_outputs(jobs, output, plot)
    if certificate:
        _check_certificate_output(jobs, certificate)
    logs = open_folder(log) if log else None

    runs = []
    with contextlib.closing(Supervisor()) as supervisor:
        for path, job in jobs:
            graph = job.graph
            instance = lone_instance(graph, str(path))
            attempt, was_interrupted = _watched(supervisor, logged(job, instance, logs), say)
            run = to_run(instance, 1, job, attempt, machine)
            plan = None
            if run.partition is not None:
                remarks = [headline(graph, SolvedGraph.of(run)), *notes(graph)]
                plan = Plan(graph, run.partition, run.feeds, remarks)
            show(graph, run, plan)
            if plan:
                _save(graph, run, plan, output=output, plot=plot, say=say)
            if was_interrupted:
                raise KeyboardInterrupt
            if certificate:
                _certify(graph, run, certificate, say)
                if objection := objection_to_file(graph, path):
                    say(f"Mend the graph's file before you have it checked: {objection}.")
            runs.append(run)
    return runs


def _check_outputs(jobs: list[tuple[Path, Job]], output: Path | None, plot: Path | None) -> None:
    if (plot or output) and len(jobs) > 1:
        raise InputError(f"{'--plot draws' if plot else '--output holds'} one graph. Name one file and one seed.")
    path, job = jobs[0]
    if plot:
        from mpgsd_bench.networks.answers.drawing import check_drawable

        check_drawable(job.graph, plot, files_of(path))
    if output:
        from mpgsd_bench.networks.answers.sheets import check_writable

        check_writable(output, files_of(path))


def _check_certificate_output(jobs: list[tuple[Path, Job]], certificate: Path) -> None:
    if len(jobs) > 1:
        raise InputError("--certificate holds one graph. Name one file and one seed.")
    path, _ = jobs[0]
    inputs = (file for file in files_of(path) if file.exists())
    if certificate.exists() and any(certificate.samefile(file) for file in inputs):
        raise InputError(f"{certificate} is the graph's own file. Give the certificate another name.")
    check_output(certificate)


def _certify(graph: Graph, run: Run, path: Path, say: Say) -> None:
    """Write a certificate for the run's partition, or raise NoProof."""
    from mpgsd_bench.methods.certificate import certificate

    if run.partition is None:
        raise NoProof("there is no partition")
    write_file(path, as_line(certificate(graph, run.partition, run.time_limit)))
    say(f"Certified as optimal in {path}")


def _save(graph: Graph, run: Run, plan: Plan, output: Path | None, plot: Path | None, say: Say) -> None:
    """Write the answer's tables and its map. The writers are imported only here, since they are slow to load."""
    if output:
        from mpgsd_bench.networks.answers.sheets import partition_tables, write_answer

        written = write_answer(partition_tables(graph, plan), output)
        say(f"Saved as {' and '.join(map(str, written))}")
    if plot:
        from mpgsd_bench.networks.answers.drawing import draw
        from mpgsd_bench.networks.answers.partition_scene import partition_scene

        draw(partition_scene(graph, SolvedGraph.of(run), plan), plot)
        say(f"Drawn in {plot}")


def _watched(supervisor: Supervisor, job: Job, say: Say) -> tuple[Attempt, bool]:
    """Solve, and tell of each improvement. Return the attempt, and whether Ctrl-C ended it.

    On Ctrl-C the attempt is the best so far. If there is none, KeyboardInterrupt goes through.
    """
    best = None
    has_spoken = False

    def watch(attempt: Attempt) -> None:
        nonlocal best, has_spoken
        if attempt.answer.partition is not None:
            best = attempt
        elapsed_ms = attempt.solve_ms or 0
        if elapsed_ms < _PROGRESS_AFTER_MS:
            return
        if not has_spoken:
            on_ctrl_c = "gives the best so far" if best else "stops"
            say(f"Solving for up to {job.settings.time_limit:g} s. Ctrl-C {on_ctrl_c}.")
            has_spoken = True
        news = "still solving"
        if best:
            verdict = status_of(job, attempt)
            news = standing(verdict.objective or 0, verdict.bound)
        say(f"{elapsed_ms / 1000:7.1f} s  {news}")

    try:
        return supervisor.run(job, watch=watch), False
    except KeyboardInterrupt:
        if best is None:
            raise
        return replace(best, failure="timeout", reason="interrupted"), True
