"""The formulations of the paper, written once in docplex, and the solvers that take them.

CPLEX solves the docplex model itself. Every other solver gets the same model as the arrays of `matrix.py`.
"""
