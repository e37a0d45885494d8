"""CPLEX, through docplex."""

from typing import Any

from docplex.mp.utils import DOcplexLimitsExceeded

from mpgsd_bench.mip.outcome import ABSOLUTE_GAP, Outcome, Settings, Solve, SolverFailure
from mpgsd_bench.mip.solvers import over_licence

_PROVEN = (1, 101, 102)  # an optimal LP; an optimal MIP; optimal within the gap
_TIME_LIMIT = (11, 107, 108)  # of an LP; of a MIP with a solution; without one
_OUT_OF_MEMORY = (111, 112, 116, 117)


def load(model: Any, settings: Settings) -> Solve:
    parameters = model.parameters
    parameters.timelimit = settings.time_limit
    parameters.threads = settings.threads
    parameters.randomseed = (parameters.randomseed.default_value + settings.seed) % 2_100_000_000
    parameters.mip.tolerances.mipgap = 0
    parameters.mip.tolerances.absmipgap = ABSOLUTE_GAP

    def solve() -> Outcome:
        try:
            solution = model.solve()
        except DOcplexLimitsExceeded:
            raise over_licence(model.number_of_variables, model.number_of_constraints) from None
        details = model.solve_details
        if details.status_code in _OUT_OF_MEMORY:
            raise MemoryError
        if details.status_code not in _PROVEN + _TIME_LIMIT:
            raise SolverFailure(f"CPLEX ended with: {details.status}")
        values = None if solution is None else solution.get_values(list(model.iter_variables()))
        bound = solution.objective_value if details.status_code == 1 else details.best_bound
        return Outcome(values, bound, details.deterministic_time, details.status_code in _TIME_LIMIT)

    return solve
