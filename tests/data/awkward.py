"""Methods that misbehave, each in one way."""

import json
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil


def idle(graph):
    return {}


def chatty(graph):
    print("hello")
    os.write(1, b"from C\n")
    return {}


def crashes(graph):
    os.kill(os.getpid(), signal.SIGSEGV)


def raises(graph):
    return 1 / 0


def exits(graph):
    sys.exit(3)


def hangs(graph):
    subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    Path("hanging").touch()
    sum(range(10**14))  # never lets go of the interpreter


def detaches(graph, then="return"):
    """Leaves a grandchild behind, in a session of its own. It checks that the last solve's is gone."""
    before = Path("detached").read_text() if Path("detached").exists() else "0"
    assert not psutil.pid_exists(int(before)) or before == "0" or psutil.Process(int(before)).status() == "zombie"
    keep = {"MPGSD_TEST_MARK": os.environ["MPGSD_TEST_MARK"]} if then != "crash" else None
    subprocess.run(["sh", "-c", "sleep 600 & echo $! > new; mv new detached"], env=keep, start_new_session=True)
    if then == "crash":
        crashes(graph)
    if then == "hang":
        time.sleep(600)
    return {}


def hogs(graph):
    hoard = b"x" * (700 << 20)
    time.sleep(600)
    return hoard


def overloads(graph):
    return {next(iter(graph.supply)): list(graph.demand)}


def forgets(graph):
    pass


def naps(graph):
    """Leaves the number of its process behind while it works."""
    mark = Path(os.environ["MPGSD_TEST_MARK"], f"napping-{os.getpid()}")
    mark.touch()
    time.sleep(1)
    mark.unlink()
    return {}


def snoops(graph):
    Path("environment.json").write_text(json.dumps(dict(os.environ)))
    return {}


class BuildsForever:
    def build(self, graph, model):
        time.sleep(600)


class ProvesTooLittle:
    def build(self, graph, model):
        model.maximize(0 * model.binary_var())
        return {}


class WrongObjective:
    def build(self, graph, model):
        model.maximize(7 * model.binary_var())
        return {}


class Split:
    """A market split problem: tiny, and far too hard for any solver."""

    def build(self, graph, model):
        rng, x, miss = random.Random(0), model.binary_var_list(60), model.integer_var_list(7)
        for slack in miss:
            row = [rng.randrange(100) for _ in x]
            model.add_constraint(model.scal_prod(x, row) + slack == sum(row) // 2)
        model.maximize(-model.sum(miss))
        Path("built").touch()
        return {}
