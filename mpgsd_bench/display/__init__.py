"""A table as text, Markdown or LaTeX, and what all figures share.

This package knows nothing of runs or networks. Their reports hand it a `Grid` of texts, or a `Plot` of panels.
"""
