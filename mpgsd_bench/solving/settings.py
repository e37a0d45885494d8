"""What a method is told about one solve."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """`seed` 0 leaves each solver's own default seed. `parameters` are the user's, as typed.

    `log` is the file for a solver's log, and `journal` the one for what a heuristic yields. EXACT stops at a
    `gap` in percent, and may spare itself compiling unless the solve `is_benchmark`.
    """

    time_limit: float
    threads: int = 1
    seed: int = 0
    parameters: tuple[tuple[str, str], ...] = ()
    log: str | None = None
    journal: str | None = None
    gap: float = 0.0
    is_benchmark: bool = True
