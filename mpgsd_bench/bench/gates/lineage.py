"""What the workload's methods were at an earlier commit: the same, in another file, or not there yet.

The workload is the working tree's. Without this, moving or adding a method would stop the gate on every older commit.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from pathlib import Path

from mpgsd_bench.bench.gates.choice import readable_workload
from mpgsd_bench.bench.gates.sides import Side
from mpgsd_bench.bench.gates.workload import Workload, attribute_of, file_of
from mpgsd_bench.problem.errors import InputError

_LACKS_THE_METHOD = re.compile(r" defines no |^there is no method | does not take ")
"""How `run` refuses a name or an argument that it does not know. Any other refusal is of code that is broken."""


def follow_files(old: Side, workloads: Sequence[Workload]) -> None:
    """Tell a side of the methods that it has in another file than the working tree, and those whose file it lacks."""
    root = old.redirects.root
    for given in {given for workload in workloads for given in (*workload.methods, workload.solver)}:
        file = file_of(given)
        if file is None:
            continue
        own = old.redirects.of_path(Path(file))
        if not own.is_relative_to(old.copy.root):
            continue
        name = attribute_of(given).partition(".")[0]
        if re.search(rf"\b{re.escape(name)}\b", _text(own)):
            continue
        if earlier := _earlier_file(old, name, _text(Path(file))):
            old.moved[given] = os.path.relpath(root / earlier) + given.strip().removeprefix(file)
        elif not own.exists():
            old.left_out.add(given)


def _earlier_file(old: Side, name: str, text_now: str) -> Path | None:
    """The file that defined the name then, and no longer does. Of several, the one that is most like today's."""
    definition = re.compile(rf"(?m)^(?:(?:def|class)\s+{re.escape(name)}\b|{re.escape(name)}\s*[:=])")
    texts = {path: _text(old.copy.root / path) for path in sorted(old.copy.tracked) if path.suffix == ".py"}
    defining = [path for path, text in texts.items() if definition.search(text)]
    gone = [path for path in defining if not definition.search(_text(old.redirects.root / path))]

    def likeness(path: Path) -> float:
        return SequenceMatcher(None, texts[path].splitlines(), text_now.splitlines()).ratio()

    return max(gone, key=likeness, default=None)


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""


def find_unknown_methods(old: Side, workloads: Sequence[Workload]) -> bool:
    """Try each method alone, and tell the side of those that it does not know. Returns whether there are any."""
    has_found = False
    for workload in workloads:
        for method in workload.methods:
            try:
                old.solve(replace(workload, methods=[method]), is_dry_run=True)
            except InputError as error:
                if _LACKS_THE_METHOD.search(str(error)):
                    old.left_out.add(method)
                    has_found = True
    return has_found


def workload_at(old: Side, baseline: Path) -> Workload | None:
    """The workload that the commit's own baseline stores, if there is one."""
    own = old.redirects.of_path(baseline)
    return readable_workload(own) if own.is_relative_to(old.copy.root) else None


def changes(old: Side, then: Workload | None, now: Workload | None) -> list[str]:
    """A sentence for each method that was dropped, added or moved, and for other changes of the workload.

    `then` and `now` are the two baselines'.
    """
    lines = []
    if then and now:
        kept = {_spelled(old.moved.get(method, method)) for method in now.methods}
        for method in then.methods:
            if _spelled(method) not in kept:
                lines.append(f"Not judged: {method} is in the baseline of {old.name}, and has been dropped.")
        before = then.options_but_methods()
        if before != now.options_but_methods():
            lines.append(f"The baseline's workload has changed. At {old.name} it was: {before}")
        if then.setup != now.setup:
            lines.append(f"The baseline's setup has changed. At {old.name} it was: {then.setup or 'none'}")
    for method in sorted(old.left_out):
        lines.append(f"Not judged: {method} is new, so {old.name} has nothing to compare it with.")
    for method, earlier in sorted(old.moved.items()):
        lines.append(f"Moved: {method} is compared with {earlier} at {old.name}.")
    return lines


def _spelled(method: str) -> str:
    """A method's name in a form that is alike for `a.py:f` and `./a.py:f`."""
    file = file_of(method)
    return os.path.abspath(file) + method.strip().removeprefix(file) if file else method.upper()
