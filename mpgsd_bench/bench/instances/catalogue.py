"""The list of instance sets, and how the value of `--set` becomes one."""

import logging
from pathlib import Path

from mpgsd_bench.bench.instances.generated import Feeders, Generated, Unplanted
from mpgsd_bench.bench.instances.listed import Folder, Grids
from mpgsd_bench.bench.instances.published import Published, Unavailable
from mpgsd_bench.bench.instances.sets import InstanceSet, SetOptions
from mpgsd_bench.bench.instances.traits import traits
from mpgsd_bench.formats.accounting import warn
from mpgsd_bench.problem.errors import InputError, printable

SETS: dict[str, type[InstanceSet]] = {entry.name: entry for entry in (Published, Generated, Unplanted, Feeders, Grids)}


def open_set(name: str, options: SetOptions = SetOptions()) -> InstanceSet:  # noqa: B008 (it is frozen)
    """Return the set that `name` stands for: `auto`, the name of a built-in set, or a folder of graphs."""
    if options.cases or options.max_buses:
        if name != Grids.name:
            raise InputError("--case and --max-buses choose among the real grids. Add --set grids.")
        return Grids(options)
    if name == "auto":
        return _published_or_look_alikes(options)
    folder = Path(name)
    # `--set grids` meant a user's folder before it meant a set, so there the folder goes first.
    if name in SETS and (traits(name).has_paper_sizes or not folder.is_dir()):
        return SETS[name](options)
    if not folder.is_dir():
        raise InputError(f"there is no set {name}. Use auto, {', '.join(SETS)} or a folder of graphs.")
    if name in SETS:
        warn(f"--set {name} is taken to mean your folder of that name. Rename it to get the built-in set.")
    title = folder.resolve().name
    return Folder(folder, f"{title} folder" if title in SETS else title, options)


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
