"""A stored run, the store, and when a run is reused."""
