"""The list of methods, and how a name on the command line becomes one."""

import contextlib
import inspect
import sys
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from mpgsd_bench.methods.method import OURS, Method
from mpgsd_bench.plugins import arguments
from mpgsd_bench.plugins.user_code import UserCode, describe
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.variant import PLAIN, Variant

ENTRY_POINTS = "mpgsd_bench.methods"
_BOTH = Variant(line_limits=True, priorities=True)
BUILT_IN = {
    method.name: method
    for method in (
        Method("GEN", "formulation", 1),
        Method("TRE-P", "formulation", 1, forests_only=True, preprocess=True),
        Method("GEN-P", "formulation", 1, preprocess=True),
        Method("EXACT", "exact", 3, knows=_BOTH),
        Method("OUR-GEN-P", "formulation", 1, preprocess=True, knows=_BOTH),
        Method("OUR-FLOW", "formulation", 1, knows=_BOTH),
    )
}
HEURISTICS = {"GREEDY": "mpgsd_bench.heuristics.greedy:Greedy", "ACO": "mpgsd_bench.heuristics.colony:Colony"}
"""These are plug-ins like a user's, and give way to an entry point of the very name that is asked for."""


def find_method(given: str) -> Method:
    """A built-in method, FILE.py:NAME, or an installed entry point. The last two may have arguments."""
    name, given_arguments = arguments.split(given)
    if name.upper() in BUILT_IN:
        if given_arguments:
            raise InputError(f"{name.upper()} takes no arguments. A solver's parameters go in --param.")
        return BUILT_IN[name.upper()]
    installed = {point.name: point.value for point in entry_points(group=ENTRY_POINTS)}
    if name in installed:
        return _plug_in(UserCode.installed(installed[name], given_arguments), installed[name], name)
    if name.upper() in HEURISTICS:
        return _plug_in(UserCode.installed(HEURISTICS[name.upper()], given_arguments), OURS, name.upper())
    if ":" in name:
        path, attribute = name.rsplit(":", 1)
        return _plug_in(UserCode.from_file(path, attribute, given_arguments), f"{Path(path).name}:{attribute}")
    known = ", ".join(dict.fromkeys([*BUILT_IN, *HEURISTICS, *installed]))
    raise InputError(f"there is no method {brief(name)}. Use {known}, or FILE.py:NAME for your own.")


def _plug_in(code: UserCode, origin: str, label: str | None = None) -> Method:
    with code.active():
        target = _described(code, label or origin)
        label = label or str(getattr(target, "name", code.attribute))
        if label.upper() in BUILT_IN or not label:
            raise InputError(f"{origin} may not be called {label!r}. Give it a `name` of its own.")
        version = target.version if hasattr(target, "version") else code.fingerprint(_files(code, target))
        if type(version) is not int:
            raise InputError(f"{origin} has the version {brief(version)!r}. Use a whole number.")
        kind: Any = "formulation" if hasattr(target, "build") else "heuristic"
        anytime = kind == "heuristic" and (code.declares("time_limit") or inspect.isgeneratorfunction(code.entry()))
        forests_only = bool(getattr(target, "forests_only", False))
        knows = Variant(*(getattr(target, field, False) is True for field in Variant._fields))
    name = label + arguments.suffix(code.arguments)
    return Method(name, kind, version, forests_only, code=code, origin=origin, anytime=anytime, knows=knows)


def _described(code: UserCode, name: str) -> Any:
    """What holds the method's attributes. With arguments that is an object, which also shows that they fit."""
    target = code.load()
    if not code.arguments:
        return target
    try:
        with contextlib.redirect_stdout(sys.stderr):
            made = code.made({"time_limit": 1.0, "seed": 0})
        inspect.signature(getattr(made, "build", None) or getattr(made, "solve", made)).bind_partial(
            **code.call_arguments()
        )
    except Exception as error:
        raise InputError(
            f"{name} does not take {brief(arguments.suffix(code.arguments))}: {describe(error, code)}."
        ) from None
    return made


def _files(code: UserCode, target: Any) -> list[bytes]:
    """What the attribute `files` names: programs and data, from the method's folder unless a path is absolute."""
    folder = Path(next((source.path for source in code.sources if source.module == code.module), "")).parent
    names = getattr(target, "files", ())
    try:
        return [(folder / name).read_bytes() for name in names] if isinstance(names, list | tuple) else []
    except (OSError, TypeError) as error:
        raise InputError(
            f"the `files` of {code.attribute} can't be read: {error}. List the files that it uses."
        ) from None


def method_for(name: str, solver: str | None, variant: Variant = PLAIN) -> Method:
    """`auto` is the best there is, or the paper's best formulation if a solver is named."""
    method = find_method(("OUR-" * any(variant) + "GEN-P" if solver else "EXACT") if name == "auto" else name)
    if solver not in (None, "auto") and method.kind != "formulation":
        raise InputError(f"{method.name} is not a formulation, so it takes no solver. Leave the solver out.")
    return method
