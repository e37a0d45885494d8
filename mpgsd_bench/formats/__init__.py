"""Reading graphs from the files that people have.

files.py picks the reader. Tables and graph formats meet in sheets/table.py, and power grids in grids/power.py. Both
fill a `Draft`, which makes the Graph. accounting.py names whatever a file holds that was not used.
"""
