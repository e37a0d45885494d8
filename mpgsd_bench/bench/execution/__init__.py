"""One solve under hard limits, here or on a cluster."""
