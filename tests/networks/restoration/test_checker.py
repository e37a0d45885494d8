"""The checker refuses each kind of unsafe plan."""

import pytest

from mpgsd_bench import load
from mpgsd_bench.networks.restoration.checker import UnsafePlan, check
from mpgsd_bench.networks.restoration.faults import Faults
from mpgsd_bench.networks.restoration.flows import Router
from mpgsd_bench.networks.restoration.network import SwitchedNetwork
from mpgsd_bench.networks.restoration.plan import Step, SwitchingPlan
from tests.support import CASES

NETWORK = SwitchedNetwork(load(CASES / "restoration" / "three-feeders"))


def checked(fault, steps, *, shed=False, tamper=lambda plan: plan):
    """The steps are such as "isolate L3, open L8", and get the flows that they really have."""
    pairs = [text.split() for text in steps.split(", ")]
    steps = [Step("open", name, verb) if verb == "isolate" else Step(verb, name, "restore") for verb, name in pairs]
    names, router = [switch.name for switch in NETWORK.switches], Router(NETWORK)
    operated = [names.index(step.switch) if step.switch in names else -1 for step in steps]
    first = sum(step.purpose == "isolate" for step in steps)
    states = [router.state(operated[:done]) for done in (0, *range(first, len(steps) + 1))]
    plan = SwitchingPlan(steps, states[-1].live, [state.flows for state in states], "optimal")
    return check(NETWORK, (), Faults(NETWORK).named(fault).branches, tamper(plan), shed=shed)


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
    ],
)
def test_false_figures_are_refused(tamper, message):
    with pytest.raises(UnsafePlan, match=message):
        checked("L0", "isolate L0, close L9", tamper=tamper)
