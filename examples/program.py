"""Any program as a heuristic: mpgsd-bench run trees --method "examples/program.py:Program(command='./search')"

It reads one JSON object, and prints {"supply id": [demand ids]} on a line of its own for each better partition.
"""

import json
import shlex
import subprocess
from pathlib import Path


class Program:
    def __init__(self, command):
        self.words = shlex.split(command)
        self.files = [Path(word).resolve() for word in self.words if Path(word).is_file()]  # rebuilt, so run again

    def solve(self, graph, time_limit, seed):
        task = {"supply": dict(graph.supply), "demand": dict(graph.demand), "edges": graph.edges}
        with subprocess.Popen(self.words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as program:
            try:
                print(json.dumps(task | {"time_limit": time_limit, "seed": seed}), file=program.stdin)
                program.stdin.close()
                yield from (json.loads(line) for line in program.stdout if line.startswith("{"))
                if program.wait():
                    raise subprocess.CalledProcessError(program.returncode, self.words)
            finally:
                program.kill()
