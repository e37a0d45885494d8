"""Everything that solves a graph. `catalogue.py` has the list of methods."""
