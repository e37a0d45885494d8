"""Copies of a repository's commits and of its working tree, with their submodules. The repository is only read.

Each copy is a git repository that borrows the original's objects, since code finds its root by `.git`, and a build
may take its version from the tags.
"""

import filecmp
import os
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from mpgsd_bench.bench.gates import IN_A_GATE
from mpgsd_bench.problem.errors import InputError, brief

GIT_LOCATIONS = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_COMMON_DIR", "GIT_OBJECT_DIRECTORY")
"""Git sets these for its hooks. They would make a command in a copy act on the original."""
_DEEPEN = "Run `git fetch --unshallow`, or give actions/checkout `fetch-depth: 0`."
_SUBMODULE_MODE = "160000"
_LARGEST_COPIED_BYTES = 10 * 2**20
"""A file that git does not track is linked instead of copied if it is larger than this."""


class Commit(NamedTuple):
    """A commit's short hash, and the first line of its message."""

    id: str
    subject: str


@dataclass
class Copy:
    """One version of the repository's files. The lists hold paths from `root`, as they were before any setup."""

    root: Path
    tracked: set[Path] = field(default_factory=set)
    untracked: set[Path] = field(default_factory=set)
    """The working tree's files that git neither tracks nor ignores."""
    ignored: set[Path] = field(default_factory=set)
    """The working tree's files and whole folders that git ignores. They are not copied, but can be linked."""

    def link_ignored(self, working_tree: Path) -> None:
        """Give the copy a symbolic link to each file and folder that git ignores in the working tree."""
        for path in self.ignored:
            _link(working_tree / path, self.root / path)

    def unlink_ignored(self) -> None:
        """Remove the links that `link_ignored` made."""
        for path in self.ignored:
            if (self.root / path).is_symlink():
                (self.root / path).unlink()

    def changed_since(self, old: "Copy") -> set[Path]:
        """The files that were added, edited or removed."""
        own = self.tracked | self.untracked
        edited = {path for path in own & old.tracked if not _are_alike(self.root / path, old.root / path)}
        return edited | (own ^ old.tracked)


def _are_alike(a: Path, b: Path) -> bool:
    if a.is_symlink() and b.is_symlink():
        return a.readlink() == b.readlink()
    return has_same_content(a, b)


def has_same_content(a: Path, b: Path) -> bool:
    """Whether both paths are files, with the same bytes."""
    return a.is_file() and b.is_file() and filecmp.cmp(a, b, shallow=False)


def _link(original: Path, place: Path) -> None:
    if os.path.lexists(place):
        return
    place.parent.mkdir(parents=True, exist_ok=True)
    try:
        place.symlink_to(original, target_is_directory=original.is_dir())
    except OSError as error:
        raise InputError(f"{original} can't be linked: {error.strerror}. On Windows, turn on Developer Mode.") from None


def _git(words: Sequence[str], folder: Path, environment: dict[str, str], given: str = "") -> str:
    ended = subprocess.run(["git", *words], cwd=folder, env=environment, input=os.fsencode(given), capture_output=True)
    if ended.returncode:
        raise InputError(f"git says: {os.fsdecode(ended.stderr).strip().rstrip('.')}.")
    return os.fsdecode(ended.stdout).rstrip("\n")


@dataclass(frozen=True)
class _Git:
    """The commands for one repository or submodule, whose own data lie at `data`."""

    data: Path
    tree: Path
    scratch: Path

    def __call__(self, *words: str, given: str = "", **variables: str) -> str:
        environment = {name: value for name, value in os.environ.items() if name not in GIT_LOCATIONS}
        environment |= {"GIT_DIR": str(self.data), "GIT_WORK_TREE": str(self.tree), IN_A_GATE: str(self.scratch)}
        return _git(words, self.tree, environment | variables, given)

    def files(self, *options: str, **variables: str) -> list[str]:
        """The paths that `git ls-files` lists with these options."""
        return self("ls-files", "-z", *options, **variables).split("\0")[:-1]

    def index(self, **variables: str) -> Iterator[tuple[Path, str | None]]:
        """Each path, with its commit if it is a submodule."""
        for entry in self.files("--stage", **variables):
            facts, _, path = entry.partition("\t")
            mode, content, _ = facts.split()
            yield Path(path), content if mode == _SUBMODULE_MODE else None

    def path_of(self, name: str) -> Path:
        """The path of a file or folder among git's own data, such as `objects`."""
        return self.tree / self("rev-parse", "--git-path", name)

    def lend(self, commit: str, folder: Path) -> None:
        """Make `folder` a repository whose HEAD is this one's commit. It gets no files."""
        folder.mkdir(parents=True, exist_ok=True)
        borrower = _Git(folder / ".git", folder, self.scratch)
        borrower("init", "--template=", f"--object-format={self('rev-parse', '--show-object-format')}")
        (borrower.data / "objects" / "info" / "alternates").write_bytes(os.fsencode(self.path_of("objects")) + b"\n")
        if (shallow := self.path_of("shallow")).exists():
            shutil.copy(shallow, borrower.data)
        tags = self("for-each-ref", "--format=update %(refname) %(objectname)", "refs/tags").splitlines()
        borrower("update-ref", "--stdin", given="".join(f"{line}\n" for line in [f"update HEAD {commit}", *tags]))
        borrower("read-tree", "HEAD")

    def submodule(self, path: Path, commit: str) -> "_Git | None":
        """The submodule that a commit has at a path, which may have been moved or removed since.

        None if it is not here.
        """
        folder = self.tree / path
        if (folder / ".git").exists():
            return _Git(data=folder / ".git", tree=folder, scratch=self.scratch)
        try:
            settings = self("config", "-z", "--blob", f"{commit}:.gitmodules", "--get-regexp", r"\.path$")
        except InputError:
            return None
        for setting in settings.split("\0")[:-1]:
            key, _, value = setting.partition("\n")
            data = self.path_of("modules") / key.removeprefix("submodule.").removesuffix(".path")
            was_only_emptied = folder.is_dir() and not any(folder.iterdir())
            if Path(value) == path and data.is_dir() and not was_only_emptied:
                return _Git(data=data, tree=self.scratch, scratch=self.scratch)
        return None


class Repository:
    """The git repository that holds the current folder. Its copies are made under `scratch`."""

    def __init__(self, scratch: Path) -> None:
        try:
            places = _git(["rev-parse", "--absolute-git-dir", "--show-toplevel"], Path.cwd(), dict(os.environ))
        except FileNotFoundError:
            raise InputError("git is not installed, and it is needed to read commits.") from None
        except InputError as error:
            raise InputError(f"{error} Run this in the repository that holds your code.") from None
        data, _, tree = places.partition("\n")
        self.root = Path(tree).resolve()
        self._git = _Git(Path(data), self.root, scratch)

    def _is_shallow(self) -> bool:
        return self._git("rev-parse", "--is-shallow-repository") == "true"

    def commits(self, ref: str, count: int) -> list[Commit]:
        """The last `count` commits up to `ref`, oldest first. A merge stands for the branch that it brought in."""
        try:
            found = self._git("rev-parse", "--verify", "--end-of-options", f"{ref}^{{commit}}")
        except InputError:
            if self._is_shallow():
                raise InputError(f"this clone is shallow, and lacks {brief(ref)}. {_DEEPEN}") from None
            raise InputError(
                f"this repository has no commit {brief(ref)}. Name one, such as origin/main, or run `git fetch`."
            ) from None
        log = self._git("log", "--first-parent", "--no-show-signature", f"-{count}", "--format=%h %s", found, "--")
        commits = []
        for line in reversed(log.split("\n")):
            short_hash, _, subject = line.partition(" ")
            commits.append(Commit(short_hash, subject))
        if len(commits) < count and self._is_shallow():
            raise InputError(f"this clone is shallow, and has only {len(commits)} of the {count} commits. {_DEEPEN}")
        return commits

    def commits_ahead(self, commit: Commit) -> int:
        """Count the commits that lead up to this one and that HEAD lacks."""
        return int(self._git("rev-list", "--count", f"HEAD..{commit.id}", "--"))

    def tracked_files(self) -> list[Path]:
        """The files that git tracks, those of submodules too, as paths from the root."""
        return [Path(name) for name in self._git.files("--recurse-submodules")]

    def copy_commit(self, commit: Commit, folder: Path) -> Copy:
        """Copy a commit's files into a folder, with its submodules as they were then."""
        copy = Copy(folder)
        _copy_commit(self._git, self._git("rev-parse", f"{commit.id}^{{commit}}"), copy, Path())
        return copy

    def copy_working_tree(self, folder: Path, left_out: Sequence[Path]) -> Copy:
        """Copy the working tree into a folder, with its edits and its new files.

        Nothing that git does not track is taken from the folders `left_out`.
        """
        copy = Copy(folder)
        _copy_working_tree(self._git, copy, Path(), left_out)
        return copy


def _copy_commit(git: _Git, commit: str, copy: Copy, inner: Path) -> None:
    """Copy a commit to the path `inner` in a copy, and its submodules below that.

    It goes through an index of its own, with the original's filters. `git archive` would obey `export-ignore`.
    """
    folder = copy.root / inner
    git.lend(commit, folder)
    index = str(folder / ".git" / "index")
    git("checkout-index", "--all", f"--prefix={folder.as_posix()}/", GIT_INDEX_FILE=index)
    for path, pinned in git.index(GIT_INDEX_FILE=index):
        if pinned is None:
            copy.tracked.add(inner / path)
        elif submodule := git.submodule(path, commit):
            try:
                submodule("cat-file", "-e", pinned)
            except InputError:
                raise InputError(
                    f"the submodule {(inner / path).as_posix()} lacks its earlier commit {pinned[:7]}. Run "
                    "`git fetch` in it, with --unshallow if it is shallow, or give actions/checkout `fetch-depth: 0`."
                ) from None
            _copy_commit(submodule, pinned, copy, inner / path)


def _copy_working_tree(git: _Git, copy: Copy, inner: Path, left_out: Sequence[Path]) -> None:
    """Copy a working tree to the path `inner` in a copy, and the repositories inside it below that."""
    folder = copy.root / inner
    folder.mkdir(parents=True, exist_ok=True)
    if head := git("rev-parse", "--revs-only", "HEAD"):
        git.lend(head, folder)

    def others(*options: str) -> list[Path]:
        excluded = [path.relative_to(git.tree) for path in left_out if path.is_relative_to(git.tree)]
        patterns = [f":(exclude,literal){path.as_posix()}" for path in excluded if path.parts]
        paths = map(Path, git.files("--others", "--exclude-standard", *options, "--", ".", *patterns))
        return [path for path in paths if "__pycache__" not in path.parts]

    tracked = {path for path, _ in git.index()}
    for path in [*tracked, *others()]:
        original = git.tree / path
        if original.is_dir() and not original.is_symlink():
            (folder / path).mkdir(parents=True, exist_ok=True)
            if (original / ".git").exists():
                _copy_working_tree(_Git(original / ".git", original, git.scratch), copy, inner / path, left_out)
        elif path in tracked and os.path.lexists(original):
            _copy_file(original, folder / path)
            copy.tracked.add(inner / path)
        elif path not in tracked:
            if original.lstat().st_size > _LARGEST_COPIED_BYTES:
                _link(original, folder / path)
            else:
                _copy_file(original, folder / path)
            copy.untracked.add(inner / path)
    copy.ignored.update(inner / path for path in others("--ignored", "--directory", "--no-empty-directory"))


def _copy_file(original: Path, place: Path) -> None:
    """Copy a file with its times, by which `make` knows what to build again."""
    place.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy2(original, place, follow_symlinks=False)
