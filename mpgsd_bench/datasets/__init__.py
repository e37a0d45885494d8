"""File formats, the published instances and the generators."""
