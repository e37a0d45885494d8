"""Checks a certificate for the maximal partitioning of a graph with supply and demand.

    python check_certificate.py GRAPH.json CERTIFICATE.json [STEPS]

This file stands alone, and trusts nothing in the certificate. It exits with 0 if the partition is proven optimal.
docs/certificates.md in mpgsd-bench gives the format, and says why the proof holds.
"""

import heapq
import json
import math
import re
import sys
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

SCALE = 1000  # Prices are in thousandths of the greatest common divisor of the demands.
STEPS = 30_000_000  # The most for one certificate. A single search may take a tenth.
NUMBER = re.compile(r"[0-9]{1,60}(\.[0-9]{1,60})?([eE][+-]?[0-9]{1,3})?")
# Keys that can't change the paper's problem. The first two are for its variants.
PASSED_OVER = {"priority", "limits", "name", "label", "comment", "description", "version", "x", "y"}
Choices = list[tuple[str, str, bool]]  # A supply, a demand node, and whether the one serves the other.
Table = dict[int, int]  # By the capacity that is left over, or lacking if negative: the most demand served.
Amounts = dict[str, Fraction]


class Refused(ValueError):
    """The certificate does not prove what it claims."""


class TooCostly(Refused):
    """The proof may hold, but takes too many steps to check."""


def require(condition: object, otherwise: str, kind: type[Refused] = Refused) -> None:
    if not condition:
        raise kind(otherwise)


def fraction(number: Any) -> Fraction:
    require(NUMBER.fullmatch(str(number)), f"{number!s:.40} is not a plain number from 0 up")
    return Fraction(str(number))


def whole(number: Any) -> int:
    require(type(number) is int and abs(number) < 2**100, "a price or a surplus is not a whole number")
    return int(number)


class Checker:
    """Ids are text. Amounts are whole multiples of `unit`."""

    def __init__(self, supply: Amounts, demand: Amounts, edges: Iterable[tuple[str, str]], steps: int = STEPS):
        denominator = math.lcm(*(amount.denominator for amount in demand.values()))
        self.unit = Fraction(math.gcd(*(int(amount * denominator) for amount in demand.values())) or 1, denominator)
        self.capacity = {node: amount // self.unit for node, amount in supply.items()}
        self.demand = {node: amount // self.unit for node, amount in demand.items()}
        self.total_demand = sum(self.demand.values())
        self.neighbours: dict[str, set[str]] = {node: set() for node in supply | demand}
        for a, b in edges:
            if a != b and (a in demand or b in demand):  # No region holds two supplies.
                self.neighbours[a].add(b)
                self.neighbours[b].add(a)
        self.steps_left = steps
        self.steps_per_search = steps // 10
        self.reaches: dict[str, dict[str, int]] = {}

    def spend(self, steps: int) -> None:
        self.steps_left -= steps
        require(self.steps_left >= 0, "it takes too many steps to check", TooCostly)

    def check(self, certificate: Any) -> tuple[Fraction, Fraction]:
        """The demand that its partition serves, and a bound that no partition exceeds. Raises Refused."""
        try:
            served = self.served(certificate["partition"]) * self.unit
            require(served == fraction(certificate["objective"]), "the partition does not serve the objective")
            bound = fraction(certificate["bound"])
            cases: list[Choices] = [[]]  # Every partition falls under one that is open, or one that is settled.
            for step in certificate["proof"]:
                require(cases, "the proof goes on after its end")
                choices = cases.pop()
                self.spend(10 + 10 * len(choices))
                if "branch" in step:
                    supply, node = step["branch"]
                    require(supply in self.capacity and node in self.demand, "a branch names the wrong nodes")
                    cases += [[*choices, (supply, node, False)], [*choices, (supply, node, True)]]
                else:
                    most = self.forest_optimum() if "forest" in step else self.priced_bound(step, choices)
                    require(most * self.unit <= bound, "a step of the proof gives a higher bound than is claimed")
            require(not cases, "the proof leaves a case open")
        except Refused:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
            raise Refused(f"it is damaged, or of another graph ({type(error).__name__}: {error!s:.60})") from None
        return served, bound

    def served(self, partition: Any) -> int:
        taken: set[str] = set()
        for supply, members in partition.items():
            require(type(members) is list and supply in self.capacity, "a region is no list, or is of no supply")
            left = set(map(node_id, members))
            require(left <= self.demand.keys(), "a region holds a node that is no demand node")
            require(len(left) == len(members) and not left & taken, "a node is served twice")
            require(sum(self.demand[node] for node in left) <= self.capacity[supply], "a supply is overloaded")
            taken |= left
            reached = [supply]
            for node in reached:
                joined = self.neighbours[node] & left
                left -= joined
                reached += joined
            require(not left, "a region is not connected")
        return sum(self.demand[node] for node in taken)

    def priced_bound(self, step: Any, choices: Choices) -> int:
        """The demand served is what the regions pay, which is limited, plus their surpluses."""
        prices = {node: whole(price) for node, price in step["prices"].items()}
        require(all(node in self.demand and price >= 0 for node, price in prices.items()), "a price is not allowed")
        total = sum(prices.values())
        cuts: dict[str, list[tuple[int, set[str]]]] = {}  # By node.
        for price, nodes in step["cuts"]:
            require(whole(price) >= 0 and len(cut := set(nodes)) == 3, "a cut needs three nodes and a price")
            total += price  # Of three nodes, at most one region holds two. That region pays.
            for node in cut:
                cuts.setdefault(node, []).append((price, cut))
        unpaid = SCALE * self.total_demand - sum(min(prices[node], SCALE * self.demand[node]) for node in prices)
        for supply, capacity in self.capacity.items():
            self.spend(1 + len(choices) // 10)
            surplus = whole(step["surplus"].get(supply, SCALE * capacity))
            if surplus < min(SCALE * capacity, unpaid):  # No region has more than either.
                self.search(supply, surplus, prices, cuts, choices)
            total += surplus
        return total // SCALE

    def reach(self, supply: str) -> dict[str, int]:
        """The supply and the nodes to which a path fits into it, nearest first, each with a bit of its own."""
        if supply not in self.reaches:
            bits = self.reaches[supply] = {}
            queue = [(0, supply)]
            while queue:
                load, node = heapq.heappop(queue)
                if node not in bits and load <= self.capacity[supply]:
                    bits[node] = 1 << len(bits)
                    self.spend(len(self.neighbours[node]) + len(bits) // 100)
                    for other in self.neighbours[node] & self.demand.keys():
                        heapq.heappush(queue, (load + self.demand[other], other))
        return self.reaches[supply]

    def search(self, supply: str, claimed: int, prices: dict[str, int], cuts: Any, choices: Choices) -> None:
        """Refuses if a region of the supply has more surplus than is claimed. A set of nodes is a sum of their bits."""
        bits = self.reach(supply)
        needed = {node for server, node, serves in choices if server == supply and serves}
        banned = {node for server, node, serves in choices if (not serves if server == supply else serves)}
        if not needed <= bits.keys():
            return  # The supply has no region in this case.
        needed_bits = sum(bits[node] for node in needed)
        width = 1 + len(bits) // 1000  # The steps that one operation on a set counts for.
        nodes = {}  # By the length of its bit: a node's demand, its gain in surplus, its neighbours and its cuts.
        for node in bits.keys() - banned:
            self.spend(width * (2 + len(self.neighbours[node]) + len(cuts.get(node, ()))))
            load = self.demand.get(node, 0)
            around = sum(bits.get(other, 0) for other in self.neighbours[node] if other not in banned)
            pairs = [(price, [bits.get(n, 0) for n in cut if n != node]) for price, cut in cuts.get(node, ())]
            nodes[bits[node].bit_length()] = load, SCALE * load - prices.get(node, 0), around, pairs
        # A state has the region, its undecided neighbours, the nodes that are either or were left out, the capacity
        # left, the surplus, and the most that the undecided nodes could add to it. The supply's own bit is 1.
        _, _, border, _ = nodes[1]
        undecided = sum(max(gain, 0) for _, gain, _, _ in nodes.values())
        states = [(1, border, border | 1, self.capacity[supply], 0, undecided)]
        steps = 0
        while states:
            region, border, seen, left, surplus, undecided = states.pop()
            require(surplus <= claimed or needed_bits & ~region, "a supply has a region with more than its surplus")
            capacity_allows_more = surplus + SCALE * left > claimed
            while border and capacity_allows_more and surplus + undecided > claimed:
                bit = border & -border  # Regions with this node are put aside, and those without it follow here.
                load, gain, around, pairs = nodes[bit.bit_length()]
                border ^= bit
                undecided -= gain if gain > 0 else 0
                steps += width
                if load <= left:
                    for price, (a, b) in pairs:
                        steps += width
                        if bool(region & a) != bool(region & b):  # With this node, it holds two of the three.
                            gain -= price
                    wider = border | (around & ~seen)
                    states.append((region | bit, wider, seen | around, left - load, surplus + gain, undecided))
                if bit & needed_bits:
                    break
            require(steps <= self.steps_per_search, "it takes too many steps to check", TooCostly)
        self.spend(steps)

    def forest_optimum(self) -> int:
        """From the leaves up. In a node's subtree, its region has its supply (`fed`), or gets one from above."""
        self.spend(10 * len(self.neighbours))
        parents: dict[str, str | None] = {}
        for root in self.neighbours:
            waiting: list[tuple[str, str | None]] = [] if root in parents else [(root, None)]
            for node, parent in waiting:
                require(node not in parents, "the graph is not a forest")
                parents[node] = parent
                waiting += [(other, node) for other in sorted(self.neighbours[node]) if other != parent]
        fed = {node: {self.capacity[node]: 0} if node in self.capacity else {} for node in parents}
        unfed = {node: {-self.demand[node]: self.demand[node]} if node in self.demand else {} for node in parents}
        unserved = dict.fromkeys([*parents, None], 0)  # The most in a subtree whose top serves nothing.
        largest = max(self.capacity.values(), default=0)
        for node, parent in reversed(parents.items()):
            own_fed = fed.pop(node)
            own_unfed = unfed.pop(node)
            apart = {0: max([unserved[node], *own_fed.values()])}  # The edge to the parent is in no region.
            unserved[parent] += apart[0]
            if parent is not None:
                fed[parent] = self.joined(0, (fed[parent], apart), (fed[parent], own_unfed), (unfed[parent], own_fed))
                unfed[parent] = self.joined(-largest, (unfed[parent], apart), (unfed[parent], own_unfed))
        return unserved[None]

    def joined(self, least: int, *pairs: tuple[Table, Table]) -> Table:
        """The sums of two entries that leave `least` or more, but none for which another leaves and serves as much."""
        sums: Table = {}
        for first, second in pairs:
            self.spend(len(first) * len(second) // 4 + len(first))
            require(len(first) * len(second) <= self.steps_per_search, "it takes too many steps to check", TooCostly)
            for left, served in first.items():
                for more_left, more in second.items():
                    if left + more_left >= least and served + more > sums.get(left + more_left, -1):
                        sums[left + more_left] = served + more
        kept = {}
        most = -1
        for left in sorted(sums, reverse=True):
            if sums[left] > most:
                kept[left] = most = sums[left]
        return kept


def read_json(path: str | Path) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        require(len(dict(pairs)) == len(pairs), "a key stands twice in one object")
        return dict(pairs)

    try:
        return json.loads(Path(path).read_bytes(), parse_float=Decimal, object_pairs_hook=without_repeats)
    except (OSError, ValueError, ArithmeticError, RecursionError) as error:
        raise Refused(f"{path} can't be read as JSON ({error!s:.100})") from None


def fields(entry: Any, **kinds: type) -> list[Any]:
    """The values of an object that has these keys, and no other that could matter."""
    require(type(entry) is dict and entry.keys() >= kinds.keys(), f"an object of the graph needs {', '.join(kinds)}")
    for key, value in entry.items():
        require(key in kinds or key in PASSED_OVER, f"the graph has the key {key!a:.40}, which is not understood")
        require(isinstance(value, kinds.get(key, object)), f"the graph's {key} is not a list")
    return [entry[key] for key in kinds]


def node_id(raw: Any) -> str:
    """7, 7.0 and "7" are one node."""
    is_whole = type(raw) is Decimal and raw.adjusted() < 18 and raw == raw.to_integral_value()
    require(is_whole or (type(raw) in (int, str) and raw != ""), f"{raw!a:.40} is not an id")
    return str(int(raw) if is_whole else raw)


def read_graph(path: str | Path) -> tuple[Amounts, Amounts, list[tuple[str, str]]]:
    """The supplies, the demands and the edges. Refuses a file that it does not understand in full."""
    *sections, adjacencies = fields(read_json(path), supplyVertices=list, demandVertices=list, adjacencies=list)
    entries = [[fields(entry, id=object, value=object) for entry in section] for section in sections]
    supply, demand = ({node_id(node): fraction(value) for node, value in own} for own in entries)
    nodes = supply | demand
    require(len(nodes) == sum(map(len, sections)), "the graph has two nodes with one id")
    require(max(nodes.values(), default=0) <= 10**12, "the graph has a value above 10^12")
    lists = [fields(entry, source=object, targets=list) for entry in adjacencies]
    lists = [[node_id(source), *map(node_id, targets)] for source, targets in lists]
    unknown = [node for own in lists for node in own if node not in nodes]
    require(not unknown, f"the graph has edges at nodes that it does not declare: {unknown!a:.60}")
    return supply, demand, [(source, target) for source, *targets in lists for target in targets]


def main(graph_file: str, certificate_file: str, steps: str = str(STEPS)) -> int:
    try:
        checker = Checker(*read_graph(graph_file), steps=int(fraction(steps)))
        served, bound = checker.check(read_json(certificate_file))
        amount, most = (Decimal(each.numerator) / each.denominator for each in (served, bound))
        require(served == bound, f"the partition serves {amount}, and the proof only rules out more than {most}")
    except Refused as error:
        print(f"Refused: {error}.".encode("ascii", "backslashreplace").decode())
        return 1
    print(f"Optimal: the partition serves {amount}, and no partition serves more.")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) in (3, 4) else __doc__)
