"""One solve under hard limits, here or on a cluster.

A `pool` hands a `job` to a `supervisor`, which sends it to a `worker` in a `process` of its own. A `watchdog` holds the
worker to its limits. Back in the command, `status` verifies what came of it, and `recording` makes the run to store.
"""
