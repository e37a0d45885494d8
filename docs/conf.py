"""Sphinx's settings. The whole clone is the source, so that the pages' links work here as they do on a forge."""

from mpgsd_bench import __version__

project = "mpgsd-bench"
release = __version__
root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "results/reference/**.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]

myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"  # Else a dataclass lists its fields twice.
default_role = "literal"  # Docstrings quote names with single backticks, as Markdown does.
smartquotes = False  # They would turn the two hyphens of an option into a dash.

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_extra_path = ["site"]


def title_saved_tables(app, name, source):
    """The saved tables have no heading, and are reached by links alone."""
    if "/tables-" in name:
        source[0] = f"---\norphan: true\n---\n# {name.removeprefix('results/')}\n\n{source[0]}"


def setup(app):
    app.connect("source-read", title_saved_tables)
