"""The regression gates behind `check`, `compare` and `history`."""

IN_A_GATE = "MPGSD_IN_A_GATE"
"""A gate sets this variable for the `run` that it starts. An option would be refused by an older commit's `run`."""
