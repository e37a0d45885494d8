"""GREEDY and ACO: our own, after the papers of Jovanovic and co-authors. They share no search code with EXACT."""
