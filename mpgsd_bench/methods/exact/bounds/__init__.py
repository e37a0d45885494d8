"""The steps that lower the dual bound without listing regions. Some find partitions on the way."""
