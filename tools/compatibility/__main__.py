"""The command: takes the two versions from git, runs the programs on both, and prints what differs."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

import click

from tools.compatibility.differences import Difference, differences
from tools.compatibility.programs import Program, programs, users_methods, why_left_out

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
LATEST_RELEASE = (HERE / "releases.txt").read_text().split()[-1]
_INPUTS = ("examples", "instances/examples", "results/reference", "tests/data/cases")
_DROPPED_LIBRARIES = "libraries"
_SHOWN_PER_PROGRAM = 5
Outcomes = dict[str, dict[str, Any]]


class Version(NamedTuple):
    """Where its package is, and the folder in which its programs run."""

    source: Path
    folder: Path

    def run(self, listed: list[Program]) -> Outcomes:
        asked = self.folder.with_suffix(".programs")
        answered = self.folder.with_suffix(".outcomes")
        asked.write_text(json.dumps(listed))
        settings = {
            "PYTHONPATH": os.pathsep.join([str(self.source), str(self.source / _DROPPED_LIBRARIES)]),
            "MPGSD_OFFLINE": "1",
            # Compiling EXACT for each version would take far longer than these solves.
            "NUMBA_DISABLE_JIT": os.environ.get("NUMBA_DISABLE_JIT", "1"),
            "PYTHONWARNINGS": "ignore:overflow",  # Its random generator overflows on purpose.
        }
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(("MPGSD_", "GITHUB_"))}
        command = [sys.executable, "-P", HERE / "driver.py", asked, answered]
        subprocess.run(command, cwd=self.folder, env=inherited | settings, check=True)
        return json.loads(answered.read_text())


def checked_out(commit: str, folder: Path) -> Path:
    """With the libraries that it needs and the working tree no longer does."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        raise click.UsageError(f"git has no commit {commit}. In a shallow clone, run `git fetch --unshallow`.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(folder, filter="data")
    if dropped := _dependencies(folder) - _dependencies(ROOT):
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
        subprocess.run([*pip, "--target", folder / _DROPPED_LIBRARIES, *dropped], check=True)
    return folder


def _dependencies(source: Path) -> set[str]:
    project = tomllib.loads((source / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return {re.split(r"[^\w.-]", requirement)[0] for requirement in project["dependencies"]}


def prepare(folder: Path, release: Path, pages: list[Path]) -> None:
    """Give a folder what the reader of the release's manual has."""
    for name in _INPUTS:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).symlink_to(release / name)
    for path in release.glob("benchmarks/gated/*.py"):
        shutil.copy(path, folder)
    (folder / "mine.py").write_text(users_methods(pages))


def run_both(old: Version, new: Version, listed: list[Program]) -> tuple[Outcomes, Outcomes]:
    writers = [program for program in listed if not program.only_reads]
    readers = [program for program in listed if program.only_reads]
    with ThreadPoolExecutor() as pool:
        old_written, new_written = pool.map(lambda version: version.run(writers), (old, new))
        shutil.rmtree(new.folder)
        shutil.copytree(old.folder, new.folder, symlinks=True)
        old_read, new_read = pool.map(lambda version: version.run(readers), (old, new))
    return old_written | old_read, new_written | new_read


def reason_for(release: str, program: Program, difference: Difference) -> str | None:
    """Why the difference is intended, if it is."""
    for entry in tomllib.loads((HERE / "corrections.toml").read_text())["correction"]:
        is_about_it = fnmatchcase(program.title, entry["program"]) and fnmatchcase(difference.place, entry["place"])
        if entry["release"] == release and is_about_it:
            return entry["reason"]
    return None


def report(release: str, listed: list[Program], old: Outcomes, new: Outcomes) -> bool:
    """Returns whether everything still works."""
    broken = {}
    reasons = set()
    for program in listed:
        for difference in differences(program, old[program.title], new[program.title]):
            if reason := reason_for(release, program, difference):
                reasons.add(reason)
            else:
                broken.setdefault(program.title, []).append(difference)
    if broken:
        print(f"FAIL: {len(broken)} of {len(listed)} programs for {release} give another answer.")
    else:
        print(f"PASS: all {len(listed)} programs for {release} give the same answers, but for any corrections below.")
    for title, found in broken.items():
        print(f"\n{title}")
        for place, before, now in found[:_SHOWN_PER_PROGRAM]:
            print(f"    {place}: was {before!s:.100}, is {now!s:.400}")
        if len(found) > _SHOWN_PER_PROGRAM:
            print(f"    and {len(found) - _SHOWN_PER_PROGRAM} more")
    print()
    for reason in sorted(reasons):
        print(f"Corrected: {reason}")
    for title in (title for title, outcome in old.items() if outcome["exit code"] == 2):
        print(f"Refused by the release, so only the exit code counts: {title}")
    return not broken


@click.command()
@click.option("--old", default=LATEST_RELEASE, show_default=True, help="The release, as a commit.")
@click.option("--new", help="A commit to try in place of the working tree.")
@click.option("--only", default="*", help="A pattern for the programs to run, such as 'restore*'.")
def main(old: str, new: str | None, only: str) -> None:
    """Run a release's documented programs on it and on the working tree, and compare their answers."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        release = Version(checked_out(old, scratch / "release"), scratch / "old")
        candidate = Version(checked_out(new, scratch / "candidate") if new else ROOT, scratch / "new")
        pages = [release.source / "README.md", *sorted(release.source.glob("docs/*.md")), HERE / "more.md"]
        for version in (release, candidate):
            prepare(version.folder, release.source, pages)
        found = [program for program in programs(pages) if fnmatchcase(program.title, only)]
        listed = [program for program in found if not why_left_out(program)]
        if not listed:
            raise click.UsageError(f"no program matches {only}.")
        works = report(old, listed, *run_both(release, candidate, listed))
    for reason, count in Counter(filter(None, map(why_left_out, found))).items():
        print(f"Not run, since {reason}: {count}")
    sys.exit(0 if works else 1)


if __name__ == "__main__":
    main()
