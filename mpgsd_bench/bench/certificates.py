"""The certificates beside a folder's runs: a file for each graph, or a line in an archive."""

import json
import lzma
import re
from pathlib import Path
from typing import Any

from mpgsd_bench.formats.graphs.json_format import parse_json
from mpgsd_bench.formats.text import MAX_FILE_BYTES, read_text, reading, write_file
from mpgsd_bench.problem.certificates import checked
from mpgsd_bench.problem.check_certificate import Refused, require
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

FOLDER, ARCHIVE = "certificates", "certificates.jsonl.xz"


class Certificates:
    """A graph's digest only finds its certificate. The check does not rest on it."""

    def __init__(self, results: Path) -> None:
        self._folder, self._archive, self.packed = results / FOLDER, results / ARCHIVE, {}
        if self._archive.exists():
            with reading(self._archive):
                try:
                    with lzma.open(self._archive, "rt", encoding="utf-8") as file:
                        lines = file.read(4 * MAX_FILE_BYTES).splitlines()
                except (EOFError, lzma.LZMAError, UnicodeError) as error:
                    raise InputError(f"is damaged: {error}. Get it again.") from None
            self.packed = {found[1]: line for line in lines if (found := re.match(r'{"digest":"(\w+)"', line))}

    def optimum(self, graph: Graph) -> float | None:
        """What the graph's certificate proves, or None if it has none. Raises Refused, which names the file."""
        path = self._folder / f"{graph.digest}.json"
        if not path.exists() and graph.digest not in self.packed:
            return None
        try:
            served, bound = checked(graph, parse_json(read_text(path) if path.exists() else self.packed[graph.digest]))
            require(served == bound, "its bound is above its objective")
        except (InputError, Refused) as error:
            raise Refused(f"{path if path.exists() else self._archive}: {error}") from None
        return graph.worth(int(served * 10**graph.decimals))

    def add(self, digest: str, certificate: dict[str, Any]) -> None:
        write_file(self._folder / f"{digest}.json", as_line({"digest": digest, **certificate}))


def as_line(certificate: dict[str, Any]) -> str:
    return json.dumps(certificate, separators=(",", ":")) + "\n"
