"""The words that people use for tables and their columns, and the units in them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from mpgsd_bench.formats.amounts import POWER, spelled

AMOUNTS = ("supply", "demand", "value")
KEYS = ("id", "source", "target")
LAST_RESORT = 2
"""The tier of words such as P, which mean an amount only where no other column does."""

# Words that may be left out of a title, as in "Total active load" and "From bus no."
_AMOUNT_FILLERS = {"p", "active", "real", "power", "total", "installed", "rated", "nominal", "max", "maximum", "peak"}
_KEY_FILLERS = {"no", "nr", "num", "number", "#", "id", "index", "idx", "name", "bus", "node", "end"}
_FILLERS = dict.fromkeys(KEYS, _KEY_FILLERS) | dict.fromkeys((*AMOUNTS, "limit"), _AMOUNT_FILLERS)
_OTHER_UNITS = {"ohm", "ohms", "pu", "km", "kv", "deg"}
_IN_BRACKETS = re.compile(r"(.*?)\s*[(\[]\s*(?:in\s+)?([^()\[\]]*?)\s*[)\]]")
_REACTIVE = re.compile(r"q[dgl]?|q(load|gen|max|min|set)|reactive|[kmg]?var")
_REACTIVE_LOAD_WORDS = {
    "",
    "q",
    "qd",
    "ql",
    "qload",
    "qset",
    "set",
    "reactive",
    "power",
    "load",
    "demand",
    "peak",
    "in",
}
_HARMLESS = re.compile(
    # What describes or draws a thing.
    r"(bus|node|line|branch|gen|generator|load|unit|edge)?(name|label|type|kind|u?id|no|nr|number|index)|#|key"
    r"|unnamed\d*|notes?|comments?|remarks?|description|info|readme|about|title|address|owner|url|category|version"
    r"|area|zone|region|country|colou?r|size|shape|pos|position|(label)?graphics|geo|geometry|fill|width|style|[rgbz]"
    # What a power flow or a market needs, and a plan by capacity does not.
    r"|(br)?[rxb]|resistance|reactance|susceptance|impedance|length|distance|v(m|a|g|n|nom|mag|angle|max|min)?"
    r"|voltage.*|angle|angm(in|ax)|m?base|bs|tap|ratio|shift|rate[bc]|pf|powerfactor|cosphi|pmin|fuel|carrier|.*cost"
)
ANSWER_COLUMNS = ("supplier", "supplied", "was", "action")
"""What `solve --output` adds."""


_DESCRIBING = re.compile(
    r"(line|branch|edge|switch|bus|node)?(type|kind|category|class|role|function|use|usage|style|position)"
    r"|notes?|comments?|remarks?|description|info"
)
_TELLING = re.compile(
    r"\b(ties?|tieline|open(ed)?|n[./]o|nop|switch|breaker|recloser|disconnect(or|ed)|fuse|out of (service|order)"
    r"|not in (service|use)|outage|fault(ed|y)?|failed|damaged|broken|destroyed|tripped|offline|de-?energi[sz]ed"
    r"|planned|retired|decommissioned)\b",
    re.IGNORECASE,
)


class Column(NamedTuple):
    """A column that could have a role: its position, its title, and any unit in that. A lower `tier` is likelier."""

    at: int
    title: str
    unit: str | None
    tier: int = 0


Columns = dict[str, list[Column]]
"""For each role, the columns that could have it, the likeliest first."""


@dataclass(frozen=True)
class TableKind:
    """One kind of table, such as that of the nodes, with the words by which it and its columns are known."""

    names: tuple[str, ...]
    """Of its file or sheet. The first is ours."""
    words: Mapping[str, Sequence[str]]
    """For each role, tiers of words with commas between. The likeliest come first."""
    needed: tuple[str, ...]
    advice: str

    @property
    def name(self) -> str:
        """Our own name for such a table."""
        return self.names[0]

    @cached_property
    def _ranks(self) -> dict[str, dict[str, tuple[int, int]]]:
        return {
            role: {
                word.replace(" ", ""): (tier, place)
                for tier, words in enumerate(tiers)
                for place, word in enumerate(words.split(","))
            }
            for role, tiers in self.words.items()
        }

    def columns(self, titles: Sequence[str]) -> Columns:
        """Find the columns that could have each role.

        A column with the very name of its role comes first. For an amount, only those of the best tier are kept.
        """
        parsed = [(at, title, _parse(title)) for at, title in enumerate(titles) if title]
        found = {}
        for role, ranks in self._ranks.items():
            fillers = _FILLERS.get(role, ())
            ranked = []
            for at, title, (tokens, unit, is_reactive) in parsed:
                word = "".join(tokens)
                core = "".join(token for token in tokens if token not in fillers)
                if is_reactive or (word not in ranks and core not in ranks):
                    continue
                if word in ranks:
                    tier, place = ranks[word]
                else:  # A title that is known only without its fillers comes after those that are known as they stand.
                    tier = max(1, ranks[core][0])
                    place = len(ranks)
                ranked.append((tier, place, title.lower() != role, Column(at, title, unit, tier)))
            columns = [column for *_, column in sorted(ranked)]
            if role in AMOUNTS:
                columns = [column for column in columns if column.tier == columns[0].tier]
            if columns:
                found[role] = columns
        return found

    def lacking(self, columns: Columns) -> str | None:
        """Return the first role that keeps a row from being the header of such a table, or None."""
        present = set(columns)
        if {"type", "value"} <= present:
            present.add("demand")
        return next((role for role in self.needed if role not in present), None)


def _ends(*words: str) -> str:
    return ", ".join([*words, *(f"{word} {noun}" for word in words for noun in ("bus", "node", "id"))])


_SUPPLY = (
    "supply, capacity, generation, supply capacity, generation capacity, production, pmax",
    "gen capacity, generator capacity, gen max, pg max, max p, p nom",
)
_DEMAND = ("demand, load, consumption, peak load, peak demand, pd", "pl, p load, load p, p demand, load demand")
_SET_POINT = "p, p set, active power, real power, active, real, unit alone"
"""`_parse` gives the last of these for a title such as kW."""
_BUS = ("bus, bus id, bus i, bus number, node, node id, gen bus, load bus, at bus, location", "id, name")
_SERVICE = ("in service, status", "gen status, br status, line status, branch status, enabled")
_FORMS_GRID = ("forms grid, grid forming",)

_NODE_WORDS = {
    "id": (
        "id, node, node id, bus, bus id, bus i, bus number, vertex, name, node name, bus name, label",
        "bus no, node no, bus nr, bus num, node number, bus #, node #, bus index, no, nr, number, #, index",
    ),
    "supply": (*_SUPPLY, "gen, generator, pg, p gen"),
    "demand": (*_DEMAND, _SET_POINT),
    "type": ("type, kind, role, node type",),
    "value": ("value, amount, power",),
    "unit": ("unit, units",),
    "label": ("label, name", "bus name, node name"),
    "priority": ("priority, importance",),
    "x": ("x, lon, lng, long, longitude, easting",),
    "y": ("y, lat, latitude, northing",),
    "service": _SERVICE,
    "forms grid": _FORMS_GRID,
}
_NODE_ADVICE = "id, supply and demand, or id, type and value"
NODES = TableKind(("nodes", "buses", "bus"), _NODE_WORDS, ("id", "demand"), _NODE_ADVICE)
BARE_NODES = TableKind(NODES.names, _NODE_WORDS, ("id",), _NODE_ADVICE)
"""Where the loads have a table of their own."""
EDGES = TableKind(
    ("edges", "lines", "branches", "branch"),
    {
        "source": (f"{_ends('source', 'from', 'start')}, fbus, node 1, bus 1, node a, bus a", "bus 0, sending, fr, f"),
        "target": (f"{_ends('target', 'to', 'end')}, tbus, node 2, bus 2, node b, bus b", "bus 1, receiving, t"),
        "limit": (
            "limit, capacity, rating, line limit, line capacity, line rating, rate a",
            "s nom, s max, cont rating, thermal rating, thermal limit, flow limit",
        ),
        "unit": ("unit, units",),
        "name": ("name, line, label, id", "line name, line id, line no, branch, branch no, uid"),
        "state": (
            "state, status, closed, is closed, normally closed, nc",
            "switch state, switch status, switch position, normal state, normal status, normal position, open closed",
        ),
        "service": _SERVICE,
        "open": (
            "open, is open, normally open, normal open, nop, open point, normally open point",
            "tie, is tie, tie line, tie switch",
        ),
        "switchable": ("switchable, is switchable",),
        "switch": ("switch, has switch, is switch, switched",),
    },
    ("source", "target"),
    "source and target, or from and to",
)
GENERATORS = TableKind(
    ("generators", "generator", "gens", "gen", "generation", "supplies"),
    {
        "id": _BUS,
        "supply": (_SUPPLY[0], f"{_SUPPLY[1]}, rating", f"gen, pg, p gen, power, {_SET_POINT}"),
        "unit": ("unit, units",),
        "service": _SERVICE,
        "forms grid": _FORMS_GRID,
    },
    ("id", "supply"),
    "bus and capacity",
)
LOADS = TableKind(
    ("loads", "load", "demands"),
    {"id": _BUS, "demand": (*_DEMAND, f"power, {_SET_POINT}"), "unit": ("unit, units",), "service": _SERVICE},
    ("id", "demand"),
    "bus and demand",
)


class _Title(NamedTuple):
    tokens: tuple[str, ...]
    unit: str | None
    is_reactive: bool


@lru_cache(maxsize=4096)
def _parse(title: str) -> _Title:
    """The unit stands in brackets at the end, or is a unit of power anywhere: "MW load", "load_kw", "loadkw"."""
    bracketed = _IN_BRACKETS.fullmatch(title) if len(title) < 100 else None
    text = bracketed[1] if bracketed else title[:100]
    unit = (bracketed[2] or None) if bracketed else None
    tokens = re.findall(r"[^\W_]+|#", re.sub(r"(?<=[^\W_])([km](?:w|var?))$", r" \1", text.lower()))
    units = [token for token in tokens if re.fullmatch(POWER, token)]
    # Va alone is the voltage angle. Two units that differ leave the title unknown.
    if units and tokens != ["va"] and (unit is None or unit.lower() == units[-1]):
        unit = units[-1]
        tokens = [token for token in tokens if token not in (units[-1], "in")]
    if not tokens and unit and re.fullmatch(POWER, unit, re.IGNORECASE):
        tokens = ["unit", "alone"]
    is_reactive = any(_REACTIVE.fullmatch(word) for word in (*tokens, (unit or "").lower()))
    return _Title(tuple(tokens), spelled(unit) if unit else None, is_reactive)


def reactive_load(titles: Sequence[str]) -> Column | None:
    """Find the first column of reactive load. Its unit is the one of active power that is as large: kW for kvar."""
    for at, title in enumerate(titles):
        tokens, unit, is_reactive = _parse(title)
        words = [*tokens, (unit or "").lower()]
        units = [word for word in words if re.fullmatch("[kmg]?var", word)]
        if is_reactive and _REACTIVE_LOAD_WORDS.issuperset(set(words) - set(units)):
            return Column(at, title, spelled(units[0].replace("var", "w")) if units else None)
    return None


def title_of(cell: object) -> str:
    """Turn a cell into a title: text in Unicode's plain forms, with single spaces."""
    return "" if cell is None else " ".join(unicodedata.normalize("NFKC", str(cell)).split())


def is_harmless(title: str) -> bool:
    """Say whether a column, attribute or sheet of this name is known not to change an answer."""
    tokens, unit, is_reactive = _parse(title)
    word = "".join(token for token in tokens if token not in _OTHER_UNITS)
    if unit in ("W", "kW", "MW", "GW"):
        return is_reactive or word == "pmin"
    return is_reactive or word in ANSWER_COLUMNS or bool(_HARMLESS.fullmatch(word))


def is_describing(title: str) -> bool:
    """Say whether a column of this name holds people's own words for a thing, as type and remarks do."""
    return bool(_DESCRIBING.fullmatch("".join(_parse(title).tokens)))


def tells_of_a_state(cell: object) -> bool:
    """Say whether a text speaks of a tie, a switch or an outage. Its column then matters, whatever its title."""
    return isinstance(cell, str) and bool(_TELLING.search(cell[:1000].replace("_", " ")))
