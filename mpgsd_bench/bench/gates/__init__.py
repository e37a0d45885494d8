"""The regression gates behind `check`, `compare` and `history`.

A gate against a commit has two *sides*. `repository` copies the files of each, `sides` runs the workload there, and
`evidence` makes sure that each ran its own code. `rounds` lets them take turns until `judging` has an answer.
"""

IN_A_GATE = "MPGSD_IN_A_GATE"
"""A gate sets this variable for every process that it starts, to the folder that it works in.

`run` then identifies its models. An option would be refused by an older commit's `run`.
"""
