"""Making a certificate for each optimum among some runs. It starts once all of them are timed."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from mpgsd_bench.bench.certificates import Certificates, reaches
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.methods.certificate import certificate
from mpgsd_bench.problem.certificates import NoProof, NotOptimal
from mpgsd_bench.problem.check_certificate import Refused
from mpgsd_bench.problem.graph import Graph


@dataclass
class Certified:
    """What came of certifying some optima."""

    count: int = 0
    """How many optima have a certificate."""
    without: list[str] = field(default_factory=list)
    """For each other optimum, the run and the reason."""
    refuted: dict[str, str] = field(default_factory=dict)
    """By the digest of a graph, why the partition that was called its optimum is none."""


def certify(optima: Iterable[tuple[Run, Callable[[], Graph]]], results: Path, seconds: float) -> Certified:
    """Keep a certificate of each optimum in the folder `results`, with at most `seconds` of search for each.

    Each run comes with a function that loads its graph. A stored certificate that holds is not made again.
    """
    stored = Certificates(results)
    found = Certified()
    for run, load in optima:
        graph = load()
        partition = run.partition or {}
        optimum = None
        with contextlib.suppress(Refused):
            optimum = stored.optimum(graph)
        try:
            if not reaches(graph, partition, optimum):
                stored.add(graph, certificate(graph, partition, seconds))
            found.count += 1
        except NotOptimal as error:
            found.refuted[run.digest] = str(error)
        except NoProof as error:
            found.without.append(f"{run.label}: {error}")
    return found
