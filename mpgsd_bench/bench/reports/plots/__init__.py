"""The report's plots."""

import matplotlib

from mpgsd_bench.bench.reports.plots.averages import against_paper, growth
from mpgsd_bench.bench.reports.plots.curves import error_curves, time_curves
from mpgsd_bench.bench.reports.plots.ratios import ratio_plots
from mpgsd_bench.bench.reports.summary import Summary
from mpgsd_bench.display.figures import STYLE
from mpgsd_bench.display.panels import Plot


def all_plots(summary: Summary, *, wide: bool = False) -> list[Plot]:
    with matplotlib.rc_context(STYLE):
        plots = ratio_plots(summary.lines, wide) + against_paper(summary.lines, wide)
        for source in (source for table in summary.tables for source in table.sources.values()):
            plots += growth(source, wide) + error_curves(source, wide)
        for table in summary.tables:
            plots += time_curves(table, summary.lines, wide)
        return plots
