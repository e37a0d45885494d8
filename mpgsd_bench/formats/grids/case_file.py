"""The tables of a MATPOWER case. A case is MATLAB code: its statements are followed here, and never run."""

import re
from typing import Any, NamedTuple

import numpy as np

from mpgsd_bench.formats.grids import matlab
from mpgsd_bench.formats.grids.matlab import NotUnderstood
from mpgsd_bench.formats.limits import limited_edges, limited_nodes
from mpgsd_bench.problem.errors import InputError, brief


class ColumnNumbers(NamedTuple):
    """The columns of a table that are read, counted from 1 as in MATPOWER's manual.

    The others hold costs, results and the like.
    """

    needed: tuple[int, ...]
    optional: tuple[int, ...] = ()
    """No graph depends on these. They are 0 where they are missing, and NaN after code that is not understood."""

    @property
    def kept(self) -> tuple[int, ...]:
        """The columns in the order in which `Case.rows` has them."""
        return self.needed + self.optional


COLUMNS = {
    # number, type, load; reactive load, the shunt's two parts, angle, nominal voltage, highest and lowest voltage
    "bus": ColumnNumbers((1, 2, 3), (4, 5, 6, 9, 10, 12, 13)),
    # bus, status, greatest output; least output, voltage, active and reactive output
    "gen": ColumnNumbers((1, 8, 9), (10, 6, 2, 3)),
    "branch": ColumnNumbers((1, 2, 6, 11), (3, 4, 5, 9, 10)),  # from, to, rating, status; r, x, b, ratio, shift
    "dcline": ColumnNumbers((1, 2, 3, 10, 11)),  # from, to, status, least flow, greatest flow
    "switch": ColumnNumbers((1, 2, 5, 6, 7)),  # from, to, state, rating, status
}
_SWITCH_WIDTH = 7
"""Of PowerModels' table. Other programs have tables of that name with other columns."""


def _numbered(names: str, first: int = 1) -> dict[str, float]:
    return {name: float(number) for number, name in enumerate(names.split(), first)}


# What MATPOWER's functions return, in their order.
_CONSTANTS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
}
_HARMLESS = re.compile(r"(define_constants|(disp|fprintf|warning|clc|format|clear|close)\b.*)", re.DOTALL)
_INDEX = r"\s*(\[[^\]]*\]|[^,()\[\]]+?)\s*"
_MOST_COLUMNS = 99
_MOST_WORK = 10**9


class Case:
    """The state of a case after the statements so far. `prefix` is "mpc." or the like, and empty in version 1."""

    def __init__(self, prefix: str, texts: list[str]) -> None:
        self.tables: dict[str, np.ndarray] = {}
        """Each with its kept columns only."""
        self.bus_names: list[str] = []
        self.other_fields: list[str] = []
        self._widths: dict[str, int] = {}
        self._prefix = prefix
        self._texts = texts
        self._table = rf"{re.escape(prefix)}({'|'.join(COLUMNS)})\b"
        self._names: dict[str, Any] = {name: value for names in _CONSTANTS.values() for name, value in names.items()}
        self._blocks: list[bool | None] = []
        """For each open block: whether it runs, or None if we can't tell."""
        self._work = 0

    def rows(self, table: str) -> list[list[float]]:
        """Return a table's rows with their kept columns, or none if the case lacks that table."""
        return self.tables[table].tolist() if table in self.tables else []

    @property
    def base_mva(self) -> float:
        """The base of the per-unit values, or NaN if it is not known."""
        value = self._names.get(f"{self._prefix}baseMVA".replace(".", "_"))
        return float(value) if isinstance(value, float) and value else np.nan

    def follow(self, statement: str) -> bool:
        """Apply one statement, and return whether the case goes on.

        Raises NotUnderstood if the statement may change a needed column.
        """
        word, rest = re.match(r"(\w*)\s*(.*)", statement, re.DOTALL).groups()  # type: ignore[union-attr]
        if word in ("if", "for", "while", "switch", "try"):
            self._blocks.append(self._truth(rest) if word == "if" else None)
            if word == "for":
                self._forget(rest.partition("=")[0])
        elif word in ("else", "elseif", "case", "otherwise", "catch") and self._blocks:
            is_decided = word == "else" and self._blocks[-1] is not None
            self._blocks[-1] = not self._blocks[-1] if is_decided else None
            if word == "else" and rest:
                return self.follow(rest)
        elif word in ("end", "endif", "endfor", "endwhile", "endfunction"):
            del self._blocks[-1:]
        elif False in self._blocks or _HARMLESS.fullmatch(statement):
            pass
        elif word in ("return", "function") and self._surely_runs:
            return False
        else:
            self._assign(*(side.strip() for side in re.split(r"(?<![<>=~])=(?!=)", statement, maxsplit=1)))
        return True

    @property
    def _surely_runs(self) -> bool:
        return None not in self._blocks

    def _truth(self, condition: str) -> bool | None:
        try:
            return bool(matlab.number(condition, self._names))
        except NotUnderstood:
            return None

    def _forget(self, target: str) -> None:
        self._names |= dict.fromkeys(re.findall(r"\w+", target.partition("(")[0]))

    def _assign(self, target: str, expression: str | None = None) -> None:
        if expression is None or re.search(r"\b(eval\w*|assignin|load|run)\b", expression[:200]):
            raise NotUnderstood  # a script or a command may do anything
        if whole := re.fullmatch(self._table, target):
            self._set_table(whole[1], expression)
        elif part := re.fullmatch(rf"{self._table}\s*\((.*),{_INDEX}\)", target):
            self._change(part[1], part[2].strip(), part[3], expression)
        elif re.search(self._table, target) or self._is_whole_case(target):
            raise NotUnderstood
        elif expression in _CONSTANTS and self._surely_runs:
            self._forget(target)
            self._names |= dict(zip(re.findall(r"\w+|~", target), _CONSTANTS[expression].values(), strict=False))
        else:
            self._keep_field(target, expression)
            self._set_variable(target.replace(".", "_"), expression)

    def _is_whole_case(self, target: str) -> bool:
        return bool(self._prefix and re.search(rf"\b{self._prefix[:-1]}\b(?!\.\w)", target))

    def _keep_field(self, target: str, expression: str) -> None:
        field = re.match(rf"{re.escape(self._prefix)}(\w+)", target)
        if not self._prefix or not field or re.fullmatch(r"[\[{]\s*[\]}]", expression):
            return
        if target == f"{self._prefix}bus_name" and expression.startswith("{") and self._surely_runs:
            self.bus_names = matlab.texts_in(expression, self._texts)
        else:
            self.other_fields.append(field[1])

    def _set_variable(self, name: str, expression: str) -> None:
        try:
            value = self._value(expression, may_be_unknown=True) if self._surely_runs and name.isidentifier() else None
        except NotUnderstood:
            value = None
        self._forget(name)
        self._names[name] = None if value is None or np.isnan(value).any() else value

    def _set_table(self, table: str, expression: str) -> None:
        is_matrix = expression.startswith("[") and expression.endswith("]")
        if table == "switch" and not (is_matrix and len(next(matlab.rows_of(expression[1:-1]), ())) == _SWITCH_WIDTH):
            self._keep_field(f"{self._prefix}switch", expression)
        elif is_matrix and self._surely_runs:
            self.tables[table] = self._matrix(table, expression[1:-1])
        else:
            raise NotUnderstood

    def _matrix(self, table: str, body: str) -> np.ndarray:
        needed, optional = COLUMNS[table]
        limited = limited_nodes if table == "bus" else limited_edges
        rows: list[list[float]] = []
        for cells in limited(matlab.rows_of(body)):
            if cells == [self._prefix + table] and table in self.tables:  # as in [mpc.bus; a new row]
                self._spend(table)
                rows += self.rows(table)
                continue
            if len(cells) < needed[-1] or (rows and len(cells) != self._widths[table]):
                for cell in cells:
                    matlab.number(cell, self._names)  # a name may stand for many cells, and is not understood
                raise InputError(f"row {len(rows) + 1} of {table} has {len(cells)} cells, too few or unlike the rest")
            self._widths[table] = len(cells)
            row = [matlab.number(cells[column - 1], self._names) for column in needed]
            rows.append(row + [self._optional_cell(cells, column) for column in optional])
        return np.array(rows, dtype=float).reshape(-1, len(needed) + len(optional))

    def _optional_cell(self, cells: list[str], column: int) -> float:
        try:
            return matlab.number(cells[column - 1], self._names) if column <= len(cells) else 0
        except NotUnderstood:
            return np.nan

    def _spend(self, table: str) -> None:
        self._work += self.tables[table].size
        if self._work > _MOST_WORK:
            raise NotUnderstood

    def _columns(self, table: str, text: str) -> list[int]:
        return matlab.indices(text, self._names, self._widths.get(table, 0), _MOST_COLUMNS)

    def _cells(self, table: str, rows: str, columns: list[int]) -> Any:
        """An index into `tables[table]`."""
        if table not in self.tables:
            raise NotUnderstood
        self._spend(table)
        count = len(self.tables[table])
        picked = np.arange(count) if rows == ":" else np.array(matlab.indices(rows, self._names, count, count)) - 1
        return picked[:, None], [COLUMNS[table].kept.index(column) for column in columns]

    def _value(self, expression: str, at: int = 0, width: int = 1, *, may_be_unknown: bool = False) -> Any:
        """The column `at` of an expression that stands for `width` columns. Optional columns may be unknown."""
        if len(expression) > matlab.LONGEST_EXPRESSION:
            raise NotUnderstood
        names = dict(self._names) if "." in expression or not self._prefix else self._names

        def looked_up(found: re.Match[str]) -> str:
            table = found[1]
            columns = self._columns(table, found[3])
            if len(columns) == width:
                columns = [columns[at]]
            if not set(columns) <= set(COLUMNS[table].kept if may_be_unknown else COLUMNS[table].needed):
                raise NotUnderstood
            cells = self._cells(table, found[2], columns)
            values = self.tables[table][cells]
            name = f"_{len(names)}"
            names[name] = values.item() if values.size == 1 else values
            return name

        plain = re.sub(rf"{self._table}\s*\({_INDEX},{_INDEX}\)", looked_up, expression)
        return matlab.evaluate(re.sub(r"(?<=[A-Za-z_])\.(?=[A-Za-z])", "_", plain), names)

    def _change(self, table: str, rows: str, columns: str, expression: str) -> None:
        """Every column is worked out from the table as it was before the statement."""
        if table not in self.tables or expression.replace(" ", "") == "[]":  # deleting a column moves the others
            raise NotUnderstood
        written = self._columns(table, columns)
        changed = self.tables[table].copy()
        self._spend(table)
        for at, column in enumerate(written):
            if column not in COLUMNS[table].kept:
                continue
            is_optional = column in COLUMNS[table].optional
            try:
                if not self._surely_runs:
                    raise NotUnderstood
                value = self._value(expression, at, len(written), may_be_unknown=is_optional)
                changed[self._cells(table, rows, [column])] = value
            except ValueError:
                if not is_optional:
                    raise NotUnderstood from None
                changed[:, COLUMNS[table].kept.index(column)] = np.nan
        self.tables[table] = changed


def read_case(text: str) -> Case:
    """Follow the statements of a case file. Raises InputError, with the line, for one that is not understood."""
    if not re.search(r"\bbus\s*=", text):
        raise InputError("is not a MATPOWER case: it has no matrix mpc.bus. Name a case file.")
    code, texts = matlab.without_comments(text)
    case = Case("mpc.", texts)
    for count, (line, statement) in enumerate(matlab.statements(code)):
        if count == 0 and (header := re.match(r"function\s+(\[?)\s*(\w+)\s*(,?)", statement)):
            returns_each_table = header[1] and header[3]  # as version 1 does
            case = Case("" if returns_each_table else f"{header[2]}.", texts)
            continue
        try:
            if not case.follow(statement):
                break
        except NotUnderstood:
            shown = brief(" ".join(matlab.as_written(statement, texts)[:200].split()))
            raise InputError(
                f"line {line}: `{shown}` may change loads, generators or lines in a way that is not understood, "
                "and a case is never run. Load it in MATPOWER and save it with savecase."
            ) from None
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    if missing := [name for name in ("bus", "gen", "branch") if name not in case.tables]:
        raise InputError(f"is not a MATPOWER case: it has no matrix mpc.{missing[0]}. Name a case file.")
    return case
