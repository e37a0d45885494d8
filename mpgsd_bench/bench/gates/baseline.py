"""A baseline file: a workload, with what each of its solves needed.

`check --update` writes it, and `check` solves the workload again and compares. It is JSON with one run on a line, so
that a diff shows which solves have changed.
"""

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
"""The format of a baseline whose workload has a setup."""
_KEPT = (
    "set", "variant", "graphs", "size", "index", "name", "digest", "method", "kind", "origin", "method_version",
    "solver", "solver_version", "parameters", "seed", "time_limit", "status", "objective", "bound", "solve_ms", "work",
    "variables", "constraints", "model",
)  # fmt: skip
"""The fields of a run that a baseline stores."""
CURE = "Make a new one with `mpgsd-bench check --update`."


@dataclass(frozen=True)
class Baseline:
    """The contents of a baseline file."""

    runs: Sequence[Run]
    workload: Workload | None = None
    """It is None for the built-in workload, which is not stored."""
    is_of_an_earlier_release: bool = False

    def write(self, path: Path) -> None:
        """Write the file, with the lowest format number that no earlier release would misread."""
        rows = ",\n".join(json.dumps({name: getattr(run, name) for name in _KEPT}) for run in self.runs)
        number = FORMAT
        workload = None
        if self.workload:
            number = _WITH_SETUP if self.workload.setup else _WITH_WORKLOAD
            workload = asdict(self.workload)
            del workload["is_built_in"]
            if not self.workload.setup:
                del workload["setup"]
        write_file(path, f'{{"format": {number}, "workload": {json.dumps(workload)}, "runs": [\n{rows}\n]}}\n')

    def check_versions(self, now: Sequence[Run]) -> None:
        """Raise InputError if the runs of `now` have another version of a solver that counted work here."""
        versions = {run.solver: run.solver_version for run in now if has_the_solvers_work(run)}
        for run in filter(has_the_solvers_work, self.runs):
            here = versions.get(run.solver, run.solver_version)
            if here != run.solver_version:
                raise InputError(
                    f"work can't be compared: the baseline has {run.solver} at {run.solver_version}, and here it is "
                    f"{here}. Install the baseline's versions, or run `mpgsd-bench check --update`. To compare the "
                    "two versions' times, use --against with a --setup that installs each commit's."
                )


def read_baseline(path: Path) -> Baseline:
    """Read a baseline of any release. Raises InputError if it is missing, damaged or of a later format."""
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
        lacks_work = workload is None and any(run.work is None for run in runs)
        if not runs or lacks_work:
            raise InputError(f"records no work to compare with. {CURE}")
    return Baseline(runs, workload, is_of_an_earlier_release="workload" not in document)


def _workload(stored: Any) -> Workload:
    """Make a workload of what a file stores, and check its types. `run` checks the values themselves."""
    workload = Workload(**stored, is_built_in=False)
    is_sound = (
        _is_list_of(str, workload.methods)
        and _is_list_of(str, workload.sizes)
        and _is_list_of(int, workload.seeds)
        and _is_list_of(str, [workload.kind, workload.set, workload.solver, workload.setup])
    )
    if not is_sound or not workload.seeds:
        raise ValueError("its workload is damaged")
    return workload


def _is_list_of(kind: type, values: object) -> bool:
    return isinstance(values, list | tuple) and all(type(value) is kind for value in values)
