"""The regression gates behind `check` and `compare`."""
