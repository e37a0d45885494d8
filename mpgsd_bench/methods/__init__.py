"""Everything that solves a graph.

`catalogue.py` has the list of methods, and `method.py` what each must offer. A method returns an Answer, which is only
a claim until the verifier in `problem/` has checked it.
"""
