"""What a user names as a fault, and the section that goes dead with it."""

import difflib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from mpgsd_bench.formats.accounting import some
from mpgsd_bench.networks.restoration.network import SwitchedNetwork, title
from mpgsd_bench.problem.errors import InputError, brief


class Fault(NamedTuple):
    """One thing that has failed: a node, or the branches of one line, transformer or supply."""

    name: str
    label: str
    nodes: tuple[int, ...] = ()
    branches: tuple[int, ...] = ()

    @property
    def title(self) -> str:
        """The name with any label, as people are shown it."""
        return title(self.name, self.label)


class FaultedSection(NamedTuple):
    """The faults and all that is joined to them without a switch between."""

    nodes: frozenset[int]
    branches: frozenset[int]
    boundary: frozenset[int]
    """The switches around it."""


def faulted_section(network: SwitchedNetwork, faults: Sequence[Fault]) -> FaultedSection:
    """Spread out from the faults as far as the nearest switches, whether those are open or closed."""
    nodes = {node for fault in faults for node in fault.nodes}
    branches = {branch for fault in faults for branch in fault.branches}
    touching = branches.union(*(network.branches_at[node] for node in nodes))
    boundary: set[int] = set()
    waiting = list(touching)
    while waiting:
        number = waiting.pop()
        branch = network.branches[number]
        ends = [(branch.a, branch.at_a), (branch.b, branch.at_b)]
        if any(node in nodes and not switches for node, switches in ends):
            branches.add(number)
        for node, switches in ends:
            if number in branches and not switches and node not in nodes and node != network.ground:
                nodes.add(node)
                waiting += network.branches_at[node]
                touching.update(network.branches_at[node])
    for number in touching:
        branch = network.branches[number]
        for node, switches in ((branch.a, branch.at_a), (branch.b, branch.at_b)):
            if (node in nodes) != (number in branches):
                boundary.update(switches)
    return FaultedSection(frozenset(nodes), frozenset(branches), frozenset(boundary))


class Faults:
    """All that can fail in a network, by each name that a user may give it."""

    def __init__(self, network: SwitchedNetwork) -> None:
        self._network = network
        self._named: dict[str, list[Fault]] = defaultdict(list)
        self._aliases: dict[str, list[Fault]] = defaultdict(list)
        self._nodes: dict[str, list[int]] = defaultdict(list)
        self._elements = self._add_branches()
        self._add_nodes()

    def _add_branches(self) -> list[Fault]:
        network = self._network
        by_name = defaultdict(list)
        for number, branch in enumerate(network.branches):
            by_name[branch.name].append(number)
        elements = []
        for name, numbers in by_name.items():
            branch = network.branches[numbers[0]]
            fault = Fault(name, branch.label, branches=tuple(numbers))
            elements.append(fault)
            self._add(fault, [branch.label, name.rpartition(" #")[0]])
            self._aliases[f"{'supply' if branch.kind == 'supply' else 'line'} {name}"].append(fault)
        return elements

    def _add_nodes(self) -> None:
        network = self._network
        graph = self._network.graph
        by_branches = {fault.branches: fault for fault in self._elements}
        for node, node_id in enumerate(graph.ids):
            name = network.node_name(node)
            label = network.node_label(node)
            # The reader has added the id to each label that several nodes share.
            others = [str(node_id), label, label.removesuffix(f" ({node_id})")]
            for text in {name, *others} - {""}:
                self._nodes[text].append(node)
            bus = network.position(graph.details.buses.get(node_id, node_id))
            supplies = tuple(number for number in network.branches_at[bus] if network.branches[number].kind == "supply")
            is_star_point = bool(graph.details.id_prefix) and name in self._named  # It has its transformer's name.
            if node < graph.supplies and supplies:
                fault = by_branches.get(supplies) or Fault(name, label, branches=supplies)
            elif bus == node and not is_star_point:
                fault = Fault(name, label, nodes=(node,))
            else:
                continue
            self._add(fault, [name, *others])
            self._aliases[f"node {node_id}"].append(fault)

    def _add(self, fault: Fault, other_names: Iterable[str]) -> None:
        """In a grid, a table with an index is never in doubt, whatever else the file calls so."""
        is_grid = bool(self._network.graph.details.id_prefix)
        for text in {fault.name, *other_names} - {""}:
            table = self._aliases if is_grid and text != fault.name else self._named
            if fault not in table[text]:
                table[text].append(fault)

    def named(self, name: Any) -> Fault:
        """Find the fault with this name, label or id. Raises InputError if there is none, or more than one."""
        text = str(name)
        tables = (self._named, self._aliases)
        found = next((table[key] for table in tables for key in (text, text.strip()) if key in table), [])
        if len(found) == 1:
            return found[0]
        if found:
            choices = some([f'"{self._sure_name(fault)}"' for fault in found], 6)
            raise InputError(f"--fault {brief(text)} is ambiguous. Name one of {choices}.")
        if any(text in (self._network.line_name(line), line.label) for line in self._network.unusable):
            raise InputError(f"--fault {brief(text)} is out of service in the file already. Leave it out.")
        self._check_not_left_out("--fault", text)
        cure = _nearest(text, [*self._named, *self._aliases]) or "Use a name from the file."
        raise InputError(f"--fault names {brief(text)}, which is no line, node or supply that forms a grid. {cure}")

    def _check_not_left_out(self, option: str, text: str) -> None:
        details = self._network.graph.details
        left_out = details.left_out | {str(node): node for node in details.taken_out}
        if text in left_out:
            raise InputError(
                f"{option} names {brief(text)}, which is left out since {brief(self._network.id_name(left_out[text]))} "
                "is out of service. Leave the fault out, or put that node in service."
            )

    def _sure_name(self, fault: Fault) -> str:
        if self._named[fault.name] == [fault]:
            return fault.name
        prefixed = (f"{prefix} {fault.name}" for prefix in ("line", "node", "supply"))
        return next((text for text in prefixed if self._aliases.get(text) == [fault]), fault.name)

    def between(self, a: Any, b: Any) -> Fault:
        """Find the fault of the one line between two nodes. Raises InputError if there is none, or more than one."""
        network = self._network
        ends = {self._node(a), self._node(b)}
        at_one_end = {number: network.branches[number] for number in network.branches_at[min(ends)]}
        joining = [number for number, branch in at_one_end.items() if {branch.a, branch.b} == ends]
        found = [fault for fault in self._elements if any(number in fault.branches for number in joining)]
        what = f"--fault-edge {brief(a)} {brief(b)}"
        if len(found) > 1:
            choices = some([f'"{self._sure_name(fault)}"' for fault in found], 6)
            raise InputError(f"{what} is ambiguous: {len(found)} lines join them. Give --fault one of {choices}.")
        if not found:
            raise InputError(f"{what}: no line in service joins them. Name the two ends of one.")
        return found[0]

    def _node(self, name: Any) -> int:
        text = str(name)
        found = self._nodes.get(text) or self._nodes.get(text.strip(), [])
        exact = [node for node in found if text in (self._network.node_name(node), str(self._network.graph.ids[node]))]
        if len(exact or found) == 1:
            return (exact or found)[0]
        if found:
            choices = some([self._network.node_name(node) for node in found], 6)
            raise InputError(f"--fault-edge names {brief(text)}, which is ambiguous. Name one of {choices}.")
        self._check_not_left_out("--fault-edge", text)
        cure = _nearest(text, list(self._nodes)) or "Use an id from the file."
        raise InputError(f"--fault-edge names {brief(text)}, which is no node. {cure}")

    def each(self, kind: str) -> list[Fault]:
        """List the faults of an N-1 study: the closed `lines` with the transformers, or the `supplies`."""
        branches = self._network.branches
        conducting = self._network.conducting(())
        if kind == "supplies":
            return [fault for fault in self._elements if branches[fault.branches[0]].kind == "supply"]
        return [
            fault
            for fault in self._elements
            if any(conducting[number] and branches[number].kind in ("line", "transformer") for number in fault.branches)
        ]


def _nearest(text: str, names: list[str]) -> str | None:
    near = difflib.get_close_matches(text[:100], names[:20_000], 1)
    return f"Did you mean {brief(near[0])}?" if near else None
