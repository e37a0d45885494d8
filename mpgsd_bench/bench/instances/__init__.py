"""The named sets of instances, and the figures that ship with them: the paper's times and the best known values."""
