"""Several folders of runs in one table: which are pooled, what each source is called, and the notes that say so.

A folder that the user has named is pooled only with those of the same name. The others are taken for shards of one
campaign where they share a kind of CPU and a number of threads, unless they have different versions of a solver there.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.bench.runs.store import read_folders
from mpgsd_bench.problem.errors import InputError


class ResultsFolder(NamedTuple):
    """A folder of runs, with the name that the user gave it, if any."""

    path: Path
    name: str = ""


@dataclass(frozen=True)
class SourcedRun(Run):
    """A run that knows which folder it was read from. Runs of one `source` are pooled."""

    results: str = ""
    source: str = ""
    is_pooled_on_request: bool = False


class _Share(NamedTuple):
    """A folder's runs on one kind of CPU and number of threads."""

    folder: ResultsFolder
    runs: list[Run]

    @property
    def solver_versions(self) -> set[tuple[str, str]]:
        """Each solver that ran, with its version."""
        return {(run.solver, run.solver_version) for run in self.runs if run.uses_solver}


def parse_folder(text: str | Path) -> ResultsFolder:
    """Read the argument of --results, which is DIR or NAME=DIR.

    An existing folder with "=" in its name is still a folder.
    """
    name, equals, path = str(text).partition("=")
    if not equals or Path(text).is_dir() or len(Path(name).parts) > 1:
        return ResultsFolder(Path(text))
    if not name.strip() or not path:
        raise InputError(f"--results {text} lacks a name or a folder. Write DIR or NAME=DIR.")
    return ResultsFolder(Path(path).expanduser(), name.strip())


def source_of(run: Run) -> str:
    """The name of a run's source. It is empty where all the runs are of one source that has no name."""
    return run.source if isinstance(run, SourcedRun) else ""


def folder_of(run: Run) -> str:
    """The folder that a run was read from. It is empty where only one was read."""
    return run.results if isinstance(run, SourcedRun) else ""


def read_sources(folders: Sequence[ResultsFolder]) -> list[Run]:
    """Read the runs of all the folders, in their order, and tell each run its folder and its source."""
    folders = list({(folder.path.resolve(), folder.name): folder for folder in folders}.values())
    if len(folders) == 1 and not folders[0].name:
        return read_folders([folders[0].path])
    machine = attrgetter("cpu", "threads")
    shares = []
    for folder in folders:
        by_machine = grouped(read_folders([folder.path]), machine)
        shares += [_Share(folder, runs) for runs in by_machine.values()]
    unnamed = [share for share in shares if not share.folder.name]
    pool_of: dict[int, tuple[ResultsFolder, ...]] = {}  # By the id of an unnamed share, the folders in its pool.
    for alike in grouped(unnamed, lambda share: machine(share.runs[0])).values():
        for pool in _pools(alike):
            pool_of |= {id(share): tuple(member.folder for member in pool) for share in pool}
    names = _names(set(pool_of.values()), folders)
    return [
        SourcedRun(
            **vars(run),
            results=str(share.folder.path) if len(folders) > 1 else "",
            source=share.folder.name or names[pool_of[id(share)]],
            is_pooled_on_request=bool(share.folder.name),
        )
        for share in shares
        for run in share.runs
    ]


def _pools(shares: Iterable[_Share]) -> list[list[_Share]]:
    """Each share joins the first pool with whose versions of the solvers it agrees."""
    pools: list[list[_Share]] = []
    for share in shares:
        pool = next((pool for pool in pools if all(_agree(share, member) for member in pool)), None)
        if pool is None:
            pools.append([share])
        else:
            pool.append(share)
    return pools


def _agree(a: _Share, b: _Share) -> bool:
    """Whether the two have a version in common of each solver that both ran."""
    both_ran = {solver for solver, _ in a.solver_versions} & {solver for solver, _ in b.solver_versions}
    return both_ran == {solver for solver, _ in a.solver_versions & b.solver_versions}


def _names(
    pools: set[tuple[ResultsFolder, ...]], folders: Sequence[ResultsFolder]
) -> dict[tuple[ResultsFolder, ...], str]:
    """A pool is called after its folders, as briefly as tells it from every other source."""
    given = [folder.name for folder in folders if folder.name]
    if len(pools) == 1 and not given:
        return dict.fromkeys(pools, "")
    last_parts = Counter([*given, *(folder.path.resolve().name for folder in folders if not folder.name)])

    def short(folder: ResultsFolder) -> str:
        name = folder.path.resolve().name
        if last_parts[name] == 1:
            return name
        return f"{folder.path}/" if str(folder.path) in given else str(folder.path)

    in_full = {pool: "+".join(map(short, pool)) for pool in pools}
    in_brief = {
        pool: f"{short(pool[0])} and {len(pool) - 1} more" if len(pool) > 2 else in_full[pool] for pool in pools
    }
    return in_brief if len(set(in_brief.values())) == len(pools) else in_full
