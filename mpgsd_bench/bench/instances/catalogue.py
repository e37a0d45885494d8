"""The list of instance sets, and how the value of `--set` becomes one."""

import logging
from pathlib import Path

from mpgsd_bench.bench.instances.generated import Feeders, Generated, Unplanted
from mpgsd_bench.bench.instances.listed import Folder, Grids
from mpgsd_bench.bench.instances.published import Published, Unavailable
from mpgsd_bench.bench.instances.sets import InstanceSet, SetOptions
from mpgsd_bench.formats.accounting import warn
from mpgsd_bench.problem.errors import InputError, printable

SETS: tuple[type[InstanceSet], ...] = (
    Published,
    Generated,
    Unplanted,
    Feeders,
    Grids,
)
_BY_NAME = {entry.name: entry for entry in SETS}


def traits(name: str) -> type[InstanceSet]:
    """The class of the set that a stored run names. Any name that is not listed was a user's folder."""
    return _BY_NAME.get(name, Folder)


def open_set(name: str, options: SetOptions = SetOptions()) -> InstanceSet:  # noqa: B008 (it is frozen)
    """`name` is `auto`, the name of a set, or a folder of graphs."""
    if options.cases or options.max_buses:
        if name != Grids.name:
            raise InputError("--case and --max-buses choose among the real grids. Add --set grids.")
        return Grids(options)
    if name == "auto":
        return _published_or_look_alikes(options)
    folder = Path(name)
    # `--set grids` meant a user's folder before it meant a set, so there the folder goes first.
    if name in _BY_NAME and (_BY_NAME[name].has_paper_sizes or not folder.is_dir()):
        return _BY_NAME[name](options)
    if not folder.is_dir():
        raise InputError(f"there is no set {name}. Use auto, {', '.join(_BY_NAME)} or a folder of graphs.")
    if name in _BY_NAME:
        warn(f"--set {name} is taken to mean your folder of that name. Rename it to get the built-in set.")
    title = folder.resolve().name
    return Folder(folder, f"{title} folder" if title in _BY_NAME else title, options)


def _published_or_look_alikes(options: SetOptions) -> InstanceSet:
    if any(options.variant):
        return Generated(options)
    try:
        return Published(options)
    except Unavailable as error:
        logging.getLogger(__name__).warning(
            "The published instances can't be had: %s\nUsing the generated set, whose graphs only look like them.",
            printable(error),
        )
        return Generated(options)
