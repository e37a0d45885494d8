"""Making an empty docplex model, and finding what a user's `build` has set on one beside its rows.

No setting may reach a solver unrecorded, or be passed over in silence. So CPLEX's outside configuration is shut out,
and whatever only CPLEX would honour is refused for the other solvers.
"""

import contextlib
import os
import socket
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mpgsd_bench.methods.mip.matrix import nonlinear_parts
from mpgsd_bench.methods.mip.solvers import SOLVERS
from mpgsd_bench.methods.mip.solvers.cplex_licence import point_to_checker
from mpgsd_bench.methods.mip.solvers.interface import Solver
from mpgsd_bench.problem.errors import InputError

WARM_STARTS = "warm starts"
PARAMETERS = "parameters"
_PARAMETER_FILE = "ILOG_CPLEX_PARAMETER_FILE"
_NEED_THE_ENGINE = ("get_cplex", "register_callback", "set_lp_start_basis")
_NOTICES_TO_THE_ENGINE = ("change_var_lbs", "change_var_ubs", "update_range_constraint", "_mark_as_out_of_sync")
"""docplex tells its engine of these changes to a model, and the engine that keeps no copy has forgotten to listen."""


def new_model(*, in_cplex: bool = False, names: bool = False) -> Any:
    """Return an empty docplex model. Only CPLEX needs `in_cplex`, with which docplex keeps a copy in its engine."""
    point_to_checker()
    with np.printoptions(), _without_parameter_file():  # docplex changes the print options
        from docplex.mp.context import Context
        from docplex.mp.model import Model

        # The default context would take settings from any cplex_config.py on the path, and no run would record them.
        model = Model("mpgsd", context=Context(), agent="cplex" if in_cplex else "nosolve", ignore_names=not names)
        model.get_cplex(do_raise=False)
    model.equations = {}  # by a built-in formulation's equation, the numbers of its rows
    if not in_cplex:
        for name in _NEED_THE_ENGINE:
            setattr(model, name, _refusal(name))
        for name in _NOTICES_TO_THE_ENGINE:
            setattr(model.get_engine(), name, lambda *_: None)
    return model


@contextlib.contextmanager
def _without_parameter_file() -> Iterator[None]:
    """Hide the variable that names a file of parameters. CPLEX reads that file whenever an engine is made."""
    path = os.environ.pop(_PARAMETER_FILE, None)
    try:
        yield
    finally:
        if path is not None:
            os.environ[_PARAMETER_FILE] = path


def outside_settings() -> list[str]:
    """List the files and variables that would set CPLEX's parameters behind a run's back, and so are passed over."""
    names = ("cplex_config.py", f"cplex_config_{socket.gethostname()}.py")
    paths = [Path(folder, name) for folder in sys.path for name in names]
    files = [str(path) for path in paths if path.is_file()]
    variables = [name for name in ("DOCPLEX_CONTEXT", _PARAMETER_FILE) if os.environ.get(name)]
    return [*dict.fromkeys(files), *variables]


@contextlib.contextmanager
def unsolvable(model: Any) -> Iterator[None]:
    """Make `model.solve` raise InputError within this block, which is around a user's `build`.

    CPLEX would keep what a solve there had found, and the timed solve would take no time.
    """

    def refuse(*_: Any, **__: Any) -> None:
        raise InputError(
            "`build` calls model.solve, which would put the search outside its timing. Leave that out: the model is "
            "solved for you. To find a warm start, solve a model of your own."
        )

    model.solve = refuse
    try:
        yield
    finally:
        del model.solve


def _refusal(call: str) -> Callable[..., None]:
    def refuse(*_: Any, do_raise: bool = True, **__: Any) -> None:
        if do_raise:
            raise InputError(
                f"`build` calls model.{call}, which works only on CPLEX. Use --solver cplex, or for lazy rows "
                "write `separate`, which works on every solver."
            )

    return refuse


def build_settings(model: Any) -> dict[str, Any]:
    """Return what the model has beside linear rows: CPLEX's parameters with their values, and a count of all else."""
    starts = list(model.iter_mip_starts())
    parameters = {
        parameter.qualified_name.removeprefix("parameters."): parameter.get()
        for parameter in model.parameters.generate_nondefault_params()
    }
    found = {
        WARM_STARTS: len(starts),
        "effort levels for warm starts": sum(effort.name != "Auto" for _, effort in starts),
        "lazy constraints": model.number_of_lazy_constraints,
        "user cuts": model.number_of_user_cut_constraints,
        "progress listeners": model.number_of_progress_listeners,
        "Benders annotations": len(list(model.iter_benders_annotations())),
        **nonlinear_parts(model),
    }
    if engine := model.get_cplex(do_raise=False):
        parameters = _engine_parameters(engine) | parameters
        found |= _engine_settings(model)
    return {name: value for name, value in {PARAMETERS: parameters, **found}.items() if value}


def callbacks(engine: Any) -> int:
    """Count the callbacks that are set on a CPLEX engine. CPLEX has no public way to ask."""
    has_generic_callback = getattr(engine, "_genericcallback", None) is not None
    return len(engine._env._callbacks) + int(has_generic_callback)


def _engine_parameters(engine: Any) -> dict[str, Any]:
    """Return the parameters that were set on `model.get_cplex()`, past docplex."""
    return {repr(entry).removeprefix("parameters."): value for entry, value in engine.parameters.get_changed()}


def _engine_settings(model: Any) -> dict[str, int]:
    """Count each thing but parameters that was set on `model.get_cplex()`."""
    import cplex

    engine = model.get_cplex()
    try:
        priorities = len(engine.order.get())
    except cplex.exceptions.CplexSolverError:  # there are none
        priorities = 0
    rows = engine.linear_constraints
    return {
        "callbacks": callbacks(engine),
        "branching priorities": priorities,
        WARM_STARTS: model.number_of_mip_starts + engine.MIP_starts.get_num(),
        "lazy constraints": max(model.number_of_lazy_constraints, rows.advanced.get_num_lazy_constraints()),
        "user cuts": max(model.number_of_user_cut_constraints, rows.advanced.get_num_user_cuts()),
        "SOS constraints": max(model.number_of_sos, engine.SOS.get_num()),
    }


def check_honoured(found: dict[str, Any], solver: Solver) -> None:
    """Refuse what the solver would pass over, since its time would then be taken for that setting's."""
    if solver.reads_docplex:
        return
    starts = found.get(WARM_STARTS, 0)
    if starts > solver.most_starts:
        takes = "only one" if solver.most_starts else "none"
        raise InputError(
            f"`build` adds {starts} of the model's warm starts, and {solver.name} takes {takes}. "
            "Leave the rest out, or use --solver cplex."
        )
    others = [name for name in found if name not in (WARM_STARTS, PARAMETERS)]
    if others:
        raise InputError(
            f"the model has {' and '.join(others)}, which only CPLEX takes. Use --solver cplex, or write linear "
            "rows. Lazy ones go in `separate`."
        )
    if PARAMETERS in found:
        for name, option in SOLVERS["cplex"].run_options.items():
            if name in found[PARAMETERS]:
                raise InputError(f"`build` sets {name}, which is the run's to set. Set it with {option}.")
        raise InputError(
            f"`build` sets {', '.join(found[PARAMETERS])} for CPLEX, and the solver is {solver.name}. "
            "Use --solver cplex, or give that solver's own parameters with --param."
        )
