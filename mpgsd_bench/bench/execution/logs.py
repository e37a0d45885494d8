"""The solver logs of `--log`: one file for each solve of a formulation."""

import hashlib
import re
from dataclasses import replace
from pathlib import Path

from mpgsd_bench.bench.execution.job import Job
from mpgsd_bench.bench.instances.sets import Instance
from mpgsd_bench.problem.errors import InputError


def open_folder(folder: Path) -> Path:
    """Make the folder for the logs, and return its absolute path, which a worker can use."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"the log folder {folder} can't be made: {error.strerror}. Choose another.") from None
    return folder.resolve()


def logged(job: Job, instance: Instance, folder: Path | None) -> Job:
    """Return the job with a log of its own in `folder`, if there is one and the method has a solver.

    The file's name ends in a hash of whatever the rest of it leaves out or cuts short.
    """
    if folder is None or not job.method.uses_solver:
        return job
    folder = open_folder(folder)  # again, in case it was removed meanwhile
    graph = (
        Path(instance.name).stem
        if instance.name
        else f"{instance.set}-{instance.graphs}-{instance.size}-{instance.index}"
    )
    words = [re.sub(r"[^\w.-]", "_", word)[:60] for word in (graph, job.method.name, job.solver_name)]
    rest = repr((instance.name, job.graph.digest, job.method.name, job.method.version, job.settings))
    name = "-".join([*words, hashlib.sha256(rest.encode()).hexdigest()[:6]]).lstrip(".-")
    return replace(job, log=str(folder / f"{name}.log"))
