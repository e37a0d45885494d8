"""Oracles and builders for the tests. The exhaustive search shares no code with the package."""

import contextlib
import csv
import itertools
import json
import os
import random
import shutil
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner

from mpgsd_bench import Graph
from mpgsd_bench.bench.runs.record import USUAL_PARAMETERS, Run
from mpgsd_bench.cli import main
from mpgsd_bench.formats.graphs.json_format import to_json

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "instances" / "examples"
GREEDY, TOWARD = f"{ROOT}/examples/greedy.py:Greedy", f"{ROOT}/examples/toward.py:Toward"
CASES = ROOT / "tests" / "data" / "cases"
AWKWARD = ROOT / "tests" / "data" / "awkward.py"
ARCHIVE = ROOT.parent / "shared" / "instances" / "published.tar.xz"
PUBLISHED = os.environ.get("MPGSD_SOURCE") or (str(ARCHIVE) if ARCHIVE.exists() else None)
"""Read before any test takes the variable away."""
needs_published = pytest.mark.skipif(not PUBLISHED, reason="MPGSD_SOURCE names no copy of the published instances")
SHAPES = ("path", "star", "tree", "forest", "grid", "clique", "sparse", "cycle")
FORESTS = SHAPES[:4]
BOTH = {"line_limits": True, "priorities": True}
VARIANTS = [{"line_limits": True}, {"priorities": True}, BOTH]
HEURISTIC = {"kind": "heuristic", "solver": "native", "status": "feasible", "bound": None}
needs_cbc = pytest.mark.skipif(not shutil.which("cbc"), reason="the program cbc is not installed")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_browser = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")


def random_graph(seed, shape, *, nodes=None, largest=20, zeros=0.1):
    """Unplanted: capacities have nothing to do with any partition."""
    rng = random.Random(f"{seed} {shape}")
    count = nodes or rng.randint(4, 10)
    pairs = list(itertools.combinations(range(count), 2))
    tree = [(rng.randrange(i), i) for i in range(1, count)]
    side = max(2, round(count**0.5))
    edges = {
        "path": [(i - 1, i) for i in range(1, count)],
        "cycle": [(i, (i + 1) % count) for i in range(count)],
        "star": [(0, i) for i in range(1, count)],
        "tree": tree,
        "forest": [edge for edge in tree if rng.random() < 0.8],
        "grid": [(a, b) for a, b in pairs if b - a == side or (b - a == 1 and b % side)],
        "clique": pairs,
        "sparse": rng.sample(pairs, count * 5 // 4),
    }[shape]
    supplies = rng.sample(range(count), rng.randint(1, max(1, count // 3)))
    reach = rng.choice([2, 3, 4, 8]) * largest

    def amount(most):
        return 0 if rng.random() < zeros else rng.randint(1, most)

    return Graph(
        {n: amount(reach) for n in supplies}, {n: amount(largest) for n in range(count) if n not in supplies}, edges
    )


def feasible_regions(graph, supply):
    """Every set of demand nodes that a supply could serve, the empty one included."""
    found, front = {frozenset()}, [frozenset()]
    while front:
        region = front.pop()
        for a, b in (*graph.edges, *((b, a) for a, b in graph.edges)):
            larger = region | {b}
            joined = (a == supply or a in region) and b in graph.demand
            if joined and larger not in found and sum(graph.demand[n] for n in larger) <= graph.supply[supply]:
                found.add(larger)
                front.append(larger)
    return found


def exhaustive_optimum(graph):
    served = {frozenset()}
    for supply in graph.supply:
        regions = feasible_regions(graph, supply)
        served = {before | region for before in served for region in regions if not before & region}
    return max(sum(graph.demand[node] for node in nodes) for nodes in served)


def with_data(graph, seed):
    """With priorities, and with limits on most edges."""
    rng, most = random.Random(seed), max(graph.supply.values())
    priority = {node: rng.choice([0, 1, 1, 2, 7]) for node in graph.demand}
    limit = {edge: rng.randint(0, most) for edge in graph.edges if rng.random() < 0.8}
    return Graph(graph.supply, graph.demand, graph.edges, priority=priority, limit=limit)


def tree_optimum(graph, line_limits=False, priorities=False):
    """Tries every choice of a feeder, or of none, for every node."""
    best = 0
    for choice in itertools.product(*([None, *graph.neighbours(node)] for node in graph.demand)):
        feeder = {node: other for node, other in zip(graph.demand, choice, strict=True) if other is not None}
        worth = sum(graph.demand[node] * (graph.priority[node] if priorities else 1) for node in feeder)
        if worth > best and _is_feasible(graph, feeder, line_limits):
            best = worth
    return best


def _is_feasible(graph, feeder, line_limits):
    load = dict.fromkeys(graph.ids, 0)
    for start in feeder:
        path = [start]
        while path[-1] in feeder and len(path) <= len(feeder):
            path.append(feeder[path[-1]])
        if path[-1] not in graph.supply:
            return False
        for node in path:
            load[node] += graph.demand[start]
    lines_hold = not line_limits or all(load[node] <= graph.limit(node, other) for node, other in feeder.items())
    return lines_hold and all(load[supply] <= capacity for supply, capacity in graph.supply.items())


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text + "\n", encoding="utf-8")
    return Path(path)


def save(graph, path="graph.json"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(to_json(graph))
    return str(path)


def cli(*arguments, code=0):
    result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def refusal(*arguments):
    """The one line that bad input gets."""
    result = cli(*arguments, code=2)
    assert result.stdout == ""
    [line] = result.stderr.splitlines()
    return line


def installed(*arguments, code=0, **environment):
    """The installed command in a new process, as a user starts it. It may never end in a traceback."""
    command = [shutil.which("mpgsd-bench", path=sysconfig.get_path("scripts")), *map(str, arguments)]
    result = subprocess.run(command, env=os.environ | environment, capture_output=True, encoding="utf-8", check=False)
    assert result.returncode == code and "Traceback" not in result.stderr, result.stdout + result.stderr
    return result


def start(*arguments, **options):
    """The command as a real process. It and all its descendants carry a mark that `survivors` looks for."""
    environment = {**os.environ, "MPGSD_TEST_MARK": os.getcwd()}
    command = [sys.executable, "-m", "mpgsd_bench", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=environment, text=True, start_new_session=True, **pipes, **options)


def survivors():
    processes = psutil.process_iter(["environ", "status"])
    marked = (p for p in processes if (p.info["environ"] or {}).get("MPGSD_TEST_MARK") == os.getcwd())
    return [process for process in marked if process.info["status"] != psutil.STATUS_ZOMBIE]


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def rows(folder="results"):
    path = Path(folder, "runs.jsonl")
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []


def states(*options):
    """What became of each cell of the stored runs: its state, and how many it solved of those attempted."""
    lines = CliRunner().invoke(main, ["tables", "--format", "csv", "--detail", *map(str, options)]).stdout.splitlines()
    return [(row["state"], int(row["solved"]), int(row["instances"])) for row in csv.DictReader(lines)]


def made_run(size="5x15", index=0, method="GEN-P", ms=10.0, **changes):
    """A stored run with made-up figures, for testing what reads runs."""
    fields = {"set": "generated", "graphs": "trees", "solver": "highs", "status": "optimal", "count": 3} | changes
    digest = f"{fields['set']} {fields['graphs']} {size} {index}"
    fields = {"digest": digest, "objective": 100, "bound": 100, "total_supply": 100, "preprocess_ms": 0.0} | fields
    fields.setdefault("parameters", USUAL_PARAMETERS.get(fields["solver"], {}))
    return Run(size=size, index=index, method=method, solve_ms=ms, **fields)


def made_cell(times, size="5x15", method="GEN-P", **changes):
    return [
        made_run(size, index, method, float(ms), **{"count": len(times), **changes}) for index, ms in enumerate(times)
    ]


@contextlib.contextmanager
def browsing(path, width=1280):
    """The page in Chromium. It may not raise an error, open a dialog or ask for anything beside itself."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        quiet = ["--disable-quic", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        page = driver.chromium.launch(executable_path=CHROMIUM, args=quiet).new_page(
            viewport={"width": width, "height": 800}
        )
        trouble, address = [], Path(path).resolve().as_uri()
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: trouble.append(dialog) or dialog.dismiss())
        page.on("request", lambda r: r.url == address or r.url.startswith("data:") or trouble.append(r.url))
        page.goto(address)
        yield page
        assert not trouble


def store(runs, folder="results"):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "runs.jsonl").write_text("".join(run.to_json() + "\n" for run in runs), newline="\n")
    return folder
