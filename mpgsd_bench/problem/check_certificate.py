"""Checks a certificate for the maximal partitioning of a graph with supply and demand.

    python check_certificate.py GRAPH.json CERTIFICATE.json [STEPS]

This file stands alone, and trusts nothing in the certificate. It exits with 0 if the partition is proven optimal.
docs/certificates.md in mpgsd-bench gives the format, and says why the proof holds. Its words are used here:

- A region is a supply with the demand nodes that it serves. It is connected, and within the supply's capacity.
- A case is the set of partitions that agree with some choices. A step of the proof splits a case, or settles it by
  showing that none of its partitions serves more than the claimed bound.
- A region pays the price of each of its nodes, and that of each cut of which it holds at least two nodes. A cut is a
  set of three nodes. A region's surplus is its demand less what it pays.

Begin to read at `Checker.check`. The count of `steps` only limits the time: it can refuse a proof, but not accept one.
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
TOO_MANY_STEPS = "it takes too many steps to check"
NUMBER = re.compile(r"[0-9]{1,60}(\.[0-9]{1,60})?([eE][+-]?[0-9]{1,3})?")
# Keys that can't change the paper's problem. The first two are for its variants.
PASSED_OVER = {"priority", "limits", "name", "label", "comment", "description", "version", "x", "y"}
Amounts = dict[str, Fraction]  # By node.
Choices = list[tuple[str, str, bool]]  # Each is a supply, a demand node, and whether the one serves the other.
Cuts = dict[str, list[tuple[int, set[str]]]]  # By node: the price and the nodes of each cut that holds it.
Candidate = tuple[int, int, int, list[tuple[int, list[int]]]]  # See `Checker.candidates`.
Table = dict[int, int]  # By the capacity that is left over, or lacking if negative: the most demand served.


class Refused(ValueError):
    """The certificate does not prove what it claims."""


class TooCostly(Refused):
    """The proof may hold, but takes too many steps to check."""


def require(condition: object, otherwise: str, kind: type[Refused] = Refused) -> None:
    """Refuse the certificate unless the condition holds. `otherwise` is the reason that is given."""
    if not condition:
        raise kind(otherwise)


def fraction(number: Any) -> Fraction:
    """Return the exact value of a number from 0 up, given as a number or as text. Refuse anything else."""
    require(NUMBER.fullmatch(str(number)), f"{number!s:.40} is not a plain number from 0 up")
    return Fraction(str(number))


def whole(number: Any) -> int:
    """Return a price or a surplus, which must be a whole number."""
    require(type(number) is int and abs(number) < 2**100, "a price or a surplus is not a whole number")
    return int(number)


class Checker:
    """Checks a certificate against one graph. Ids are text, and amounts are kept as whole multiples of `unit`."""

    def __init__(self, supply: Amounts, demand: Amounts, edges: Iterable[tuple[str, str]], steps: int = STEPS):
        # The unit is the greatest common divisor of the demands. Rounding a capacity down to it rules out no region.
        denominator = math.lcm(*(amount.denominator for amount in demand.values()))
        numerator = math.gcd(*(int(amount * denominator) for amount in demand.values())) or 1
        self.unit = Fraction(numerator, denominator)
        self.capacity = {node: amount // self.unit for node, amount in supply.items()}
        self.demand = {node: amount // self.unit for node, amount in demand.items()}
        self.total_demand = sum(self.demand.values())
        self.neighbours: dict[str, set[str]] = {node: set() for node in supply | demand}
        for a, b in edges:
            joins_two_supplies = a not in demand and b not in demand  # No region can hold such an edge.
            if a != b and not joins_two_supplies:
                self.neighbours[a].add(b)
                self.neighbours[b].add(a)
        self.steps_left = steps
        self.steps_per_search = steps // 10
        self.reaches: dict[str, dict[str, int]] = {}

    def spend(self, steps: int) -> None:
        """Count steps of work, and refuse the certificate once they are used up."""
        self.steps_left -= steps
        require(self.steps_left >= 0, TOO_MANY_STEPS, TooCostly)

    def check(self, certificate: Any) -> tuple[Fraction, Fraction]:
        """Return the demand that its partition serves, and a bound that no partition exceeds. Raises Refused."""
        try:
            served = self.served(certificate["partition"]) * self.unit
            require(served == fraction(certificate["objective"]), "the partition does not serve the objective")
            bound = fraction(certificate["bound"])
            self.check_proof(certificate["proof"], bound)
        except Refused:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
            raise Refused(f"it is damaged, or of another graph ({type(error).__name__}: {error!s:.60})") from None
        return served, bound

    def check_proof(self, proof: Any, bound: Fraction) -> None:
        """Refuse unless the proof settles every case. Each partition is always in an open case or a settled one."""
        open_cases: list[Choices] = [[]]  # The first case has no choices, so it is all partitions.
        for step in proof:
            require(open_cases, "the proof goes on after its end")
            choices = open_cases.pop()
            self.spend(10 + 10 * len(choices))
            if "branch" in step:
                supply, node = step["branch"]
                require(supply in self.capacity and node in self.demand, "a branch names the wrong nodes")
                open_cases.append([*choices, (supply, node, False)])
                open_cases.append([*choices, (supply, node, True)])  # This one is dealt with first.
            else:
                most_served = self.forest_optimum() if "forest" in step else self.priced_bound(step, choices)
                require(most_served * self.unit <= bound, "a step of the proof gives a higher bound than is claimed")
        require(not open_cases, "the proof leaves a case open")

    def served(self, partition: Any) -> int:
        """Return the demand that a partition serves. Refuse it unless it is made of regions that share no node."""
        served_nodes: set[str] = set()
        for supply, members in partition.items():
            require(type(members) is list and supply in self.capacity, "a region is no list, or is of no supply")
            nodes = set(map(node_id, members))
            require(nodes <= self.demand.keys(), "a region holds a node that is no demand node")
            is_listed_twice = len(nodes) != len(members)
            is_in_another_region = not nodes.isdisjoint(served_nodes)
            require(not is_listed_twice and not is_in_another_region, "a node is served twice")
            require(sum(self.demand[node] for node in nodes) <= self.capacity[supply], "a supply is overloaded")
            require(self.is_connected(supply, nodes), "a region is not connected")
            served_nodes |= nodes
        return sum(self.demand[node] for node in served_nodes)

    def is_connected(self, supply: str, nodes: set[str]) -> bool:
        """Return whether a path leads from the supply to each of the nodes, through those nodes alone."""
        unreached = set(nodes)
        reached = [supply]
        for node in reached:  # The list grows while it is walked.
            joined = self.neighbours[node] & unreached
            unreached -= joined
            reached += joined
        return not unreached

    def priced_bound(self, step: Any, choices: Choices) -> int:
        """Return a bound on the demand served in a case: the sum of all prices, plus each supply's most surplus.

        The demand served is what the regions pay plus their surpluses. Regions share no node, so a node's price is paid
        at most once. So is a cut's, since two regions can't each hold two of three nodes.
        """
        prices = {node: whole(price) for node, price in step["prices"].items()}
        require(all(node in self.demand and price >= 0 for node, price in prices.items()), "a price is not allowed")
        all_prices = sum(prices.values())
        cuts: Cuts = {}
        for price, nodes in step["cuts"]:
            require(whole(price) >= 0 and len(set(nodes)) == 3, "a cut needs three nodes and a price")
            all_prices += price
            cut = set(nodes)
            for node in cut:
                cuts.setdefault(node, []).append((price, cut))

        paid_demand = sum(min(price, SCALE * self.demand[node]) for node, price in prices.items())
        unpaid_demand = SCALE * self.total_demand - paid_demand
        all_surpluses = 0
        for supply, capacity in self.capacity.items():
            self.spend(1 + len(choices) // 10)
            surplus = whole(step["surplus"].get(supply, SCALE * capacity))
            # No region's surplus is above its supply's capacity, or above all the demand that the prices leave unpaid.
            covers_the_capacity = surplus >= SCALE * capacity
            covers_the_unpaid_demand = surplus >= unpaid_demand
            if not (covers_the_capacity or covers_the_unpaid_demand):
                self.search(supply, surplus, prices, cuts, choices)
            all_surpluses += surplus
        return (all_prices + all_surpluses) // SCALE  # The demand served is a whole number of units.

    def reach(self, supply: str) -> dict[str, int]:
        """Give a bit to each node that some path from the supply can serve within its capacity, and to the supply.

        No other node is in any of the supply's regions. This is Dijkstra's algorithm, so the nearest nodes come first.
        """
        if supply not in self.reaches:
            bits: dict[str, int] = {}
            queue = [(0, supply)]
            while queue:
                path_demand, node = heapq.heappop(queue)
                if node not in bits and path_demand <= self.capacity[supply]:
                    bits[node] = 1 << len(bits)
                    self.spend(len(self.neighbours[node]) + len(bits) // 100)
                    for other in self.neighbours[node] & self.demand.keys():
                        heapq.heappush(queue, (path_demand + self.demand[other], other))
            self.reaches[supply] = bits
        return self.reaches[supply]

    def search(self, supply: str, claimed: int, prices: dict[str, int], cuts: Cuts, choices: Choices) -> None:
        """Refuse if, in the case, the supply has a region with more than the claimed surplus.

        The search grows regions from the supply, and decides for one neighbour at a time whether it joins. It passes
        over a region's extensions only if they can't have more than is claimed: either the capacity left, or all that
        the undecided nodes could add, is too little. A set of nodes is the sum of their bits.
        """
        bits = self.reach(supply)
        needed, banned = needed_and_banned(supply, choices)
        if not needed <= bits.keys():
            return  # A node that it must serve is out of its reach, so the supply has no region in this case.
        needed_bits = sum(bits[node] for node in needed)
        steps_per_set = 1 + len(bits) // 1000  # What one operation on a set counts for.
        candidates = self.candidates(bits, banned, prices, cuts, steps_per_set)

        # A state of the search has:
        #   region          the nodes that have joined, with the supply
        #   border          the region's undecided neighbours
        #   seen            the nodes in either of those, and those that were left out
        #   capacity_left   the supply's capacity less the region's demand
        #   surplus         the region's surplus
        #   undecided_gain  the most that all the undecided nodes, neighbours or not, could add to that surplus
        region = bits[supply]
        _, _, border, _ = candidates[region.bit_length()]  # The first border is the supply's neighbours.
        undecided_gain = sum(max(gain, 0) for _, gain, _, _ in candidates.values())
        states = [(region, border, region | border, self.capacity[supply], 0, undecided_gain)]
        steps = 0
        while states:
            region, border, seen, capacity_left, surplus, undecided_gain = states.pop()
            if surplus > claimed:
                is_in_this_case = region & needed_bits == needed_bits
                require(not is_in_this_case, "a supply has a region with more than its surplus")
            capacity_left_allows_more = surplus + SCALE * capacity_left > claimed
            while border and capacity_left_allows_more:
                undecided_nodes_allow_more = surplus + undecided_gain > claimed
                if not undecided_nodes_allow_more:  # Unlike the capacity left, this shrinks as nodes are left out.
                    break
                # The region with the first node of the border becomes a new state. This loop goes on without that node.
                bit = border & -border
                demand, gain, neighbours, own_cuts = candidates[bit.bit_length()]
                border ^= bit
                if gain > 0:
                    undecided_gain -= gain
                steps += steps_per_set
                if demand <= capacity_left:
                    for price, (second, third) in own_cuts:
                        steps += steps_per_set
                        # With neither of the other two nodes it pays nothing yet, and with both it has paid.
                        now_holds_two = bool(region & second) != bool(region & third)
                        if now_holds_two:
                            gain -= price
                    new_border = border | (neighbours & ~seen)
                    new_seen = seen | neighbours
                    states.append(
                        (region | bit, new_border, new_seen, capacity_left - demand, surplus + gain, undecided_gain)
                    )
                if bit & needed_bits:
                    break  # No region of this case is without that node.
            if steps > self.steps_per_search:
                raise TooCostly(TOO_MANY_STEPS)
        self.spend(steps)

    def candidates(
        self, bits: dict[str, int], banned: set[str], prices: dict[str, int], cuts: Cuts, steps_per_set: int
    ) -> dict[int, Candidate]:
        """Return what a search must know of each node that may be in the region, by the length of the node's bit.

        That is the node's demand, its gain, its neighbours that are not banned, and its cuts. The gain is the demand
        less the node's price. A cut is a price and the bits of the two other nodes. A node out of reach has the bit 0.
        """
        candidates = {}
        for node in bits.keys() - banned:
            self.spend(steps_per_set * (2 + len(self.neighbours[node]) + len(cuts.get(node, ()))))
            demand = self.demand.get(node, 0)
            gain = SCALE * demand - prices.get(node, 0)
            neighbours = sum(bits.get(other, 0) for other in self.neighbours[node] if other not in banned)
            own_cuts = []
            for price, cut in cuts.get(node, ()):
                own_cuts.append((price, [bits.get(other, 0) for other in cut if other != node]))
            candidates[bits[node].bit_length()] = (demand, gain, neighbours, own_cuts)
        return candidates

    def forest_optimum(self) -> int:
        """Return the most demand that any partition serves, by a dynamic program from the leaves up.

        Each node has three results for its subtree, as far as its children have been joined to it:

        - `fed` is a table for when the node's region has its supply in the subtree.
        - `unfed` is a table for when that region still needs a supply, so its capacity left is the lack of one.
        - `unserved` is the most demand served when the node is in no region.
        """
        self.spend(10 * len(self.neighbours))
        parents = self.parents()
        fed = {node: {self.capacity[node]: 0} if node in self.capacity else {} for node in parents}
        unfed = {node: {-self.demand[node]: self.demand[node]} if node in self.demand else {} for node in parents}
        unserved = dict.fromkeys([*parents, None], 0)  # None stands above all the roots.
        largest_capacity = max(self.capacity.values(), default=0)
        for child, parent in reversed(parents.items()):
            child_fed = fed.pop(child)
            child_unfed = unfed.pop(child)
            most_if_apart = max([unserved[child], *child_fed.values()])  # The edge to the parent is in no region.
            unserved[parent] += most_if_apart
            if parent is not None:
                child_apart = {0: most_if_apart}
                ways_to_be_fed = [(fed[parent], child_apart), (fed[parent], child_unfed), (unfed[parent], child_fed)]
                ways_to_be_unfed = [(unfed[parent], child_apart), (unfed[parent], child_unfed)]
                fed[parent] = self.joined(ways_to_be_fed, least_left=0)
                unfed[parent] = self.joined(ways_to_be_unfed, least_left=-largest_capacity)
        return unserved[None]

    def parents(self) -> dict[str, str | None]:
        """Return each node's parent, or None for a root. A parent comes before its children. Refuse a cycle."""
        parents: dict[str, str | None] = {}
        for root in self.neighbours:
            if root in parents:
                continue
            waiting: list[tuple[str, str | None]] = [(root, None)]
            for node, parent in waiting:  # The list grows while it is walked.
                require(node not in parents, "the graph is not a forest")
                parents[node] = parent
                waiting += [(other, node) for other in sorted(self.neighbours[node]) if other != parent]
        return parents

    def joined(self, pairs: list[tuple[Table, Table]], least_left: int) -> Table:
        """Return the sums of an entry from each table of a pair, if they leave a capacity of `least_left` or more."""
        sums: Table = {}
        for first, second in pairs:
            self.spend(len(first) * len(second) // 4 + len(first))
            require(len(first) * len(second) <= self.steps_per_search, TOO_MANY_STEPS, TooCostly)
            for first_left, first_served in first.items():
                for second_left, second_served in second.items():
                    left = first_left + second_left
                    if left >= least_left:
                        served = first_served + second_served
                        if served > sums.get(left, -1):
                            sums[left] = served
        return undominated(sums)


def undominated(table: Table) -> Table:
    """Drop each entry for which another leaves more capacity and serves at least as much."""
    kept = {}
    most_served = -1
    for left in sorted(table, reverse=True):
        if table[left] > most_served:
            most_served = table[left]
            kept[left] = most_served
    return kept


def needed_and_banned(supply: str, choices: Choices) -> tuple[set[str], set[str]]:
    """Return the nodes that the supply's region must hold in a case, and those that it must not hold."""
    needed = set()
    banned = set()
    for chosen_supply, node, serves in choices:
        if chosen_supply != supply:
            if serves:  # Another supply has the node.
                banned.add(node)
        elif serves:
            needed.add(node)
        else:
            banned.add(node)
    return needed, banned


def read_json(path: str | Path) -> Any:
    """Read a JSON file with all the digits of its numbers. Refuse a key that stands twice in one object."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        require(len(dict(pairs)) == len(pairs), "a key stands twice in one object")
        return dict(pairs)

    try:
        return json.loads(Path(path).read_bytes(), parse_float=Decimal, object_pairs_hook=without_repeats)
    except (OSError, ValueError, ArithmeticError, RecursionError) as error:
        raise Refused(f"{path} can't be read as JSON ({error!s:.100})") from None


def fields(entry: Any, **kinds: type) -> list[Any]:
    """Return an object's values for the given keys, each of its given type. Refuse any other key that could matter."""
    require(type(entry) is dict and entry.keys() >= kinds.keys(), f"an object of the graph needs {', '.join(kinds)}")
    for key, value in entry.items():
        require(key in kinds or key in PASSED_OVER, f"the graph has the key {key!a:.40}, which is not understood")
        require(isinstance(value, kinds.get(key, object)), f"the graph's {key} is not a list")
    return [entry[key] for key in kinds]


def node_id(raw: Any) -> str:
    """Return a node's id as text, so that 7, 7.0 and "7" are one node. Refuse what is neither text nor whole."""
    is_whole_decimal = type(raw) is Decimal and raw.adjusted() < 18 and raw == raw.to_integral_value()
    is_int_or_text = type(raw) in (int, str) and raw != ""
    require(is_whole_decimal or is_int_or_text, f"{raw!a:.40} is not an id")
    return str(int(raw) if is_whole_decimal else raw)


def read_graph(path: str | Path) -> tuple[Amounts, Amounts, list[tuple[str, str]]]:
    """Return the supplies, the demands and the edges in a file. Refuse a file that is not understood in full."""
    sections = fields(read_json(path), supplyVertices=list, demandVertices=list, adjacencies=list)
    supply_vertices, demand_vertices, adjacencies = sections

    supply_pairs = [fields(entry, id=object, value=object) for entry in supply_vertices]
    demand_pairs = [fields(entry, id=object, value=object) for entry in demand_vertices]
    supply = {node_id(node): fraction(value) for node, value in supply_pairs}
    demand = {node_id(node): fraction(value) for node, value in demand_pairs}
    nodes = supply | demand
    require(len(nodes) == len(supply_pairs) + len(demand_pairs), "the graph has two nodes with one id")
    require(max(nodes.values(), default=0) <= 10**12, "the graph has a value above 10^12")

    adjacency_pairs = [fields(entry, source=object, targets=list) for entry in adjacencies]
    edges = []
    undeclared = []
    for raw_source, raw_targets in adjacency_pairs:
        source = node_id(raw_source)
        targets = [node_id(target) for target in raw_targets]
        undeclared += [node for node in (source, *targets) if node not in nodes]
        edges += [(source, target) for target in targets]
    require(not undeclared, f"the graph has edges at nodes that it does not declare: {undeclared!a:.60}")
    return supply, demand, edges


def main(graph_file: str, certificate_file: str, steps: str = str(STEPS)) -> int:
    """Print the verdict on two files, and return the exit code: 0 if the partition is proven optimal, and else 1."""
    try:
        checker = Checker(*read_graph(graph_file), steps=int(fraction(steps)))
        served, bound = checker.check(read_json(certificate_file))
        amount = Decimal(served.numerator) / served.denominator
        most = Decimal(bound.numerator) / bound.denominator
        require(served == bound, f"the partition serves {amount}, and the proof only rules out more than {most}")
    except Refused as error:
        print(f"Refused: {error}.".encode("ascii", "backslashreplace").decode())
        return 1
    print(f"Optimal: the partition serves {amount}, and no partition serves more.")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) in (3, 4) else __doc__)
