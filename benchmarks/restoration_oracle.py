"""Every radial state of a small network in pandapower, under the manual's rules. It uses nothing of mpgsd-bench.

It runs in pandapower's environment. It reads networks with their faults from standard input, as
`restoration_networks.py` makes them, each with a plan. For each it prints the best plans that the rules allow, and
whether they allow that plan.
"""

import itertools
import json
import math
import sys
from functools import cache

import pandapower as pp
from restoration_pandapower import Judge

CREATE = {
    "bus": pp.create_bus,
    "ext_grid": pp.create_ext_grid,
    "load": pp.create_load,
    "sgen": pp.create_sgen,
    "line": pp.create_line_from_parameters,
    "trafo": pp.create_transformer_from_parameters,
    "switch": pp.create_switch,
}
STATION = 0


class Oracle:
    """A plan is the set of the switches that it operates once the fault is isolated."""

    def __init__(self, tables, fault):
        net = pp.create_empty_network()
        for table, create in CREATE.items():
            for row in tables.get(table, ()):
                create(net, **row)
        self.judge = Judge(net)
        self.tables = tables
        self.switches = tables["switch"]
        self.branches = dict(self._branches())
        self.fixed = self._around(fault)
        self.isolating = frozenset(switch for switch in self.fixed if self.switches[switch]["closed"])
        self.open = {number for number, switch in enumerate(self.switches) if not switch["closed"]}
        self._tree = cache(self._find_tree)
        self.most = {name: rating for name, (_, _, _, rating, _) in self.branches.items()}
        for name, load in self._loads(frozenset()).items():
            if load > self.most[name]:
                self.most[name] = load + self.most[name] / 100
        self.kept_on = self._served(frozenset())
        self.flows = {}
        self.lenient = self.judge.limits.allowing(self._figures(frozenset()))
        self.has_order = cache(self._has_order)

    def _branches(self):
        """By name: its two ends, its switches, its rating in MVA, and the buses at which it has a switch."""

        def mva(row, column, bus):
            return math.sqrt(3) * self.tables["bus"][bus]["vn_kv"] * row.get(column, math.inf)

        for table, ends in (("line", ("from_bus", "to_bus")), ("trafo", ("hv_bus", "lv_bus"))):
            for index, row in enumerate(self.tables[table]):
                own = {n: s for n, s in enumerate(self.switches) if (s["et"], s["element"]) == (table[0], index)}
                rating = row.get("sn_mva") or mva(row, "max_i_ka", row["from_bus"])
                ratings = [rating * row.get("max_loading_percent", 100) / 100]
                ratings += [mva(switch, "in_ka", switch["bus"]) for switch in own.values()]
                at = {switch["bus"]: number for number, switch in own.items()}
                yield f"{table} {index}", (*map(row.get, ends), set(own), min(ratings), at)
        for number, switch in enumerate(self.switches):
            if switch["et"] == "b":
                ends = switch["bus"], switch["element"]
                yield f"switch {number}", (*ends, {number}, math.inf, dict.fromkeys(ends, number))

    def _around(self, fault):
        """The switches around the faulted section."""
        dead = {fault}
        while True:
            joints = [(name, bus, at.get(bus)) for name, (a, b, _, _, at) in self.branches.items() for bus in (a, b)]
            border = [(name, bus, switch) for name, bus, switch in joints if (name in dead) != (bus in dead)]
            more = {part for name, bus, switch in border if switch is None for part in (name, bus)}
            if not more:
                return {switch for _, _, switch in border}
            dead |= more

    def _closed(self, operated):
        """The names of the branches that conduct."""
        opened = self.open ^ operated
        return tuple(name for name, (_, _, own, _, _) in self.branches.items() if own.isdisjoint(opened))

    def _paths(self, operated):
        """For each live bus, the branches from the station to it."""
        return self._tree(self._closed(operated))

    def _find_tree(self, closed):
        paths = {STATION: []}
        queue = [STATION]
        for bus in queue:
            for name in closed:
                a, b, *_ = self.branches[name]
                if bus in (a, b) and a + b - bus not in paths:
                    paths[a + b - bus] = [*paths[bus], name]
                    queue.append(a + b - bus)
        return paths

    def _is_radial(self, operated):
        part = {bus: {bus} for bus in range(len(self.tables["bus"]))}
        for name in self._closed(operated):
            a, b, *_ = self.branches[name]
            if b in part[a]:
                return False
            joined = part[a] | part[b]
            part |= dict.fromkeys(joined, joined)
        return True

    def _loads(self, operated):
        """By capacity, in MVA."""
        paths = self._paths(operated)
        sums = dict.fromkeys(self.branches, 0j)
        for load in self.tables["load"]:
            for name in paths.get(load["bus"], ()):
                sums[name] += complex(load["p_mw"], load["q_mvar"])
        return {name: abs(power) for name, power in sums.items()}

    def _served(self, plan):
        live = self._paths(self.isolating | plan)
        return {number for number, load in enumerate(self.tables["load"]) if load["bus"] in live}

    def _figures(self, plan):
        """Plans that differ only in the dark share one power flow."""
        operated = self.isolating | plan
        openings = frozenset(switch for switch in operated if self.switches[switch]["closed"])
        live = self._paths(operated)
        stayed_live = self._paths(openings)
        opened = self.open ^ operated
        ends = ((name, bus, at.get(bus)) for name, (a, b, _, _, at) in self.branches.items() for bus in (a, b))
        live_ends = {(name, bus) for name, bus, switch in ends if bus in live and switch not in opened}
        key = frozenset(live_ends), tuple(unit["bus"] in stayed_live for unit in self.tables.get("sgen", ()))
        if key not in self.flows:
            actions = {switch: "open" if switch in openings else "close" for switch in operated}
            self.flows[key] = self.judge.figures([{"switch": f"switch {n}", "action": a} for n, a in actions.items()])
        return self.flows[key]

    def _holds(self, plan):
        fits = all(load <= self.most[name] for name, load in self._loads(self.isolating | plan).items())
        return fits and self.lenient.hold(self._figures(plan))

    def _has_order(self, plan):
        """Whether its closings can come in an order in which each state holds."""
        closings = [switch for switch in plan if not self.switches[switch]["closed"]]
        return not closings or (self._holds(plan) and any(self.has_order(plan - {last}) for last in closings))

    def judged(self, plan):
        """None unless the rules allow it."""
        if not (self._is_candidate(plan) and self._holds(plan) and self.has_order(plan)):
            return None
        figures = self._figures(plan)
        return {
            "switches": sorted(plan),
            "served": self._load_served(plan),
            "safe": self.judge.limits.hold(figures),
            "voltages": [round(figures.lowest.min(), 6), round(figures.highest.max(), 6)],
        }

    def _is_candidate(self, plan):
        keeps_load_on = self.kept_on <= self._served(plan)
        return self.fixed.isdisjoint(plan) and keeps_load_on and self._is_radial(self.isolating | plan)

    def _load_served(self, plan):
        return round(sum(self.tables["load"][number]["p_mw"] for number in self._served(plan)), 6)

    def best(self):
        """A safe plan comes first, then the most load, then the fewest operations.

        The states are tried in the order of the last two, so none is left out that could beat a safe one.
        """
        free = [switch for switch in range(len(self.switches)) if switch not in self.fixed]
        plans = (frozenset(own) for size in range(len(free) + 1) for own in itertools.combinations(free, size))
        aims = {plan: (-self._load_served(plan), len(plan)) for plan in plans if self._is_candidate(plan)}
        unsafe = []
        for _, equals in itertools.groupby(sorted(aims, key=aims.get), key=aims.get):
            allowed = list(filter(None, map(self.judged, equals)))
            if safe := [plan for plan in allowed if plan["safe"]]:
                return safe
            unsafe = unsafe or allowed
        return unsafe


def verdict(tables, fault, switches):
    oracle = Oracle(tables, fault)
    return {"best": oracle.best(), "own": oracle.judged(frozenset(switches))}


if __name__ == "__main__":
    print(json.dumps([verdict(*each) for each in json.load(sys.stdin)]))
