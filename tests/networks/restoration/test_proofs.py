"""When a plan is called optimal, and when it must not be."""

import pytest

from mpgsd_bench import load
from mpgsd_bench.formats.what_if import WhatIf
from mpgsd_bench.networks.restoration import ac_search
from mpgsd_bench.networks.restoration.evaluator import PlanEvaluator
from mpgsd_bench.networks.restoration.faults import Faults, faulted_section
from mpgsd_bench.networks.restoration.flows import Router
from mpgsd_bench.networks.restoration.network import SwitchedNetwork
from mpgsd_bench.networks.restoration.outage import Outage
from mpgsd_bench.networks.restoration.plan import Candidate
from mpgsd_bench.networks.restoration.power_flow import PowerFlow
from mpgsd_bench.networks.restoration.search import Search
from mpgsd_bench.networks.restoration.windows import FeederMap
from tests.support import write

GOOD = 0.01
POOR = 1
"""Resistances. A load behind the second gets 0.887 pu."""


def network_of(branches):
    """A branch is its two ends, its resistance and whether it is closed. Buses 2 and 3 each have a load of 1 MW."""
    buses = "".join(f"{n} {1 if n > 1 else 3} {int(n in (2, 3))} 0 0 0 1 1 0 10;" for n in range(1, 5))
    lines = "".join(f"{a} {b} {resistance} 0 0 0 0 0 0 0 {closed};" for a, b, resistance, closed in branches)
    tables = f"mpc.bus = [{buses}];\nmpc.gen = [1 0 0 0 0 1 1 1 99 0];\nmpc.branch = [{lines}];"
    graph = load(write("case.m", f"function mpc = case\nmpc.baseMVA = 10;\n{tables}"))
    return SwitchedNetwork(WhatIf(all_lines=True).applied(graph))


def searched(
    branches, by_capacity, *, status="optimal", fault=None, is_whole=True, seconds=float("inf"), unsolved=None
):
    """The branches that the plan operates, by their rows, and its status.

    `by_capacity` has the rows of that plan, and `unsolved` says of a set of rows whether its flow shall have no
    solution.
    """
    network = network_of(branches)
    section = faulted_section(network, [Faults(network).named(fault)] if fault else [])
    feeders = FeederMap(network)
    window = feeders.window(feeders.around(section, ties=9))._replace(is_whole=is_whole)
    power = PowerFlow(network)

    def rows(switches):
        names = (network.switches[switch].name for switch in switches)
        return {int(name.split()[1]) for name in names if name.startswith("branch") and name != fault}

    if unsolved:
        solve = power.solve
        power.solve = lambda operated, faulted: None if unsolved(rows(operated)) else solve(operated, faulted)
    search = ac_search.AcSearch(power, window, section, shed=False)
    bound = Candidate([network.switch_named(f"branch {row}") for row in by_capacity], status, 0)
    search.run(bound, seconds)
    best = search.conclude(bound)
    return rows(best.operations), best.status


ONE_HOLDS = [(1, 2, GOOD, 0), (1, 3, POOR, 0)]
"""By capacity both ties are closed."""
BOTH_HOLD = [(1, 2, GOOD, 0), (1, 3, GOOD, 0)]
DETOUR = [(1, 2, POOR, 0), (2, 3, GOOD, 1), (1, 4, GOOD, 0), (4, 2, GOOD, 0)]
"""By capacity the first tie serves all. In the power flow that takes the other two."""
MESH = [(1, 2, GOOD, 1), (1, 2, POOR / 2, 1), (2, 3, GOOD, 1), (1, 3, GOOD, 0)]
"""Without the first branch, the voltage is too low until load has moved to the tie."""


@pytest.mark.parametrize(
    ("branches", "by_capacity", "changes", "expected"),
    [
        (BOTH_HOLD, [1, 2], {}, ({1, 2}, "optimal")),
        (BOTH_HOLD, [1, 2], {"is_whole": False}, ({1, 2}, "optimal")),
        (BOTH_HOLD, [1], {"status": "timeout"}, ({1}, "timeout")),
        (ONE_HOLDS, [1, 2], {}, ({1}, "optimal")),
        (ONE_HOLDS, [1, 2], {"status": "timeout"}, ({1}, "optimal")),
        (ONE_HOLDS, [1, 2], {"is_whole": False}, ({1}, "feasible")),
        (ONE_HOLDS, [1, 2], {"seconds": 0}, (set(), "timeout")),
        (DETOUR, [1], {}, ({3, 4}, "optimal")),
        (DETOUR, [1], {"is_whole": False}, ({3, 4}, "feasible")),
        (MESH, [], {"fault": "branch 1"}, ({2, 4}, "optimal")),
    ],
)
def test_a_proof_needs_a_proven_bound_that_holds_or_a_trial_of_every_rival(branches, by_capacity, changes, expected):
    assert searched(branches, by_capacity, **changes) == expected


@pytest.mark.parametrize(
    ("branches", "by_capacity", "most_tried", "status", "expected"),
    [
        (ONE_HOLDS, [1, 2], 4, "optimal", "feasible"),
        (DETOUR, [1], 1, "optimal", "feasible"),
        (DETOUR, [1], 6, "optimal", "optimal"),
        (DETOUR, [1], 6, "feasible", "feasible"),
    ],
)
def test_where_plans_are_many_only_the_shorter_ones_must_be_tried_and_only_if_the_most_is_served(
    branches, by_capacity, most_tried, status, expected, monkeypatch
):
    """The detour has five switches to choose from, so six plans have fewer than two operations."""
    monkeypatch.setattr(ac_search, "_MOST_TRIED", most_tried)
    monkeypatch.setattr(ac_search.Repairs, "pick_up", lambda own, start: offer_the_last_two(own, branches))
    assert searched(branches, by_capacity, status=status)[1] == expected


def offer_the_last_two(repairs, branches):
    network = repairs._network
    repairs._evaluator.offer(network.switch_named(f"branch {row}") for row in (len(branches) - 1, len(branches)))


@pytest.mark.parametrize(
    ("branches", "by_capacity", "fault", "unsolved", "expected"),
    [
        (ONE_HOLDS, [1, 2], None, lambda rows: rows == {1, 2}, ({1}, "feasible")),
        (ONE_HOLDS, [1, 2], None, lambda rows: rows == {2}, ({1}, "optimal")),
        (BOTH_HOLD, [1, 2], None, lambda rows: len(rows) == 1, (set(), "feasible")),
        (MESH, [], "branch 1", lambda rows: 4 in rows, (set(), "feasible")),
    ],
    ids=["a better plan", "one that is only as good", "each state on the way", "each plan that could mend a limit"],
)
def test_a_flow_that_does_not_converge_proves_nothing(branches, by_capacity, fault, unsolved, expected):
    assert searched(branches, by_capacity, fault=fault, unsolved=unsolved) == expected


def test_a_plan_that_holds_is_not_ruled_out_by_unsolved_states_on_its_way():
    """Neither tie of the detour serves anything by itself, so those two states are no rivals of their own."""
    assert searched(DETOUR, [1], unsolved=lambda rows: rows in ({3}, {4}))[1] == "feasible"


def test_a_plan_is_not_ruled_out_because_time_ran_out_while_its_steps_were_ordered(monkeypatch):
    offer = ac_search.PlanEvaluator.offer

    def with_no_time_left(evaluator, operations):
        deadline = evaluator.deadline
        evaluator.deadline = 0
        offer(evaluator, operations)
        evaluator.deadline = deadline

    monkeypatch.setattr(ac_search.PlanEvaluator, "offer", with_no_time_left)
    monkeypatch.setattr(ac_search.PlanEvaluator, "_in_order", lambda evaluator, operations: None if operations else [])
    assert searched(BOTH_HOLD, [1, 2]) == (set(), "feasible")


def test_an_enumeration_that_is_cut_short_proves_nothing(monkeypatch):
    """The one plan that is left operates all three switches: the two ties and the supply's breaker."""
    offer = ac_search.AcSearch._offer_variants
    monkeypatch.setattr(ac_search.AcSearch, "_offer_variants", lambda own, plan: len(plan) < 3 and offer(own, plan))
    assert searched(ONE_HOLDS, [1, 2]) == ({1}, "feasible")
    monkeypatch.setattr(ac_search.AcSearch, "_offer_variants", offer)
    monkeypatch.setattr(ac_search, "_MOST_VARIANTS", 0)
    assert searched(ONE_HOLDS, [1, 2]) == ({1}, "feasible")


@pytest.mark.parametrize(("capacitor", "is_taken"), [(0, True), (3, False)])
def test_a_plan_of_openings_alone_is_refused_if_it_breaks_a_limit_that_held(capacitor, is_taken):
    """Two islands each lose one of two lines. Bus 2 is left at 0.887 pu, so the first plan breaks a limit already.

    The line to buses 4 and 5 is left overloaded, and opening branch 5 ends that. It also cuts off the reactor that
    cancels the capacitor at bus 4, whose voltage then rises to about 1 / (1 - 0.5 × 0.3) = 1.18 pu.
    """
    kinds_loads_and_shunts = [(3, 0, 0), (1, 1, 0), (3, 0, 0), (1, 1, capacitor), (1, 1, -capacitor)]
    buses = "".join(f"{n} {k} {p} 0 0 {b} 1 1 0 10;" for n, (k, p, b) in enumerate(kinds_loads_and_shunts, 1))
    branches = [(1, 2, GOOD, 0, 0), (1, 2, POOR, 0, 0), (3, 4, 0, 0.5, 1.5), (3, 4, 0, 0.5, 1.5), (4, 5, GOOD, 0, 0)]
    lines = "".join(f"{a} {b} {r} {x} 0 {rating} 0 0 0 0 1;" for a, b, r, x, rating in branches)
    generators = "1 0 0 0 0 1 1 1 99 0; 3 0 0 0 0 1 1 1 99 0"
    tables = f"mpc.bus = [{buses}];\nmpc.gen = [{generators}];\nmpc.branch = [{lines}];"
    network = SwitchedNetwork(load(write("case.m", f"function mpc = case\nmpc.baseMVA = 10;\n{tables}")))
    section = faulted_section(network, [Faults(network).named(name) for name in ("branch 1", "branch 3")])
    feeders = FeederMap(network)
    window = feeders.window(feeders.around(section, ties=9))
    evaluator = PlanEvaluator(PowerFlow(network), window, section, shed=False)
    opening = network.switch_named("branch 5")
    evaluator.offer([opening])
    assert (evaluator.incumbent == [opening]) == is_taken


@pytest.mark.parametrize(
    ("branches", "known", "status"),
    [(DETOUR, [1], "optimal"), (DETOUR, [3, 4], "timeout"), (BOTH_HOLD, [1], "timeout")],
    ids=["one closing serves all", "two closings where one would do", "one closing serves a part"],
)
def test_with_no_time_for_the_model_a_proof_needs_one_operation_that_serves_everything(branches, known, status):
    network = network_of(branches)
    outage = Outage(Router(network), faulted_section(network, []), shed=False)
    start = [network.switch_named(f"branch {row}") for row in known]
    search = Search(outage, time_limit=0, start=start)
    search.run()
    assert search.best().operations == start
    assert search.best().status == status


@pytest.mark.parametrize(("seconds", "opened", "status"), [(0, "branch 3", "timeout"), (60, "branch 4", "optimal")])
def test_after_an_overload_one_operation_that_serves_everything_is_no_proof(seconds, opened, status):
    """The line that is left can't carry the load at bus 2 with both reactors, which are at buses 3 and 4.

    Cutting off either ends that and loses no load. The known plan takes the smaller, and so leaves the higher peak.
    """
    kinds_and_loads = [(3, 0, 0), (1, 1, 0), (1, 0, 1), (1, 0, 2)]
    buses = "".join(f"{n} {k} {p} {q} 0 0 1 1 0 10;" for n, (k, p, q) in enumerate(kinds_and_loads, 1))
    branches = [(1, 2, 2.5), (1, 2, 2.5), (2, 3, 0), (2, 4, 0)]
    lines = "".join(f"{a} {b} {GOOD} 0 0 {rating} 0 0 0 0 1;" for a, b, rating in branches)
    tables = f"mpc.bus = [{buses}];\nmpc.gen = [1 0 0 0 0 1 1 1 99 0];\nmpc.branch = [{lines}];"
    network = SwitchedNetwork(load(write("case.m", f"function mpc = case\nmpc.baseMVA = 10;\n{tables}")))
    outage = Outage(Router(network), faulted_section(network, [Faults(network).named("branch 1")]), shed=False)
    search = Search(outage, time_limit=seconds, start=[network.switch_named("branch 3")])
    search.run()
    assert search.best().operations == [network.switch_named(opened)]
    assert search.best().status == status
