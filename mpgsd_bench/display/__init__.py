"""A table as text, Markdown or LaTeX, and what all figures share."""
