"""Reading a stored row: it is checked, and upgraded if an earlier release wrote it."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import MISSING, fields, replace
from functools import lru_cache
from operator import attrgetter
from types import UnionType
from typing import Any, get_args, get_origin

from mpgsd_bench.bench.instances.sizes import KINDS
from mpgsd_bench.bench.runs.record import (
    BUILD_LIMIT,
    CONTRADICTION,
    FALSE_PROOF,
    INVALID_YIELD,
    NO_MEMORY,
    OLD_FORMAT,
    SETTING,
    SOLVED,
    STATUSES,
    UNSAFE_SETTING,
    Run,
)
from mpgsd_bench.bench.runs.safe_parameters import unsafe, without_proof
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.version import OURS

NEWEST_FORMAT = 5
"""A row is written in the oldest format whose readers would understand it."""
FORMAT = 3
"""Of the rows in a baseline, which name none themselves."""
SCIP_IN_PYSCIPOPT = {"6.0.0": "10.0.0", "6.1.0": "10.0.1", "6.2.0": "10.0.2", "6.2.1": "10.0.2", "6.3.0": "10.0.2"}
"""Formats 1 and 2 have PySCIPOpt's version in place of SCIP's."""
_FORMAT_1_PARAMETERS: dict[Any, dict[str, Any]] = {
    "cplex": {"mip.tolerances.mipgap": 0.0, "mip.tolerances.absmipgap": 0.99},
    "highs": {"mip_rel_gap": 0.0, "mip_abs_gap": 0.99},
    "cpsat": {"linearization_level": 1},
}
"""It set these, and did not store them."""
_CAUSES = {
    "contradiction": CONTRADICTION,
    "a false proof by the solver": FALSE_PROOF,
    "it yielded an invalid partition": INVALID_YIELD,
    "a setting ended the search early": SETTING,
    "the method ran out of memory": NO_MEMORY,
}
"""By how a row's `reason` starts, which is all that earlier releases stored of these causes."""


def _accepted(annotation: Any) -> tuple[type, ...]:
    """Return the types that JSON may give for a field: `float | None` takes float, int and None."""
    options = get_args(annotation) if isinstance(annotation, UnionType) else (annotation,)
    plain = tuple(get_origin(option) or option for option in options)
    return (*plain, int) if float in plain else plain


_TYPES = {entry.name: _accepted(entry.type) for entry in fields(Run)}
_AMOUNTS = {name for name, types in _TYPES.items() if float in types}
_DEFAULTS: dict[str, Any] = {entry.name: entry.default for entry in fields(Run)}
_SIZE = re.compile(r"\d{1,9}x\d{1,9}")


class NewerFormat(InputError):
    """A later release wrote the file, which is not damaged."""


def check_format(document: Any, newest: int = NEWEST_FORMAT) -> None:
    """Raise InputError unless a row or a baseline names a format that this release can read."""
    number = document.get("format") if isinstance(document, dict) else None
    if isinstance(number, bool) or not isinstance(number, int | float) or not number >= 1:  # NaN is not >= 1.
        raise InputError("it names no format")
    if number > newest:
        raise NewerFormat(f"it has format {number}, and this mpgsd-bench reads up to format {newest}")


@lru_cache(maxsize=256)
def _doubtful(types: tuple[type, ...]) -> list[str]:
    """Return the fields that hold a float or a wrong type, given each field's type. Most rows share a few lists."""
    return [name for name, kind in zip(_TYPES, types, strict=True) if kind is float or kind not in _TYPES[name]]


def _upgrade(row: dict[str, Any]) -> None:
    """Fill in what an earlier release left out or wrote in another way. Nothing else knows of the older formats."""
    solver = row.get("solver")
    if solver in _FORMAT_1_PARAMETERS and not row.get("parameters"):
        row["parameters"] = _FORMAT_1_PARAMETERS[solver] | {OLD_FORMAT: 1}
    if solver == "scip" and (version := row.get("solver_version")):
        versions = row.get("versions", {})
        if version in SCIP_IN_PYSCIPOPT:
            row["solver_version"] = SCIP_IN_PYSCIPOPT[version]
        elif "scip" not in versions and version == versions.get("pyscipopt"):
            row["solver_version"] = f"of PySCIPOpt {version}"
    if row.get("reason") and not row.get("cause"):
        row["cause"] = next((cause for start, cause in _CAUSES.items() if row["reason"].startswith(start)), None)
    if row.get("status") == "timeout" and (row.get("reason") or "").endswith("while building"):
        row["cause"] = BUILD_LIMIT


def solver_version_meant(version: str, runs: Sequence[Run]) -> str:
    """Return the stored version that a user means. A command for format 1 or 2 may name SCIP by PySCIPOpt's."""
    is_stored = any(run.solver_version == version for run in runs)
    return version if is_stored else SCIP_IN_PYSCIPOPT.get(version, version)


def with_origins(runs: Sequence[Run]) -> list[Run]:
    """Give the runs of format 1, which have no origin, that of the one user's method of their name.

    Where that method has later runs of the same version, on that set and kind of graph, those replace them.
    """
    column = attrgetter("set", "variant", "graphs", "method", "method_version", "origin")
    later = {column(run) for run in runs if run.origin}
    origins = defaultdict(set)
    for run in runs:
        if run.origin:
            origins[run.method].add(run.origin)
    found = []
    for run in runs:
        if run.origin or run.method not in origins:
            found.append(run)
            continue
        users = origins[run.method] - {OURS}
        presumed = replace(run, origin=min(users) if len(users) == 1 else "earlier runs")
        if column(presumed) not in later:
            found.append(presumed)
    return found


def _without_unsafe_proof(run: Run) -> Run:
    """Up to release 1.3, a solver's bound was believed under any parameters."""
    names = unsafe(run.solver, run.parameters)
    release = str(run.versions.get("mpgsd-bench", "1.0."))
    was_believed = release.startswith(("1.0.", "1.1.", "1.2.", "1.3."))
    if not names or run.bound is None or not was_believed:
        return run
    totals = [run.total_supply, run.total_demand]
    bound = None
    if "priorities" not in run.variant:
        bound = min((total for total in totals if total is not None), default=None)
    run = replace(run, bound=bound, root_bound=None)
    if run.status == "optimal" and run.objective != bound:
        return replace(run, status="feasible", cause=UNSAFE_SETTING, reason=without_proof(names))
    return run


def run_from(row: Any) -> Run:
    """Return a parsed row as a Run, or raise InputError with what is wrong. Fields of other tools are passed over."""
    check_format(row)
    known = _DEFAULTS | {"parameters": {}, "machine": {}, "versions": {}} | row
    for name in known.keys() - _DEFAULTS.keys():
        del known[name]
    for name in _doubtful(tuple(map(type, known.values()))):
        value = known[name]
        is_sound_amount = type(value) is float and name in _AMOUNTS and 0 <= value < math.inf
        if not is_sound_amount:
            known[name] = _as_whole_number(name, value)
    _upgrade(known)
    run = object.__new__(Run)  # A frozen class sets its fields one by one, which is a third of the time for reading.
    object.__setattr__(run, "__dict__", known)
    _check_contents(run)
    return _without_unsafe_proof(run)


def _as_whole_number(name: str, value: Any) -> int:
    """Refuse a value of the wrong type, unless it is a whole number: pandas writes a column with gaps as floats."""
    if value is MISSING:
        raise InputError(f"it lacks {name}")
    if type(value) is float and value.is_integer() and name not in _AMOUNTS:
        value = int(value)
        if int in _TYPES[name]:
            return value
    raise InputError(f"its {name} is {brief(value)}")


def _check_contents(run: Run) -> None:
    if run.status not in STATUSES or run.graphs not in KINDS or not _SIZE.fullmatch(run.size):
        raise InputError("its status, graphs or size is unknown")
    if run.status in SOLVED and (run.objective is None or run.solve_ms is None):
        raise InputError("it is solved but has no objective or time")
    if not all(map(_is_point, run.trace or ())):
        raise InputError("its trace is not a list of [ms, objective]")
    if not all(isinstance(value, str | int | float) for value in run.parameters.values()):
        raise InputError("its parameters are not plain values")
    if run.build_settings and not isinstance(run.build_settings.get("parameters", {}), dict):
        raise InputError("the parameters in its build_settings are not an object")


def _is_point(point: Any) -> bool:
    return type(point) is list and len(point) == 2 and {*map(type, point)} <= {int, float}
