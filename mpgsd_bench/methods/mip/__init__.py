"""The formulations of the paper, written once in docplex, and the solvers that take them."""
