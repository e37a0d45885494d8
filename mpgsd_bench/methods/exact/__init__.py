"""Method EXACT. docs/exact.md explains how its steps fit together.

`search` is the way in, and `schedule` lists the steps. Those in `primal` find partitions. Those in `prover` and
`bounds` prove.
"""
