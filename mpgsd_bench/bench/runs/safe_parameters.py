"""The parameters under which a solver's bound is known to hold.

A solver has hundreds of parameters, and some let it pass over better solutions while it still reports "optimal". A list
of those would always be too short. So this is the list of the harmless ones, drawn from each solver's own list: they
choose among valid ways to search, or stop the search and leave its bound as it stands. Under any other, a run keeps its
partition, and its bound is the one that needs no solver.
"""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from functools import cache
from typing import Any

from mpgsd_bench.bench.runs.record import OUR_PARAMETERS

_LIMITS = {
    "cplex": """
        dettimelimit mip.limits.nodes mip.limits.solutions mip.limits.treememory
        mip.limits.lowerobjstop mip.limits.upperobjstop mip.tolerances.mipgap mip.tolerances.absmipgap
    """,
    "highs": """
        mip_max_nodes mip_max_stall_nodes mip_max_leaves mip_max_improving_sols objective_target
        mip_rel_gap mip_abs_gap
    """,
    "scip": "limits/*",
    "cpsat": """
        max_deterministic_time max_num_deterministic_batches max_number_of_conflicts max_memory_in_mb stop_after_*
        relative_gap_limit absolute_gap_limit
    """,
}
"""These end a search early. `*` stands for any text."""

_STRATEGIES = {
    "cplex": """
        advance clocktype cpumask parallel lpmethod emphasis.* workdir workmem paramdisplay output.* read.datacheck
        *.display mip.interval mip.ordertype mip.cuts.* mip.strategy.* mip.submip.* mip.polishafter.* mip.pool.capacity
        mip.limits.aggforcut mip.limits.auxrootthreads mip.limits.cutpasses mip.limits.cutsfactor
        mip.limits.eachcutlimit mip.limits.gomory* mip.limits.probe* mip.limits.repairtries mip.limits.strong*
        preprocessing.* read.scale barrier.algorithm barrier.ordering barrier.startalg benders.strategy
        simplex.crash simplex.dgradient simplex.pgradient simplex.pricing simplex.refactor simplex.dynamicrows
    """,
    "highs": """
        presolve presolve_mode presolve_rule_off parallel output_flag log_* mip_report_level mip_min_logging_interval
        mip_heuristic_* mip_detect_symmetry mip_allow_* mip_root_presolve_only mip_lifting_for_probing
        mip_find_analytic_centre mip_lp_age_limit mip_pool_* mip_pscost_minreliable mip_max_start_nodes
        mip_min_cliquetable_entries_for_parallelism mip_lp_solver mip_ipm_solver mip_improving_solution_*
        simplex_*strategy simplex_update_limit
    """,
    "scip": """
        branching/* nodeselection/* heuristics/* cutselection/* randomization/* display/* table/* memory/* history/*
        separating/*freq separating/*priority separating/*maxrounds* separating/maxcuts* separating/maxstallrounds*
        separating/*maxbounddist separating/*maxsepacuts* presolving/*maxrounds presolving/*priority
        presolving/*restart* presolving/donot* propagating/*freq propagating/*maxrounds* propagating/*maxprerounds
        constraints/*/sepafreq constraints/*/propfreq constraints/*/maxprerounds conflict/enable conflict/use*
        misc/usesymmetry misc/allow*dualreds lp/*algorithm lp/pricing lp/scaling lp/presolving lp/solvefreq
    """,
    "cpsat": """
        linearization_level cp_model_presolve cp_model_probing_level cp_model_use_sat_presolve symmetry_level
        max_presolve_iterations presolve_* keep_* boolean_encoding_level permute_* log_*
        search_branching optimize_with_core optimize_with_lb_tree_search randomize_search random_*_ratio
        initial_polarity preferred_variable_order restart_* interleave_* share_* *subsolvers
        add_*_cuts add_objective_cut add_lp_constraints_lazily cut_level max_num_cuts max_cut_rounds_at_level_zero
        only_add_cuts_at_level_zero root_lp_iterations exploit_* repair_hint hint_conflict_limit use_optimization_hints
        use_lns use_rins_lns use_lb_relax_lns use_feasibility_jump use_feasibility_pump use_phase_saving
        use_sat_inprocessing use_probing_search use_objective_lb_search use_objective_shaving_search
        use_implied_bounds use_symmetry_in_lp num_violation_ls
    """,
}
"""These choose heuristics, cuts, presolving, branching and logs."""

_TOLERANCES: dict[str, dict[str, float]] = {
    "cplex": {
        "mip.tolerances.integrality": 1e-5,
        "mip.tolerances.objdifference": 0.0,
        "mip.tolerances.relobjdifference": 0.0,
        "simplex.tolerances.feasibility": 1e-6,
        "simplex.tolerances.optimality": 1e-6,
    },
    "highs": {
        "mip_feasibility_tolerance": 1e-6,
        "primal_feasibility_tolerance": 1e-7,
        "dual_feasibility_tolerance": 1e-7,
    },
    "scip": {"numerics/feastol": 1e-6, "numerics/dualfeastol": 1e-7},
    "cpsat": {},
}
"""These may be tightened. Each has its solver's default, which is the most that it may be."""


@cache
def _is_listed(name: str, patterns: str) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns.split())


def is_limit(solver: str, name: str) -> bool:
    """Whether a parameter is there to end the search early."""
    return _is_listed(name, _LIMITS.get(solver, ""))


def unsafe(solver: str, parameters: Mapping[str, Any]) -> list[str]:
    """Return the names of the parameters that are not known to keep the solver's bound true."""
    if solver not in _TOLERANCES:  # A user's solver and EXACT take no parameters of this kind.
        return []
    return [name for name, value in parameters.items() if not _is_safe(solver, name, value)]


def _is_safe(solver: str, name: str, value: Any) -> bool:
    if name in _TOLERANCES[solver]:
        return isinstance(value, int | float) and 0 <= value <= _TOLERANCES[solver][name]
    return name in OUR_PARAMETERS or is_limit(solver, name) or _is_listed(name, _STRATEGIES[solver])


def without_proof(names: list[str]) -> str:
    """Return the `reason` of a run whose proof these parameters put in doubt."""
    return f"the solver's bound is not known to hold under {', '.join(names)}"
