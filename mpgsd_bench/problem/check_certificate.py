"""Checks a certificate for the maximal partitioning of a graph with supply and demand.

    python check_certificate.py GRAPH.json CERTIFICATE.json [STEPS]

This file stands alone, and trusts nothing in the certificate. It exits with 0 if the partition is proven optimal.
docs/certificates.md in mpgsd-bench gives the format, and says why the proof holds.
"""

import heapq
import json
import math
import sys
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

SCALE = 1000  # Prices are in thousandths of the greatest common divisor of the demands.
STEPS = 30_000_000  # The most for one certificate. A single search may take a tenth.
Choices = list[tuple[str, str, bool]]  # A supply, a demand node, and whether the one serves the other.
Table = dict[int, int]  # By the capacity that is left over, or lacking if negative: the most demand served.


class Refused(ValueError):
    """The certificate does not prove what it claims."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Refused(otherwise)


def fraction(number: Any) -> Fraction:
    text = str(number)
    is_short = len(text) <= 40 and len(text.lower().partition("e")[2]) <= 3
    require(is_short and not isinstance(number, bool), "a number is too long, or is none")
    return Fraction(text)


def whole(number: Any) -> int:
    require(type(number) is int and abs(number) < 2**100, "a price or a surplus is not a whole number")
    return int(number)


class Checker:
    """Ids are text. Amounts are whole multiples of `unit`."""

    def __init__(self, supply: dict[str, Any], demand: dict[str, Any], edges: Iterable[Any], steps: int = STEPS):
        amounts = {node: fraction(value) for node, value in (supply | demand).items()}
        require(min(amounts.values(), default=0) >= 0, "the graph has a negative value")
        denominator = math.lcm(*(amounts[node].denominator for node in demand))
        self.unit = Fraction(math.gcd(*(int(amounts[node] * denominator) for node in demand)) or 1, denominator)
        self.capacity = {node: amounts[node] // self.unit for node in supply}
        self.demand = {node: amounts[node] // self.unit for node in demand}
        self.neighbours: dict[str, set[str]] = {node: set() for node in amounts}
        for a, b in edges:
            if a != b and (a in demand or b in demand):  # No region holds two supplies.
                self.neighbours[a].add(b)
                self.neighbours[b].add(a)
        self.steps_left, self.steps_per_search = steps, steps // 10
        self.reaches: dict[str, dict[str, int]] = {}

    def spend(self, steps: int) -> None:
        self.steps_left -= steps
        require(self.steps_left >= 0, "it takes too many steps to check")

    def check(self, certificate: Any) -> tuple[Fraction, Fraction]:
        """The demand that its partition serves, and a bound that no partition exceeds. Raises Refused."""
        try:
            served, bound = self.served(certificate["partition"]) * self.unit, fraction(certificate["bound"])
            require(served == fraction(certificate["objective"]), "the partition does not serve the objective")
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
            left = set(map(str, members))
            require(type(members) is list and len(left) == len(members) and not left & taken, "a node is served twice")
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
            require(whole(price) >= 0 and len(own := set(nodes)) == 3, "a cut needs three nodes and a price")
            total += price  # Of three nodes, at most one region holds two. That region pays.
            for node in own:
                cuts.setdefault(node, []).append((price, own))
        for supply, capacity in self.capacity.items():
            self.spend(1 + len(choices) // 10)
            surplus = whole(step["surplus"].get(supply, SCALE * capacity))
            if surplus < SCALE * capacity:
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
        needed = {node for own, node, serves in choices if serves and own == supply}
        banned = {node for own, node, serves in choices if serves != (own == supply)}
        if not needed <= bits.keys():
            return  # The supply has no region in this case.
        nodes, needed_bits, width = {}, sum(bits[node] for node in needed), 1 + len(bits) // 1000
        for node in bits.keys() - banned:
            self.spend(width * (2 + len(self.neighbours[node]) + len(cuts.get(node, ()))))
            load = self.demand.get(node, 0)
            around = sum(bits.get(other, 0) for other in self.neighbours[node] if other not in banned)
            pairs = [(price, [bits.get(n, 0) for n in own if n != node]) for price, own in cuts.get(node, ())]
            nodes[bits[node].bit_length()] = load, SCALE * load - prices.get(node, 0), around, pairs
        # A state has the region, its undecided neighbours, the nodes that are either or were left out, the capacity
        # left, the surplus, and the most that the undecided nodes could add to it.
        hope, border = sum(max(gain, 0) for _, gain, _, _ in nodes.values()), nodes[1][2]
        states, steps = [(1, border, border | 1, self.capacity[supply], 0, hope)], 0
        while states:
            region, border, seen, room, surplus, hope = states.pop()
            require(surplus <= claimed or needed_bits & ~region, "a supply has a region with more than its surplus")
            while border and surplus + hope > claimed < surplus + SCALE * room:
                bit = border & -border  # Regions with this node are put aside, and those without it follow here.
                load, gain, around, pairs = nodes[bit.bit_length()]
                border, hope, steps = border ^ bit, hope - gain if gain > 0 else hope, steps + width
                if load <= room:
                    for price, (a, b) in pairs:
                        steps += width
                        if bool(region & a) != bool(region & b):  # With this node, it holds two of the three.
                            gain -= price
                    states.append(
                        (region | bit, border | (around & ~seen), seen | around, room - load, surplus + gain, hope)
                    )
                if bit & needed_bits:
                    break
            require(steps <= self.steps_per_search, "it takes too many steps to check")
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
            own_fed, own_unfed = fed.pop(node), unfed.pop(node)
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
            require(len(first) * len(second) <= self.steps_per_search, "it takes too many steps to check")
            for left, served in first.items():
                for more_left, more in second.items():
                    if left + more_left >= least and served + more > sums.get(left + more_left, -1):
                        sums[left + more_left] = served + more
        kept, most = {}, -1
        for left in sorted(sums, reverse=True):
            if sums[left] > most:
                kept[left] = most = sums[left]
        return kept


def main(graph_file: str, certificate_file: str, steps: str = str(STEPS)) -> int:
    try:
        with open(graph_file, "rb") as first, open(certificate_file, "rb") as second:
            graph, certificate = json.load(first, parse_float=str), json.load(second, parse_float=str)
        sections = graph["supplyVertices"], graph["demandVertices"]
        supply, demand = ({str(entry["id"]): entry["value"] for entry in section} for section in sections)
        require(len(supply | demand) == sum(map(len, sections)), "the graph has two nodes with one id")
        edges = [(str(entry["source"]), str(end)) for entry in graph["adjacencies"] for end in entry["targets"]]
        served, bound = Checker(supply, demand, edges, int(steps)).check(certificate)
        amount, most = (Decimal(each.numerator) / each.denominator for each in (served, bound))
        require(served == bound, f"the partition serves {amount}, and the proof only rules out more than {most}")
    except (OSError, LookupError, TypeError, ValueError, ArithmeticError, RecursionError) as error:
        print(f"Refused: {error if isinstance(error, Refused) else f'a file is unreadable ({error!r:.100})'}.")
        return 1
    print(f"Optimal: the partition serves {amount}, and no partition serves more.")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) in (3, 4) else __doc__)
