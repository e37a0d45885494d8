"""The problem itself: the graph, its variants, the partition, and the checkers of partitions and certificates.

Every other package builds on this one. It holds no method and imports no solver.
"""
