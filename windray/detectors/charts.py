"""A detector's charts, as data. The report and the web pages draw them."""

from dataclasses import dataclass

import polars as pl

from windray.wording import counted


@dataclass(frozen=True)
class Chart:
    """A line chart on an alert's page."""

    title: str  # the text above it
    caption: str  # a sentence that says what it shows
    lines: pl.DataFrame  # the first column is the x axis, and each other column a line
    neighbours: pl.DataFrame | None = None  # a column for each other turbine, with the same rows. Drawn as a band
    signal: str | None = None  # the signal that it shows, if any
    marked: float | None = None  # a value to mark on the last day


def daily_chart(title: str, what: str, rows: pl.DataFrame, turbine: str) -> Chart:
    """One turbine's days beside its neighbours'. `rows` has `turbine`, `date` and `value`."""
    rows = rows.with_columns(pl.col("value").cast(pl.Float64).fill_nan(None), own=pl.col("turbine") == turbine)
    known = rows.drop_nulls("value")["date"] if rows["value"].count() else rows["date"]
    days = pl.date_range(min(known), max(rows["date"]), eager=True).alias("date").to_frame()

    def by_day(own: pl.DataFrame) -> pl.Series:
        return days.join(own, "date", "left", maintain_order="left")["value"]

    others = [by_day(own).alias(own["turbine"][0]) for own in rows.filter(~pl.col("own")).partition_by("turbine")]
    return Chart(
        f"{title}: against its {'neighbours' if others else 'own past'}",
        f"{what}, beside the farm's {counted(len(others), 'other turbine')}." if others else f"{what}.",
        days.with_columns(by_day(rows.filter("own")).alias("this turbine")),
        pl.DataFrame(others) if others else None,
    )
