"""Readers of power grids: MATPOWER and pandapower."""
