"""What a `run` solves, and in what order."""
