"""Branch, cut and price. It closes the hardest gaps for EXACT, and makes the proofs of certificates."""
