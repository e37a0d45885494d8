"""`make check-times BASE=<git ref>`: that ref and the working tree take turns, and their wall times are compared."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROUNDS = 8
FAIL_ABOVE = "1.2"
WORKLOAD = (
    "trees --size 2x40 --size 5x15 --size 10x30 --count 3 --method GEN --method TRE-P --method GEN-P",
    "all --size 50x1000 --size 100x2000 --count 5 --method EXACT",
)


def command(tree: Path, *arguments: object, quiet: bool = True) -> int:
    """Run the package that is in `tree`, with this environment's libraries."""
    line = [sys.executable, "-P", "-m", "mpgsd_bench", *map(str, arguments)]
    result = subprocess.run(line, env={**os.environ, "PYTHONPATH": str(tree)}, capture_output=quiet, text=True)
    if quiet and result.returncode:
        sys.exit(f"The run in {tree} failed:\n{result.stderr}")
    return result.returncode


def main(ref: str) -> int:
    archive = subprocess.run(["git", "archive", ref, "mpgsd_bench"], stdout=subprocess.PIPE)
    if archive.returncode:
        print(f"BASE={ref} is not a commit with mpgsd_bench in it. Name one, such as origin/main.", file=sys.stderr)
        return 2
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(["tar", "-x", "-C", scratch], input=archive.stdout, check=True)
        sides = [(Path(scratch), Path(scratch, "A")), (Path.cwd(), Path(scratch, "B"))]
        # Each round has its own seed, so it adds new pairs, and the sides swap places to cancel any drift.
        for seed in range(ROUNDS):
            print(f"Round {seed + 1} of {ROUNDS}", file=sys.stderr)
            for workload in WORKLOAD:
                for tree, results in sides[:: -1 if seed % 2 else 1]:
                    command(tree, "run", *workload.split(), "--set", "generated", "--seed", seed, "--results", results)
        return command(Path.cwd(), "compare", sides[0][1], sides[1][1], "--fail-above", FAIL_ABOVE, quiet=False)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
