"""The kinds of method, with a subclass of Method for each: a formulation, a heuristic, and EXACT."""
