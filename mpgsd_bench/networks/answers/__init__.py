"""One solved network as a summary, a sheet or a map.

A partition becomes a `Plan` (plan.py), from which come its summary (solution.py), its tables (sheets.py) and its
`Scene` (partition_scene.py). restoration/ does the same for a switching plan. A scene is drawn as a picture by
drawing.py, or as a page by explorer.py.
"""
