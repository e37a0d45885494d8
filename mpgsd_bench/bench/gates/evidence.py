"""Whether each side ran its own code, going by the files that it was seen to use.

If both sides run the same code, every ratio is 1, and the gate passes whatever the change did. So each way in which
that can happen is refused here. What a program other than Python opens is not seen: of that, only its own file and
its arguments are known.
"""

import glob
import os
import re
import shlex
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

from mpgsd_bench.bench.gates.installs import is_bookkeeping, is_from_an_index
from mpgsd_bench.bench.gates.repository import has_same_content
from mpgsd_bench.bench.gates.side_hook import CREATED, EXECUTED, PASSED, READ_BY_RUN, UNSEEN, entries
from mpgsd_bench.bench.gates.sides import PACKAGE, Original, Side
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.problem.errors import InputError

_COMPILED = {
    *(".c", ".cc", ".cpp", ".cxx", ".h", ".hh", ".hpp", ".hxx", ".cu", ".pyx", ".pxd", ".f", ".f90", ".f95"),
    *(".rs", ".go", ".zig", ".java", ".kt", ".scala", ".cs", ".hs", ".ml", ".nim", ".d", ".pas", ".swift"),
}
_DOCUMENT = re.compile(r"(?i)(readme|licen[sc]e|changelog).*|.*\.(md|rst|tex|bib|pdf|png|svg)|baseline\.json")
_BUILD_COMMANDS = {
    "Makefile": "make",
    "CMakeLists.txt": "cmake -B build && cmake --build build",
    "Cargo.toml": "cargo build --release",
    "setup.py": "pip install -e .",
    "meson.build": "meson setup build && meson compile -C build",
}
"""By a file that describes a build, the usual command for it. They are only ever suggested."""
_SYSTEM = ("/bin", "/sbin", "/lib", "/lib64", "/usr/bin", "/usr/sbin", "/usr/lib", "/usr/lib64", "/System")
_LARGEST_SCRIPT_BYTES = 2**20


@dataclass(frozen=True)
class Used:
    """The real paths of the files that one side used."""

    files: set[Path]
    executed: set[Path]
    """Those that ran as programs or compiled libraries."""
    passed: set[Path]
    """Those that were passed to other programs."""
    as_named: set[Path]
    """All of the files again, with no symbolic link followed."""
    has_unseen_python: bool

    @property
    def run_or_passed(self) -> set[Path]:
        """The files that may have led to other files, unseen."""
        return self.executed | self.passed


@lru_cache(maxsize=4)
def _used(log: str, graphs: tuple[Path, ...]) -> Used:
    """Read a side's log.

    Both sides read the working tree's `graphs` on purpose, so those files and folders are left out.
    """
    uses = set()
    as_named = set()
    for kind, name in entries(log):
        path = _source_of(Path(name))
        if kind == CREATED or not os.path.isfile(path) or is_bookkeeping(path):
            continue
        real = path.resolve()
        is_a_graph = kind == READ_BY_RUN and any(map(real.is_relative_to, graphs))
        if not is_a_graph:
            uses.add((kind, real))
            as_named.add(Path(os.path.normpath(path)))
    return Used(
        files={path for _, path in uses},
        executed={path for kind, path in uses if kind == EXECUTED},
        passed={path for kind, path in uses if kind == PASSED},
        as_named=as_named,
        has_unseen_python=any(kind == UNSEEN for kind, _ in uses),
    )


def _source_of(path: Path) -> Path:
    """Python does not open a module's source if it finds the bytecode."""
    if path.parent.name == "__pycache__" and path.suffix == ".pyc":
        return path.parent.with_name(f"{path.name.partition('.')[0]}.py")
    return path


@dataclass(frozen=True)
class FileEvidence:
    """The files that an earlier version and the working tree used, after each has had its recorded round."""

    original: Original
    old: Side
    new: Side
    changed: set[Path]
    """The files in which the two differ, as paths from the root."""
    graphs: tuple[Path, ...]
    """The files and folders of the instances, which both sides read from the working tree."""

    @property
    def _by_old(self) -> Used:
        return _used(self.old.log, self.graphs)

    @property
    def _by_new(self) -> Used:
        return _used(self.new.log, self.graphs)

    @property
    def _by_both(self) -> set[Path]:
        """The files that both sides used, which therefore lie outside the copies."""
        return self._by_old.files & self._by_new.files

    def check(self) -> None:
        """Raise InputError, with the file and the cure, unless each side ran its own code."""
        for find in (
            self._working_files_used_by_old,
            self._built_files_that_old_lacks,
            self._installed_files,
            self._scripts_that_name_the_working_tree,
            self._code_written_for_both,
            self._outside_copies_of_changed_files,
            self._changes_that_need_a_build,
            self._builds_that_were_passed_over,
            self._unseen_imports_of_an_install,
        ):
            if reason := next(find(), None):
                raise InputError(reason)

    # What was used

    @cached_property
    def changed_and_used(self) -> set[Path]:
        """The changed files that either side used: in its copy, or where its setup has put the file."""
        found = set()
        for side, used in ((self.old, self._by_old), (self.new, self._by_new)):
            found |= {path for path in self.changed if (side.copy.root / path).resolve() in used.files}
            own = (path for path in used.files if path.is_relative_to(side.folder))
            namesakes = grouped(own, lambda path: path.name)
            for path in self.changed:
                if any(_is_a_copy(other, side.copy.root / path) for other in namesakes.get(path.name, ())):
                    found.add(path)
        return found

    @property
    def changed_and_unused(self) -> list[Path]:
        """The changed files that git tracks and no side was seen to use, with source code first."""
        unused = (self.changed - self.changed_and_used) & (self.old.copy.tracked | self.new.copy.tracked)
        return sorted(unused, key=lambda path: (not _is_compiled(path) and path.suffix != ".py", path))

    @property
    def created_outside(self) -> list[Path]:
        """The files that solves left where the gate does not remove them between rounds."""
        return [path for side in (self.new, self.old) for path in side.created if not path.is_relative_to(side.folder)]

    @property
    def uses_the_repository(self) -> bool:
        """Whether the working tree's solves used any file of the repository. If not, no commit can differ."""
        return any(path.is_relative_to(self.new.copy.root) for path in self._by_new.files)

    def may_have_used_stale_files(self) -> bool:
        """Whether the working tree's side shares ignored files with the working tree, which the old side makes anew."""
        used = self._ignored_and_used()
        follows_a_link = bool(used) or any(map(self.original.holds, self.new.created))
        old_has_its_own = all((self.old.copy.root / path).exists() for path in used)
        return follows_a_link and not self.new.is_set_up and old_has_its_own

    def _ignored_and_used(self) -> list[Path]:
        """The files that the working tree's side used although git ignores them, as paths from the root."""
        root = self.original.root
        paths = {path.relative_to(root) for path in self._by_new.files if self.original.holds(path)}
        if not self.new.is_set_up:  # A link in the copy may lead through the working tree, and out of it.
            copy = self.new.copy.root
            paths |= {path.relative_to(copy) for path in self._by_new.as_named if path.is_relative_to(copy)}
        ignored = [path for path in sorted(paths) if self._ignored_holder(path) and (root / path).exists()]
        return [path for path in ignored if not self._is_written_in_the_gate(root / path)]

    def _ignored_holder(self, path: Path) -> Path | None:
        """The file itself, or the folder with which git ignores it."""
        return next((place for place in (path, *path.parents) if place in self.new.copy.ignored), None)

    def _is_written_in_the_gate(self, path: Path) -> bool:
        first_written = self.new.folder / "hook" / "sitecustomize.py"
        facts = path.stat()  # A new hard link moves only one of its times, and a wrong clock only the other.
        return min(facts.st_mtime_ns, facts.st_ctime_ns) > first_written.stat().st_mtime_ns

    # The ways in which both sides can come to run the same code. Each yields a message for every case that it finds.

    def _built_files_that_old_lacks(self) -> Iterator[str]:
        """The old side would fail without the file, or worse, fall back on something slower."""
        copy = self.new.copy

        def was_run(path: Path) -> bool:
            return (copy.root / path).resolve() in self._by_new.run_or_passed

        binaries = [path for path in sorted(copy.untracked) if was_run(path) and _is_binary(copy.root / path)]
        lacking = [path for path in (*self._ignored_and_used(), *binaries) if not (self.old.copy.root / path).exists()]
        compiled = list(filter(was_run, lacking))
        for path in compiled or lacking:
            cure = self._how_to_build(path)
            if not compiled:
                cure += f" {self._how_to_share(lacking)}"
            name = path.as_posix()
            yield f"the working tree used {name}, which git does not track, so {self.old.name} lacks it. {cure}"

    def _working_files_used_by_old(self) -> Iterator[str]:
        """A file that is only read does no harm if the old side's own is the same."""
        for path in sorted(self._by_old.files):
            if path.is_relative_to(self.new.folder):
                yield f"{self.old.name} used {path}, which is of the other side. Keep no paths outside the repository."
            elif self.original.holds(path):
                inner = path.relative_to(self.original.root)
                if path in self._by_old.run_or_passed or not has_same_content(path, self.old.copy.root / inner):
                    cure = "If an install leads there, add --setup 'pip install .'"
                    if inner not in self.new.copy.tracked:
                        cure = self._how_to_build(inner)
                    yield (
                        f"{self.old.name} used {inner.as_posix()} of the working tree, and not its own. Find the file "
                        f"by `__file__`, a relative path or an environment variable, and not by a fixed path. {cure}"
                    )

    def _installed_files(self) -> Iterator[str]:
        """An install is of one version, which may be neither side's."""
        for install in self.original.installs:
            for side, used in ((self.old, self._by_old), (self.new, self._by_new)):
                for path in sorted(install.resolve_files() & used.files):
                    folder = os.path.relpath(install.source) if install.source.is_dir() else "."
                    if not folder.startswith("."):
                        folder = f"./{folder}"  # pip would take a bare name for a package on the index.
                    command = shlex.quote(f"pip install {shlex.quote(folder)}")
                    yield (
                        f"{side.name} used {path}, which was installed from this repository, and is the same for "
                        f"both sides. Give each its own install, as with --setup {command}, or with whatever "
                        "builds and installs it."
                    )

    def _scripts_that_name_the_working_tree(self) -> Iterator[str]:
        """A shell is not watched, but its script can be read."""
        for path in sorted(self._by_old.run_or_passed):
            for line in _shell_lines(path):
                if self.old.redirects.of_text(line) != line:
                    yield (
                        f"{self.old.name} ran {self._shown(path)}, which names the working tree in `{line}`. Use a "
                        "relative path there, or an environment variable."
                    )

    def _code_written_for_both(self) -> Iterator[str]:
        """Where both sides use one build, whichever side built it last has replaced the other's."""
        for path in sorted(self._by_both):
            is_code = path in self._by_old.executed or path.suffix in (".py", ".jar")
            if is_code and self._is_written_in_the_gate(path):
                yield (
                    f"both sides used {path}, which was built while the gate ran, so one ran the other's code. Let "
                    "--setup build it inside the repository, or install it under $VIRTUAL_ENV."
                )

    def _outside_copies_of_changed_files(self) -> Iterator[str]:
        """A changed file may have a twin elsewhere: copied by hand, installed, or in another clone."""
        edited = self.changed & self.old.copy.tracked & self.new.copy.tracked
        namesakes = grouped(sorted(self._by_both), lambda path: path.name)
        for path in sorted(edited - self.changed_and_used):
            versions = [side.copy.root / path for side in (self.old, self.new)]
            for other in namesakes.get(path.name, ()):
                is_a_version = any(_is_a_copy(other, version) for version in versions)
                if is_a_version or (_resembles(other, versions[0]) and not _is_third_party(other)):
                    yield (
                        f"both sides used {other} in place of {path.as_posix()}, which has changed. Let the method "
                        "find the repository's file, or give each side an install, as with --setup 'pip install .'"
                    )

    def _changes_that_need_a_build(self) -> Iterator[str]:
        """A changed file that was not seen in use may have gone into a program that no side has built.

        Compiled source may have gone into any program of the user's. For one that both sides share, in a repository
        with compiled source, only documents are above suspicion.
        """
        has_compiled_source = any(map(_is_compiled, self.new.copy.tracked | self.old.copy.tracked))
        if self.new.is_set_up or not has_compiled_source:
            return
        for path in self.changed_and_unused:
            if _DOCUMENT.fullmatch(path.name):
                continue
            is_part_of_a_build = _is_compiled(path) or path.name in _BUILD_COMMANDS
            for program in self._home_made:
                if is_part_of_a_build or program in self._by_both:
                    yield (
                        f"{path.as_posix()} has changed, and the solves ran {self._shown(program)}, which may rest "
                        f"on it. {self._how_to_build(path)} If nothing needs building, say so with --setup true"
                    )

    def _builds_that_were_passed_over(self) -> Iterator[str]:
        """The setup has built a program, but the solves found another of that name."""
        if not self.new.is_set_up:
            return
        shared_programs = [path for path in self._home_made if path in self._by_both]
        for program in shared_programs:
            for built in self.new.folder.rglob(glob.escape(program.name)):
                if built.is_file() and not built.is_symlink():
                    yield (
                        f"both sides ran {program}, and not their own {self._shown(built)}. Let the method find the "
                        "one in the repository, or let the setup install it under $VIRTUAL_ENV."
                    )

    def _unseen_imports_of_an_install(self) -> Iterator[str]:
        """A Python that does not run the hook is neither redirected nor recorded."""
        may_import_an_install = self._by_old.has_unseen_python and self.original.installs and not self.new.is_set_up
        if not may_import_an_install:
            return
        for path in self.changed_and_unused:
            if path.suffix == ".py":
                yield (
                    f"{path.as_posix()} has changed, and a solve started a Python without the gate's PYTHONPATH, "
                    "which would import the installed package. Give each side its own, with --setup 'pip install .'"
                )

    @cached_property
    def _home_made(self) -> list[Path]:
        """The programs and libraries that the solves ran, and what they were given, unless a third party made them."""
        run_or_passed = [path for path in sorted(self._by_new.run_or_passed) if path.suffix != ".py"]
        return [path for path in run_or_passed if not _is_third_party(path)]

    # Words

    def _how_to_build(self, path: Path) -> str:
        """Suggest a setup, with the usual command for the nearest build file above a path."""
        for folder in path.parents:
            for name, command in _BUILD_COMMANDS.items():
                if folder / name in self.new.copy.tracked:
                    where = os.path.relpath(self.original.root / folder)
                    whole = command if where == "." else f"cd {shlex.quote(where)} && {command}"
                    return f"Let each side build its own, as with --setup {shlex.quote(whole)}."
        return "Let each side build its own, with --setup 'THE COMMAND THAT BUILDS IT'."

    def _how_to_share(self, ignored: Iterable[Path]) -> str:
        places = dict.fromkeys(self.original.root / (self._ignored_holder(path) or path) for path in ignored)
        command = " && ".join(shlex.join(["ln", "-s", str(place), os.path.relpath(place)]) for place in places)
        quoted = f'"{command}"' if "'" in command else f"'{command}'"
        return f"Or, if it is data that no commit changes, give it to both sides, with --setup {quoted}."

    def _shown(self, path: Path) -> str:
        roots = [root for root in (self.old.copy.root, self.new.copy.root) if path.is_relative_to(root)]
        return path.relative_to(roots[0]).as_posix() if roots else str(path)


def _is_a_copy(path: Path, original: Path) -> bool:
    return path.stat().st_size > 0 and has_same_content(path, original)


def _resembles(path: Path, namesake: Path) -> bool:
    """Whether a file looks like a third version of its namesake: by the name of its folder, or by half of its lines."""
    if path.parent.name == namesake.parent.name:
        return True
    if not namesake.is_file() or max(path.stat().st_size, namesake.stat().st_size) > _LARGEST_SCRIPT_BYTES:
        return False
    lines = set(path.read_bytes().splitlines())
    other_lines = set(namesake.read_bytes().splitlines())
    return 2 * len(lines & other_lines) > len(lines | other_lines)


def _is_compiled(path: Path) -> bool:
    return path.suffix.lower() in _COMPILED


def _is_third_party(path: Path) -> bool:
    """Whether a file came with the system, with Python, with this package or from a package index."""
    if path.is_relative_to(PACKAGE):
        return True
    is_in_a_package = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    if is_in_a_package and not path.is_relative_to("/usr/lib"):
        return is_from_an_index(path)
    places = [Path(os.__file__).resolve().parent, Path(sys.executable).resolve(), *map(Path, _SYSTEM)]
    return path.name.startswith("libpython") or any(map(path.is_relative_to, places))


def _is_binary(path: Path) -> bool:
    with path.open("rb") as file:
        return b"\0" in file.read(1024)


def _shell_lines(path: Path) -> list[str]:
    """The lines of a shell script, without comments. There are none if the file is no shell script."""
    if path.stat().st_size > _LARGEST_SCRIPT_BYTES or _is_binary(path):
        return []
    lines = [line.strip() for line in path.read_text(encoding="utf-8", errors="replace").splitlines()]
    has_shell_shebang = bool(lines) and lines[0].startswith("#!") and "sh" in lines[0].split("/")[-1]
    is_script = path.suffix == ".sh" or has_shell_shebang
    return [line for line in lines if not line.startswith("#")] if is_script else []
