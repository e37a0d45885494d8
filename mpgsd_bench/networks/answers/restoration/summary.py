"""A switching plan, or a study of many faults, in words."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from tabulate import tabulate

from mpgsd_bench.display.grid import WIDTH
from mpgsd_bench.formats.accounting import some
from mpgsd_bench.formats.grids.power import CAVEAT
from mpgsd_bench.networks.answers.words import count, listing, rounded, with_unit
from mpgsd_bench.networks.restoration.flows import Forest
from mpgsd_bench.networks.restoration.network import OVERLOAD_SLACK, Branch, SwitchedNetwork
from mpgsd_bench.networks.restoration.result import CheckedPlan, Loading, NumberedStep, Restoration
from mpgsd_bench.problem.errors import printable
from mpgsd_bench.problem.scaling import figure

_FULLEST = 5
_STANDING = {
    "optimal": "Proven optimal.",
    "timeout": "The search was stopped, so a better plan may exist.",
    "feasible": "It is not proven, so a better plan may exist.",
}


class Contingency(NamedTuple):
    """One fault of a study. It keeps no flows, since a study has thousands."""

    restoration: Restoration
    title: str
    label: str
    isolating: int
    operations: int
    steps: list[tuple[NumberedStep, str]]
    """Each with its place."""
    trouble: str

    @classmethod
    def of(cls, result: CheckedPlan) -> "Contingency":
        [fault] = result.faults
        figures = result.isolating, result.operations
        steps = [(step, place(result.network, step)) for step in result.steps()]
        return cls(result.restoration(), fault.title, fault.label, *figures, steps, troubles(result))


def worst_first(study: Iterable[Contingency]) -> list[Contingency]:
    return sorted(study, key=lambda row: (-row.restoration.lost, -row.operations, -(row.restoration.peak_loading or 0)))


def supplier_names(network: SwitchedNetwork, supplies: Sequence[int]) -> str:
    """Several, where they run in parallel."""
    return some([network.branches[number].name for number in supplies])


def unit_of(network: SwitchedNetwork, branch: Branch) -> str:
    unit = network.graph.details.unit or ""
    return unit.replace("W", "VA") if branch.is_apparent else unit


def load_and_rating(network: SwitchedNetwork, loading: Loading) -> str:
    load, rating = figure(rounded(loading.load)), figure(rounded(loading.rating))
    return f"{load} of {rating} {unit_of(network, loading.branch)}".rstrip()


def headline(result: CheckedPlan) -> str:
    network = result.network
    total = with_unit(network.graph, result.total_demand)
    sentences = [f"Lost {figure(result.lost)} of {total}." if result.lost else f"Lost none of {total}."]
    if network.graph.variant.priorities:
        sentences.append(f"Weighted by priority, {figure(result.weighted)} is served.")
    if result.isolating:
        sentences.append(
            f"It takes {count(result.isolating, 'operation')} to isolate and {result.operations} to restore."
        )
    elif result.operations:
        sentences.append(f"It takes {count(result.operations, 'operation')}.")
    else:
        sentences.append("No switch is operated.")
    sentences.append(_STANDING[result.plan.status])
    if result.plan.status != "optimal":
        sentences.append(f"None serves more than {figure(result.bound)}.")
    sentences = [troubles(result), *sentences, by_capacity(result), _on_islands(result)]
    return " ".join(filter(None, sentences))


def by_capacity(result: CheckedPlan) -> str:
    if result.power:
        return ""
    meshed = " In a mesh, the loadings shown are the least possible." if _is_meshed(result.network) else ""
    return f"By capacity, with no power flow: {result.why_by_capacity}.{meshed}"


def _left_outside(result: CheckedPlan) -> str:
    """What the fault has put outside its limits in the power flow, and the plan has not mended."""
    if result.power is None:
        return ""
    if (flow := result.power_flows[-1]) is None:
        return "NOT SAFE: the fault leaves the power flow with no solution, so the loadings are by capacity."
    network, bounds = result.network, result.power.bounds
    branches = sorted(bounds.branches_above(flow), key=lambda number: -flow.loadings[number])
    nodes = sorted(bounds.nodes_outside(flow), key=lambda node: -abs(flow.voltages[node] - 1))
    named = (
        some([f"{network.branches[number].title} overloaded at {flow.loadings[number]:.0%}" for number in branches]),
        some([f"{network.node_title(node)} at {flow.voltages[node]:.3f} pu" for node in nodes]),
    )
    return f"NOT MENDED: the fault leaves {', and '.join(filter(None, named))}." if branches or nodes else ""


def _short_supplies(result: CheckedPlan) -> list[Loading]:
    """A supply is held to the load that it serves, but in the power flow it has to give the losses too."""
    short = []
    for number in result.network.branches_at[result.network.ground]:
        before, after = result.loading(number, 0), result.loading(number)
        if after.is_overloaded and (not before.is_overloaded or after.load > before.load * (1 + OVERLOAD_SLACK)):
            short.append(after)
    return sorted(short, key=lambda loading: -loading.share)


def troubles(result: CheckedPlan) -> str:
    """The limits that are broken at the end, and were not so before."""
    short = [f"{each.branch.title} at {load_and_rating(result.network, each)}" for each in _short_supplies(result)]
    sentences = _left_outside(result), f"OVER CAPACITY once the losses count: {some(short)}." if short else ""
    return " ".join(filter(None, sentences))


def _on_islands(result: CheckedPlan) -> str:
    """In a grid, where a plain power flow would find that load dark."""
    network, circuit = result.network, result.network.graph.details.circuit
    if circuit is None or not network.graph.details.id_prefix:
        return ""
    supplies = network.branches_at[network.ground]
    if not (others := {n for n in supplies if network.graph.ids[network.branches[n].b] not in circuit.slacks}):
        return ""
    islands = {node: own for node, own in result.suppliers().items() if others.issuperset(own)}
    names = supplier_names(network, sorted({number for own in islands.values() for number in own}))
    load = network.demand(islands)
    return f"{with_unit(network.graph, load)} is on an island that {names} must run." if load else ""


def hints(network: SwitchedNetwork) -> list[str]:
    """Why a network may lose far more than its owner expects."""
    found, total = [], network.demand(range(network.ground))
    solid = [not branch.switches and branch.kind != "supply" for branch in network.branches]
    loads: dict[int, list[float]] = defaultdict(list)
    if any(solid):
        for node, section in Forest(network, solid, range(network.ground)).roots().items():
            if network.loads[node].real:
                loads[section].append(network.loads[node].real)
    if largest := max((sum(own) for own in loads.values() if len(own) > 1 and sum(own) > total / 2), default=0):
        found.append(
            f"One section with no switch in it holds {largest / total:.0%} of the load, and any fault there loses it "
            "all. If the file lists only some switches, --assume-switches gives each other line one."
        )
    if lines := len(network.graph.details.out_of_service):
        found.append(f"Lines out of service were left out: {lines}. --all-lines lets a plan close them.")
    return found


def fault_line(result: CheckedPlan) -> str:
    return f"Fault: {', '.join(fault.title for fault in result.faults) or 'none'}"


def place(network: SwitchedNetwork, step: NumberedStep) -> str:
    """Where a switch is, unless its name tells."""
    branch = network.branches[step.branches[0]]
    if len(step.branches) > 1:
        ends = (end for number in step.branches for end in (network.branches[number].a, network.branches[number].b))
        buses = [network.node_title(end) for end in dict.fromkeys(ends) if network.node_name(end) != branch.name]
        return f"on all sides, at {', '.join(buses)}"
    if step.at is not None and branch.name != step.step.switch:
        return f"on {branch.title}, at {network.node_title(step.at)}"
    if branch.kind == "supply":
        return f"at {network.node_title(branch.b)}"
    if branch.name == f"{network.node_name(branch.a)} - {network.node_name(branch.b)}":
        return ""
    return f"between {network.node_title(branch.a)} and {network.node_title(branch.b)}"


def earlier_overloads(result: CheckedPlan, *, even_if_ended: bool = False) -> list[str]:
    still = {loading.branch.name for loading in result.overloads()}
    still -= {loading.branch.name for loading in _short_supplies(result)}
    found = [
        f"Overloaded before any fault or step, and made no worse: {loading.branch.title}, with "
        f"{load_and_rating(result.network, loading)}."
        for loading in result.overloads(0)
        if even_if_ended or loading.branch.name in still
    ]
    if result.power and (nodes := result.power.rated.nodes_outside(result.power.before)):
        found.append(f"Buses outside the band of voltage before any fault or step, and made no worse: {len(nodes)}.")
    return found


def _is_meshed(network: SwitchedNetwork) -> bool:
    return bool(Forest(network, network.conducting(()), [network.ground, *range(network.ground)]).chords)


def _as_taken(network: SwitchedNetwork) -> str:
    """A tie that was taken for closed shows here, as a mesh."""
    conducting = network.conducting(())
    lines = [closed for closed, branch in zip(conducting, network.branches, strict=True) if branch.kind != "supply"]
    unusable = len(network.unusable) - len(network.graph.details.out_of_service)
    shape = "meshed (a loop is closed, or supplies are joined)" if _is_meshed(network) else "radial"
    total = count(len(lines) + unusable, "line")
    return f"The network was taken as {shape}, with {lines.count(False) + unusable} of {total} open."


def notes(network: SwitchedNetwork) -> list[str]:
    """What was changed or assumed on the way from the file to the plan."""
    details = network.graph.details
    found = [_as_taken(network), *(note for note in details.notes if note != CAVEAT), *network.notes]
    if network.max_loading != 100:
        found.append(f"Up to {network.max_loading:g}% of each rating may be used.")
    return found


def voltages(result: CheckedPlan) -> list[str]:
    ends = [f"{voltage:.3f} pu at {result.network.node_title(node)}" for voltage, node in result.voltage_range()]
    return [f"In the power flow, the voltage is from {ends[0]} to {ends[1]}."] if ends else []


def warnings(result: CheckedPlan) -> list[str]:
    lasting = {loading.branch for state in (0, -1) for loading in result.overloads(state)}
    found = earlier_overloads(result)
    if caused := [loading.branch.title for loading in result.overloads(1) if loading.branch not in lasting]:
        found.append(f"Overloaded by the fault, until the openings are done: {some(caused, 10)}.")
    return found


def describe(result: CheckedPlan) -> str:
    network = result.network
    lines = [headline(result), fault_line(result), *_wrapped(hints(network) if result.lost else ())]
    groups = {
        "Dark, in the faulted section: ": [node for node in result.dark if node in result.section.nodes],
        "Dark: ": [node for node in result.dark if node not in result.section.nodes],
    }
    for head, nodes in groups.items():
        if nodes:
            lines += listing(head, map(network.node_title, nodes))
    for block in (
        _steps(result),
        _fullest(result),
        _wrapped([*voltages(result), *warnings(result)]),
        _wrapped(notes(network)),
    ):
        if block:
            lines += ["", *block]
    return "\n".join(map(printable, lines))


def _steps(result: CheckedPlan) -> list[str]:
    rows = [
        [
            step.number,
            step.step.action,
            step.title,
            step.step.purpose,
            "" if step.served is None else figure(step.served),
            "; ".join(filter(None, [place(result.network, step), step.remark])),
        ]
        for step in result.steps()
    ]
    where = "Where" if any(row[-1] for row in rows) else ""
    return _table(["Step", "Action", "Switch", "Purpose", "Then served", where], rows, right=(0, 4))


def _fullest(result: CheckedPlan) -> list[str]:
    loadings, lines = [loading for loading in result.loadings() if loading.load], []
    groups = {
        "Fullest lines": [loading for loading in loadings if loading.branch.kind != "supply"],
        "Fullest supplies": [loading for loading in loadings if loading.branch.kind == "supply"],
    }
    for head, own in groups.items():
        rows = [
            [each.branch.title, f"{each.share:.0%}", load_and_rating(result.network, each)] for each in own[:_FULLEST]
        ]
        if rows:
            lines += ["", *_table([head, "Loading", "Load"], rows, right=(1,))]
    return lines[1:]


def study_notes(first: CheckedPlan) -> list[str]:
    return [*earlier_overloads(first, even_if_ended=True), *notes(first.network)]


def study_headline(first: CheckedPlan, study: Sequence[Contingency]) -> str:
    """`first` is any one of the study's plans."""
    network = first.network
    losing = sum(row.restoration.lost > 0 for row in study)
    unproven = sum(row.restoration.status != "optimal" for row in study)
    sentence = f"Load is lost in {losing} of {count(len(study), 'fault')}"
    if losing:
        worst = study[0].restoration
        sentence += f", and at worst {figure(worst.lost)} of {with_unit(network.graph, worst.total_demand)}"
    sentence += f". Plans not proven: {unproven}." if unproven else ". Every plan is proven optimal."
    if troubled := sum(bool(row.trouble) for row in study):
        sentence += f" Faults that leave a limit broken: {troubled}."
    return f"{sentence} {by_capacity(first)}".rstrip()


def describe_study(first: CheckedPlan, study: Sequence[Contingency]) -> str:
    rows = [
        [
            row.title,
            figure(row.restoration.lost),
            len(row.restoration.dark),
            row.isolating,
            row.operations,
            "" if row.restoration.peak_loading is None else f"{row.restoration.peak_loading:.0f}%",
            *([_voltage_span(row.restoration)] if first.power else []),
            row.restoration.status,
        ]
        for row in study
    ]
    header = ["Fault", "Lost", "Dark loads", "To isolate", "To restore", "Peak loading"]
    table = _table([*header, *["Voltage, pu"] * bool(first.power), "Status"], rows, right=range(1, 6))
    broken = [f"{row.title}: {row.trouble}" for row in study if row.trouble]
    head = [study_headline(first, study), *_wrapped(hints(first.network))]
    return "\n".join(map(printable, [*head, "", *table, "", *_wrapped([*broken, *study_notes(first)])]))


def _voltage_span(restoration: Restoration) -> str:
    flow = restoration.power_flow
    return f"{flow['min_voltage']:.3f} to {flow['max_voltage']:.3f}" if flow and flow["min_voltage"] else ""


def _table(header: list[str], rows: Sequence[Sequence[Any]], right: Sequence[int]) -> list[str]:
    if not rows:
        return []
    cells = [header, *([printable(cell) for cell in row] for row in rows)]
    sides = ["right" if at in right else "left" for at in range(len(header))]
    return tabulate(cells, tablefmt="plain", disable_numparse=True, colalign=sides).split("\n")


def _wrapped(sentences: Iterable[str]) -> list[str]:
    return [line for sentence in sentences for line in textwrap.wrap(sentence, WIDTH, break_on_hyphens=False)]
