"""Readers of graph files: JSON, GraphML and GML."""
