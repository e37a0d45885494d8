"""Our runs against the paper: its figures beside ours, and a verdict on each of its findings."""
