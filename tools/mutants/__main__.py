"""The command: hunts in each group of targets.toml, and holds what is missed against harmless.toml."""

import contextlib
import io
import os
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import click
import pytest

from tools.mutants.faults import Fault, faults_in
from tools.mutants.hunt import Hunt

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
PACKAGE = ROOT / "mpgsd_bench"


class Missed(NamedTuple):
    file: str
    name: str
    line: int


def faults_of(target: str) -> list[Fault]:
    """A target is a file of the package, alone or followed by the only functions and classes that count."""
    file, *names = target.split()
    found = faults_in(PACKAGE / file)
    chosen = []
    for name in names:
        if not (own := [fault for fault in found if f"{fault.function}.".startswith(f"{name}.")]):
            raise click.ClickException(f"{file} has no function {name} with a decision in it. Mend targets.toml.")
        chosen += own
    return chosen if names else found


def hunt(targets: list[str], tests: list[str]) -> list[Missed]:
    """Runs in a process of its own, since pytest can't run twice in one."""
    plugin = Hunt([fault for target in targets for fault in faults_of(target)])
    with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(io.StringIO()) as printed:
        options = ["-q", "-m", "not slow", "-p", "no:cacheprovider"]
        options += [f"--basetemp={scratch}", "-o", "tmp_path_retention_policy=none"]
        if pytest.main([*options, *(str(ROOT / "tests" / test) for test in tests)], plugins=[plugin]):
            raise click.ClickException(printed.getvalue()[-2000:])
    return [Missed(fault.path.relative_to(PACKAGE).as_posix(), fault.name, fault.old.lineno) for fault in plugin.missed]


def listed(name: str) -> dict[str, Any]:
    return tomllib.loads((HERE / name).read_text(encoding="utf-8"))


def report(target: str, missed: list[Missed]) -> int:
    """Returns how many faults were missed and are not listed as harmless."""
    file = target.split()[0]
    planted = {fault.name for fault in faults_of(target)}
    own = {each.name: each.line for each in missed if each.file == file}
    harmless = {name for names in listed("harmless.toml").get(file, {}).values() for name in names}
    unexplained = [name for name in own if name not in harmless]
    counts = f"{len(planted) - len(own)} caught, {len(own) - len(unexplained)} harmless, {len(unexplained)} missed"
    print(f"{file}: {len(planted)} faults, {counts}")
    for name in unexplained:
        print(f"    Missed, in line {own[name]}: {name}")
    gone = harmless - {fault.name for fault in faults_in(PACKAGE / file)}
    for name in sorted(gone | ((harmless & planted) - own.keys())):
        print(f"    Listed as harmless, but caught or gone: {name}")
    return len(unexplained)


def groups_for(only: str) -> list[dict[str, list[str]]]:
    groups = listed("targets.toml")
    if only in groups:
        return [groups[only]]
    return [
        group | {"code": [target for target in group["code"] if only in f"mpgsd_bench/{target.split()[0]}"]}
        for group in groups.values()
    ]


@click.command()
@click.argument("only", default="")
def main(only: str) -> None:
    """Plant faults, and exit with 1 if the tests miss one that is not listed as harmless.

    ONLY narrows this to a group of targets.toml, or to the files whose path holds that text.
    """
    os.environ["MPGSD_OFFLINE"] = "1"
    start = time.monotonic()
    planted = 0
    unexplained = 0
    for group in groups_for(only):
        if targets := group["code"]:
            with ProcessPoolExecutor(1) as process:
                missed = process.submit(hunt, targets, group["tests"]).result()
            planted += sum(len(faults_of(target)) for target in targets)
            unexplained += sum(report(target, missed) for target in targets)
            sys.stdout.flush()
    if not planted:
        raise click.UsageError(f"no file in tools/mutants/targets.toml matches {only}.")
    minutes = (time.monotonic() - start) / 60
    verdict = "FAIL" if unexplained else "PASS"
    print(
        f"{verdict}: {unexplained} of {planted} faults were missed and are not listed as harmless ({minutes:.1f} min)."
    )
    sys.exit(1 if unexplained else 0)


if __name__ == "__main__":
    main()
