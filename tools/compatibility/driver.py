"""Runs programs in the current folder, with whichever mpgsd_bench is first on Python's path.

    python driver.py PROGRAMS.json OUTCOMES.json

All commands share this process, since starting Python anew would take longer than most of them do.
"""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from click.testing import CliRunner

from mpgsd_bench.cli import main


def data_files() -> dict[Path, int]:
    """With the time of their last change. Linked folders hold the inputs, and are passed over."""
    paths = (path for path in Path().rglob("*") if path.suffix in (".json", ".jsonl", ".csv"))
    return {path: path.stat().st_mtime_ns for path in paths}


def outcome(arguments: list[str], code: str, redirected_to: str) -> dict[str, Any]:
    """After a crash, the exit code is text."""
    before = data_files()
    earlier_rows = {path: path.stat().st_size for path in before if path.suffix == ".jsonl"}
    if code:
        ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
        exit_code = "an exception" if ended.returncode else 0
        found = {"exit code": exit_code, "output": ended.stdout, "errors": ended.stderr}
    else:
        result = CliRunner().invoke(main, arguments)
        has_crashed = result.exception and not isinstance(result.exception, SystemExit)
        exit_code = repr(result.exception) if has_crashed else result.exit_code
        found = {"exit code": exit_code, "output": result.stdout, "errors": result.stderr}
    changed = [path for path, changed_at in data_files().items() if before.get(path) != changed_at]
    files = {path.as_posix(): path.read_bytes()[earlier_rows.get(path, 0) :].decode("utf-8-sig") for path in changed}
    if redirected_to:
        Path(redirected_to).write_text(found["output"], encoding="utf-8")
    return found | {"files": files}


if __name__ == "__main__":
    listed = json.loads(Path(sys.argv[1]).read_text())
    Path(sys.argv[2]).write_text(json.dumps({title: outcome(*program) for title, *program in listed}))
