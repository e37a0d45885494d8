"""Method EXACT. docs/exact.md explains how its parts fit together."""
