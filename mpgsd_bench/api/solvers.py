"""Which solvers this machine has. This is the command `solvers`."""

from tabulate import tabulate

from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.methods.mip.solvers import OPEN_SOLVER, PAPER_SOLVER, WHOLE_NUMBER_SOLVER
from mpgsd_bench.methods.mip.solvers.cplex_licence import upgrade_command, why_limited
from mpgsd_bench.methods.mip.solvers.interface import FLOAT_CEILING


def describe_solvers() -> str:
    """Return a table of the solvers' versions and limits, what `auto` chooses, and how to lift CPLEX's limit."""
    machine = this_machine()
    rows = []
    for name, solver in machine.solvers.items():
        version = solver.version or f"not installed: {solver.install}"
        limit = f"{solver.size_limit:,} variables and {solver.size_limit:,} rows" if solver.size_limit else "none"
        rows.append([name, version, solver.licence, limit])
    lines = [
        tabulate(rows, ["Solver", "Version", "Licence", "Limit"], disable_numparse=True),
        "",
        f"--solver auto uses cplex where its licence admits a table's whole row, and {OPEN_SOLVER} elsewhere. "
        f"It uses {WHOLE_NUMBER_SOLVER} for demands above {FLOAT_CEILING:,}.",
    ]
    if machine.solvers[PAPER_SOLVER].size_limit is not None:
        offer = f"With a full licence, set CPLEX_STUDIO_KEY, or run:\n  {upgrade_command()}"
        lines.append(why_limited(machine.versions["cplex"]) or offer)
    return "\n".join(lines)
