"""The regression gates behind `check`, `compare` and `history`.

A gate solves a `workload`, pairs each solve with its counterpart from before (`pairing`), and asks `judging` whether
anything has regressed. `wording` prints the answer. The solves from before come from a `baseline` file, from a folder
of runs, or from a commit.

A gate against a commit has two *sides*. `repository` copies the files of each, `sides` runs the workload there, and
`evidence` makes sure that each ran its own code. `rounds` lets them take turns until `judging` has an answer.
"""

IN_A_GATE = "MPGSD_IN_A_GATE"
"""A gate sets this variable for every process that it starts, to the folder that it works in.

The guard in `scratch` finds those processes by it. The `run` of an earlier commit may also need it to identify its
models, so the name must stay.
"""
