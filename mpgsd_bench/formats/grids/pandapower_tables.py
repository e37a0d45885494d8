"""The tables in pandapower's JSON, as plain data. Its own reader imports the modules that a file names."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from mpgsd_bench.formats.accounting import leave_unused
from mpgsd_bench.formats.graphs.json_format import parse_json
from mpgsd_bench.problem.details import Details
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import MAX_EDGES, check_count

# Results, drawings, costs, catalogues, and elements that have no active power.
_HARMLESS_TABLES = re.compile(
    r"_.*|res_.*|.*_geodata|.*_cost|.*characteristic.*|q_capability_.*|std_types|user_pf_options"
    r"|measurement|group|substation|svc|ssc"
)
# Names and kinds; impedances, voltages, taps and reactive power; set points and ratings beside those that are read.
_HARMLESS_COLUMNS = re.compile(
    r"(.*_)?(name|type|id|idx|style|table)|description|zone|geo|coords|subnet|substat(ion)?|voltLvl|sernum|equipment"
    r"|pf_converged|profile|controllable|current_source|slack_weight|oltc|autoTap.*|vector_group|alpha|k|kappa"
    r"|.*_(ohm|pu|kv|km|m|degree|celsius|percent|mvar|kvar|mwh|kwh|eur|per_day)|(tap2?|rx|r0x0|x0x|mag0|si0|s_sc)_.*"
    r"|rx|cos_phi(_n)?|.*curve|pfe_kw|max_step|(max_|min_)?p_(disp_)?[mk]w|loss_[mk]w|sn_([abc]_)?[mk]va"
)
SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_NO_CURRENT_LIMIT = 99999
_NUMBER = int, float, Decimal


def is_pandapower(document: dict[str, Any]) -> bool:
    """Say whether parsed JSON is a pandapower network, in today's form or in an old one."""
    return document.get("_class") == "pandapowerNet" or {"bus", "line", "ext_grid"} <= document.keys()


class Element:
    """A row of a table. Powers are in MW, also from an old file in kW. Each column that is asked for goes in `read`."""

    def __init__(self, table: str, index: int, cells: dict[str, Any], read: set[str]) -> None:
        self.index = index
        self.name = f"{table} {index}"
        self.cells = cells
        self._read = read

    def get(self, column: str) -> Any:
        """Return a cell as it is, or None if there is no such column. The column now counts as read."""
        self._read.add(column)
        return self.cells.get(column)

    @property
    def label(self) -> str:
        """The name that the file gives the element, or ""."""
        name = self.get("name")
        return name.strip() if isinstance(name, str) else ""

    @property
    def in_service(self) -> bool:
        """Whether the element is in service, which it is unless the file says otherwise."""
        return self.flag("in_service", default=True)

    @property
    def is_in_kilowatts(self) -> bool:
        """Whether it is from an old file in kW. Those count generation as negative."""
        return any(name.endswith("p_kw") for name in self.cells)

    def rating_by_current(self, column: str, kilovolts: float) -> float:
        """Convert a column in kA to MVA at this voltage. The result is infinite if the column sets no limit."""
        current = self.number(column)
        return math.sqrt(3) * kilovolts * current if 0 < current < _NO_CURRENT_LIMIT else math.inf

    def flag(self, column: str, *, default: bool) -> bool:
        """Read a cell as true or false. A blank is the `default`, and any other value raises InputError."""
        value = self.get(column)
        if value is None or value != value:
            return default
        if str(value).lower() not in ("true", "false", "0", "1", "0.0", "1.0"):
            raise InputError(f"{self.name} has {brief(value)!r} as its {column}. Use true or false.")
        return str(value).lower() in ("true", "1", "1.0")

    def number(self, column: str, default: float = math.nan) -> float:
        """Read a cell as a number. A blank or NaN is the `default`, and text raises InputError."""
        value = self.get(column)
        if value is None:
            return default
        if not isinstance(value, _NUMBER):
            raise InputError(f"{self.name} has {brief(value)!r} as its {column}. Use a number.")
        number = float(value)
        return default if math.isnan(number) else number

    def power(self, stem: str, default: float = math.nan, unit: str = "w") -> float:
        """Read a power in MW from the column `stem`_mw or `stem`_kw, or their like for the `unit` va or var."""
        return self.number(f"{stem}_m{unit}", self.number(f"{stem}_k{unit}", 1000 * default) / 1000)

    def bus(self, column: str = "bus") -> int:
        """Read a cell as the index of a bus, or of another element. Raises InputError if it has none."""
        value = self.number(column)
        if not value.is_integer():
            raise InputError(f"{self.name} has no {column}. Give it one.")
        return int(value)


class Net:
    """The tables of one network. It remembers which tables and columns were read, so that it can name the rest."""

    def __init__(self, document: dict[str, Any]) -> None:
        tables = document.get("_object", document)
        self._tables = parse_json(tables) if isinstance(tables, str) else tables
        self._elements: dict[str, list[Element]] = {}
        self._read: dict[str, set[str]] = defaultdict(set)

    def all(self, table: str) -> list[Element]:
        """List a table's elements, whether or not they are in service. The table now counts as read."""
        if table not in self._elements:
            self._elements[table] = [
                Element(table, int(index), cells, self._read[table]) for index, cells in self._rows(table)
            ]
        return self._elements[table]

    def working(self, table: str) -> list[Element]:
        """List a table's elements that are in service. The table now counts as read."""
        return [element for element in self.all(table) if element.in_service]

    @property
    def frequency(self) -> float:
        """The frequency in Hz, which is 50 unless the file gives one."""
        given = self._tables.get("f_hz", 50)
        return float(given["_object"] if isinstance(given, dict) else given)

    @property
    def flow_options(self) -> dict[str, Any]:
        """The options that the file sets for pandapower's own power flow."""
        return dict(self._tables.get("user_pf_options") or {})

    def peek(self, table: str) -> list[Element]:
        """List a table's elements that are in service, without counting the table as read."""
        rows = self._rows(table)
        return [Element(table, index, cells, set()) for index, cells in rows if cells.get("in_service", True)]

    def _rows(self, name: str) -> Iterator[tuple[Any, dict[str, Any]]]:
        """Each table is a JSON text of its own, in pandas' form `split`, or `columns` in old files."""
        table = self._tables.get(name) or {}
        table = table.get("_object", table) if isinstance(table, dict) else table
        table = parse_json(table) if isinstance(table, str) else table
        if "data" in table:
            check_count(len(table["data"]), MAX_EDGES, f"rows in {name}")
            for index, row in zip(table["index"], table["data"], strict=True):
                yield index, dict(zip(table["columns"], row, strict=True))
        else:
            for index in next(iter(table.values()), ()):
                yield index, {column: cells.get(index) for column, cells in table.items()}

    def account_for_the_rest(self, details: Details) -> None:
        """Record each table and column that holds data, was not read, and is not known to be harmless."""
        unread = [name for name in self._tables if name not in self._elements and not _HARMLESS_TABLES.fullmatch(name)]
        leave_unused(details, "table", filter(self._holds_data, unread))
        for table in self._elements:
            if not _HARMLESS_TABLES.fullmatch(table) and (elements := self.working(table)):
                unknown = [
                    column
                    for column in elements[0].cells
                    if column not in self._read[table] and not _HARMLESS_COLUMNS.fullmatch(column)
                ]
                filled = (column for column in unknown if any(row.cells[column] is not None for row in elements))
                leave_unused(details, "column", filled, table)

    def _holds_data(self, name: str) -> bool:
        """Single values, such as the version and the frequency, are no tables."""
        entry = self._tables[name]
        if isinstance(entry, dict) and entry.get("_class") == "DataFrame":
            empty = isinstance(entry["_object"], str) and re.search(r'"data":\s*\[\s*\]\s*}\s*$', entry["_object"])
            return not empty
        return isinstance(entry, dict | list) and any(entry.values() if isinstance(entry, dict) else entry)
