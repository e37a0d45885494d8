"""A solver of your own, here the program cbc: mpgsd-bench run trees --solver examples/cbc.py:Cbc --size 5x15"""

import re
import subprocess
from pathlib import Path


class Cbc:
    name = "cbc"

    def __init__(self, program="cbc"):
        self.program = program

    def solve(self, path, *, time_limit, threads, seed):
        solution = Path(path).with_suffix(".sol")
        # The objective is whole, so a gap below 1 is a proof. To cbc, the seed 0 means the time of day.
        command = [self.program, path, "timeMode", "elapsed", "seconds", time_limit, "ratio", 0, "allowableGap", 0.99]
        command += ["threads", threads if threads > 1 else 0, "randomCbcSeed", seed + 1, "solve", "solution", solution]
        log = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stdout

        def figure(label):
            match = re.search(rf"^{label}: +(\S+)", log, re.MULTILINE)
            return float(match[1]) if match else None

        status, *lines = solution.read_text().splitlines()
        rows = [line.removeprefix("**").split() for line in lines]  # index, name, value and reduced cost
        has_solution = figure("Objective value") is not None
        return {
            "values": {name: float(value) for _, name, value, _ in rows} if has_solution else None,
            "bound": figure("Objective value") if status.startswith("Optimal") else figure("Upper bound"),
            "nodes": figure("Enumerated nodes"),
            "work": figure("Total iterations"),
        }
