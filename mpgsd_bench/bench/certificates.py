"""The certificates beside a folder's runs: a file for each graph, or a line in an archive."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpgsd_bench.formats.graphs.json_format import parse_json
from mpgsd_bench.formats.text import read_text, reading, write_file
from mpgsd_bench.problem.certificates import checked
from mpgsd_bench.problem.check_certificate import Refused, require
from mpgsd_bench.problem.compressed import unpacked
from mpgsd_bench.problem.errors import InputError, InvalidPartition
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import verify

FOLDER = "certificates"
ARCHIVE = "certificates.jsonl.xz"
_LINE = re.compile(r'{"digest":"(\w+)".*')


class Certificates:
    """The certificates of a results folder. A graph's digest only finds its certificate: no check rests on it."""

    def __init__(self, results: Path) -> None:
        self._folder = results / FOLDER
        self._archive = results / ARCHIVE
        self.packed: dict[str, str] = {}
        """The lines of the archive, by digest."""
        if self._archive.exists():
            with reading(self._archive):
                text = unpacked(self._archive).decode(errors="replace")
            self.packed = {line[1]: line[0] for line in _LINE.finditer(text)}

    def optimum(self, graph: Graph) -> int | None:
        """Check the graph's certificate, and return what it proves in the whole numbers of `graph.as_written`.

        Returns None if the graph has none. Raises Refused, which names the file, if the certificate does not hold.
        """
        name = _name(graph)
        path = self._folder / f"{name}.json"
        if not path.exists() and name not in self.packed:
            return None
        try:
            text = read_text(path) if path.exists() else self.packed[name]
            served, bound = checked(graph, parse_json(text))
            require(served == bound, "its bound is above its objective")
        except (InputError, Refused) as error:
            raise Refused(f"{path if path.exists() else self._archive}: {error}") from None
        return int(served * graph.as_written.denominator)

    def add(self, graph: Graph, certificate: dict[str, Any]) -> None:
        """Store a certificate of the graph in a file of its own, in place of any earlier one."""
        write_file(self._folder / f"{_name(graph)}.json", as_line({"digest": _name(graph), **certificate}))


def _name(graph: Graph) -> str:
    """Graphs that differ only in digits that are rounded away have one digest, and need a certificate each."""
    if not graph.rounded:
        return graph.digest
    return f"{graph.digest}_{hashlib.sha256(repr(graph.fractions()).encode()).hexdigest()[:8]}"


def reaches(graph: Graph, partition: Mapping[Any, Any], optimum: int | None) -> bool:
    """Tell whether a partition is valid and serves what `Certificates.optimum` has returned."""
    try:
        return verify(graph.as_written, partition) == optimum
    except InvalidPartition:
        return False


def as_line(certificate: dict[str, Any]) -> str:
    """Return a certificate as one line of JSON, as both a file and the archive hold it."""
    return json.dumps(certificate, separators=(",", ":")) + "\n"
