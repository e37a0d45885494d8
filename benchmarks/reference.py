"""`make reference`: continue the runs in results/reference, and write again everything that is made from them."""

import contextlib
import json
import lzma
import shutil
import signal
import subprocess
import sys
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from operator import attrgetter
from pathlib import Path

import click

from mpgsd_bench.api.certify import certify
from mpgsd_bench.bench import certificates
from mpgsd_bench.bench.campaign.estimate import paces
from mpgsd_bench.bench.certificates import Certificates
from mpgsd_bench.bench.instances.catalogue import open_set
from mpgsd_bench.bench.instances.sizes import parse_size
from mpgsd_bench.bench.reports.plots.ratios import ratio_plots
from mpgsd_bench.bench.reports.selection import View, grouped
from mpgsd_bench.bench.reports.summary import Summary
from mpgsd_bench.bench.runs.ledger import Ledger
from mpgsd_bench.bench.runs.record import CONTRADICTION, FALSE_PROOF, Run
from mpgsd_bench.bench.runs.rows import run_from
from mpgsd_bench.bench.runs.store import RUNS, read_runs
from mpgsd_bench.bench.runs.writer import Store
from mpgsd_bench.display.figures import figure_bytes
from mpgsd_bench.formats.text import write_file

FOLDER = Path("results/reference")
SHIPPED = Path("mpgsd_bench/bench/instances")
FLOWS = "--method GEN --method GEN-P"
PAPERS = f"{FLOWS} --method TRE-P"
SHORT = "--count 20 --time-limit 120"
UNPLANTED = f"--set unplanted {SHORT} --relaxation"
EXAMPLES = "examples"
"""The stage whose runs have a folder of their own, so that its methods stay out of the paper's tables."""
EXAMPLE_METHODS = {"Cut": "examples/cut.py:Cut", "Toward": "examples/toward.py:Toward"}
CUT, TOWARD = (f"--method {method}" for method in EXAMPLE_METHODS.values())
THREE_SEEDS = "--seed 0 --seed 1 --seed 2"


def sizes(*names: str) -> str:
    return " ".join(f"--size {name}" for name in names)


def enough_rows(solver: str) -> list[str]:
    """Enough rows to judge the findings, apart from the fourth."""
    return [
        f"trees --solver {solver} {PAPERS} {sizes('5x25', '5x50', '10x30', '10x50', '25x75')}",
        f"general --solver {solver} {FLOWS} {sizes('5x25', '10x30')}",
        f"general --solver {solver} --method GEN-P {sizes('25x75')}",
    ]


def cheap_cells() -> list[str]:
    """The published cells that average under 5 s on HiGHS with its default seed."""
    cheap = {
        ("trees", "TRE-P"): "2x6 2x10 2x20 2x40 5x15 5x25 5x50 5x100 10x30 10x50 10x100 25x75 25x125 50x150 100x300",
        ("trees", "GEN-P"): "2x6 2x10 2x20 2x40 5x15 5x25 5x50 10x30 10x50 25x75 50x150 100x300",
        ("trees", "GEN"): "2x6 2x10 2x20 2x40 5x15 5x25 5x50 10x30 10x50 25x75",
        ("general", "GEN-P"): "2x6 2x10 2x20 2x40 5x15 5x25 10x30",
        ("general", "GEN"): "2x6 2x10 2x20 2x40 5x15 10x30",
    }
    return [f"{graphs} --method {method} {sizes(*names.split())}" for (graphs, method), names in cheap.items()]


SIZES_OF_FINDING_7 = (
    f"trees {sizes('10x30', '25x75', '50x150', '100x300')}",
    f"general {sizes('5x100', '10x100', '25x125')}",
)
FITS_CPLEX = (
    f"trees {PAPERS} {sizes('2x6', '2x10', '2x20', '2x40', '5x15', '5x25', '5x50', '10x30', '10x50', '25x75')}",
    f"general {FLOWS} {sizes('2x6', '2x10', '2x20', '5x15')}",
)
EVERY_UNPLANTED = "--set unplanted --method EXACT --no-skip"
CERTIFYING_SECONDS = 15
STAGES = {
    "exact": [
        "all --method EXACT",
        f"all {EVERY_UNPLANTED} --time-limit 60",
    ],
    "heuristics": ["all --method GREEDY --method ACO"],
    "cplex": [f"{where} --solver cplex --only-admitted {THREE_SEEDS}" for where in FITS_CPLEX],
    "as-paper": [f"all --as-paper {THREE_SEEDS}"],
    "variants": [
        f"{where} --method EXACT --method OUR-FLOW --solver highs --time-limit 10 --no-skip {options}"
        for options in ("--line-limits", "--priorities", "--line-limits --priorities")
        for where in (
            f"all --set generated --count 4 --method OUR-GEN-P {sizes('2x10', '5x15')}",
            f"all --set feeders --count 2 {sizes('3x47', '5x95')}",
        )
    ],
    "networks": [
        f"all --set {name} --method EXACT --time-limit 20 --no-skip {options}"
        for name, options in (("grids", ""), ("feeders", "--count 4"))
    ],
    "cpsat": enough_rows("cpsat"),
    "scip": enough_rows("scip"),
    "highs": [f"all --solver highs {PAPERS} --skip-larger"],
    "unplanted": [
        *(f"{where} {UNPLANTED} --solver cplex --only-admitted {THREE_SEEDS}" for where in FITS_CPLEX),
        f"all {UNPLANTED} --solver highs {PAPERS} --skip-larger",
        *(f"{where} --set unplanted {SHORT} --method GREEDY --method ACO" for where in SIZES_OF_FINDING_7),
    ],
    "seeds": [f"{where} --solver highs {THREE_SEEDS}" for where in cheap_cells()],
    EXAMPLES: [
        f"{graphs} {which} --solver highs --method GEN-P {methods} {sizes(*names)}"
        for which in (f"{SHORT} --set published", UNPLANTED)
        for graphs, methods, names in (
            ("trees", f"{CUT} {TOWARD}", ("5x25", "10x50", "25x75")),
            ("general", CUT, ("2x10", "5x15", "10x30")),
        )
    ],
}
TABLES = {
    "published": "--paper",
    "exact": "--set published --method EXACT",
    "heuristics": "--set published --method GREEDY --method ACO",
    "unplanted": "--set unplanted --method EXACT --time-limit 60 --pick seed=0",
    "unplanted-cplex": f"--set unplanted --solver cplex {PAPERS} --detail",
    "unplanted-highs": f"--set unplanted --solver highs {PAPERS} --detail",
    "variants": "--set generated",
    "feeders": "--set feeders",
    "grids": "--set grids",
}
EXAMPLE_TABLES = {name: f"--set {name} --count 20 --detail --versus GEN-P" for name in ("published", "unplanted")}
# Contradictions that were traced to the solver, by digest, method, solver and its version. See docs/false-proofs.md.
FALSE_PROOFS = {
    ("a95745828633f4c894d969b91b9a8b0b", "GEN-P", "highs", "1.16.1"),
    ("883174042563e05a4ed186c05aa5f276", "GEN-P", "highs", "1.16.1"),
    ("f07e9f3517a8b7706c68b88067394a5c", "GEN-P", "highs", "1.16.1"),
}


def command(folder: Path, *arguments: object) -> list[str]:
    return [sys.executable, "-m", "mpgsd_bench", *map(str, arguments), "--results", str(folder)]


def explained(run: Run) -> Run:
    """A contradiction with a known cause is a failed solve that is not repeated. Any other fails `tables`."""
    if run.cause == CONTRADICTION and (run.digest, run.method, run.solver, run.solver_version) in FALSE_PROOFS:
        reason = (run.reason or "").replace("contradiction", "a false proof by the solver", 1)
        return replace(run, cause=FALSE_PROOF, reason=reason)
    return run


def pack(folder: Path) -> list[Run]:
    """Move the new runs that count into an archive of their own, and return all that count.

    No archive is ever written again, so that a commit holds only what is new. Until the last step, every run is in
    some file.
    """
    with Store(folder):
        stored = read_runs(folder)
        runs = sorted(map(explained, Ledger(stored).current()), key=attrgetter("finished"))
        appended = {run_from(json.loads(line)).identity for line in (folder / RUNS).read_bytes().splitlines() if line}
        traced = {run.identity for run in stored if run.cause == FALSE_PROOF}
        changed = appended | ({run.identity for run in runs if run.cause == FALSE_PROOF} - traced)
        if new := [run for run in runs if run.identity in changed]:
            archive = folder / f"runs-{datetime.now(UTC):%Y%m%d-%H%M%S}.jsonl.xz"
            write_file(archive, lzma.compress("".join(f"{run.to_json()}\n" for run in new).encode()))
        (folder / RUNS).write_bytes(b"")
    return runs


def of_the_latest_versions(runs: list[Run]) -> list[Run]:
    """`runs` are in the order in which they finished."""
    latest = {run.method: run.method_version for run in runs}
    return [run for run in runs if run.method_version == latest[run.method]]


def certify_the_unplanted() -> None:
    """Each optimum that has no certificate yet."""
    source, runs = open_set("unplanted"), Ledger(read_runs(FOLDER)).current()
    proven = {
        r.digest: r for r in runs if (r.set, r.variant, r.method, r.status) == ("unplanted", "", "EXACT", "optimal")
    }
    optima = [(r, source.instances(r.graphs, parse_size(r.size))[r.index].load) for r in proven.values()]
    found = certify(optima, FOLDER, CERTIFYING_SECONDS)
    print(
        *found.refuted.values(), *found.without, f"{found.count} of {len(optima)} optima have a certificate.", sep="\n"
    )


def pack_certificates() -> Collection[str]:
    """Move them into the archive, and return the digests of their graphs."""
    lines, files = Certificates(FOLDER).packed, sorted((FOLDER / certificates.FOLDER).glob("*.json"))
    if files:
        lines |= {path.stem: path.read_text().strip() for path in files}
        text = "".join(f"{line}\n" for _, line in sorted(lines.items()))
        write_file(FOLDER / certificates.ARCHIVE, lzma.compress(text.encode(), preset=9))
        shutil.rmtree(FOLDER / certificates.FOLDER)
    return lines.keys()


def best_known(runs: list[Run], certified: Collection[str]) -> Iterator[str]:
    by_exact = {run.digest for run in runs if run.method == "EXACT"}
    runs = sorted(
        (run for run in runs if run.digest in by_exact and run.set != "published"),
        key=lambda r: (r.variant, r.set, r.graphs, parse_size(r.size), r.index),
    )
    yield "set,variant,graphs,size,index,digest,objective,bound,certified"
    for key, same in grouped(runs, attrgetter("set", "variant", "graphs", "size", "index", "digest")).items():
        bound = min(run.bound for run in same if run.bound is not None)
        objective = max(run.objective or 0 for run in same)
        yield ",".join(map(str, (*key, objective, bound, "yes" if key[-1] in certified else "no")))


def pace_lines(runs: list[Run]) -> Iterator[str]:
    yield "graphs,size,method,solver,mean_ms,solves,timed_out"
    for key, pace in sorted(paces(of_the_latest_versions([run for run in runs if run.set == "published"])).items()):
        yield ",".join((*key, f"{pace.mean_ms:.1f}", str(pace.solves), str(int(pace.timed_out))))


def write_tables(folder: Path, tables: dict[str, str], check: bool) -> None:
    for name, options in tables.items():
        arguments = command(folder, "tables", "--format", "markdown", *options.split())
        write_file(folder / f"tables-{name}.md", subprocess.run(arguments, stdout=subprocess.PIPE, check=check).stdout)


def publish() -> bool:
    """Write every file. Returns whether the runs agree with each other."""
    runs, of_examples = pack(FOLDER), pack(FOLDER / EXAMPLES)
    agree = not any(run.cause == CONTRADICTION for run in (*runs, *of_examples))
    for name, lines in (("best_known", best_known(runs, pack_certificates())), ("paces", pace_lines(runs))):
        write_file(SHIPPED / f"{name}.csv", "\n".join(lines) + "\n")
    write_tables(FOLDER, TABLES, agree)
    if of_examples:
        write_tables(FOLDER / EXAMPLES, EXAMPLE_TABLES, agree)
    subprocess.run(command(FOLDER, "report", "--set", "published"), check=agree)
    for plot in ratio_plots(Summary(runs, View(picks={"set": "published"})).lines):
        write_file(FOLDER / "ratios.png", figure_bytes(plot.figure(wide=True), "png"))
    return agree


@click.command()
@click.argument("stages", nargs=-1, type=click.Choice([*STAGES, "certificates", "none"]))
def main(stages: tuple[str, ...]) -> None:
    """Ctrl-C ends the runs, and the rest is still written."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    failed = False
    lines = [(stage, line) for stage in stages or STAGES for line in STAGES.get(stage, ())]
    with contextlib.suppress(KeyboardInterrupt):
        for stage, line in lines:
            folder = FOLDER / EXAMPLES if stage == EXAMPLES else FOLDER
            arguments = command(folder, "run", "--any-cpu", "--redo-starved", *line.split())
            arguments += [] if "--set" in arguments else ["--set", "published"]
            with subprocess.Popen(arguments) as run:
                try:
                    failed |= bool(run.wait())
                finally:
                    run.terminate()
                    run.wait()
        if "certificates" in stages or not stages:
            certify_the_unplanted()
    agree = publish()
    sys.exit(failed or not agree)


if __name__ == "__main__":
    main()
