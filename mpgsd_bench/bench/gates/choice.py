"""Which workload a gate solves: the baseline's or the built-in one, as the options change it."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpgsd_bench.bench.gates.baseline import read_baseline
from mpgsd_bench.bench.gates.built_in import METHODS, BuiltIn
from mpgsd_bench.bench.gates.workload import Workload
from mpgsd_bench.problem.errors import InputError


def chosen_workload(baseline: Path, options: Mapping[str, Any], *, update: bool = False) -> Workload | BuiltIn:
    """`options` are by the fields of a Workload, and empty where they are not given. An empty setup means none."""
    given = {name: value for name, value in options.items() if value and name != "setup"}
    if starts_anew(given, update=update):
        stored = readable_workload(baseline)
        chosen: Workload | BuiltIn = Workload(**given, setup=stored.setup if stored else "")
    elif stored := _stored_workload(baseline, is_replaced=update and not given):
        chosen = replace(stored, **given)
    else:
        chosen = BuiltIn(**given) if _only_narrows(given) else Workload(**given)
    return chosen if options.get("setup") is None else replace(chosen, setup=options["setup"])


def starts_anew(options: Mapping[str, Any], *, update: bool) -> bool:
    return bool(options.get("set") or (update and options.get("methods")))


def readable_workload(baseline: Path) -> Workload | None:
    """The stored one, if there is one and it can be read."""
    with contextlib.suppress(InputError):
        return read_baseline(baseline).workload
    return None


def _stored_workload(baseline: Path, *, is_replaced: bool) -> Workload | None:
    """A damaged baseline may be replaced, unless that would lose its workload."""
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
    has_own_solver = ":" in given.get("solver", "")
    return bool(methods) and methods <= METHODS and given.keys() <= {"kind", "methods", "solver"} and not has_own_solver
