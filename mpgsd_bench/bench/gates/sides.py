"""A side of a gate: one version of the repository in a copy of its own, where the workload is set up and solved.

`Original` knows each way by which a process could reach the working tree: a path, a variable or an install. A `Side`
leads all of them into its copy, by its `redirects` and by the `side_hook` that each of its Pythons runs first.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from mpgsd_bench.bench.gates import side_hook
from mpgsd_bench.bench.gates.environment import make_environment
from mpgsd_bench.bench.gates.installs import installs_of, is_bookkeeping
from mpgsd_bench.bench.gates.redirects import Redirects, shared_folders
from mpgsd_bench.bench.gates.repository import GIT_LOCATIONS, Commit, Copy, Repository
from mpgsd_bench.bench.gates.solving import Session, Site
from mpgsd_bench.bench.gates.workload import Workload, file_of
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.problem.errors import InputError

PACKAGE = Path(__file__).resolve().parents[2]
"""The folder of the mpgsd-bench that was started."""
WORKING_TREE = "the working tree"
_SHOWN_LINES = 20
"""So many of the last lines are shown of a setup that fails."""


class Original:
    """The user's repository and the ways into it, from which the sides are made."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.repository = Repository(session.scratch)
        self.root = self.repository.root
        self.installs = installs_of(self.root)
        tracked = self.repository.tracked_files()
        own_source = _source_of_this_package(self.root, tracked)
        self.has_the_package = own_source is not None
        self.shared = shared_folders(self.root, [session.scratch] if own_source else [session.scratch, PACKAGE])
        self._homes = {PACKAGE: own_source} if own_source else {}
        """By installed package, the place of its source, from the root."""
        for install in self.installs:
            self._homes.update(install.plain_packages(self.root, tracked))

    def commit_side(self, commit: Commit, name: str) -> "Side":
        """Copy a commit, and make it a side that messages call by this name."""
        return Side(self, name, self.repository.copy_commit(commit, self._place(commit.id)))

    def working_side(self) -> "Side":
        """Copy the working tree with its edits, and make it a side."""
        return Side(self, WORKING_TREE, self.repository.copy_working_tree(self._place("working"), self.shared))

    def _place(self, name: str) -> Path:
        """The folder for a copy. It keeps the name of the repository's folder, which may be that of a package."""
        return self.session.scratch / name / "copy" / self.root.name

    def redirects_to(self, copy: Copy) -> Redirects:
        """The redirects that lead the working tree, and the packages installed from it, into a copy."""
        places = {self.root: copy.root} | {folder: folder for folder in self.shared}
        places |= {installed: copy.root / home for installed, home in self._homes.items()}
        return Redirects(self.root, {str(place): str(own) for place, own in places.items()})

    def holds(self, path: Path) -> bool:
        """Whether a real path is of the working tree."""
        return path.is_relative_to(self.root) and not any(map(path.is_relative_to, self.shared))


def _source_of_this_package(root: Path, tracked: Sequence[Path]) -> Path | None:
    """Where the repository tracks mpgsd-bench itself, as a path from the root. None if it does not.

    That is the package that was started, or else one that lies as it does in a clone of this project.
    """
    places = [PACKAGE.relative_to(root)] if PACKAGE.is_relative_to(root) else []
    places.append(Path(PACKAGE.name))
    return next((place for place in places if place / "__init__.py" in tracked), None)


class Side:
    """One version of the code, which solves workloads in its copy.

    `folder` holds all that is this side's own: its copy, its hook and any environment.
    """

    def __init__(self, original: Original, name: str, copy: Copy) -> None:
        self.name = name
        self.copy = copy
        self.folder = copy.root.parent.parent
        self.log = ""
        """The files that it used in its recorded round, as `side_hook` writes them."""
        self.redirects = original.redirects_to(copy)
        self.moved: dict[str, str] = {}
        """By a method or a solver of the workload, its name in this version, where its file is another."""
        self.left_out: set[str] = set()
        """The workload's methods that this side does not run, since the commit lacks them."""
        self.created: list[Path] = []
        """The real paths of the files that the solves of its recorded round left behind."""
        self.is_set_up = False
        self._original = original
        self._session = original.session
        here = self.redirects.of_path(Path.cwd())
        here.mkdir(parents=True, exist_ok=True)
        self.site = Site(python=sys.executable, folder=here, variables=self._variables(self._write_hook()))

    def _write_hook(self) -> Path:
        """Write this side's `sitecustomize`, and return its folder."""
        hook = self.folder / "hook"
        hook.mkdir()
        source = Path(side_hook.__file__).read_text(encoding="utf-8")
        (hook / "sitecustomize.py").write_text(f"{source}\nstart({self.redirects.places!a})\n", encoding="utf-8")
        return hook

    def _variables(self, hook: Path) -> dict[str, str]:
        """This process's environment variables, with their paths redirected and the hook first on Python's path."""
        path = [os.getcwd()] if sys.path[0] in ("", os.getcwd()) else []  # as `python -m` has it
        path += [os.path.abspath(entry) for entry in os.environ.get("PYTHONPATH", "").split(os.pathsep) if entry]
        given = {**os.environ, "PYTHONPATH": os.pathsep.join([str(hook), *path])}
        own = {name: self.redirects.of_text(value) for name, value in given.items() if name not in GIT_LOCATIONS}
        return own | self._session.variables(self.folder)

    def set_up(self, command: str) -> None:
        """Run a shell command in the copy, with a Python environment of its own, in which the solves then run."""
        self._session.progress.say(f"Setting up {self.name}: {command}")
        environment = self.folder / "environment"
        python = make_environment(environment)
        path = os.pathsep.join([str(python.parent), self.site.variables.get("PATH", os.defpath)])
        variables = {**self.site.variables, "PATH": path, "VIRTUAL_ENV": str(environment)}
        self.site = Site(str(python), self.site.folder, variables)
        output = self.folder / "setup.log"
        with output.open("wb") as file:
            ended = subprocess.run(
                command,
                shell=True,
                cwd=self.site.folder,
                env=variables,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.STDOUT,
            )
        if ended.returncode:
            for line in output.read_text(errors="replace").splitlines()[-_SHOWN_LINES:]:
                self._session.progress.say(f"  {line}")
            raise InputError(
                f"the setup `{command}` ended with the code {ended.returncode} in the copy of {self.name}. It must "
                "work in a fresh clone of each version."
            )
        self.is_set_up = True

    @contextlib.contextmanager
    def recording(self) -> Iterator[None]:
        """Log the files that are used within this block. Afterwards `log` holds them, even after an error."""
        log = Path(tempfile.mkdtemp(dir=self.folder), "used")  # A new name gets a new process, which logs all anew.
        log.touch()
        usual = self.site
        self.site = replace(usual, variables={**usual.variables, side_hook.LOG: str(log)})
        try:
            yield
        finally:
            self.site = usual
            self.log = os.fsdecode(log.read_bytes())
            created = {Path(path) for kind, path in side_hook.entries(self.log) if kind == side_hook.CREATED}
            self.created = sorted(path.resolve() for path in created if path.is_file() and not is_bookkeeping(path))

    def _remove_what_solves_created(self) -> None:
        """Such a file may be a cache of results, which would spare the next round its work. Only its own go."""
        for path in self.created:
            if path.is_relative_to(self.folder):
                path.unlink(missing_ok=True)

    def solve(self, workload: Workload, *, is_dry_run: bool = False) -> list[Run]:
        """Solve with this version's code, on the working tree's graphs.

        Raises InputError if the workload does not start.
        """
        self._remove_what_solves_created()
        methods = [self._located(method) for method in workload.methods if method not in self.left_out]
        if workload.methods and not methods:
            return []
        solver = self._located(workload.solver)
        own_workload = replace(workload, methods=methods, solver=solver, set=str(workload.folder or workload.set))
        try:
            return self._session.solve(own_workload, self.site, is_dry_run=is_dry_run)
        except InputError as error:
            raise InputError(str(error).replace(f"{self.copy.root}{os.sep}", "")) from None

    def _located(self, given: str) -> str:
        """A method or a solver, with its file and the paths among its arguments on this side."""
        given = self.moved.get(given, given)
        file = file_of(given) or ""
        rest = self.redirects.of_text(given.strip().removeprefix(file))
        return f"{self.redirects.of_path(Path(file))}{rest}" if file else rest
