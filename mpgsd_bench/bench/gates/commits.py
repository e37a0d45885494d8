"""A repository's commits, copied out so that a workload can run on each. The repository is only read."""

import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import NamedTuple

from mpgsd_bench.bench.gates.workload import Site, Workload, solved
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.methods.catalogue import ENTRY_POINTS
from mpgsd_bench.methods.plugins import arguments
from mpgsd_bench.methods.plugins.imports import is_library
from mpgsd_bench.problem.errors import InputError, brief

_DEEPEN = "Run `git fetch --unshallow`, or give actions/checkout `fetch-depth: 0`."


class Commit(NamedTuple):
    id: str
    subject: str


@dataclass(frozen=True)
class Checkout:
    """One version of the repository's files, at `root`. The working tree is one too."""

    repository: "Repository"
    root: Path

    def solve(self, workload: Workload, instances: Path) -> list[Run]:
        """With this version's code, on the working tree's graphs."""
        here = self.root / Path.cwd().resolve().relative_to(self.repository.root)
        path = [*map(str, self._import_folders()), *filter(None, [os.environ.get("PYTHONPATH")])]
        variables = {"PYTHONPATH": os.pathsep.join(path)}
        if self.root == self.repository.root:
            variables["PYTHONDONTWRITEBYTECODE"] = "1"
        else:
            here.mkdir(parents=True, exist_ok=True)
        if os.path.exists(source := os.environ.get("MPGSD_SOURCE", "")):
            variables["MPGSD_SOURCE"] = os.path.abspath(source)
        own = replace(
            workload,
            methods=[self._own(method) for method in workload.methods],
            solver=self._own(workload.solver),
            set=os.path.abspath(workload.set) if _is_folder(workload.set) else workload.set,
        )
        try:
            return solved(own, Site(here, variables), instances)
        except InputError as error:
            raise InputError(str(error).replace(f"{self.root}{os.sep}", "")) from None

    def _import_folders(self) -> list[Path]:
        """They go before all else, so that no module comes from an install of the repository."""
        folders = [self.root / folder for folder in self.repository.import_folders()]
        return [f for f in folders if not sys.stdlib_module_names & {path.stem for path in f.glob("*.py")}]

    def _own(self, given: str) -> str:
        """A method or a solver, with its file in this version."""
        file, inside = _file_of(given), self.repository.file_of(given)
        if inside and not (self.root / inside).exists():
            raise InputError(f"there is no {inside.as_posix()}.")
        if file is None:
            return given
        return f"{self.root / inside if inside else Path(file).resolve()}{given.strip().removeprefix(file)}"


class Repository:
    """The one that holds the current folder."""

    def __init__(self) -> None:
        self.root = Path.cwd()
        try:
            self.root = Path(self._git("rev-parse", "--show-toplevel")).resolve()
        except FileNotFoundError:
            raise InputError("git is not installed, and it is needed to read commits.") from None
        except InputError as error:
            raise InputError(f"{error} Run this in the repository that holds your code.") from None
        self.working_tree = Checkout(self, self.root)

    def _git(self, *words: str, **variables: str) -> str:
        environment = {**os.environ, **variables}
        ended = subprocess.run(["git", *words], cwd=self.root, env=environment, capture_output=True)
        if ended.returncode:
            raise InputError(f"git says: {os.fsdecode(ended.stderr).strip().rstrip('.')}.")
        return os.fsdecode(ended.stdout).rstrip("\n")

    def _is_shallow(self) -> bool:
        return self._git("rev-parse", "--is-shallow-repository") == "true"

    def commits(self, ref: str, count: int) -> list[Commit]:
        """The last ones up to `ref`, oldest first. A merge stands for the branch that it brought in."""
        try:
            found = self._git("rev-parse", "--verify", "--end-of-options", f"{ref}^{{commit}}")
        except InputError:
            if self._is_shallow():
                raise InputError(f"this clone is shallow, and lacks {brief(ref)}. {_DEEPEN}") from None
            raise InputError(
                f"this repository has no commit {brief(ref)}. Name one, such as origin/main, or run `git fetch`."
            ) from None
        log = self._git("log", "--first-parent", "--no-show-signature", f"-{count}", "--format=%h %s", found, "--")
        commits = [Commit(*line.partition(" ")[::2]) for line in reversed(log.split("\n"))]
        if len(commits) < count and self._is_shallow():
            raise InputError(f"this clone is shallow, and has only {len(commits)} of the {count} commits. {_DEEPEN}")
        return commits

    def checkout(self, commit: Commit, scratch: Path) -> Checkout:
        """Through an index of its own. `git archive` would leave out what .gitattributes says."""
        root, index = scratch.resolve() / commit.id, str(scratch / f"{commit.id}.index")
        root.mkdir()
        self._git("read-tree", "--no-sparse-checkout", commit.id, GIT_INDEX_FILE=index)
        self._git("checkout-index", "--all", f"--prefix={root.as_posix()}/", GIT_INDEX_FILE=index)
        return Checkout(self, root)

    def import_folders(self) -> list[Path]:
        """From the root: those that are on Python's path, and those from which a package can be installed."""
        on_path = [Path(folder).resolve() for folder in sys.path if not is_library(folder)]
        folders = [folder.relative_to(self.root) for folder in on_path if folder.is_relative_to(self.root)]
        projects = self._git("ls-files", "-z", ":(glob)**/pyproject.toml", ":(glob)**/setup.py").split("\0")
        folders += [Path(project).parent / inner for project in projects if project for inner in ("src", "")]
        return list(dict.fromkeys(folders))

    def file_of(self, given: str) -> Path | None:
        """From the root, the file of a method or a solver that is the repository's own."""
        if file := _file_of(given):
            path = Path(file).resolve()
            return path.relative_to(self.root) if path.is_relative_to(self.root) else None
        points = entry_points(group=ENTRY_POINTS, name=arguments.split(given)[0])
        names = [point.module.replace(".", "/") + end for point in points for end in (".py", "/__init__.py")]
        files = (folder / name for name in names for folder in self.import_folders())
        return next((file for file in files if (self.root / file).exists()), None)

    def check_has_code_of(self, workloads: Sequence[Workload]) -> None:
        """Otherwise all commits would run the same code, and a gate could never fail."""
        named = (given for workload in workloads for given in (*workload.methods, workload.solver))
        if not (self.root / "mpgsd_bench" / "__init__.py").exists() and not any(map(self.file_of, named)):
            raise InputError(
                "no method or solver of the workload is from this repository, so its commits can't differ. "
                "Name yours with --method FILE.py:NAME."
            )


def in_turns(sides: Sequence[Callable[[int], None]], seeds: Sequence[int], say: Callable[[str], None]) -> None:
    """A round for each seed. The sides swap places from round to round, to cancel any drift of the machine."""
    for number, seed in enumerate(seeds):
        say(f"Round with the seed {seed}")
        for side in sides[:: -1 if number % 2 else 1]:
            side(seed)


def _file_of(given: str) -> str | None:
    name, _ = arguments.split(given)
    return name.rpartition(":")[0] or None


def _is_folder(set_name: str) -> bool:
    """The names of the paper's sets mean those, even beside a folder of that name."""
    return set_name not in ("auto", "published", "generated", "unplanted") and Path(set_name).is_dir()
