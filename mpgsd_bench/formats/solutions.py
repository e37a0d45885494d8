"""Partitions in files, from this program or from any other."""

import lzma
import math
import sys
from decimal import Decimal
from pathlib import Path
from typing import Any

from mpgsd_bench.formats.amounts import Numbers
from mpgsd_bench.formats.files import reading
from mpgsd_bench.formats.graphs.json_format import parse_json
from mpgsd_bench.formats.text import MAX_FILE_BYTES, read_text
from mpgsd_bench.problem.errors import InputError, InvalidPartition
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import verify


def read_claims(path: Path, graph: Graph, encoding: str | None = None) -> list[dict[str, Any]]:
    """The objects with a `partition` in a file. From several lines, those that are about this graph."""
    with reading(path):
        text = _text(path, encoding).strip()
        lines = [line for line in text.split("\n") if line.strip()]
        if len(lines) > 1 and lines[0].rstrip().endswith("}") and lines[1].startswith("{"):
            documents = [parse_json(line) for line in lines if graph.digest in line]
        else:
            documents = [parse_json(text)]
        if not all(isinstance(document, dict) for document in documents):
            raise InputError('is not a solution. Write {"partition": {"supply id": [demand ids]}}.')
        # A bare partition has a list under every key, even under a supply that is called "partition".
        claims = [{"partition": d} if all(isinstance(v, list) for v in d.values()) else d for d in documents]
        claims = [claim for claim in claims if claim.get("partition") is not None]
        if not claims:
            raise InputError("holds no partition of this graph. Make one with `mpgsd-bench solve --json`.")
        for claim in claims:
            for name in ("objective", "bound"):
                if type(claim.get(name)) not in (int, type(None)):
                    number = Numbers().signed(claim[name], f'"{name}"')
                    if not isinstance(number, Decimal):
                        raise InputError(f'"{name}" is not a number. Mend it, or leave it out.')
                    claim[name] = float(number)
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


def check_claim(graph: Graph, claim: dict[str, Any]) -> float:
    """The demand served, if the partition is valid and agrees with the objective and bound beside it."""
    partition = claim["partition"]
    if isinstance(partition, dict):
        partition = {supply: _ids(region) for supply, region in partition.items()}
    served = graph.worth(verify(graph, partition, claim.get("feeds")))
    if claim.get("objective") is not None and not _is_same(claim["objective"], served):
        raise InvalidPartition(f"the partition serves {served}, not the objective of {claim['objective']}")
    if claim.get("bound") is not None and claim["bound"] < served and not _is_same(claim["bound"], served):
        raise InvalidPartition(f"the partition serves {served}, above the bound of {claim['bound']}")
    return served


def _is_same(claimed: float, served: float) -> bool:
    """Another program may have summed decimals in floating point."""
    return claimed == served or (isinstance(served, float) and math.isclose(claimed, served, rel_tol=1e-13))


def _ids(region: Any) -> Any:
    """Tools that keep numbers as floats write node 7 as 7.0."""
    if not isinstance(region, list):
        return region
    return [str(node).removesuffix(".0") if isinstance(node, Decimal) else node for node in region]
