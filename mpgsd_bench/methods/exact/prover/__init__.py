"""Branch, cut and price: EXACT's prover for parts with small regions, which also makes the proofs of certificates.

`master` is the linear program over regions. `pricing` finds the regions that it lacks, and `cuts` the inequalities that
its solution breaks. `cases` turns the three into a dual bound, and `tree` splits the cases. `packing` can often close
the gap at the root, with the branch and bound in `branching`. `prover` is the way in.
"""
