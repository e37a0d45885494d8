"""The report's plots. Each module makes `Plot` objects, which are drawn only when a figure is asked for."""

from mpgsd_bench.bench.reports.plots.averages import against_paper, growth
from mpgsd_bench.bench.reports.plots.curves import time_curves
from mpgsd_bench.bench.reports.plots.errors import error_curves
from mpgsd_bench.bench.reports.plots.ratios import ratio_plots
from mpgsd_bench.bench.reports.summary import Summary
from mpgsd_bench.display.panels import Plot


def all_plots(summary: Summary) -> list[Plot]:
    """Every plot that the runs have data for, in the order of the page."""
    plots = ratio_plots(summary.lines) + against_paper(summary.lines)
    for table in summary.tables:
        for source in table.sources.values():
            plots += growth(source) + error_curves(source)
    for table in summary.tables:
        plots += time_curves(table, summary.lines)
    return plots
