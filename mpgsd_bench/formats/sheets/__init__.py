"""Readers of tables: CSV files and workbooks. The graph formats hand their attributes to table.py too."""
