"""A switching plan, or a study of many faults, in words."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from tabulate import tabulate

from mpgsd_bench.display.grid import WIDTH
from mpgsd_bench.formats.accounting import some
from mpgsd_bench.formats.grids.power import CAVEAT
from mpgsd_bench.networks.answers.words import count, listing, rounded, with_unit
from mpgsd_bench.networks.restoration.flows import Forest
from mpgsd_bench.networks.restoration.network import Branch, SwitchedNetwork
from mpgsd_bench.networks.restoration.result import CheckedPlan, Loading, NumberedStep, Restoration
from mpgsd_bench.problem.errors import printable
from mpgsd_bench.problem.scaling import figure

_FULLEST = 5
_STANDING = {
    "optimal": "Proven optimal.",
    "timeout": "The search was stopped, so a better plan may exist.",
    "feasible": "The solver's tolerances left it unproven, so a better plan may exist.",
}


class Contingency(NamedTuple):
    """One fault of a study. It keeps no flows, since a study has thousands."""

    restoration: Restoration
    title: str
    label: str
    isolating: int
    operations: int
    earlier_overloads: list[str]

    @classmethod
    def of(cls, result: CheckedPlan) -> "Contingency":
        [fault] = result.faults
        figures = result.isolating, result.operations
        return cls(result.restoration(), fault.title, fault.label, *figures, earlier_overloads(result))


def worst_first(study: Iterable[Contingency]) -> list[Contingency]:
    return sorted(study, key=lambda row: (-row.restoration.lost, -row.operations, -(row.restoration.peak_loading or 0)))


def supplier_names(network: SwitchedNetwork, supplies: Sequence[int]) -> str:
    """Several, where they run in parallel."""
    return some([network.branches[number].name for number in supplies])


def unit_of(network: SwitchedNetwork, branch: Branch) -> str:
    unit = network.graph.details.unit or ""
    return unit.replace("W", "VA") if branch.is_apparent else unit


def load_and_rating(network: SwitchedNetwork, loading: Loading) -> str:
    load, rating = figure(rounded(loading.load)), figure(rounded(loading.branch.rating))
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
    return " ".join([*sentences, _STANDING[result.plan.status]])


def fault_line(result: CheckedPlan) -> str:
    return f"Fault: {', '.join(fault.title for fault in result.faults) or 'none'}"


def place(network: SwitchedNetwork, step: NumberedStep) -> str:
    """Where a switch is, unless its name tells."""
    branch = network.branches[step.branches[0]]
    if step.at is not None and branch.name != step.step.switch:
        return f"on {branch.title}, at {network.node_title(step.at)}"
    if branch.kind == "supply":
        return f"at {network.node_title(branch.b)}"
    if branch.name == f"{network.node_name(branch.a)} - {network.node_name(branch.b)}":
        return ""
    return f"between {network.node_title(branch.a)} and {network.node_title(branch.b)}"


def earlier_overloads(result: CheckedPlan) -> list[str]:
    return [
        f"Overloaded before any fault or step, and made no worse: {loading.branch.title}, with "
        f"{load_and_rating(result.network, loading)}."
        for loading in result.overloads(0)
    ]


def _as_taken(network: SwitchedNetwork) -> str:
    """A tie that was taken for closed shows here, as a mesh."""
    conducting = network.conducting(())
    lines = [closed for closed, branch in zip(conducting, network.branches, strict=True) if branch.kind != "supply"]
    unusable = len(network.unusable) - len(network.graph.details.out_of_service)
    is_meshed = Forest(network, conducting, [network.ground, *range(network.ground)]).meshed
    shape = "meshed (a loop is closed, or supplies are joined)" if is_meshed else "radial"
    total = count(len(lines) + unusable, "line")
    return f"The network was taken as {shape}, with {lines.count(False) + unusable} of {total} open."


def notes(network: SwitchedNetwork) -> list[str]:
    """What was changed or assumed on the way from the file to the plan."""
    details = network.graph.details
    found = [_as_taken(network), *(note for note in details.notes if note != CAVEAT), *network.notes]
    if details.out_of_service:
        found.append(f"Lines out of service, which only --all-lines may close: {len(details.out_of_service)}.")
    if network.max_loading != 100:
        found.append(f"Each rating is {network.max_loading:g}% of the file's.")
    return [*found, "This is a plan by capacity: it is no power flow, and knows nothing of voltage or losses."]


def warnings(result: CheckedPlan) -> list[str]:
    earlier = {loading.branch for loading in result.overloads(0)}
    found = earlier_overloads(result)
    if caused := [loading.branch.title for loading in result.overloads(1) if loading.branch not in earlier]:
        found.append(f"Overloaded by the fault, until the openings are done: {some(caused, 10)}.")
    return found


def describe(result: CheckedPlan) -> str:
    network = result.network
    lines = [headline(result), fault_line(result)]
    groups = {
        "Dark, in the faulted section: ": [node for node in result.dark if node in result.section.nodes],
        "Dark: ": [node for node in result.dark if node not in result.section.nodes],
    }
    for head, nodes in groups.items():
        if nodes:
            lines += listing(head, map(network.node_title, nodes))
    for block in (_steps(result), _fullest(result), _wrapped(warnings(result)), _wrapped(notes(network))):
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
            place(result.network, step),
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


def study_notes(network: SwitchedNetwork, study: Sequence[Contingency]) -> list[str]:
    return [*study[0].earlier_overloads, *notes(network)]


def study_headline(network: SwitchedNetwork, study: Sequence[Contingency]) -> str:
    losing = sum(row.restoration.lost > 0 for row in study)
    unproven = sum(row.restoration.status != "optimal" for row in study)
    sentence = f"Load is lost in {losing} of {count(len(study), 'fault')}"
    if losing:
        worst = study[0].restoration
        sentence += f", and at worst {figure(worst.lost)} of {with_unit(network.graph, worst.total_demand)}"
    return f"{sentence}. Plans not proven: {unproven}." if unproven else f"{sentence}. Every plan is proven optimal."


def describe_study(network: SwitchedNetwork, study: Sequence[Contingency]) -> str:
    rows = [
        [
            row.title,
            figure(row.restoration.lost),
            len(row.restoration.dark),
            row.isolating,
            row.operations,
            "" if row.restoration.peak_loading is None else f"{row.restoration.peak_loading:.0f}%",
            row.restoration.status,
        ]
        for row in study
    ]
    header = ["Fault", "Lost", "Dark loads", "To isolate", "To restore", "Peak loading", "Status"]
    table = _table(header, rows, right=range(1, 6))
    return "\n".join(
        map(printable, [study_headline(network, study), "", *table, "", *_wrapped(study_notes(network, study))])
    )


def _table(header: list[str], rows: Sequence[Sequence[Any]], right: Sequence[int]) -> list[str]:
    if not rows:
        return []
    cells = [header, *([printable(cell) for cell in row] for row in rows)]
    sides = ["right" if at in right else "left" for at in range(len(header))]
    return tabulate(cells, tablefmt="plain", disable_numparse=True, colalign=sides).split("\n")


def _wrapped(sentences: Iterable[str]) -> list[str]:
    return [line for sentence in sentences for line in textwrap.wrap(sentence, WIDTH)]
