"""Options and parameter types that several commands share."""

import gc
import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from mpgsd_bench.problem.errors import printable

PATH = click.Path(path_type=Path)


class _Positive(click.ParamType):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = click.FLOAT.convert(value, param, ctx)
        if not 0 < number <= 1e9:
            self.fail(f"{value} is not a number above 0 and up to 1e9.", param, ctx)
        return number


class _Megabytes(click.ParamType):
    name = "size"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        match = re.fullmatch(r"(\d+\.?\d*) ?(?:([MG])I?B?)?", str(value).upper())
        if not match or not float(match[1]):
            self.fail(f"{value} is not an amount of memory. Write 800M or 4G.", param, ctx)
        amount, unit = match.groups()
        return math.ceil(float(amount) * (1024 if unit == "G" else 1))


POSITIVE = _Positive()
SOLVER_NAMES = "auto, cplex, highs, scip, cpsat, or FILE.py:NAME for your own"

kind = click.argument("kind", type=click.Choice(["trees", "general", "all"]))
optional_kind = click.argument("kind", type=click.Choice(["trees", "general", "all"]), default="all")
instances = click.option(
    "--instances", type=PATH, default="instances", show_default=True, help="Where instances are kept."
)
source = click.option(
    "--source", envvar="MPGSD_SOURCE", show_envvar=True, help="URL, archive or folder of the published instances."
)
encoding = click.option("--encoding", help="Code page of files that are not Unicode.  [default: cp1252]")
threads = click.option(
    "--threads",
    type=int,
    help="Threads for each solve, or 0 for every core. In `run`, more threads than cores get a warning, and a note in "
    "the table.  [default: 1]",
)
seed = click.option(
    "--seed",
    "seeds",
    type=int,
    multiple=True,
    default=[0],
    show_default=True,
    help="The method's random seed. Repeats.",
)
param = click.option(
    "--param", "parameters", multiple=True, metavar="NAME=VALUE", help="A solver's parameter, by its own name. Repeats."
)
gap = click.option("--gap", type=float, default=0.0, metavar="PERCENT", help="Stop this close to the bound.")
log = click.option("--log", type=PATH, metavar="DIR", help="Write a solver log for each solve into this folder.")
memory_limit = click.option(
    "--memory-limit",
    type=_Megabytes(),
    help="Memory for each solve, as 800M or 4G.  [default: half the machine, shared]",
)
build_limit = click.option(
    "--build-limit", type=float, default=600, show_default=True, help="Seconds for building one model."
)


def variants(command: Any) -> Any:
    """Add the flags that choose a variant of the problem to a command."""
    command = click.option("--priorities", is_flag=True, help="Maximise priority × demand.")(command)
    return click.option("--line-limits", is_flag=True, help="No edge may carry more than its limit.")(command)


def once(*names: str, default: str | None = None, **more: Any) -> Callable[[Any], Any]:
    """Make an option with one value. If it is given twice the last counts, as usual, but not in silence."""

    def last(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> str | None:
        if len(set(values)) > 1:
            say(f"Warning: {names[0]} takes one value, so only {values[-1]} is used. Run the command once for each.")
        return values[-1] if values else default

    return click.option(*names, multiple=True, callback=last, **more)


def collect_seldom() -> None:
    """Collect garbage seldom until the command ends. Reading graphs and runs makes many objects, and no cycles."""
    click.get_current_context().call_on_close(partial(gc.set_threshold, *gc.get_threshold()))
    gc.set_threshold(50_000)


def say(message: object) -> None:
    """Print one line of progress on standard error."""
    click.echo(printable(message), err=True)
