"""Seeded networks for the benchmark `restoration` and for the tests, as the tables of a pandapower file.

A row has the arguments of pandapower's function that creates it, so that the oracle can build the same network.
"""

import json
import random
from collections import defaultdict
from pathlib import Path

Tables = dict[str, list[dict]]


class _Builder:
    def __init__(self) -> None:
        self.tables: Tables = defaultdict(list)

    def add(self, table: str, **row: object) -> int:
        self.tables[table].append(row)
        return len(self.tables[table]) - 1

    def line(self, a: int, b: int, km: float, kind: dict, *, closed: bool = True, **switch: float) -> int:
        """With a switch at its end `a`."""
        line = self.add("line", from_bus=a, to_bus=b, length_km=km, **kind)
        self.add("switch", bus=a, element=line, et="l", closed=closed, **switch)
        return line


def _cable(ohms: float, reactance: float, nanofarads: float, kiloamperes: float) -> dict:
    return {"r_ohm_per_km": ohms, "x_ohm_per_km": reactance, "c_nf_per_km": nanofarads, "max_i_ka": kiloamperes}


class _SmallNetwork(_Builder):
    """Two feeders at 20 kV with a tie between them. Each has a kiosk with fuses, and those are tied at 0.4 kV."""

    def __init__(self, seed: int) -> None:
        super().__init__()
        self._rng = rng = random.Random(seed)
        self._has_bands = rng.random() < 0.6
        station = self._bus(20)
        self.add("ext_grid", bus=station, vm_pu=rng.choice([1, 1.02, 1.04]))
        feeders = [self._feeder(station) for _ in range(2)]
        self._medium_line(feeders[0][-1], rng.choice(feeders[1]), closed=False)
        ends = [self._kiosk(rng.choice(feeder)) for feeder in feeders]
        self.line(*ends, rng.uniform(0.05, 0.4), _cable(0.32, 0.08, 0, 0.2), closed=False)
        open_lines = {switch["element"] for switch in self.tables["switch"] if not switch["closed"]}
        lines = [f"line {number}" for number in range(len(self.tables["line"])) if number not in open_lines]
        self.fault = rng.choice([*lines, "line 0", "line 2", "trafo 0", "trafo 1"])

    def _bus(self, kilovolts: float) -> int:
        if not self._has_bands or self._rng.random() < 0.2:
            return self.add("bus", vn_kv=kilovolts)
        band = {"min_vm_pu": self._rng.choice([0.85, 0.92, 0.95]), "max_vm_pu": self._rng.choice([1.05, 1.08])}
        return self.add("bus", vn_kv=kilovolts, **band)

    def _customer(self, bus: int, most: float) -> None:
        rng = self._rng
        power = round(rng.uniform(0.15, 1) * most, 4)
        self.add("load", bus=bus, p_mw=power, q_mvar=round(power * rng.uniform(0, 0.4), 4))
        if rng.random() < 0.4:
            self.add("sgen", bus=bus, p_mw=round(rng.uniform(0.3, 1.6) * most, 4), q_mvar=0)

    def _medium_line(self, a: int, b: int, *, closed: bool = True) -> None:
        rng = self._rng
        kind = _cable(0.4, 0.35, rng.choice([10, 200]), rng.choice([0.15, 0.25, 0.4]))
        if rng.random() < 0.2:
            kind["max_loading_percent"] = rng.choice([70, 120])
        rating = {"in_ka": rng.choice([0.1, 0.2])} if rng.random() < 0.2 else {}
        line = self.line(a, b, rng.uniform(1, 9), kind, closed=closed, **rating)
        if a == 0 or rng.random() < 0.4:
            self.add("switch", bus=b, element=line, et="l", closed=True)

    def _feeder(self, station: int) -> list[int]:
        buses = [self._bus(20), self._bus(20)]
        for a, b in zip([station, *buses], buses, strict=False):
            self._medium_line(a, b)
            self._customer(b, 2.2)
        return buses

    def _kiosk(self, medium: int) -> int:
        """Returns the bus at the far end of its cable."""
        rng = self._rng
        busbar, fused, end = (self._bus(0.4) for _ in range(3))
        windings = {"vn_hv_kv": 20, "vn_lv_kv": 0.4, "shift_degree": 150, "sn_mva": rng.choice([0.1, 0.16, 0.25])}
        losses = {"vk_percent": 4, "vkr_percent": 1.2, "pfe_kw": 0.4, "i0_percent": 0.45}
        trafo = self.add("trafo", hv_bus=medium, lv_bus=busbar, **windings, **losses)
        self.add("switch", bus=busbar, element=trafo, et="t", closed=True)
        self.add("switch", bus=busbar, element=fused, et="b", closed=True)
        self.line(fused, end, rng.uniform(0.05, 0.3), _cable(0.32, 0.08, 0, 0.2))
        self._customer(fused, 0.06)
        house = self._bus(0.4)
        self.add("switch", bus=end, element=house, et="b", closed=True)
        self._customer(house, 0.05)
        return end


def small_network(seed: int) -> tuple[Tables, str]:
    """With the name of its fault."""
    network = _SmallNetwork(seed)
    return dict(network.tables), network.fault


def long_feeders(buses: int) -> Tables:
    """Four of so many buses, tied at their far ends. If `line 0` fails, no tie holds the voltage for all its load."""
    network = _Builder()
    station = network.add("bus", vn_kv=20)
    network.add("ext_grid", bus=station, vm_pu=1)
    kind = _cable(0.4, 0.35, 10, 0.4)
    ends = []
    for _ in range(4):
        last = station
        for _ in range(buses):
            bus = network.add("bus", vn_kv=20)
            network.add("switch", bus=bus, element=network.line(last, bus, 20 / buses, kind), et="l", closed=True)
            network.add("load", bus=bus, p_mw=3 / buses, q_mvar=1 / buses)
            last = bus
        ends.append(last)
    for a, b in zip(ends, ends[1:] + ends[:1], strict=True):
        network.line(a, b, 0.1, kind, closed=False)
    return dict(network.tables)


def save(tables: Tables, path: Path) -> Path:
    """As pandapower's JSON, with no more columns than the rows have."""
    frames = {}
    for table, rows in tables.items():
        columns = list(dict.fromkeys(column for row in rows for column in row))
        data = [[row.get(column) for column in columns] for row in rows]
        split = {"columns": columns, "index": list(range(len(rows))), "data": data}
        frames[table] = {"_class": "DataFrame", "_object": json.dumps(split), "orient": "split"}
    path.write_text(json.dumps({"_class": "pandapowerNet", "_object": frames}))
    return path
