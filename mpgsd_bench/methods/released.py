"""Whether a built-in method is still the one that was released, or was edited in a clone.

An edited method gets another origin and version. So it meets none of the original's stored runs, and no table calls it
the paper's. If its source files are the released ones, nothing more is asked. If they are not, a formulation is judged
by the models that it writes for a few probe graphs, so that an edit that leaves the model alone keeps its runs.

After a change that is to be released, renew released.json with `python -m mpgsd_bench.methods.released`.
"""

import hashlib
import json
import os
import random
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

from mpgsd_bench.methods.catalogue import BUILT_IN, HEURISTICS
from mpgsd_bench.methods.kinds.formulation import Formulation
from mpgsd_bench.methods.method import Method
from mpgsd_bench.methods.mip.identity import identity
from mpgsd_bench.methods.mip.models import build_settings
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.variant import PLAIN
from mpgsd_bench.version import EDITED, OURS

_METHODS = Path(__file__).parent
_RELEASED = _METHODS / "released.json"
_FORMULATION_SOURCES = (
    "catalogue.py",
    "kinds/formulation.py",
    "mip/*formulations.py",
    "mip/preprocess.py",
    "mip/models.py",
    "mip/matrix.py",
    "mip/program.py",
)
_OTHER_SOURCES = {"EXACT": ("exact/**/*.py", "kinds/exact.py")} | dict.fromkeys(HEURISTICS, ("heuristics/*.py",))
_PROBES = ((2, 6, 39), (2, 40, 39), (5, 25, 9000), (10, 100, 39), (25, 75, 39), (1, 2100, 39))
"""Supply nodes, demand nodes and the largest demand. The last has more demand nodes than any of the paper's graphs."""


def source_digest(name: str) -> str:
    """Return a digest of a built-in method's source files, as they are on disk now."""
    digest = hashlib.sha256()
    for pattern in _OTHER_SOURCES.get(_without_arguments(name), _FORMULATION_SOURCES):
        for path in sorted(_METHODS.glob(pattern), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:10]


def _without_arguments(name: str) -> str:
    return name.partition("(")[0]


def as_in_this_copy(methods: Iterable[Method]) -> dict[Method, Method]:
    """Map each method to itself as its runs are stored: an edited built-in one gets another origin and version.

    A user's method is left as it is, since its version follows its code.
    """
    released = json.loads(_RELEASED.read_bytes())
    found = {}
    for method in dict.fromkeys(methods):
        is_built_in = method.code is None or method.origin == OURS
        # One that was added in this copy has no entry, and no released runs that could be taken for its own.
        entry = released.get(_without_arguments(method.name)) if is_built_in else None
        found[method] = _compared_with(entry, method) if entry else method
    return found


def _compared_with(released: dict[str, str], method: Method) -> Method:
    method = replace(method, source_digest=source_digest(method.name))
    if method.source_digest == released["source"]:
        return method
    digest = _probed(method.name, method.source_digest) if "models" in released else method.source_digest
    if digest == released.get("models"):
        return method
    return replace(method, origin=EDITED, version=int(digest, 16))


@cache
def _probed(name: str, source: str) -> str:
    """Return the digest of a formulation's models, or else `source` if they can't be built.

    They are built in a new process, as in a worker: this one may have imported the files before they were edited.
    """
    program = f"from {__name__} import BUILT_IN, _models_digest; print(_models_digest(BUILT_IN[{name!r}]))"
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    probe = subprocess.run([sys.executable, "-P", "-c", program], env=environment, capture_output=True, check=False)
    return source if probe.returncode else probe.stdout.split()[-1].decode()


def _models_digest(formulation: Formulation) -> str:
    """Return a digest of the models that a formulation writes for the probe graphs.

    The order of the rows counts too, since it alone can change a solver's work many times over. So does whatever else
    is set on the model, such as a parameter.
    """
    digest = hashlib.sha256()
    cycle_options = [False] if formulation.forests_only else [False, True]
    for probe in _PROBES:
        for has_cycles in cycle_options:
            graph = _probe_graph(*probe, has_cycles=has_cycles)
            for variant in dict.fromkeys([PLAIN, formulation.knows]):
                try:
                    program = formulation.program(graph.posing(variant))
                    digest.update(f"{identity(program)}{build_settings(program.model) or ''}".encode())
                except Exception as error:  # The edit is faulty, and its solves will say how.
                    digest.update(repr(error).encode())
    return digest.hexdigest()[:10]


def _probe_graph(supplies: int, demands: int, largest: int, *, has_cycles: bool) -> Graph:
    """Make a random graph from `random()` alone, since Python keeps its numbers the same in every version."""
    rng = random.Random(demands)

    def below(limit: int) -> int:
        return int(limit * rng.random())

    nodes = sorted(range(supplies + demands), key=lambda _: rng.random())
    edges = [(nodes[at], nodes[below(at)]) for at in range(1, len(nodes))]
    if has_cycles:
        edges += [(nodes[at], nodes[below(at)]) for at in range(2, len(nodes), 2)]
    capacity = largest * demands // supplies
    demand = {node: 1 + below(largest) for node in range(supplies, supplies + demands)}
    return Graph(
        {node: 1 + below(capacity) for node in range(supplies)},
        demand,
        edges,
        priority={node: 1 + below(3) for node in demand},
        limit={(min(edge), max(edge)): below(capacity) for edge in edges},
    )


def description() -> str:
    """Return the text of released.json for the methods as they are in this copy."""
    entries = {name: {"source": source_digest(name)} for name in (*BUILT_IN, *HEURISTICS)}
    for name, method in BUILT_IN.items():
        if isinstance(method, Formulation):
            entries[name]["models"] = _models_digest(method)
    return json.dumps(entries, indent=2) + "\n"


if __name__ == "__main__":
    _RELEASED.write_text(description())
