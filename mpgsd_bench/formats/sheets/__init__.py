"""Readers of tables: CSV files and workbooks. The graph formats hand their attributes to table.py too.

header.py finds a table's header, and columns.py gives each column a role, such as `demand`, by its title. The result is
a `Sheet`. table.py then has nodes.py and edges.py read the sheets into a graph.
"""
