"""Durations that are written like times of day."""

import polars as pl

from windray.exports.cells.text import as_text

SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
# 211:08:29, 2:30, 1 days 02:30:00 and 1.02:30:00. Excel gives a duration as a time around the start of 1900.
CLOCK = (
    r"^(?:(?<date>1899-12-3[01]|1900-\d\d-\d\d)[ T]|(?<d>\d{1,4})(?:\.| ?d(?:ays?)?,? ?))?"
    r"(?<h>\d{1,6}):(?<min>[0-5]\d)(?::(?<s>[0-5]\d(?:[.,]\d+)?))?$"
)


def seconds_on_clock(cells: pl.Series) -> pl.Series:
    """Each duration in seconds, or null where a cell is not written as hours and minutes."""
    parts = as_text(cells).str.extract_groups(CLOCK).struct.unnest()
    days = (pl.col("date").str.to_date("%F", strict=False) - pl.date(1899, 12, 31)).dt.total_days().clip(0)
    excel_days = days + (days >= 60)  # Excel counts a 29 February 1900
    seconds = [pl.col(unit).str.replace(",", ".").cast(pl.Float64) * each for unit, each in SECONDS.items()]
    total = pl.sum_horizontal(*seconds, excel_days * SECONDS["d"])
    return parts.select(pl.when(pl.col("h").is_not_null()).then(total)).to_series()
