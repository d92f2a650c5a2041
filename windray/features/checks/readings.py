"""What the feed checks read, and what they find."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windray.config import Config
from windray.features.limits import CleaningLimits
from windray.features.turbine import rows_in


class Kind(StrEnum):
    UNIT = "unit"
    STATUS = "status"  # it produces under a status word that is not listed as running
    TYPE = "type"  # the turbine does not fit its type
    HIGH = "high"  # more power than in training, with no rated power given: TYPE if the turbine is new and alone in it
    SLOW = "slow"  # its rows come more slowly than in training
    GONE = "gone"  # no readings, though the turbine ran
    SPARSE = "sparse"  # hardly any rows, though the turbine ran
    SHORT = "short"  # hardly any rows, which a calm or a stop may explain
    ABSENT = "absent"  # no readings, which a stop explains or which training lacked too
    BROKEN = "broken"  # stuck or impossible readings
    SILENT = "silent"  # the farm's alarm log has stopped
    HEARD = "heard"  # no change: the turbine raised an alarm
    UNTOLD = "untold"  # no change: the day, such as a calm one, cannot show that an earlier one has ended


class FeedChange(NamedTuple):
    day: date
    kind: Kind
    signal: str
    finding: str  # completes a sentence that begins with the signal; alike for all turbines with the same cause
    value: float = 0  # of a temperature in another unit: its median reading


@dataclass(frozen=True)
class Readings:
    """One turbine's rows on the grid, before any is cleaned away."""

    signals: Mapping[str, np.ndarray]
    status: np.ndarray | None
    day: np.ndarray  # datetime64[D], for each row
    config: Config
    limits: CleaningLimits

    @cached_property
    def power(self) -> np.ndarray:
        return self.signals[self.config.signals.power]

    @cached_property
    def wind(self) -> np.ndarray:
        return self.signals[self.config.signals.wind_speed]

    @cached_property
    def expected(self) -> np.ndarray:
        """The power that the type's curve gives at each row's wind."""
        return self.limits.power_at(self.wind)

    @cached_property
    def working(self) -> np.ndarray:
        return self.power > self.limits.feeds.working_load * self.limits.rated_power

    @cached_property
    def words(self) -> list[str]:
        """The distinct status words."""
        if self.status is None:
            return []
        return sorted(set(self.status[np.append(True, self.status[1:] != self.status[:-1])].tolist()))

    @cached_property
    def table(self) -> np.ndarray:
        """(signals, rows)."""
        return np.array(list(self.signals.values()))

    @cached_property
    def highest(self) -> dict[str, float]:
        """Each signal's highest reading. With `lowest_at_work`, it spares most checks a look at the rows."""
        return dict(zip(self.signals, np.fmax.reduce(self.table, axis=1).tolist(), strict=True))

    @cached_property
    def lowest_at_work(self) -> dict[str, float]:
        lowest = np.fmin.reduce(self.table[:, self.working], axis=1, initial=np.inf)
        return dict(zip(self.signals, lowest.tolist(), strict=True))

    @cached_property
    def first_rows(self) -> np.ndarray:
        """Where each day begins."""
        return np.flatnonzero(np.append(True, self.day[1:] != self.day[:-1]))

    def count(self, rows: np.ndarray) -> np.ndarray:
        """The number of these rows on each day, along the last axis."""
        return np.add.reduceat(rows, self.first_rows, axis=-1, dtype=int)

    def rows_of(self, span: timedelta) -> int:
        return max(2, rows_in(span, self.config.cadence))

    def dates(self, days: np.ndarray) -> list[date]:
        """The dates of the days that a mask marks."""
        return list(self.day[self.first_rows[days]].tolist())

    def days(
        self, rows: np.ndarray, among: np.ndarray | None = None, lasting: timedelta | None = None
    ) -> Iterator[tuple[date, np.ndarray]]:
        """Each day on which the rows last long enough and are most of `among`, with its share of those rows."""
        if not rows.any():
            return
        settings, found = self.limits.feeds, self.count(rows)
        enough = found >= self.rows_of(lasting or settings.evidence)
        if among is not None:
            enough &= found >= settings.most_rows * self.count(among)
        for day in self.dates(enough):
            yield day, rows & (self.day == np.datetime64(day))
