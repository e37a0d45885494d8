"""One solved network as a summary, a sheet or a map."""
