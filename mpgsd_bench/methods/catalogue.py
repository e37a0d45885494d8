"""The list of methods, and how a name on the command line or an object in Python becomes one."""

import inspect
from importlib.metadata import entry_points
from typing import Any

from mpgsd_bench.methods.kinds.exact import Exact
from mpgsd_bench.methods.kinds.formulation import Formulation
from mpgsd_bench.methods.kinds.heuristic import Heuristic
from mpgsd_bench.methods.method import Method
from mpgsd_bench.methods.mip.formulations import flow_model, flow_size, tree_model, tree_size
from mpgsd_bench.methods.mip.our_formulations import extended_model, extended_size, single_flow_model, single_flow_size
from mpgsd_bench.methods.plugins import arguments
from mpgsd_bench.methods.plugins.objects import ObjectCode
from mpgsd_bench.methods.plugins.user_code import UserCode
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.variant import PLAIN, Variant
from mpgsd_bench.version import OURS

ENTRY_POINTS = "mpgsd_bench.methods"
_BOTH = Variant(line_limits=True, priorities=True)
# The number after each name is the method's version.
BUILT_IN: dict[str, Method] = {
    method.name: method
    for method in (
        Formulation("GEN", 1, write=flow_model, count=flow_size),
        Formulation("TRE-P", 1, write=tree_model, count=tree_size, preprocess=True, forests_only=True),
        Formulation("GEN-P", 1, write=flow_model, count=flow_size, preprocess=True),
        Exact("EXACT", 7, knows=_BOTH),
        Formulation("OUR-GEN-P", 1, write=extended_model, count=extended_size, preprocess=True, knows=_BOTH),
        Formulation("OUR-FLOW", 1, write=single_flow_model, count=single_flow_size, knows=_BOTH),
    )
}
HEURISTICS = {
    "GREEDY": "mpgsd_bench.methods.heuristics.greedy:Greedy",
    "ACO": "mpgsd_bench.methods.heuristics.colony:Colony",
}
"""These are plug-ins like a user's, and give way to an entry point of the very name that is asked for."""


def find_method(given: Any) -> Method:
    """Return the method for a built-in name, FILE.py:NAME or an entry point, or for a function, class or object.

    An object is copied as it is now, so that it can travel to a worker process.
    """
    if isinstance(given, Method):
        return given
    if not isinstance(given, str):
        return _plug_in(ObjectCode.to_travel(given))
    name, given_arguments = arguments.split(given)
    if name.upper() in BUILT_IN:
        if given_arguments:
            raise InputError(f"{name.upper()} takes no arguments. A solver's parameters go in --param.")
        return BUILT_IN[name.upper()]
    installed = {point.name: point.value for point in entry_points(group=ENTRY_POINTS)}
    if name in installed:
        return _plug_in(UserCode.installed(installed[name], given_arguments), origin=installed[name], label=name)
    if name.upper() in HEURISTICS:
        code = UserCode.installed(HEURISTICS[name.upper()], given_arguments)
        return _plug_in(code, origin=OURS, label=name.upper())
    if ":" in name:
        path, attribute = name.rsplit(":", 1)
        return _plug_in(UserCode.from_file(path, attribute, given_arguments))
    known = ", ".join(dict.fromkeys([*BUILT_IN, *HEURISTICS, *installed]))
    raise InputError(f"there is no method {brief(name)}. Use {known}, or FILE.py:NAME for your own.")


def _plug_in(code: UserCode, origin: str | None = None, label: str | None = None) -> Method:
    """Make a method of a user's code: a formulation if it has `build`, and else a heuristic."""
    origin = origin or code.origin
    with code.active():
        target = code.described(label or origin)
        code = code.with_files_on_disk(target)
        label = label or code.label(target)
        if label.upper() in BUILT_IN or not label:
            raise InputError(f"{origin} may not be called {label!r}. Give it a `name` of its own.")
        name = label + arguments.suffix(code.arguments)
        version = code.version(target, origin)
        forests_only = bool(getattr(target, "forests_only", False))
        knows = Variant(*(getattr(target, field, False) is True for field in Variant._fields))
        if hasattr(target, "build"):
            return Formulation(name, version, forests_only=forests_only, knows=knows, code=code, origin=origin)
        anytime = code.declares("time_limit") or inspect.isgeneratorfunction(code.entry())
        return Heuristic(
            name, version, forests_only=forests_only, knows=knows, code=code, origin=origin, anytime=anytime
        )


def method_for(given: Any, solver: Any, variant: Variant = PLAIN) -> Method:
    """Return the method for a single solve. `auto` is EXACT, or the best formulation if a solver is named.

    An object is used as it is, so the method must be run in this process.
    """
    if not isinstance(given, str):
        method = _plug_in(ObjectCode.at_hand(given))
    elif given != "auto":
        method = find_method(given)
    elif not solver:
        method = BUILT_IN["EXACT"]
    else:
        method = BUILT_IN["OUR-GEN-P" if any(variant) else "GEN-P"]
    if solver not in (None, "auto") and not method.uses_solver:
        raise InputError(f"{method.name} is not a formulation, so it takes no solver. Leave the solver out.")
    return method
