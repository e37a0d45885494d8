"""The checker refuses each kind of unsafe plan."""

import contextlib

import numpy as np
import pytest

from mpgsd_bench import load
from mpgsd_bench.networks.restoration.bounds import Bounds, Flow
from mpgsd_bench.networks.restoration.checker import UnsafePlan, check
from mpgsd_bench.networks.restoration.faults import Faults
from mpgsd_bench.networks.restoration.flows import Router
from mpgsd_bench.networks.restoration.network import SwitchedNetwork
from mpgsd_bench.networks.restoration.plan import Step, SwitchingPlan
from mpgsd_bench.networks.restoration.planner import RestorationPlanner
from mpgsd_bench.networks.restoration.power_flow import PowerFlow
from mpgsd_bench.networks.restoration.result import CheckedPlan
from tests.support import CASES, write

NETWORK = SwitchedNetwork(load(CASES / "restoration" / "three-feeders"))


def checked(fault, steps, *, shed=False, tamper=lambda plan: plan, network=NETWORK, nodes=()):
    """The steps are such as "isolate L3, open L8", and get the flows that they really have."""
    pairs = [text.split() for text in steps.split(", ") if text]
    steps = [Step("open", name, verb) if verb == "isolate" else Step(verb, name, "restore") for verb, name in pairs]
    names = [switch.name for switch in network.switches]
    router = Router(network)
    operated = [names.index(step.switch) if step.switch in names else -1 for step in steps]
    first = sum(step.purpose == "isolate" for step in steps)
    states = [router.state(operated[:done]) for done in (0, *range(first, len(steps) + 1))]
    plan = SwitchingPlan(steps, states[-1].live, [state.flows for state in states], "optimal")
    branches = Faults(network).named(fault).branches if fault else ()
    return check(network, [network.position(node) for node in nodes], branches, tamper(plan), shed=shed)


def sheets(nodes, edges, **options):
    """Each word is a row."""
    write("net/nodes.csv", nodes.replace(" ", "\n").replace("_", " "))
    write("net/edges.csv", f"name,from,to,state,limit {edges}".replace(" ", "\n").replace("_", " "))
    return SwitchedNetwork(load("net"), **options)


def test_a_safe_plan_passes_with_the_load_after_each_step():
    states = checked("L3", "isolate L3, open L8, close L10, close L11")
    assert [NETWORK.demand(live) for live in states] == [180, 130, 180, 300]
    assert NETWORK.demand(checked("L4", "isolate L4, open L8", shed=True)[-1]) == 200


@pytest.mark.parametrize(
    ("fault", "steps", "message"),
    [
        ("L7", "isolate L6", "not isolated"),
        ("L7", "isolate L6, isolate L7", "L7 is no switch"),
        ("L4", "isolate L4, isolate L8", "L8 does not isolate"),
        ("L7", "isolate L6, isolate L8, close L11", "not isolated"),
        ("L4", "isolate L4, close L10", "closes a loop or joins two supplies"),
        ("L3", "isolate L3, close L9", "overloads L2, L9, S0$"),
        ("L3", "isolate L3, close L11", "overloads S2"),
        ("L3", "isolate L3, close L11, open L8", "not in the order"),
        ("L3", "isolate L3, close L3", "operated twice"),
        ("L3", "isolate L3, open L9", "in that state already"),
        ("L4", "isolate L4, open L8", "cuts off n22"),
    ],
)
def test_a_plan_that_breaks_a_rule_is_refused(fault, steps, message):
    with pytest.raises(UnsafePlan, match=message):
        checked(fault, steps)


def halved(plan):
    return plan._replace(flows=[*plan.flows[:-1], {branch: flow / 2 for branch, flow in plan.flows[-1].items()}])


@pytest.mark.parametrize(
    ("tamper", "message"),
    [
        (halved, "don't add up"),
        (lambda plan: plan._replace(flows=[plan.flows[0]] * 3), "L0, which is open"),
        (lambda plan: plan._replace(live=frozenset()), "other nodes"),
        (lambda plan: plan._replace(flows=plan.flows[:-1]), "has no flows"),
        (lambda plan: plan._replace(steps=[plan.steps[0], Step("close", "L9", "isolate")]), "neither isolates"),
    ],
)
def test_false_figures_are_refused(tamper, message):
    with pytest.raises(UnsafePlan, match=message):
        checked("L0", "isolate L0, close L9", tamper=tamper)


def test_an_overload_is_not_excused_by_a_false_one_before_the_fault():
    def overloaded_before(plan):
        return plan._replace(
            flows=[{branch: 9 * flow + 999 for branch, flow in plan.flows[0].items()}, *plan.flows[1:]]
        )

    with pytest.raises(UnsafePlan, match="don't add up"):
        checked("L3", "isolate L3, close L11", tamper=overloaded_before)


def test_a_locked_switch_is_not_operated():
    graph = load(CASES / "restoration" / "three-feeders")
    with pytest.raises(UnsafePlan, match="L9 is locked"):
        checked("L0", "isolate L0, close L9", network=SwitchedNetwork(graph, locks=["L9"]))


def test_a_faulted_node_is_not_fed_by_its_own_supply():
    with pytest.raises(UnsafePlan, match="the fault is fed"):
        checked(None, "isolate L0", nodes=["S0"])


@pytest.mark.parametrize(("tied_load", "is_safe"), [("0", True), ("0.079", True), ("0.081", False)])
def test_an_old_overload_may_grow_by_one_point(tied_load, is_safe):
    network = sheets(f"id,supply,demand S,99, T,99, a,,10 b,,{tied_load}", "A,S,a,closed,8 B,T,b,closed, tie,a,b,open,")
    with contextlib.nullcontext() if is_safe else pytest.raises(UnsafePlan, match="overloads A"):
        checked("B", "isolate B, close tie", network=network)


@pytest.mark.parametrize(
    ("limit", "tied_load", "is_safe"),
    [("9_kW", "1", True), ("9_kVA", "1", False), ("8_kVA", "0.09", True), ("8_kVA", "0.11", False)],
)
def test_a_rating_in_volt_amperes_counts_the_reactive_load(limit, tied_load, is_safe):
    nodes = f"id,supply_(kW),demand_(kW),q_(kvar) S,99,, T,99,, a,,8,6 b,,{tied_load},0"
    network = sheets(nodes, f"A,S,a,closed,{limit} B,T,b,closed, tie,a,b,open,")
    with contextlib.nullcontext() if is_safe else pytest.raises(UnsafePlan, match="overloads A"):
        checked("B", "isolate B, close tie", network=network)


def test_load_is_cut_off_only_until_the_faults_own_overload_is_relieved():
    """Two lines in parallel carry 10, and one alone takes 6."""
    nodes = "id,supply,demand S,99, a,,4 b,,2 c,,4 junction,,0"
    network = sheets(nodes, "A,S,a,closed,6 B,S,b,closed,6 ab,a,b,closed, C,a,c,closed, J,a,junction,closed,")
    assert network.demand(checked("B", "isolate B, open C", network=network)[-1]) == 6
    with pytest.raises(UnsafePlan, match="overloads A"):
        checked("B", "isolate B, open ab", network=network)
    assert network.demand(checked("C", "isolate C, open J", network=network)[-1]) == 6


@pytest.mark.parametrize(
    ("steps", "status", "named", "refusal"),
    [
        ("isolate B", "timeout", "A", None),
        ("isolate B", "timeout", "", "overloads A"),
        ("isolate B", "timeout", "C", "other overloads"),
        ("isolate B", "optimal", "A", "past an overload"),
        ("isolate B, open ab", "timeout", "A", "past an overload"),
    ],
)
def test_an_overload_is_left_only_by_an_isolation_that_ran_out_of_time_and_names_it(steps, status, named, refusal):
    network = sheets(
        "id,supply,demand S,99, a,,4 b,,2 c,,4", "A,S,a,closed,6 B,S,b,closed,6 ab,a,b,closed, C,a,c,closed,"
    )
    left = [number for number, branch in enumerate(network.branches) if branch.name == named]
    with pytest.raises(UnsafePlan, match=refusal) if refusal else contextlib.nullcontext():
        checked("B", steps, network=network, tamper=lambda plan: plan._replace(status=status, overloads_left=left))


def test_an_opening_may_not_cause_an_overload_even_for_a_moment():
    network = sheets(
        "id,supply,demand S,99, a,,4 b,,2 c,,4 d,,1",
        "A,S,a,closed,6 B,S,b,closed,6 ab,a,b,closed, C,a,c,closed, D,S,d,closed,",
    )
    with pytest.raises(UnsafePlan, match="overloads A"):
        checked("D", "isolate D, open B, open C", network=network, shed=True)


def test_a_supply_takes_no_power_in():
    network = sheets("id,supply,demand S,9, T,9, a,,1 b,,1", "A,S,a,closed, B,T,a,closed, C,a,b,closed,")
    number = {branch.name: at for at, branch in enumerate(network.branches)}

    def into_t(plan):
        flows = {number["S"]: 3, number["A"]: 3, number["B"]: -2, number["T"]: -2}
        return plan._replace(flows=[plan.flows[0], {branch: complex(flow) for branch, flow in flows.items()}])

    with pytest.raises(UnsafePlan, match="T takes power in"):
        checked("C", "isolate C", network=network, tamper=into_t)


def test_a_loop_is_seen_through_lines_without_a_switch():
    write("net/nodes.csv", "id,supply,demand\nS,9,\na,,0\nb,,0\nc,,0\nd,,0")
    fixed = "".join(f"{a}{b},{a},{b},closed,no\n" for a, b in ("Sa", "ab", "bc", "cd"))
    write("net/edges.csv", f"name,from,to,state,switchable\n{fixed}tie,d,S,open,yes")
    with pytest.raises(UnsafePlan, match="closes a loop"):
        checked(None, "close tie", network=SwitchedNetwork(load("net")))


def test_a_loop_is_seen_through_lines_whose_flows_do_not_change():
    nodes = "id,supply,demand S,9, a,,0 b,,0 c,,0 d,,0 e,,0 f,,0"
    ring = "A,S,a,closed, B,a,b,closed, C,b,c,closed, D,c,d,closed, E,d,e,closed, F,e,f,closed, tie,f,S,open,"
    with pytest.raises(UnsafePlan, match="closes a loop"):
        checked(None, "close tie", network=sheets(nodes, ring))


def test_a_plan_by_capacity_that_breaks_the_band_of_voltages_is_refused_in_the_power_flow():
    network = SwitchedNetwork(load(CASES / "power-flow" / "reverse-flow.json"))
    faults = [Faults(network).named("line 0")]
    power = PowerFlow(network, (0.9, 1.1))

    def replayed(power_flow):
        found = RestorationPlanner(network, shed=False, time_limit=60, power_flow=power_flow).restore(faults)
        return CheckedPlan(network, faults, found.section, found.plan, shed=False, power=power)

    assert replayed(power_flow=True).lost == 0
    with pytest.raises(UnsafePlan, match="power flow"):
        replayed(power_flow=False)


@pytest.mark.parametrize(
    ("before", "after", "holds"),
    [
        ((1.0, 0.5), (0.9, 1.0), True),
        ((1.0, 0.5), (1.1, 1.0), True),
        ((1.0, 0.5), (0.89, 0.5), False),
        ((1.0, 0.5), (1.11, 0.5), False),
        ((1.0, 0.5), (1.0, 1.01), False),
        ((1.0, 0.5), None, False),
        (None, (0.89, 0.5), False),
        ((0.8, 1.5), (0.8, 1.5), True),
        ((1.2, 1.5), (1.2, 1.5), True),
        ((0.8, 1.5), (0.79, 1.5), False),
        ((0.8, 1.5), (0.8, 1.51), False),
    ],
)
def test_a_voltage_or_loading_holds_within_its_limit_or_if_it_is_no_worse_than_before(before, after, holds):
    def flow(figures):
        return figures and Flow(np.array(figures[:1]), np.array(figures[:1]), np.zeros(1), np.array(figures[1:]))

    limits = Bounds(lowest=np.array([0.9]), highest=np.array([1.1]), fullest=np.array([1.0]))
    assert limits.allowing(flow(before)).hold(flow(after)) == holds


def test_a_failed_supply_feeds_nothing_and_takes_no_other_supply_with_it():
    result = RestorationPlanner(NETWORK, shed=False, time_limit=60).restore([Faults(NETWORK).named("S0")])
    assert result.lost == 0 and NETWORK.position("S0") not in result.plan.live
    with pytest.raises(UnsafePlan, match="through S0, which is open"):
        checked("S0", "isolate L0, close L9")  # These flows still draw on S0.


@pytest.mark.parametrize(
    ("before", "after", "holds"),
    [(1.5, 1.509, True), (1.5, 1.511, False), (1.0, 1.005, False), (0.999, 1.005, False), (0.5, 1.0, True)],
)
def test_only_what_was_overloaded_before_the_fault_may_grow_by_a_point(before, after, holds):
    def flow(loading):
        return Flow(np.ones(1), np.ones(1), np.zeros(1), np.array([loading]))

    limits = Bounds(lowest=np.array([0.9]), highest=np.array([1.1]), fullest=np.array([1.0]))
    assert limits.after(flow(before)).hold(flow(after)) == holds
