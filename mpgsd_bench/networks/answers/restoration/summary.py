"""A switching plan, or a study of many faults, in words.

`describe` and `describe_study` give what `restore` prints. Their parts are public, since the sheets, the map and the
notes beside `--json` use the same sentences.
"""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from tabulate import tabulate

from mpgsd_bench.display.grid import WIDTH
from mpgsd_bench.formats.accounting import some
from mpgsd_bench.formats.grids.power import CAVEAT
from mpgsd_bench.networks.answers.words import count, listing, rounded, with_unit
from mpgsd_bench.networks.restoration.flows import Forest
from mpgsd_bench.networks.restoration.network import Branch, SwitchedNetwork
from mpgsd_bench.networks.restoration.plan import OpenTie
from mpgsd_bench.networks.restoration.result import CheckedPlan, Loading, NumberedStep, Restoration
from mpgsd_bench.problem.circuit import USUAL_BAND
from mpgsd_bench.problem.errors import printable
from mpgsd_bench.problem.scaling import figure

FULLEST = 5
_MOST_TIES = 5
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
        """Keep what a study needs of the plan for a single fault."""
        [fault] = result.faults
        return cls(
            restoration=result.restoration(),
            title=fault.title,
            label=fault.label,
            isolating=result.isolating,
            operations=result.operations,
            steps=[(step, place(result.network, step)) for step in result.steps()],
            trouble=troubles(result),
        )


def worst_first(study: Iterable[Contingency]) -> list[Contingency]:
    """Sort a study by the load lost, then by the operations, and then by the peak loading."""
    return sorted(study, key=lambda row: (-row.restoration.lost, -row.operations, -(row.restoration.peak_loading or 0)))


def supplier_names(network: SwitchedNetwork, supplies: Sequence[int]) -> str:
    """Name the supplies of an island. There are several where they run in parallel."""
    return some([network.branches[number].name for number in supplies])


def unit_of(network: SwitchedNetwork, branch: Branch) -> str:
    """Return the unit of a branch's load: the file's own, or its like in VA if the rating is of apparent power."""
    unit = network.graph.details.unit or ""
    return unit.replace("W", "VA") if branch.is_apparent else unit


def load_and_rating(network: SwitchedNetwork, loading: Loading) -> str:
    """Word a loading as in "4.2 of 5 MVA"."""
    load = figure(rounded(loading.load))
    rating = figure(rounded(loading.rating))
    return f"{load} of {rating} {unit_of(network, loading.branch)}".rstrip()


def headline(result: CheckedPlan) -> str:
    """Say what is lost, in how many operations, and whether that is proven. Any doubt of safety comes first."""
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
    sentences = [
        doubts(result),
        troubles(result),
        *sentences,
        by_capacity(result),
        _on_islands(result),
        _netted(result),
    ]
    return " ".join(filter(None, sentences))


def by_capacity(result: CheckedPlan) -> str:
    """Say why a plan has no power flow, or return "" if it has one."""
    if result.no_flow is None:
        return ""
    meshed = " In a mesh, the loadings shown are the least possible." if _is_meshed(result.network) else ""
    return f"By capacity, with no power flow: {result.no_flow.reason}.{meshed}"


def doubts(result: CheckedPlan) -> str:
    """Say why no plan for this network can be called safe, whatever the fault, or return ""."""
    if result.no_flow and result.no_flow.has_failed:
        return "NOT KNOWN TO BE SAFE: no power flow has checked it."
    ignored = result.power.circuit.ignored if result.power else []
    return f"NOT KNOWN TO BE SAFE: the power flow leaves out {'; and '.join(ignored)}." if ignored else ""


def _netted(result: CheckedPlan) -> str:
    """A bus has no demand if negative loads outweigh its others, but its customers are dark all the same."""
    network = result.network
    circuit = network.graph.details.circuit
    if circuit is None:
        return ""
    giving = {draw.bus for draw in circuit.draws if draw.is_generation and draw.name.startswith("load")}
    taking = [draw.bus for draw in circuit.draws if draw.bus in giving and draw.power.real > 0]
    nodes = dict.fromkeys(network.position(bus) for bus in taking if str(bus) in network.graph.position)
    uncounted = (node for node in nodes if not network.loads[node].real)
    dark = [network.node_title(node) for node in uncounted if node not in result.plan.live]
    return f"Dark too, and not counted since a negative load outweighs the rest: {some(dark)}." if dark else ""


def _left_outside(result: CheckedPlan) -> str:
    """What the fault has put outside its limits in the power flow, and the plan has not mended."""
    power = result.power
    if power is None:
        return ""
    flow = result.power_flows[-1]
    if flow is None:
        return "NOT SAFE: the fault leaves the power flow with no solution, so the loadings are by capacity."
    overloaded = [
        f"{power.element(at).title} overloaded at {flow.loadings[at]:.0%}"
        for at in power.bounds.overloaded(flow)
        if at not in result.plan.overloads_left
    ]
    outside = [
        f"{result.network.node_title(node)} at {power.bounds.voltage_and_limit(flow, node)[0]:.3f} pu"
        for node in power.bounds.nodes_outside(flow)
    ]
    named = ", and ".join(some(names) for names in (overloaded, outside) if names)
    return f"NOT MENDED: the fault leaves {named}." if named else ""


def _left_overloaded(result: CheckedPlan) -> str:
    loadings = sorted(map(result.loading, result.plan.overloads_left), key=lambda loading: -loading.share)
    named = some([f"{loading.branch.title} at {loading.share:.0%}" for loading in loadings])
    cure = "Time ran out before it was found what to shed, so give a longer --time-limit."
    return f"NOT SAFE: the fault overloads {named}. {cure}" if named else ""


def troubles(result: CheckedPlan) -> str:
    """Name the limits that are broken at the end and were not so before, or return ""."""
    short = [f"{each.branch.title} at {load_and_rating(result.network, each)}" for each in result.short_supplies()]
    over_capacity = f"OVER CAPACITY once the losses count: {some(short)}." if short else ""
    return " ".join(filter(None, [_left_overloaded(result), _left_outside(result), over_capacity]))


def why_dark(result: CheckedPlan) -> list[str]:
    """Give a sentence for each of the first few ties that stay open, with the limit that forbids it."""
    ties = sorted(result.plan.open_ties, key=lambda tie: tie.limit.element is None)
    found = [
        f"Closing {tie.switch_title} {_would(tie, has_power_flow=bool(result.power))}." for tie in ties[:_MOST_TIES]
    ]
    if result.power and any(tie.cause == "capacity" for tie in ties[:_MOST_TIES]):
        found.append("By capacity, a plan counts on no generation and no capacitor.")
    if len(ties) > _MOST_TIES:
        found.append(f"Other ties that stay open: {len(ties) - _MOST_TIES}. --json lists them all, under `limits`.")
    return found


def _would(tie: OpenTie, *, has_power_flow: bool) -> str:
    limit = tie.limit
    if limit.unit == "pu":
        return f"would give {limit.value:.4g} pu at {tie.element_title}, past its limit of {limit.limit:.4g} pu"
    if limit.unit == "%":
        how = " by capacity" if has_power_flow and tie.cause == "capacity" else ""
        return f"would load {tie.element_title} to {limit.value:.1f}%{how}, past its limit of {limit.limit:.4g}%"
    return {
        "capacity": f"would load {tie.element_title}, whose limit is 0",
        "no solution": "would leave the power flow with no solution",
        "none": "breaks no limit",
        "untried": "was not tried, for lack of time",
    }[tie.cause]


def _on_islands(result: CheckedPlan) -> str:
    """The load of a pandapower grid that hangs on no slack, which a plain power flow would find dark."""
    network = result.network
    circuit = result.network.graph.details.circuit
    if circuit is None or not network.graph.details.id_prefix:
        return ""
    supplies = network.branches_at[network.ground]
    others = {number for number in supplies if network.graph.ids[network.branches[number].b] not in circuit.slacks}
    if not others:
        return ""
    islands = {node: feeding for node, feeding in result.suppliers().items() if others.issuperset(feeding)}
    names = supplier_names(network, sorted({number for feeding in islands.values() for number in feeding}))
    load = network.demand(islands)
    return f"{with_unit(network.graph, load)} is on an island that {names} must run." if load else ""


def hints(network: SwitchedNetwork) -> list[str]:
    """List the reasons why a network may lose far more than its owner expects."""
    found = []
    total = network.demand(range(network.ground))
    solid = [not branch.switches and branch.kind != "supply" for branch in network.branches]
    loads: dict[int, list[float]] = defaultdict(list)
    if any(solid):
        for node, section in Forest(network, solid, range(network.ground)).roots().items():
            if network.loads[node].real:
                loads[section].append(network.loads[node].real)
    largest = max((sum(in_section) for in_section in loads.values() if len(in_section) > 1), default=0)
    if largest > total / 2:
        found.append(
            f"One section with no switch in it holds {largest / total:.0%} of the load, and any fault there loses it "
            "all. If the file lists only some switches, --assume-switches gives each other line one."
        )
    if lines := len(network.graph.details.out_of_service):
        found.append(f"Lines out of service were left out: {lines}. --all-lines lets a plan close them.")
    return found


def fault_line(result: CheckedPlan) -> str:
    """Name all the faults on one line, or say that there is none."""
    return f"Fault: {', '.join(fault.title for fault in result.faults) or 'none'}"


def place(network: SwitchedNetwork, step: NumberedStep) -> str:
    """Say where a step's switch is, or return "" if its name tells."""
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
    """Name what was outside its limits before any fault. Overloads that the plan ends need `even_if_ended`."""
    still = {loading.branch.name for loading in result.overloads()}
    still -= {loading.branch.name for loading in result.short_supplies()}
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


def _band(result: CheckedPlan) -> list[str]:
    """Which band of voltage the power flow was held to."""
    power = result.power
    if power is None:
        return []
    usual = "{:g} to {:g} pu".format(*power.band or USUAL_BAND)
    if power.band:
        return [f"The band of voltage is {usual}, from --voltage."]
    lowest = power.circuit.lowest_voltages
    highest = power.circuit.highest_voltages
    if not lowest and not highest:
        return [f"The band of voltage is {usual}, since the file gives none."]
    buses = [bus for bus in power.circuit.kilovolts if str(bus) in result.network.graph.position]
    bands = Counter(
        f"{lowest.get(bus, USUAL_BAND[0]):g} to {highest.get(bus, USUAL_BAND[1]):g} pu"
        for bus in buses
        if bus in lowest or bus in highest
    )
    rest = f" Where it gives none, it is {usual}." if bands.total() < len(buses) else ""
    return [f"The band of voltage is the file's own: {some([band for band, _ in bands.most_common()])}.{rest}"]


def notes(result: CheckedPlan) -> list[str]:
    """List what was changed or assumed on the way from the file to the plan."""
    network = result.network
    details = network.graph.details
    found = [_as_taken(network), *_band(result), *(note for note in details.notes if note != CAVEAT), *network.notes]
    if network.max_loading != 100:
        found.append(f"Up to {network.max_loading:g}% of each rating may be used.")
    return found


def voltages(result: CheckedPlan) -> list[str]:
    """Say between which voltages the network ends up. Without a power flow, the list is empty."""
    ends = [f"{voltage:.3f} pu at {result.network.node_title(node)}" for voltage, node in result.voltage_range()]
    if not ends:
        return []
    found = [f"In the power flow, the voltage is from {ends[0]} to {ends[1]}."]
    if any(len(set(result.voltages(node))) > 1 for node in range(result.network.ground)):
        found.append("Each figure is the worse of two: before the generation that was off is back, and after.")
    return found


def warnings(result: CheckedPlan) -> list[str]:
    """Name the overloads that a plan may have: those from before the fault, and those that its openings end."""
    lasting = {loading.branch for state in (0, -1) for loading in result.overloads(state)}
    found = earlier_overloads(result)
    if caused := [loading.branch.title for loading in result.overloads(1) if loading.branch not in lasting]:
        found.append(f"Overloaded by the fault, until the openings are done: {some(caused, 10)}.")
    return found


def describe(result: CheckedPlan) -> str:
    """Write the whole summary of one plan, as `restore` prints it."""
    network = result.network
    lines = [headline(result), fault_line(result), *_wrapped(hints(network) if result.lost else ())]
    groups = {
        "Dark, in the faulted section: ": [node for node in result.dark if node in result.section.nodes],
        "Dark: ": [node for node in result.dark if node not in result.section.nodes],
    }
    for head, nodes in groups.items():
        if nodes:
            lines += listing(head, map(network.node_title, nodes))
    lines += _wrapped(why_dark(result))
    for block in (
        _steps(result),
        _fullest(result),
        _wrapped([*voltages(result), *warnings(result)]),
        _wrapped(notes(result)),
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
    loadings = [loading for loading in result.loadings() if loading.load]
    lines = []
    groups = {
        "Fullest lines": [loading for loading in loadings if loading.branch.kind != "supply"],
        "Fullest supplies": [loading for loading in loadings if loading.branch.kind == "supply"],
    }
    for head, group in groups.items():
        rows = [
            [each.branch.title, f"{each.share:.0%}", load_and_rating(result.network, each)] for each in group[:FULLEST]
        ]
        if rows:
            lines += ["", *_table([head, "Loading", "Load"], rows, right=(1,))]
    return lines[1:]


def study_notes(first: CheckedPlan) -> list[str]:
    """List the notes that hold for every plan of a study. `first` is any one of them."""
    return [*earlier_overloads(first, even_if_ended=True), *notes(first)]


def study_headline(first: CheckedPlan, study: Sequence[Contingency]) -> str:
    """Say how many faults lose load, and how many plans are unproven. `first` is any one of the study's plans."""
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
    return f"{doubts(first)} {sentence} {by_capacity(first)}".strip()


def describe_study(first: CheckedPlan, study: Sequence[Contingency]) -> str:
    """Write the whole summary of a study, with a row for each fault, as `restore --each` prints it."""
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
    if first.power:
        header.append("Voltage, pu")
    table = _table([*header, "Status"], rows, right=range(1, 6))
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
