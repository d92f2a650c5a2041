"""An alert's charts. Users' names go in the page's captions, never into a picture."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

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


def against_neighbours(
    days: Sequence[date], own: np.ndarray, others: np.ndarray, since: date, repairs: Sequence[date], size: float | None
) -> str:
    """Draw daily residuals beside `others`, (neighbours, days), from the first scored day. `size` is the reason's."""
    first = int(np.argmax(~np.isnan(np.vstack([own, others])).all(axis=0)))
    time, own, others = np.array(days[first:], "datetime64[D]"), own[first:], others[:, first:]
    with house_style():
        figure, axes = _chart()
        axes.plot(time, own, ".-", color=RED, linewidth=1.5, markersize=3.5, label="this turbine", zorder=4)
        if (seen := ~np.isnan(others).all(axis=0)).any():
            low, middle, high = band = np.full((3, len(time)), np.nan)
            band[:, seen] = np.nanquantile(others[:, seen], [0.1, 0.5, 0.9], axis=0)
            axes.plot(time, middle, color=MUTED, linewidth=1, label="neighbours")
            axes.fill_between(time, low, high, color=NEIGHBOUR, alpha=0.5, linewidth=0, label="80% of them")
        if size is not None:
            axes.plot(time[-1], size, "D", color=INK, markersize=5, zorder=5, label=f"{size:.1f}")
        for label, colour, style, marked in (("alert", AMBER, "--", [since]), ("repair", INK, ":", repairs)):
            if len(shown := np.array([day for day in marked if day >= days[first]], "datetime64[D]")):
                axes.vlines(shown, 0, 1, colour, ls=style, label=label, lw=1.2, transform=axes.get_xaxis_transform())
        _date_axis(axes)
        return _finish(figure, axes)


def power_curve(curve: pl.DataFrame) -> str:
    """Draw a turbine's learned power curve and its recent one."""
    with house_style():
        figure, axes = _chart()
        axes.plot(curve["wind"], curve["then_kw"], color=BLUE, linewidth=1.3, label="learned")
        axes.plot(curve["wind"], curve["now_kw"], ".-", color=RED, linewidth=1.3, markersize=3.5, label="now")
        axes.xaxis.set_major_formatter("{x:g} m/s")
        return _finish(figure, axes)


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
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, borderaxespad=0, handlelength=1.2, columnspacing=0.8)
    return image_source(figure)


def _broken_at_gaps(time: np.ndarray, *series: np.ndarray) -> list[np.ndarray]:
    """Insert a NaN in each gap, so that no line crosses hours that were not scored."""
    steps = np.diff(time).astype(float)
    after = np.flatnonzero(steps > 3 * np.median(steps)) + 1 if len(steps) else np.empty(0, int)
    return [np.insert(time, after, time[after]), *(np.insert(values, after, np.nan) for values in series)]
