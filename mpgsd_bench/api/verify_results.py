"""Checking a folder of runs that came from someone else. This is `verify --results`.

Each graph is loaded anew. Every run is held against its graph and that graph's certificate, and the runs that pass are
then held against each other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from pathlib import Path

from mpgsd_bench.api.verify import verify_claims
from mpgsd_bench.bench.certificates import Certificates, reaches
from mpgsd_bench.bench.instances.catalogue import SETS, open_set
from mpgsd_bench.bench.instances.sets import Instance, InstanceSet, SetOptions
from mpgsd_bench.bench.instances.sizes import parse_size
from mpgsd_bench.bench.instances.traits import traits
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.ledger import Ledger
from mpgsd_bench.bench.runs.record import FAILED, Run
from mpgsd_bench.bench.runs.store import read_runs
from mpgsd_bench.formats.accounting import some, warn
from mpgsd_bench.formats.solutions import ClaimedSolution
from mpgsd_bench.problem.certificates import objection_to_file
from mpgsd_bench.problem.check_certificate import Refused
from mpgsd_bench.problem.errors import InputError, InvalidPartition
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.variant import Variant

_TOLERANCE = 1e-4
"""The relative error that is allowed in a bound from a solver's LP, or from the digits in its log."""


@dataclass
class Audit:
    """What the check of a folder has found. Each run is counted once.

    Of the `valid` runs, `called_optimal` claim a proof. `confirmed` of those meet the verifier's own bound, or that of
    a certificate.
    """

    valid: int = 0
    called_optimal: int = 0
    confirmed: int = 0
    certified: set[str] = field(default_factory=set)
    """The digests of the graphs whose certificates hold."""
    objections: list[str] = field(default_factory=list)
    """Why other certificates confirm nothing, which is that the stand-alone checker refuses their graph's file."""
    without_partition: int = 0
    faults: list[str] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)
    """The certificates that do not hold."""
    unchecked: dict[str, int] = field(default_factory=dict)
    """The number of runs whose graph could not be had, by the reason."""
    unconfirmed: list[str] = field(default_factory=list)
    """The runs that are called optimal, and were neither confirmed nor refuted."""

    @property
    def certificates(self) -> int:
        """The number of graphs whose certificates hold."""
        return len(self.certified)

    @property
    def confirms_every_optimum(self) -> bool:
        """Whether some run is confirmed as optimal, every other such claim is too, and nothing is invalid."""
        return self.confirmed > 0 and not (self.unconfirmed or self.faults or self.refused)

    def leave_unchecked(self, runs: Sequence[Run], reason: str) -> None:
        """Count runs whose graph could not be had. Those that are called optimal stay unconfirmed."""
        self.unchecked[reason] = self.unchecked.get(reason, 0) + len(runs)
        self.unconfirmed += [run.label for run in runs if run.status == "optimal"]


def verify_results(folder: Path, own_graphs: Path | None, options: SetOptions) -> Audit:
    """Hold every stored run against its graph and the other runs. `own_graphs` is the folder of a user's set."""
    runs = read_runs(folder)
    if not runs:
        raise InputError(f"{folder} holds no runs. Name the folder that has runs.jsonl.")
    subfolders = sorted({path.parent.name for path in folder.glob("*/runs*.jsonl*")})
    if subfolders:
        warn(f"{folder}: the runs in its subfolders are not checked: {some(subfolders)}.")
    audit = Audit()
    valid = []
    certificates = Certificates(folder)
    for (name, variant), runs_of_set in grouped(runs, attrgetter("set", "variant")).items():
        try:
            source = _open(name, own_graphs, replace(options, variant=Variant.named(variant)), runs_of_set)
        except InputError as error:
            audit.leave_unchecked(runs_of_set, str(error))
            continue
        for runs_of_graph in grouped(runs_of_set, attrgetter("graphs", "size", "index", "name", "digest")).values():
            valid += _check_graph(source, own_graphs, runs_of_graph, certificates, audit)
    # Only rows that have passed may refute another, or a forged objective would condemn an honest proof.
    ledger = Ledger(run for run, _ in valid)
    for run, is_confirmed in valid:
        rechecked = ledger.checked(run)
        is_refuted = rechecked is not run
        if is_refuted:
            audit.faults.append(f"{run.label}: {rechecked.reason}")
            continue
        audit.valid += 1
        if run.status == "optimal":
            audit.called_optimal += 1
            audit.confirmed += is_confirmed
            if not is_confirmed:
                audit.unconfirmed.append(run.label)
    return audit


def _open(name: str, own_graphs: Path | None, options: SetOptions, runs: Sequence[Run]) -> InstanceSet:
    if not traits(name).is_built_in:
        if own_graphs is None:
            raise InputError(f"the graphs of {name} are not built in. Name their folder with --set.")
        return open_set(str(own_graphs.resolve()), options)
    if traits(name).has_a_row_per_graph:
        options = replace(options, cases=sorted({run.name or "" for run in runs}))
    return SETS[name](options)


def _instance(source: InstanceSet, run: Run) -> Instance | None:
    size = parse_size(run.size)
    if run.name is not None:
        # Files with one digest can differ in digits that are rounded away, so the run's own file comes first.
        alike = (each for each in source.instances(run.graphs, size) if each.known_digest == run.digest)
        return min(alike, key=lambda each: each.name != run.name, default=None)
    try:
        return source.instances(run.graphs, size, run.index + 1)[run.index]
    except (InputError, IndexError):
        return None


def _check_graph(
    source: InstanceSet, own_graphs: Path | None, runs: Sequence[Run], certificates: Certificates, audit: Audit
) -> list[tuple[Run, bool]]:
    """Check the runs of one graph. Return those that pass, each with whether it is confirmed as optimal."""
    instance = _instance(source, runs[0])
    graph = instance.load() if instance else None
    if graph is None and not source.traits.is_built_in:
        audit.leave_unchecked(runs, f"the folder {source.name} has no graph with their digest.")
        return []
    if graph is None or graph.digest != runs[0].digest:
        audit.faults += [f"{run.label}: its digest is not that of this instance" for run in runs]
        return []
    passed = []
    file = own_graphs / instance.name if own_graphs and instance and instance.name else None
    optimum = _certified_optimum(graph, file, runs[0].label, certificates, audit)
    for run in runs:
        try:
            if run.partition is not None:
                _check_bound(graph, run, optimum)
                is_confirmed = _check_run(graph, run) or reaches(graph, run.partition, optimum)
                passed.append((run, is_confirmed))
            elif run.objective is not None and run.status not in FAILED:
                raise InvalidPartition("it has an objective, and no partition to show for it")
            else:
                audit.without_partition += 1
        except InvalidPartition as error:
            audit.faults.append(f"{run.label}: {error}")
    return passed


def _certified_optimum(
    graph: Graph, file: Path | None, label: str, certificates: Certificates, audit: Audit
) -> int | None:
    """Return the optimum that the graph's certificate proves, if any. The audit notes what became of it."""
    try:
        optimum = certificates.optimum(graph)
    except Refused as error:
        audit.refused.append(f"the certificate for {label} is refused: {error}")
        return None
    if optimum is None:
        return None
    if file and (objection := objection_to_file(graph, file)):
        audit.objections.append(objection)
        return None
    audit.certified.add(graph.digest)
    return optimum


def _check_bound(graph: Graph, run: Run, optimum: int | None) -> None:
    """Raise InvalidPartition if the run's bound is below the certified optimum."""
    # If values were rounded, the bound is about the rounded copy, of which a certificate says nothing.
    if optimum is None or graph.rounded:
        return
    if run.bound is not None and run.bound < graph.worth(optimum):
        raise InvalidPartition(f"its bound is {run.bound}, but the certificate serves {graph.worth(optimum)}")


def _check_run(graph: Graph, run: Run) -> bool:
    """Raise InvalidPartition if the run is wrong. Return whether it meets the verifier's own bound."""
    if run.total_supply not in (None, graph.amount(graph.total_supply)):
        raise InvalidPartition(
            f"its graph's total supply is {graph.amount(graph.total_supply)}, not {run.total_supply}"
        )
    says_optimal = run.status == "optimal"
    claim = ClaimedSolution(
        run.partition, feeds=run.feeds, objective=run.objective, bound=run.bound, says_optimal=says_optimal
    )
    found = verify_claims(graph, [claim])
    if says_optimal and run.bound != run.objective:
        raise InvalidPartition(f"it is called optimal, but serves {run.objective} with a bound of {run.bound}")
    if run.status not in FAILED:
        _check_figures(run)
    return found.is_optimal


def _check_figures(run: Run) -> None:
    """Check that a run's times, work and bounds are possible. They can't be measured again."""
    served = run.objective or 0
    for name in ("solve_ms", "build_ms", "work", "nodes"):
        if (getattr(run, name) or 0) < 0:
            raise InvalidPartition(f"its field {name} is negative")
    for name in ("lp_bound", "root_bound"):
        bound = getattr(run, name)
        if bound is not None and bound < served * (1 - _TOLERANCE):
            raise InvalidPartition(f"it serves {served}, above its {name} of {bound}")
    if any(objective > served for _, objective in run.trace or ()):
        raise InvalidPartition(f"it serves {served}, and its trace goes above that")
