"""When the events of a log end: at a stamp, at a time of day, or after a duration."""

import re
from datetime import time, timedelta

import polars as pl

from windray.config.sources import EventSource
from windray.errors import InputError
from windray.exports import limits
from windray.exports.cells.durations import SECONDS, seconds_on_clock
from windray.exports.cells.local_time import to_utc
from windray.exports.cells.numbers import Numbers
from windray.exports.cells.stamps import Stamps
from windray.exports.cells.text import as_text
from windray.exports.export import Tally
from windray.exports.formats.table import LINE, Table
from windray.exports.limits import CLOCK_RANGE, LONGEST_EVENT


class Ends:
    """Reads the ends of one table's events. `stamps` is the reader of their starts, which knows the order of dates."""

    def __init__(self, table: Table, source: EventSource, stamps: Stamps, tally: Tally) -> None:
        self.table, self.source, self.stamps, self.tally = table, source, stamps, tally
        self.numbers = Numbers(table, tally, source.decimal)

    def read(self, rows: pl.DataFrame) -> pl.Series:
        """Each event's end in UTC, or null if it is still open. The rows' `start` has been read."""
        return rows["start"] + self._durations(rows) if self.source.duration else self._stamped(rows)

    def _stamped(self, rows: pl.DataFrame) -> pl.Series:
        stamps = self.stamps.read(rows["end"])
        unreadable = stamps["clock"].is_null() & as_text(rows["end"]).str.contains("[1-9]")
        placeholder = ~stamps["clock"].is_between(*CLOCK_RANGE, "left")  # such as 9999-12-31
        stamps = stamps.with_columns(pl.when(~placeholder).then("clock"))
        if self.source.ends_on_start_day:
            began = rows["start"].dt.convert_time_zone(self.source.timezone).dt.replace_time_zone(None)
            at_first = to_utc(stamps, self.source.timezone, "latest")
            overnight = (stamps["clock"] < began.dt.truncate("1m")) & (at_first < rows["start"]).fill_null(True)
            whole_day = ((stamps["clock"] == began) & (began.dt.time() == time(0))).fill_null(False)
            if whole_day.any():
                place = self.table.place(rows[LINE].filter(whole_day)[0])
                self.tally.note(f"{place} runs from 00:00 to 00:00. Such rows were taken to last the whole day.")
            stamps = stamps.with_columns(
                pl.col("clock") + pl.duration(days=pl.lit(overnight | whole_day).cast(pl.Int8))
            )
        early, late = (to_utc(stamps, self.source.timezone, doubled) for doubled in ("earliest", "latest"))
        ends = early.zip_with(early >= rows["start"], late)
        lasted = ends - rows["start"]
        faults = {
            "unreadable end": unreadable,
            "placeholder for an open end": placeholder | (lasted > LONGEST_EVENT),
            "end before the start": lasted < timedelta(0),
            "end at a time that the clocks skip": stamps["clock"].is_not_null() & ends.is_null(),
        }
        for reason, cells in faults.items():
            self.tally.blank(cells, reason)
        if unreadable.any():
            line, value = rows.filter(unreadable).select(LINE, "end").row(0)
            mend = " Name a column of times without dates as `end_time_of_day`." * bool(re.match(r"\d\d?:", str(value)))
            self.tally.note(
                f'{self.table.place(line)}: the end "{value}" is not a time. Such ends were left open.{mend}'
            )
        return pl.select(pl.when(lasted.is_between(timedelta(0), LONGEST_EVENT)).then(ends)).to_series()

    def _durations(self, rows: pl.DataFrame) -> pl.Series:
        name, text = self.source.duration or "", as_text(rows["duration"])
        seconds = seconds_on_clock(text)
        if self.source.duration_unit:
            numbers = self.numbers.read({name: text.set(seconds.is_not_null(), None)}, {name: rows[LINE]})
            seconds = seconds.fill_null(numbers[name] * SECONDS[self.source.duration_unit])
        unreadable = seconds.is_null() & text.str.contains("[1-9]").fill_null(False)
        if limits.too_many(int(unreadable.sum()), rows.height):
            line, value = rows.filter(unreadable).select(LINE, "duration").row(0)
            raise InputError(
                f'{self.table.place(line)}: "{value}" in "{name}" is not a duration such as 2:30:00. For plain '
                "numbers, set `duration_unit` to s, min, h or d."
            )
        impossible = ~seconds.is_between(0, LONGEST_EVENT.total_seconds()).fill_null(True)
        self.tally.blank(unreadable | impossible, "unreadable duration")
        return (seconds.set(impossible, None) * 1e6).round().cast(pl.Int64).cast(pl.Duration("us"))
