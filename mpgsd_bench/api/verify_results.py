"""Checking a folder of runs that came from someone else."""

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
"""Of a solver's LP, and of the digits in its log."""


@dataclass
class Audit:
    """Each run is counted once. Of the `valid` ones, `called_optimal` claim a proof, and `confirmed` of those meet
    the verifier's own bound or that of a certificate.
    """

    valid: int = 0
    called_optimal: int = 0
    confirmed: int = 0
    certified: set[str] = field(default_factory=set)
    """The digests of the graphs whose certificates hold."""
    objections: list[str] = field(default_factory=list)
    """Why other certificates confirm nothing: the stand-alone checker refuses their graph's file."""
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
        return len(self.certified)

    @property
    def confirms_every_optimum(self) -> bool:
        """Not if no run claims one: then nothing is confirmed."""
        return self.confirmed > 0 and not (self.unconfirmed or self.faults or self.refused)

    def leave_unchecked(self, runs: Sequence[Run], reason: str) -> None:
        self.unchecked[reason] = self.unchecked.get(reason, 0) + len(runs)
        self.unconfirmed += [run.label for run in runs if run.status == "optimal"]


def verify_results(folder: Path, own_graphs: Path | None, options: SetOptions) -> Audit:
    """Every stored row is held against its graph, and against the other rows. `own_graphs` is a user's set."""
    runs = read_runs(folder)
    if not runs:
        raise InputError(f"{folder} holds no runs. Name the folder that has runs.jsonl.")
    if below := sorted({path.parent.name for path in folder.glob("*/runs*.jsonl*")}):
        warn(f"{folder}: the runs in its subfolders are not checked: {some(below)}.")
    audit = Audit()
    valid = []
    certificates = Certificates(folder)
    for (name, variant), of_set in grouped(runs, attrgetter("set", "variant")).items():
        try:
            source = _open(name, own_graphs, replace(options, variant=Variant.named(variant)), of_set)
        except InputError as error:
            audit.leave_unchecked(of_set, str(error))
            continue
        for same in grouped(of_set, attrgetter("graphs", "size", "index", "name", "digest")).values():
            valid += _check_graph(source, own_graphs, same, certificates, audit)
    # Only rows that have passed may refute another, or a forged objective would condemn an honest proof.
    ledger = Ledger(run for run, _ in valid)
    for run, meets_own_bound in valid:
        if (refuted := ledger.checked(run)) is not run:
            audit.faults.append(f"{run.label}: {refuted.reason}")
            continue
        audit.valid += 1
        if run.status == "optimal":
            audit.called_optimal += 1
            audit.confirmed += meets_own_bound
            if not meets_own_bound:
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
    """Returns the runs that pass, each with whether its partition meets the verifier's own bound."""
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
                passed.append((run, _check_run(graph, run) or reaches(graph, run.partition, optimum)))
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
    """If values were rounded, the bound is about the rounded copy, of which a certificate says nothing."""
    if optimum is not None and not graph.rounded and run.bound is not None and run.bound < graph.worth(optimum):
        raise InvalidPartition(f"its bound is {run.bound}, but the certificate serves {graph.worth(optimum)}")


def _check_run(graph: Graph, run: Run) -> bool:
    if run.total_supply not in (None, graph.amount(graph.total_supply)):
        raise InvalidPartition(
            f"its graph's total supply is {graph.amount(graph.total_supply)}, not {run.total_supply}"
        )
    says_optimal = run.status == "optimal"
    found = verify_claims(graph, [ClaimedSolution(run.partition, run.feeds, run.objective, run.bound, says_optimal)])
    if says_optimal and run.bound != run.objective:
        raise InvalidPartition(f"it is called optimal, but serves {run.objective} with a bound of {run.bound}")
    if run.status not in FAILED:
        _check_figures(run)
    return found.is_optimal


def _check_figures(run: Run) -> None:
    """They can't be measured again, but they must be possible beside the partition."""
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
