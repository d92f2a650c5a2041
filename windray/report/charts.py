"""An alert's charts. Users' names go in the page's captions, never into a picture."""

from collections.abc import Sequence
from datetime import date
from itertools import cycle

import numpy as np
import polars as pl
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from windray.detectors.charts import Chart
from windray.report.panels import Panel
from windray.report.pictures import AMBER, BLUE, INK, MUTED, RED, house_style, image_source

NEIGHBOUR = "#b9c4d0"


def measured_against_expected(rows: pl.DataFrame) -> str:
    """Draw one sensor's measured and expected values by time."""
    means = rows.group_by_dynamic("time", every="10m").agg(pl.mean("actual", "expected"))
    time, actual, expected = _broken_at_gaps(*(column.to_numpy() for column in means))
    with house_style():
        figure, axes = _chart()
        axes.fill_between(time, expected, np.maximum(actual, expected), color=RED, alpha=0.13, linewidth=0)
        for values, colour, label in ((actual, RED, "measured"), (expected, BLUE, "expected")):
            axes.plot(time, values, ".-" if len(time) < 100 else "-", color=colour, lw=1.1, markersize=3, label=label)
        _date_axis(axes)
        return _finish(figure, axes)


def panel(chart: Chart, opened: date | None = None, repairs: Sequence[date] = ()) -> Panel:
    """Draw a detector's chart. If it is one of days, the day on which the alert `opened` and the repairs are marked."""
    x, *lines = chart.lines.iter_columns()
    along = x.to_numpy()
    with house_style():
        figure, axes = _chart()
        for line, colour in zip(lines, cycle((RED, BLUE, INK, AMBER)), strict=False):
            label = line.name.replace("$", r"\$").lstrip("_")
            axes.plot(along, line.to_numpy(), ".-", color=colour, linewidth=1.4, markersize=3.5, label=label, zorder=4)
        if (
            chart.neighbours is not None
            and (seen := ~np.isnan(others := chart.neighbours.to_numpy()).all(axis=1)).any()
        ):
            low, middle, high = band = np.full((3, len(along)), np.nan)
            band[:, seen] = np.nanquantile(others[seen], [0.1, 0.5, 0.9], axis=1)
            axes.plot(along, middle, color=MUTED, linewidth=1, label="neighbours")
            axes.fill_between(along, low, high, color=NEIGHBOUR, alpha=0.5, linewidth=0, label="80% of them")
        if chart.marked is not None:
            axes.plot(along[-1], chart.marked, "D", color=INK, markersize=5, zorder=5, label=f"{chart.marked:.1f}")
        if x.dtype == pl.Date:
            for label, colour, style, marked in (("alert", AMBER, "--", [opened]), ("repair", INK, ":", repairs)):
                if len(shown := np.array([day for day in marked if day and day >= x[0]], "datetime64[D]")):
                    axes.vlines(
                        shown, 0, 1, colour, ls=style, label=label, lw=1.2, transform=axes.get_xaxis_transform()
                    )
            _date_axis(axes)
        return Panel(chart.title, chart.caption, image=_finish(figure, axes), signal=chart.signal)


def _chart() -> tuple[Figure, Axes]:
    figure = Figure((5.8, 2.1))
    axes = figure.add_axes((0.085, 0.13, 0.88, 0.74))
    axes.yaxis.set_major_locator(MaxNLocator(4))
    return figure, axes


def _date_axis(axes: Axes) -> None:
    start, end = axes.get_xlim()
    if end - start < 2:
        axes.xaxis.set_major_locator(dates.HourLocator(range(0, 24, 12 if end - start > 1 else 6)))
        axes.xaxis.set_major_formatter(dates.DateFormatter("%d %b %H:%M"))
    else:
        axes.xaxis.set_major_locator(dates.DayLocator(interval=int(end - start) // 7 + 1))
        axes.xaxis.set_major_formatter(dates.DateFormatter("%d %b"))


def _finish(figure: Figure, axes: Axes) -> str:
    if two_rows := len(axes.get_legend_handles_labels()[1]) > 4:
        axes.set_position((0.085, 0.13, 0.88, 0.68))
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3 if two_rows else 4,
        borderaxespad=0,
        handlelength=1.2,
        columnspacing=0.8,
        labelspacing=0.1,
    )
    return image_source(figure)


def _broken_at_gaps(time: np.ndarray, *series: np.ndarray) -> list[np.ndarray]:
    """Insert a NaN in each gap, so that no line crosses hours that were not scored."""
    steps = np.diff(time).astype(float)
    after = np.flatnonzero(steps > 3 * np.median(steps)) + 1 if len(steps) else np.empty(0, int)
    return [np.insert(time, after, time[after]), *(np.insert(values, after, np.nan) for values in series)]
