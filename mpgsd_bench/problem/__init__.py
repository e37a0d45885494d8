"""The graph, the partition and its verifier. No solver and no I/O."""
