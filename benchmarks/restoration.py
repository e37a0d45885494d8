"""`restore` on pandapower's and SimBench's networks, and its plans in pandapower's own power flow.

pandapower needs an older pandas, so it runs in an environment of its own. That is made on first use, unless
MPGSD_PANDAPOWER names a Python that has pandapower and simbench. Times are the CPU time of the whole command.
"""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path
from statistics import median

from platformdirs import user_cache_path

from benchmarks.common import show
from mpgsd_bench.methods.solving.stopwatch import cpu_seconds

PACKAGES = ("pandapower==3.5.6", "simbench==1.6.3")
SCRIPT = Path(__file__).with_name("restoration_pandapower.py")
LIMIT = ("--time-limit", 120)
LARGE, SAMPLE = "lv_schutterwald", 20


def pandapower_python() -> str:
    if given := os.environ.get("MPGSD_PANDAPOWER"):
        return given
    folder = user_cache_path("mpgsd-bench") / "pandapower"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        print(f"Installing {' and '.join(PACKAGES)} into {folder}", file=sys.stderr)
        venv.create(folder, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", *PACKAGES], check=True)
    return str(python)


def output_of(*command: object, stdin: str = "") -> str:
    done = subprocess.run(list(map(str, command)), input=stdin, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def restore(path: Path, *options: object) -> tuple[list[dict], float]:
    """The plans, and the CPU seconds that they took."""
    start = cpu_seconds()
    printed = output_of(sys.executable, "-m", "mpgsd_bench", "restore", path, "--json", *options, *LIMIT)
    return [json.loads(line) for line in printed.splitlines()], cpu_seconds() - start


def main() -> None:
    python, speeds, flows = pandapower_python(), [], []
    with tempfile.TemporaryDirectory() as folder:
        lines = json.loads(output_of(python, SCRIPT, "save", folder))
        paths = {name: Path(folder, f"{name}.json") for name in lines}
        healthy = [[name, len(restore(path)[0][0]["steps"])] for name, path in paths.items()]
        show(["Network", "Operations with no fault"], healthy)
        for name, percent in [*((name, 100) for name in paths), ("mv_oberrhein", 90)]:
            if name == LARGE:  # evenly spaced lines, each with a command of its own
                chosen = lines[name][:: len(lines[name]) // SAMPLE][:SAMPLE]
                answers = [restore(paths[name], "--fault", f"line {index}") for index in chosen]
                plans, times = [plan for [plan], _ in answers], [seconds for _, seconds in answers]
                took = f"each: median {median(times):.1f}, most {max(times):.1f}"
            else:
                plans, seconds = restore(paths[name], "--each", "lines", "--max-loading", percent)
                took = f"all: {seconds:.1f}"
            title = name if percent == 100 else f"{name}, --max-loading {percent}"
            counts = [sum(step["purpose"] == "restore" for step in plan["steps"]) for plan in plans]
            proven = sum(plan["status"] == "optimal" for plan in plans)
            speeds.append([title, len(plans), proven, f"{median(counts):g}, {max(counts)}", took])
            outcomes = json.loads(output_of(python, SCRIPT, "apply", paths[name], stdin=json.dumps(plans)))
            print(f"{title}: {took} s", file=sys.stderr)
            flows += [[title, kind, *_counts(own)] for kind, own in outcomes.items()]
    show(["Network", "Faults", "Proven", "Operations to restore: median, most", "CPU seconds"], speeds)
    header = ["Unsafe", "No solution", "Overloads", "Worst loading, %", "Low voltages", "Lowest, pu", "Mean loss, MW"]
    show(["Network", "Switching", *header], flows)


def _counts(outcomes: list[dict]) -> list[object]:
    solved = [outcome for outcome in outcomes if "loading" in outcome]
    return [
        sum(outcome["is_unsafe"] for outcome in outcomes),
        len(outcomes) - len(solved),
        sum(outcome["overloads"] for outcome in solved),
        f"{max(outcome['loading'] for outcome in solved):.0f}",
        sum(outcome["drops_voltage"] for outcome in solved),
        f"{min(outcome['voltage'] for outcome in solved):.3f}",
        f"{sum(outcome['lost'] for outcome in outcomes) / len(outcomes):.3f}",
    ]


if __name__ == "__main__":
    main()
