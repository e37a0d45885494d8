"""What `run` and `solve` say of a solve the moment that it ends."""

from mpgsd_bench.bench.instances.best_known import best_known
from mpgsd_bench.bench.runs.record import FAILED, INVALID_YIELD, Run


def news(run: Run) -> str | None:
    """Return a line about a run that failed or set a record, and None for one that went as usual."""
    known = best_known().get(run.digest)
    if run.status in (*FAILED, "memory"):
        return f"{run.label}: {run.status}: {run.reason}"
    if run.cause == INVALID_YIELD:
        return f"{run.label}: {run.reason}"
    if known and (run.objective or 0) > known.objective:
        return f"{run.label} serves {run.objective}, which beats the best known value of {known.objective}."
    return None
