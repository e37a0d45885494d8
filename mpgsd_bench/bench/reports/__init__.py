"""Tables, findings and plots, made from stored runs only.

Start in `summary`, which sorts runs into the `cells` of a `table`. The package `tables` lays them out for printing,
`paper` holds them against the paper, and `plots` and `page` make the report. Whether one method is slower than another
is decided in `comparison`, for the gates too.
"""
