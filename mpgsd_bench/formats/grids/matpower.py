"""MATPOWER cases. A case is MATLAB code: it is read, and never run."""

import re
from typing import Any

import numpy as np

from mpgsd_bench.formats.grids import matlab
from mpgsd_bench.formats.grids.matlab import NotUnderstood
from mpgsd_bench.formats.grids.power import WATTS, Grid
from mpgsd_bench.formats.headers import most_rows
from mpgsd_bench.problem.details import Line
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import Graph

# The columns that are used, counted from 1 as in MATPOWER's manual.
_USED = {
    "bus": (1, 2, 3),  # number, type, load
    "gen": (1, 8, 9),  # bus, status, greatest output
    "branch": (1, 2, 6, 11),  # from, to, rating, status
    "dcline": (1, 2, 3, 11),  # from, to, status, greatest flow
}
_ISOLATED = 4
_NAMES = {
    "idx_bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
}
_BUS_TYPES = "PQ PV REF NONE"
_HARMLESS = re.compile(r"(define_constants|(disp|fprintf|warning|clc|format|clear|close)\b.*)", re.DOTALL)
_INDEX = r"\(\s*([^,()]+?)\s*,\s*(\[[^\]]*\]|[^,()]+?)\s*\)"
_MOST_WORK = 10**9


class _Case:
    """Follows a file's statements.

    A table keeps its used columns only, and the others are NaN where they are asked for.
    """

    def __init__(self, prefix: str) -> None:
        self.tables: dict[str, np.ndarray] = {}
        self._prefix = prefix
        self._table = rf"{re.escape(prefix)}({'|'.join(_USED)})\b"
        self._names: dict[str, Any] = {
            name: float(at) for names in (*_NAMES.values(), _BUS_TYPES) for at, name in enumerate(names.split(), 1)
        }
        self._blocks: list[bool | None] = []
        """For each open block: whether it runs, or None if we can't tell."""
        self._work = 0

    def follow(self, statement: str) -> bool:
        """Returns whether the case goes on. Raises NotUnderstood if the statement may change a used column."""
        word, rest = re.match(r"(\w*)\s*(.*)", statement, re.DOTALL).groups()  # type: ignore[union-attr]
        if word in ("if", "for", "while", "switch", "try"):
            self._blocks.append(self._truth(rest) if word == "if" else None)
            self._forget(rest.partition("=")[0] if word == "for" else "")
        elif word in ("else", "elseif", "case", "otherwise", "catch") and self._blocks:
            self._blocks[-1] = not self._blocks[-1] if word == "else" and self._blocks[-1] is not None else None
            return not (word == "else" and rest) or self.follow(rest)
        elif word in ("end", "endif", "endfor", "endwhile", "endfunction"):
            del self._blocks[-1:]
        elif False in self._blocks or _HARMLESS.fullmatch(statement):
            pass
        elif word in ("return", "function") and None not in self._blocks:
            return False
        else:
            self._assign(*re.split(r"(?<![<>=~])=(?!=)", statement, maxsplit=1))
        return True

    def _truth(self, condition: str) -> bool | None:
        try:
            return bool(matlab.number(condition, self._names))
        except NotUnderstood:
            return None

    def _forget(self, target: str) -> None:
        self._names |= dict.fromkeys(re.findall(r"\w+", target.partition("(")[0]))

    def _assign(self, target: str, expression: str | None = None) -> None:
        target, sure = target.strip(), None not in self._blocks
        if expression is None or re.search(r"\b(eval\w*|assignin|load|run)\b", expression[:200]):
            raise NotUnderstood  # a script or a command may do anything
        expression = expression.strip()
        if whole := re.fullmatch(self._table, target):
            if not (sure and expression.startswith("[") and expression.endswith("]")):
                raise NotUnderstood
            self.tables[whole[1]] = self._matrix(whole[1], expression[1:-1])
        elif part := re.fullmatch(rf"{self._table}\s*{_INDEX}", target):
            self._change(part[1], part[2], part[3], expression if sure else "?")
        elif re.search(self._table, target) or (
            self._prefix and re.search(rf"\b{self._prefix[:-1]}\b(?!\.\w)", target)
        ):
            raise NotUnderstood
        elif expression in _NAMES and sure:
            self._forget(target)
            values = [*range(1, 5)] * (expression == "idx_bus") + [*range(1, len(_NAMES[expression].split()) + 1)]
            self._names |= dict(zip(re.findall(r"\w+|~", target), map(float, values), strict=False))
        else:
            name = target.replace(".", "_")
            try:
                value = self._value(expression) if sure and name.isidentifier() else None
            except NotUnderstood:
                value = None
            self._forget(name)
            self._names[name] = value

    def _matrix(self, table: str, body: str) -> np.ndarray:
        used, widths = _USED[table], set()
        values: list[list[float]] = []
        for cells in most_rows(matlab.rows_of(body), table == "bus"):
            widths.add(len(cells))
            if len(cells) < used[-1] or len(widths) > 1:
                raise InputError(f"row {len(values) + 1} of {table} has {len(cells)} cells, too few or unlike the rest")
            values.append([matlab.number(cells[column - 1], self._names) for column in used])
        return np.array(values, dtype=float).reshape(-1, len(used))

    def _indices(self, text: str, count: int) -> list[int]:
        """Counted from 1."""
        if text == ":":
            return list(range(1, count + 1))
        found = [matlab.number(cell, self._names) for row in matlab.rows_of(text.strip("[]")) for cell in row]
        if not all(1 <= index <= count and index % 1 == 0 for index in found):
            raise NotUnderstood
        return list(map(int, found))

    def _place(self, table: str, rows: str, columns: list[int]) -> Any:
        if table not in self.tables or not set(columns) <= set(_USED[table]):
            raise NotUnderstood
        self._work += self.tables[table].size
        if self._work > _MOST_WORK:
            raise NotUnderstood
        count = len(self.tables[table])
        picked = np.arange(count) if rows == ":" else np.array(self._indices(rows, count)) - 1
        return picked[:, None], [_USED[table].index(column) for column in columns]

    def _value(self, expression: str, keep: list[int] | None = None, width: int = 1) -> Any:
        """Of an expression that stands for `width` columns, only those at `keep`."""
        names = dict(self._names) if "." in expression or not self._prefix else self._names

        def looked_up(found: re.Match[str]) -> str:
            columns = self._indices(found[3], 99)
            columns = [columns[at] for at in keep] if keep and len(columns) == width else columns
            values = self.tables.get(found[1], np.zeros(0))[self._place(found[1], found[2], columns)]
            names[f"_{len(names)}"] = values.item() if values.size == 1 else values
            return f"_{len(names) - 1}"

        if len(expression) > 2000:
            raise NotUnderstood
        plain = re.sub(rf"{self._table}\s*{_INDEX}", looked_up, expression)
        return matlab.evaluate(re.sub(r"(?<=[A-Za-z_])\.(?=[A-Za-z])", "_", plain), names)

    def _change(self, table: str, rows: str, columns: str, expression: str) -> None:
        written = self._indices(columns, 99)
        if expression.replace(" ", "") == "[]":  # deleting a column moves the others
            raise NotUnderstood
        if keep := [at for at, column in enumerate(written) if column in _USED[table]]:
            place = self._place(table, rows, [written[at] for at in keep])
            try:
                self.tables[table][place] = self._value(expression, keep, len(written))
            except ValueError:
                raise NotUnderstood from None


def _tables(text: str) -> dict[str, np.ndarray]:
    if not re.search(r"\bbus\s*=", text):
        raise InputError("is not a MATPOWER case: it has no matrix mpc.bus. Name a case file.")
    case = None
    for line, statement in matlab.statements(text):
        if case is None:
            header = re.match(r"function\s+(\[?)\s*(\w+)\s*(,?)", statement)
            # Version 1 returns each table by itself.
            case = _Case("mpc." if not header else "" if header[1] and header[3] else f"{header[2]}.")
            if header:
                continue
        try:
            if not case.follow(statement):
                break
        except NotUnderstood:
            raise InputError(
                f"line {line}: `{brief(' '.join(statement[:200].split()))}` may change loads, generators or lines in a "
                "way that is not understood, and a case is never run. Load it in MATPOWER and save it with savecase."
            ) from None
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    tables = case.tables if case else {}
    if missing := [name for name in ("bus", "gen", "branch") if name not in tables]:
        raise InputError(f"is not a MATPOWER case: it has no matrix mpc.{missing[0]}. Name a case file.")
    return tables


def _bus(number: float) -> int:
    if not (number >= 0 and number % 1 == 0):
        raise InputError(f"{number} is not a bus number. Use whole numbers.")
    return int(number)


def read_matpower(text: str, decimals: int = WATTS) -> Graph:
    tables, grid = {name: table.tolist() for name, table in _tables(text).items()}, Grid(decimals)
    for bus, kind, load in tables["bus"]:
        grid.add_bus(_bus(bus), kind != _ISOLATED)
        grid.add_load(int(bus), load, f"bus {int(bus)}")
    for row, (bus, status, capacity) in enumerate(tables["gen"], 1):
        if status > 0:
            grid.add_generation(_bus(bus), capacity, f"generator {row}")
    direct = [(a, b, rating, status) for a, b, status, rating in tables.get("dcline", ())]
    for kind, lines in (("branch", tables["branch"]), ("dcline", direct)):
        for row, (a, b, rating, status) in enumerate(lines, 1):
            grid.add_line(Line(_bus(a), _bus(b), rating if 0 < rating < np.inf else None, f"{kind} {row}"), status > 0)
    return grid.graph()
