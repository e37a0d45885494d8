"""What a user's program would notice between two outcomes. New fields and new files are no difference."""

import csv
import io
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from tools.compatibility.programs import Program

_MAY_VARY = re.compile(
    r".*_(ms|mb)|finished|late|cpu|machine|versions|folder"  # What is measured, and where.
    r"|method_version|model|work|nodes|root_bound|trace|reason"  # A method may improve.
    r"|partition|feeds|proof"  # Another optimum, or another proof of it, is as good.
)
_MAY_VARY_UNLESS_PROVEN = ("objective", "bound")
_NAMES_A_RUN = ("set", "graphs", "size", "name", "index", "method", "seed")
_TABLE_OF_FRESH_TIMES = re.compile(r"table\d.*\.csv")


class Difference(NamedTuple):
    place: str
    old: Any
    new: Any


def differences(program: Program, old: dict[str, Any], new: dict[str, Any]) -> Iterator[Difference]:
    """Programs that only read are given the same files, so all their figures must agree, times included."""
    has_crashed = isinstance(old["exit code"], str)
    if has_crashed or old["exit code"] != new["exit code"]:
        last_words = new["errors"].strip().rpartition("\n")[2]
        yield Difference("exit code", old["exit code"], f"{new['exit code']} {last_words}".strip())
        return
    comparison = _Comparison(is_exact=program.only_reads)
    if program.code:
        yield from comparison.of("output", _words(program, old["output"]), _words(program, new["output"]))
    elif program.arguments[0] in ("solve", "restore"):
        yield from comparison.of_rows("output", _json_lines(old["output"]), _json_lines(new["output"]))
    elif program.arguments[0] == "tables":
        yield from comparison.of_tables("output", old["output"], new["output"])
    for name, text in old["files"].items():
        if name not in new["files"]:
            yield Difference(name, "written", "not written")
        elif _TABLE_OF_FRESH_TIMES.search(name):
            yield from comparison.of_tables(name, text.partition("\n")[0], new["files"][name].partition("\n")[0])
        elif name.endswith(".csv"):
            yield from comparison.of_tables(name, text, new["files"][name])
        elif name.endswith(".jsonl"):
            yield from comparison.of(name, _stored_runs(text), _stored_runs(new["files"][name]))
        else:
            yield from comparison.of(name, json.loads(text), json.loads(new["files"][name]))


def _json_lines(text: str) -> list[Any]:
    return [json.loads(line) for line in text.splitlines()]


def _stored_runs(text: str) -> list[Any]:
    """They are stored as they end, and that order goes by the clock."""
    return sorted(_json_lines(text), key=lambda run: [str(run.get(name)) for name in _NAMES_A_RUN])


def _words(program: Program, output: str) -> list[list[str]]:
    """Of what a Python example prints. In a table with times, only the numbers without decimals count."""
    prints_fresh_times = "_ms" in program.code and not program.only_reads
    text = re.sub(r"\d+\.\d+", "decimal", output) if prints_fresh_times else output
    return [line.split() for line in text.splitlines()]


class _Comparison:
    def __init__(self, is_exact: bool) -> None:
        self._is_exact = is_exact

    def of_tables(self, place: str, old: str, new: str) -> Iterator[Difference]:
        """A program may take the columns by position, so new ones must come last."""
        old_table = csv.DictReader(io.StringIO(old))
        new_table = csv.DictReader(io.StringIO(new))
        columns = old_table.fieldnames or []
        yield from self.of(f"{place}: the columns", columns, (new_table.fieldnames or [])[: len(columns)])
        yield from self.of_rows(place, list(old_table), list(new_table))

    def of_rows(self, place: str, old: list[Any], new: list[Any]) -> Iterator[Difference]:
        """If the same rows come in another order, that is one difference."""
        found = list(self.of(place, old, new))
        if found and len(old) == len(new):
            moved_to = [self._position(row, new) for row in old]
            if set(moved_to) == set(range(len(old))):
                found = [Difference(f"{place}: the order", list(range(len(old))), moved_to)]
        yield from found

    def _position(self, row: Any, rows: list[Any]) -> int | None:
        return next((at for at, other in enumerate(rows) if not any(self.of("", row, other))), None)

    def of(self, place: str, old: Any, new: Any) -> Iterator[Difference]:
        if isinstance(old, dict) and isinstance(new, dict):
            for key, value in old.items():
                if key not in new:
                    yield Difference(f"{place}/{key}", value, "missing")
                elif not self._may_vary(key, old):
                    yield from self.of(f"{place}/{key}", value, new[key])
                elif None not in (value, new[key]) and _kind(value) != _kind(new[key]):
                    yield Difference(f"{place}/{key}", value, new[key])
        elif isinstance(old, list) and isinstance(new, list):
            if len(old) != len(new):
                yield Difference(f"{place}: the length", len(old), len(new))
            for at, (first, second) in enumerate(zip(old, new, strict=False)):
                yield from self.of(f"{place}/{at}", first, second)
        elif old != new or _kind(old) != _kind(new):
            yield Difference(place, old, new)

    def _may_vary(self, key: str, fields: dict[str, Any]) -> bool:
        is_unproven = fields.get("status") in ("feasible", "timeout")
        may_vary = bool(_MAY_VARY.fullmatch(key)) or (is_unproven and key in _MAY_VARY_UNLESS_PROVEN)
        return may_vary and not self._is_exact


def _kind(value: Any) -> type:
    """JSON has one kind of number."""
    return float if type(value) is int else type(value)
