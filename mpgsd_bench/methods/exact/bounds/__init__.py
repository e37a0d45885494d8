"""The steps that lower the dual bound, and so prove a partition optimal. Some find partitions on the way."""
