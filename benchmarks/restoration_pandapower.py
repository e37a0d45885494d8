"""The half of the benchmark `restoration` that runs in pandapower's environment. It uses nothing of mpgsd-bench.

`save FOLDER` writes the networks and prints each one's lines. `apply FILE` reads plans from standard input, and prints
what becomes of each in a power flow, and of the best single closing for the same fault.
"""

import contextlib
import json
import sys
from pathlib import Path

import networkx as nx
import pandapower as pp
import pandapower.networks
import simbench
from pandapower.topology import create_nxgraph

NETWORKS = {
    "mv_oberrhein": pandapower.networks.mv_oberrhein,
    "cigre_mv": pandapower.networks.create_cigre_network_mv,
    "1-MV-rural--0-sw": lambda: simbench.get_simbench_net("1-MV-rural--0-sw"),
    "1-MV-urban--0-sw": lambda: simbench.get_simbench_net("1-MV-urban--0-sw"),
    "lv_schutterwald": pandapower.networks.lv_schutterwald,
}
LOWEST_VOLTAGE = 0.9


def save(folder):
    lines = {}
    for name, make in NETWORKS.items():
        net = make()
        net.pop("profiles", None)
        pp.to_json(net, str(Path(folder, f"{name}.json")))
        lines[name] = net.line.index.tolist()
    return lines


@contextlib.contextmanager
def switched(net, steps):
    tables = {"switch": "closed", "line": "in_service", "trafo": "in_service", "ext_grid": "in_service"}
    saved = {table: net[table][column].copy() for table, column in tables.items()}
    for step in steps:
        table, index = step["switch"].split()
        net[table].at[int(index), tables[table]] = step["action"] == "close"
    yield
    for table, column in tables.items():
        net[table][column] = saved[table]


class Judge:
    """What was overloaded, low or meshed before the fault counts only if it gets worse."""

    def __init__(self, net):
        self.net = net
        pp.runpp(net, numba=False)
        self.most = {table: net[f"res_{table}"].loading_percent.clip(lower=100) + 0.01 for table in ("line", "trafo")}
        self.least = net.res_bus.vm_pu.clip(upper=LOWEST_VOLTAGE) - 1e-4

    def graph(self):
        """With all the external grids joined at one node, so that two sources in parallel are a loop."""
        graph, grids = create_nxgraph(self.net), self.net.ext_grid
        graph.add_node("ground")
        graph.add_edges_from(("ground", bus) for bus in grids.bus[grids.in_service])
        return graph

    def loops(self):
        graph = self.graph()
        return graph.number_of_edges() - len(graph) + nx.number_connected_components(graph)

    def live(self):
        return nx.node_connected_component(self.graph(), "ground")

    def feeds(self, fault, live):
        net, (table, index) = self.net, fault.split()
        element, switch = net[table].loc[int(index)], net.switch
        ends = {element.from_bus, element.to_bus} if table == "line" else {element.hv_bus, element.lv_bus}
        cut = switch.bus[(switch.et == table[0]) & (switch.element == int(index)) & ~switch.closed]
        return bool(element.in_service and (ends - set(cut)) & live)

    def lost(self, live):
        load = self.net.load
        return round(float((load.p_mw * load.scaling)[~load.bus.isin(live)].sum()), 6)

    def outcome(self, fault, steps):
        net, closings = self.net, [step for step in steps if step["action"] == "close"]
        with switched(net, [step for step in steps if step not in closings]):
            loops = self.loops()
        with switched(net, steps):
            live = self.live()
            outcome = {"is_unsafe": self.feeds(fault, live) or self.loops() > loops, "lost": self.lost(live)}
            try:
                pp.runpp(net, numba=False)
            except pp.LoadflowNotConverged:
                return outcome
        loadings = {table: net[f"res_{table}"].loading_percent for table in self.most}
        return outcome | {
            "loading": max(float(each.max()) for each in loadings.values()),
            "overloads": any(bool((loadings[table] > most).any()) for table, most in self.most.items()),
            "voltage": float(net.res_bus.vm_pu.min()),
            "drops_voltage": bool((net.res_bus.vm_pu < self.least).any()),
        }

    def best_single_closing(self, fault, isolating):
        """The safe closing that serves the most load, and of those the one with the lowest loading."""
        net, switch = self.net, self.net.switch[~self.net.switch.closed]
        with switched(net, isolating):
            live = self.live()
        choices = [(self.lost(live), isolating)]
        for index, row in switch.iterrows():
            if row.et == "l" and len(live.intersection(net.line.loc[row.element, ["from_bus", "to_bus"]])) != 1:
                continue
            steps = [*isolating, {"action": "close", "switch": f"switch {index}"}]
            with switched(net, steps):
                after = self.live()
                if self.lost(after) < choices[0][0] and not self.feeds(fault, after):
                    choices.append((self.lost(after), steps))
        least = min(lost for lost, _ in choices)
        outcomes = [self.outcome(fault, steps) for lost, steps in choices if lost == least]
        return min(outcomes, key=lambda outcome: outcome.get("loading", float("inf")))


def apply(path):
    judge, outcomes = Judge(pp.from_json(path)), {"restore": [], "best single closing": []}
    for plan in json.load(sys.stdin):
        [fault], isolating = plan["fault"], [step for step in plan["steps"] if step["purpose"] == "isolate"]
        outcomes["restore"].append(judge.outcome(fault, plan["steps"]))
        outcomes["best single closing"].append(judge.best_single_closing(fault, isolating))
        if abs(outcomes["restore"][-1]["lost"] - plan["lost"]) > 1e-3:
            raise SystemExit(f"{fault}: the plan loses {plan['lost']} MW, and in pandapower {outcomes['restore'][-1]}")
    return outcomes


if __name__ == "__main__":
    with contextlib.redirect_stdout(sys.stderr):
        answer = {"save": save, "apply": apply}[sys.argv[1]](sys.argv[2])
    print(json.dumps(answer))
