"""Reading partitions for `verify`, from this program or from any other."""

import re
import sys
from collections.abc import Collection
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from mpgsd_bench.formats.accounting import some, warn
from mpgsd_bench.formats.amounts import Numbers
from mpgsd_bench.formats.graphs.json_format import is_whole_decimal, parse_json
from mpgsd_bench.formats.text import MAX_FILE_BYTES, read_text, reading
from mpgsd_bench.problem import compressed
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

_KEYS = {"partition", "feeds", "objective", "bound", "status", "optimal", "proof", "digest"}
_SEVERAL_OBJECTS = re.compile(r"[^\n]*}\s*+(?<=\n){")


class ClaimedSolution(NamedTuple):
    """A partition and what its file says of it. None of it has been checked."""

    partition: Any
    feeds: Any = None
    objective: float | None = None
    bound: float | None = None
    says_optimal: bool = False
    certificate: Any = None
    """The whole object, if it has a proof."""


def read_claims(
    path: Path, graph: Graph, encoding: str | None = None, *, harmless_keys: Collection[str] = ()
) -> list[ClaimedSolution]:
    """Read the partitions in a file. Of a file with an object on each line, take those about this graph.

    A warning names the keys that are neither read nor harmless.
    """
    with reading(path):
        text = _text(path, encoding).strip()
        if _SEVERAL_OBJECTS.match(text):
            lines = (line[0] for line in re.finditer(".+", text))
            documents = [_document(line) for line in lines if graph.digest in line]
        else:
            documents = [_document(text)]
        claims = [claim for claim in map(_claim, documents) if claim.partition is not None]
        if not claims:
            raise InputError("holds no partition of this graph. Make one with `mpgsd-bench solve --json`.")
    keys = {key for document in documents for key in document}
    if unused := sorted(keys - _KEYS - set(harmless_keys)):
        warn(f"{path}: not used: the {'key' if len(unused) == 1 else 'keys'} {some(unused, 15)}.")
    return claims


def _text(path: Path, encoding: str | None) -> str:
    if str(path) == "-":
        return sys.stdin.read(MAX_FILE_BYTES)
    if path.suffix in compressed.SUFFIXES:
        return compressed.unpacked(path).decode(errors="replace")
    return read_text(path, encoding)


def _document(text: str) -> dict[str, Any]:
    document = parse_json(text)
    if not isinstance(document, dict):
        raise InputError('is not a solution. Write {"partition": {"supply id": [demand ids]}}.')
    # A bare partition has a list under every key, even under a supply that is called "partition".
    is_bare = all(isinstance(value, list) for value in document.values())
    return {"partition": document} if is_bare else document


def _claim(document: dict[str, Any]) -> ClaimedSolution:
    partition = document.get("partition")
    if isinstance(partition, dict):
        partition = {supply: _ids(region) for supply, region in partition.items()}
    return ClaimedSolution(
        partition=partition,
        feeds=document.get("feeds"),
        objective=_number(document, "objective"),
        bound=_number(document, "bound"),
        says_optimal=str(document.get("status")).strip().lower() == "optimal" or document.get("optimal") is True,
        certificate=document if "proof" in document else None,
    )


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
    return [int(node) if is_whole_decimal(node) else node for node in region]
