"""Planning solves, running them under hard limits, and storing what was verified."""
