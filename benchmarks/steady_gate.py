"""`check` ten times in a row while another process keeps a core busy."""

import contextlib
import subprocess
import sys
from statistics import median

from benchmarks.common import command_seconds, show


def main() -> None:
    passed = []
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as noise:
        try:
            for _ in range(10):
                with contextlib.suppress(subprocess.CalledProcessError):
                    passed.append(command_seconds("check"))
        finally:
            noise.kill()
    show(["Passed", "Median, s"], [[f"{len(passed)}/10", f"{median(passed or [0]):.1f}"]])
