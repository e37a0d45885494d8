"""A baseline file: a workload, with what each of its solves needed."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from mpgsd_bench.bench.gates.pairing import has_the_solvers_work
from mpgsd_bench.bench.gates.workload import Workload
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.bench.runs.rows import FORMAT, check_format, run_from
from mpgsd_bench.formats.files import reading
from mpgsd_bench.formats.text import read_text, write_file
from mpgsd_bench.problem.errors import InputError

_WITH_WORKLOAD = 4
"""The format of a baseline that has a workload of its own, which an earlier release would take for the built-in one."""
_WITH_SETUP = 5
"""That of one whose workload has a setup."""
_KEPT = (
    "set", "variant", "graphs", "size", "index", "name", "digest", "method", "kind", "origin", "method_version",
    "solver", "solver_version", "parameters", "seed", "time_limit", "status", "objective", "bound", "solve_ms", "work",
    "variables", "constraints", "model",
)  # fmt: skip
"""The fields of a run that a baseline stores."""
CURE = "Make a new one with `mpgsd-bench check --update`."


@dataclass(frozen=True)
class Baseline:
    runs: Sequence[Run]
    workload: Workload | None = None
    """None for the built-in one."""
    is_of_an_earlier_release: bool = False

    def write(self, path: Path) -> None:
        rows = ",\n".join(json.dumps({name: getattr(run, name) for name in _KEPT}) for run in self.runs)
        number = FORMAT
        workload = None
        if self.workload:
            number = _WITH_SETUP if self.workload.setup else _WITH_WORKLOAD
            workload = {name: value for name, value in asdict(self.workload).items() if name != "setup" or value}
        write_file(path, f'{{"format": {number}, "workload": {json.dumps(workload)}, "runs": [\n{rows}\n]}}\n')

    def check_versions(self, now: Sequence[Run]) -> None:
        versions = {run.solver: run.solver_version for run in now if has_the_solvers_work(run)}
        for run in filter(has_the_solvers_work, self.runs):
            if (here := versions.get(run.solver, run.solver_version)) != run.solver_version:
                raise InputError(
                    f"work can't be compared: the baseline has {run.solver} at {run.solver_version}, and here it is "
                    f"{here}. Install the baseline's versions, or run `mpgsd-bench check --update`. To compare the "
                    "two versions' times, use --against with a --setup that installs each commit's."
                )


def read_baseline(path: Path) -> Baseline:
    if not path.exists():
        raise InputError(f"there is no baseline {path}. {CURE}")
    with reading(path):
        text = read_text(path)
        try:
            document = json.loads(text)
            check_format(document, _WITH_SETUP)
            runs = [run_from({**row, "format": FORMAT}) for row in document["runs"]]
            workload = _workload(document["workload"]) if document["format"] >= _WITH_WORKLOAD else None
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise InputError(f"is not a usable baseline ({error}). {CURE}") from None
        if not runs or (workload is None and any(run.work is None for run in runs)):
            raise InputError(f"records no work to compare with. {CURE}")
    return Baseline(runs, workload, "workload" not in document)


def _workload(stored: Any) -> Workload:
    """`run` checks the values themselves."""
    workload = Workload(**stored)
    lists = (workload.methods, str), (workload.sizes, str), (workload.seeds, int)
    texts = [workload.kind, workload.set, workload.solver, workload.setup], str
    if not workload.seeds or any(
        not isinstance(values, list | tuple) or any(type(value) is not kind for value in values)
        for values, kind in (*lists, texts)
    ):
        raise ValueError("its workload is damaged")
    return workload
