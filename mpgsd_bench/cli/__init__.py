"""The `mpgsd-bench` command. Commands import what they need when they run, so that --help is quick."""

import io
import signal
import sys
import threading
from functools import partial
from typing import Any

import click

from mpgsd_bench.cli import data, export, gates, restore, results, run, solve, verify
from mpgsd_bench.cli.streams import outlive_readers
from mpgsd_bench.problem.errors import InputError, printable
from mpgsd_bench.version import __version__


class _Commands(click.Group):
    """Turns bad input into one line and exit code 2, and Ctrl-C or SIGTERM into exit code 130."""

    def invoke(self, ctx: click.Context) -> Any:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                previous = signal.signal(number, signal.default_int_handler)
                ctx.call_on_close(partial(signal.signal, number, previous))
        outlive_readers()
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except (InputError, OSError) as error:
            click.echo(f"Error: {printable(error)}", err=True)
            ctx.exit(2)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="mpgsd-bench")
def main() -> None:
    """Benchmark and solve the maximal partitioning of graphs with supply and demand.

    Start with `mpgsd-bench run all --quick`.
    """


for _command in (
    run.run,
    results.tables,
    results.report,
    gates.check,
    gates.compare,
    gates.history,
    solve.solve,
    restore.restore,
    verify.verify,
    export.export,
    data.fetch,
    data.generate,
    data.solvers,
):
    main.add_command(_command)
