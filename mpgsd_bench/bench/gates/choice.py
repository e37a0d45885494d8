"""Which workload a gate solves: the baseline's or the built-in one, as the options change it."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpgsd_bench.bench.gates.baseline import read_baseline
from mpgsd_bench.bench.gates.built_in import METHODS
from mpgsd_bench.bench.gates.workload import Workload
from mpgsd_bench.problem.errors import InputError


def chosen_workload(baseline: Path, options: Mapping[str, Any], *, update: bool = False) -> Workload:
    """The workload that the options ask for, with the rest taken from the baseline or else the built-in workload.

    `options` are by the fields of a Workload, and empty where they are not given. The setup is None if it is not
    given, since an empty one means that there is to be none.
    """
    given = {name: value for name, value in options.items() if value and name != "setup"}
    if starts_anew(given, update=update):
        stored = readable_workload(baseline)
        chosen = Workload(**given, setup=stored.setup if stored else "")
    elif stored := _stored_workload(baseline, is_replaced=update and not given):
        chosen = replace(stored, **given)
    else:
        chosen = Workload(**given, is_built_in=_only_narrows(given))
    return chosen if options.get("setup") is None else replace(chosen, setup=options["setup"])


def starts_anew(options: Mapping[str, Any], *, update: bool) -> bool:
    """Whether the options replace the stored workload instead of changing it: --set does, and --method in an update."""
    return bool(options.get("set") or (update and options.get("methods")))


def readable_workload(baseline: Path) -> Workload | None:
    """The workload that a baseline stores, or None if it has none or can't be read."""
    with contextlib.suppress(InputError):
        return read_baseline(baseline).workload
    return None


def _stored_workload(baseline: Path, *, is_replaced: bool) -> Workload | None:
    """The workload that a baseline stores, if any.

    A damaged baseline may be replaced, unless that would lose its workload.
    """
    try:
        return read_baseline(baseline).workload if baseline.exists() else None
    except InputError:
        if not is_replaced:
            raise
        if b'"workload": {' in baseline.read_bytes():
            raise InputError(f"{baseline} can't be read for its workload. Give that again, with --update.") from None
        return None


def _only_narrows(given: Mapping[str, Any]) -> bool:
    """Whether the options are none, or choose among the built-in workload's own methods."""
    if not given:
        return True
    methods = {method.upper() for method in given.get("methods", ())}
    has_built_in_methods = bool(methods) and methods <= METHODS
    has_own_solver = ":" in given.get("solver", "")
    return has_built_in_methods and given.keys() <= {"kind", "methods", "solver"} and not has_own_solver
