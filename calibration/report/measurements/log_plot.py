"""A log of use as it was read, with the rows that were left out and its gaps."""

from matplotlib.figure import Figure

from calibration.data.series.usage import UsageLog
from calibration.report.layout.style import MODEL, new_figure, styled
from calibration.report.measurements.log_panels import GAP, LEFT_OUT, log_panels


@styled()
def log_figure(log: UsageLog) -> Figure:
    panels = log_panels(log)
    figure = new_figure(1 + 2.4 * len(panels), f"{log.usage.name} as it was read")
    grid = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, panel in zip(grid, panels, strict=True):
        style = "steps-post" if panel.held else "default"
        axes.plot(*panel.kept.T, color=MODEL, linewidth=0.9, drawstyle=style, label="as read")
        if len(panel.left_out):
            axes.plot(*panel.left_out.T, "x", color=LEFT_OUT, markersize=5, label="left out")
        for first, last in panel.gaps:
            axes.axvspan(first, last, color=GAP, linewidth=0, zorder=1, label="gap")
        axes.set_ylabel(panel.label)
    grid[0].set_title(log.usage.name)
    grid[-1].set_xlabel("Days from the first row")
    keys = {
        label: key
        for axes in grid
        for key, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(keys.values(), keys, loc="outside upper right", ncols=3)
    return figure
