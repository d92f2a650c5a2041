"""Clock readings to UTC, through the hour that spring skips and the one that autumn repeats."""

from datetime import timedelta
from typing import Literal

import polars as pl


def to_utc(stamps: pl.DataFrame, zone: str, doubled: Literal["earliest", "latest"]) -> pl.Series:
    """The stamps in UTC, null for a local time that spring skips. `doubled` picks a pass of a repeated hour."""
    clock = pl.col("clock")
    fixed = (clock - pl.duration(minutes=pl.col("offset").fill_null(0))).dt.replace_time_zone("UTC")
    if zone == "UTC":
        return stamps.select(fixed).to_series()
    local = clock.dt.replace_time_zone(zone, ambiguous=doubled, non_existent="null").dt.convert_time_zone("UTC")
    return stamps.select(pl.when(pl.col("offset").is_null()).then(local).otherwise(fixed)).to_series()


def newest_first(times: pl.Series) -> bool:
    return _mostly_backwards(times.diff())


def _mostly_backwards(steps: pl.Series) -> bool:
    return (steps < timedelta(0)).sum() > (steps > timedelta(0)).sum()


def with_afternoons(clock: pl.Series, series: pl.DataFrame) -> pl.Series:
    """A 12-hour clock without AM and PM as a 24-hour one. The afternoon begins where a day's clock goes back.

    Null for a day on which it does not go back exactly once. A day of a 24-hour clock stays as it is.
    """
    hour = pl.col("clock").dt.hour()
    morning = pl.col("clock") - pl.duration(hours=12 * (hour == 12))
    rows = series.with_columns(clock).with_columns(morning=morning, day=pl.col("clock").dt.date())
    day = [*series.columns, "day"]
    steps = rows.select(pl.col("morning").diff().over(day)).to_series()
    backwards = _mostly_backwards(steps)
    turns = ((steps > timedelta(0)) if backwards else (steps < timedelta(0))).fill_null(False)
    afternoon = (pl.col("turns").cum_sum().over(day) > 0) != backwards
    whole = (
        pl.when((hour > 12).any().over(day) | ((hour == 0).any().over(day) & (hour > 12).any()))
        .then("clock")
        .when(pl.col("turns").sum().over(day) == 1)
        .then(pl.col("morning") + pl.duration(hours=12 * afternoon))
    )
    return rows.with_columns(turns=turns).select(clock=whole).to_series()


class LocalClock:
    """Tells the two passes of a repeated hour apart by the order of one table's rows.

    The second pass begins where the clock goes back. A `sampled` series has each stamp once a pass, so there a
    stamp that comes again is of the second pass too.
    """

    def __init__(self, zone: str, sampled: bool) -> None:
        self.zone, self.sampled = zone, sampled
        self.doubled = pl.DataFrame()
        self.backwards = False

    def read(self, stamps: pl.DataFrame, series: pl.DataFrame) -> pl.Series:
        """The stamps in UTC. The columns of `series` tell which rows belong together."""
        early = to_utc(stamps, self.zone, "earliest")
        if self.zone == "UTC":
            return early
        late = to_utc(stamps, self.zone, "latest")
        if self.doubled.is_empty() and stamps["clock"].n_unique() > 1:
            self.backwards = newest_first(stamps["clock"])
        at = (early != late).arg_true()
        if at.is_empty():
            return early
        self.doubled = pl.concat([self.doubled, series[at].with_columns(stamps["clock"].gather(at))], how="diagonal")
        tick = pl.col("clock").dt.epoch() * (-1 if self.backwards else 1)
        again = (tick.diff() < 0).fill_null(False).cum_sum() > 0
        if self.sampled:
            again |= ~tick.is_first_distinct()
        by_night = again.over(*series.columns, pl.col("clock").dt.date())
        second_pass = self.doubled.select(by_night != self.backwards).to_series().tail(len(at))
        moved = at.filter(second_pass)
        return early.scatter(moved, late.gather(moved))
