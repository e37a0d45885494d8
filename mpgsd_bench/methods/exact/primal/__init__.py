"""The steps that find partitions. None of them proves anything."""
