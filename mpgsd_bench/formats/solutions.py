"""Partitions in files, from this program or from any other."""

import lzma
import sys
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from mpgsd_bench.formats.amounts import Numbers
from mpgsd_bench.formats.graphs.json_format import parse_json
from mpgsd_bench.formats.text import MAX_FILE_BYTES, read_text, reading
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph


class ClaimedSolution(NamedTuple):
    """A partition and what its file says of it. None of it has been checked."""

    partition: Any
    feeds: Any = None
    objective: float | None = None
    bound: float | None = None
    says_optimal: bool = False
    certificate: Any = None
    """The whole object, if it has a proof."""


def read_claims(path: Path, graph: Graph, encoding: str | None = None) -> list[ClaimedSolution]:
    """The partitions in a file. Of a file with an object on each line, those that are about this graph."""
    with reading(path):
        text = _text(path, encoding).strip()
        lines = [line for line in text.split("\n") if line.strip()]
        if len(lines) > 1 and lines[0].rstrip().endswith("}") and lines[1].startswith("{"):
            documents = [parse_json(line) for line in lines if graph.digest in line]
        else:
            documents = [parse_json(text)]
        claims = [claim for claim in map(_claim, documents) if claim.partition is not None]
        if not claims:
            raise InputError("holds no partition of this graph. Make one with `mpgsd-bench solve --json`.")
    return claims


def _text(path: Path, encoding: str | None) -> str:
    if str(path) == "-":
        return sys.stdin.read(MAX_FILE_BYTES)
    if path.suffix != ".xz":
        return read_text(path, encoding)
    try:
        with lzma.open(path, "rt", encoding="utf-8") as file:
            return file.read(4 * MAX_FILE_BYTES)
    except (OSError, EOFError, lzma.LZMAError, UnicodeError) as error:
        raise InputError(f"can't be read: {error}. Check the path.") from None


def _claim(document: Any) -> ClaimedSolution:
    if not isinstance(document, dict):
        raise InputError('is not a solution. Write {"partition": {"supply id": [demand ids]}}.')
    # A bare partition has a list under every key, even under a supply that is called "partition".
    if all(isinstance(value, list) for value in document.values()):
        document = {"partition": document}
    partition = document.get("partition")
    if isinstance(partition, dict):
        partition = {supply: _ids(region) for supply, region in partition.items()}
    says_optimal = str(document.get("status")).strip().lower() == "optimal" or document.get("optimal") is True
    figures = _number(document, "objective"), _number(document, "bound")
    certificate = document if "proof" in document else None
    return ClaimedSolution(partition, document.get("feeds"), *figures, says_optimal, certificate)


def _number(document: dict[str, Any], name: str) -> float | None:
    value = document.get(name)
    if value is None or type(value) is int:
        return value
    number = Numbers().signed(value, f'"{name}"')
    if not isinstance(number, Decimal):
        raise InputError(f'"{name}" is not a number. Mend it, or leave it out.')
    return float(number)


def _ids(region: Any) -> Any:
    """Tools that keep numbers as floats write node 7 as 7.0."""
    if not isinstance(region, list):
        return region
    return [str(node).removesuffix(".0") if isinstance(node, Decimal) else node for node in region]
