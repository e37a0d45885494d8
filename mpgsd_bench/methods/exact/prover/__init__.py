"""Branch, cut and price: EXACT's prover for parts with small regions, which also makes the proofs of certificates.

`master` is the linear program over regions, and `pricing` finds the regions that it lacks. `cases` turns the two into
a dual bound, and `tree` splits the cases. `packing` can often close the gap at the root, and `prover` is the way in.
"""
