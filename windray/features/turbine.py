"""One turbine's cleaned rows, alarms and maintenance records: what every model reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from enum import IntEnum

import numpy as np
import polars as pl

from windray.tables import TurbineId

EXTREMES = pl.Schema({"time": pl.Datetime("us"), "signal": pl.String(), "value": pl.Float32()})
NO_EXTREMES = EXTREMES.to_frame()


class Mode(IntEnum):
    """What the turbine was doing during a row."""

    MISSING = 0  # there is no row, or it only repeats the one before
    STANDSTILL = 1  # it gave next to no power, or its status was not running
    CURTAILED = 2  # its power was held at a set point
    OFF_CURVE = 3  # it ran far from the power curve
    NORMAL = 4  # it ran on the curve


def midnight(day: date) -> datetime:
    return datetime(day.year, day.month, day.day, tzinfo=UTC)


def instant(time: datetime) -> np.datetime64:
    """A time as numpy compares it: UTC, without a zone."""
    return np.datetime64(time.astimezone(UTC).replace(tzinfo=None), "us")


def rows_in(span: timedelta, cadence: timedelta) -> int:
    """The number of rows that a duration covers, at least one."""
    return max(1, round(span / cadence))


def rows_in_whole(span: timedelta, interval: timedelta, cadence: timedelta) -> int:
    """The rows that a duration covers, made up to whole intervals."""
    step = rows_in(interval, cadence)
    return -(-rows_in(span, cadence) // step) * step


@dataclass(frozen=True)
class Turbine:
    """One turbine's cleaned rows, alarms and records.

    Rows lie on a regular grid from `start`, so a gap is a run of NaN and a duration is a number of rows.
    """

    id: TurbineId  # its `farm` and `turbine`
    start: datetime  # the time of the first row
    cadence: timedelta  # the time between rows
    mode: np.ndarray  # each row's `Mode`
    signals: Mapping[str, np.ndarray]  # the measurements as float32, NaN where missing or removed by cleaning
    codes: Mapping[str, np.ndarray]  # the signals that are text, empty where missing
    broken: Mapping[str, np.ndarray]  # for each signal, where it was stuck or impossible
    alarms: pl.DataFrame  # its rows of the alarm log, by start
    maintenance: pl.DataFrame  # its maintenance records, by start
    # For each neighbour: an array of its rows, with the mode and then the measurements.
    neighbours: Mapping[str, np.ndarray] = field(default_factory=dict)
    # The spikes and impossibly high readings that cleaning blanked. They are few, so `between` keeps them all.
    extremes: pl.DataFrame = field(default_factory=lambda: NO_EXTREMES)

    def __len__(self) -> int:
        return len(self.mode)

    @property
    def end(self) -> datetime:
        """The time at which the last row ends."""
        return self.start + len(self) * self.cadence

    @property
    def time(self) -> np.ndarray:
        """Each row's time, as numpy's datetime64 in UTC."""
        return instant(self.start) + np.arange(len(self)) * np.timedelta64(self.cadence)

    def row_at(self, time: datetime) -> int:
        """The first row stamped at or after a time, kept within 0 and the number of rows."""
        return min(max(-((self.start - time) // self.cadence), 0), len(self))

    def values(self, names: Sequence[str]) -> np.ndarray:
        """These signals as a new (rows, names) array."""
        table = np.empty((len(self), len(names)), np.float32)
        for column, name in enumerate(names):
            table[:, column] = self.signals[name]
        return table

    def with_extremes(self) -> Mapping[str, np.ndarray]:
        """The signals, with the `extremes` put back."""
        signals = dict(self.signals)
        if len(self.extremes):
            time, names, values = (column.to_numpy() for column in self.extremes)
            rows = (time - instant(self.start)) // np.timedelta64(self.cadence)
            for name in set(names):
                own = (names == name) & (rows >= 0) & (rows < len(self))
                signals[name] = signals[name].copy()
                signals[name][rows[own]] = values[own]
        return signals

    def between(self, start: datetime, end: datetime) -> "Turbine":
        """The rows, and the alarms that began, from `start` up to `end`. All maintenance records stay."""
        rows = slice(self.row_at(start), self.row_at(end))
        first, last = self.alarms["start"].to_numpy().searchsorted([instant(start), instant(end)])
        return replace(
            self,
            start=self.start + rows.start * self.cadence,
            mode=self.mode[rows],
            signals={name: values[rows] for name, values in self.signals.items()},
            codes={name: values[rows] for name, values in self.codes.items()},
            broken={name: values[rows] for name, values in self.broken.items()},
            neighbours={key: table[rows] for key, table in self.neighbours.items()},
            alarms=self.alarms.slice(int(first), int(last - first)),
        )

    def as_of(self, end: datetime, start: datetime | None = None) -> "Turbine":
        """What was known at `end`: nothing that began later, and no end that lay later."""
        turbine = self.between(start or self.start, end)
        return replace(turbine, alarms=known_at(turbine.alarms, end), maintenance=known_at(turbine.maintenance, end))


def known_at(records: pl.DataFrame, time: datetime) -> pl.DataFrame:
    """Alarms or maintenance records, sorted by their start, as they stood at a time."""
    begun = records.head(int(records["start"].to_numpy().searchsorted(instant(time))))
    if len(begun) and (begun["end"].to_numpy() >= instant(time)).any():
        return begun.with_columns(end=pl.when(pl.col("end") < time).then("end"))
    return begun


def days_between(first: date, last: date) -> list[date]:
    return [first + timedelta(offset) for offset in range((last - first).days + 1)]
