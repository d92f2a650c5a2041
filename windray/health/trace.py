"""A stretch of days read once, so that it can be weighed and measured many ways."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from windray.config import DAY
from windray.health.logbook import Logbook
from windray.health.monitor import Monitor
from windray.health.summaries import Summaries


def days_between(first: date, last: date) -> list[date]:
    return [first + offset * DAY for offset in range((last - first).days + 1)]


@dataclass(frozen=True)
class Trace:
    """The monitor's readings on a stretch of days. Arrays begin with (days, turbines)."""

    days: Sequence[date]
    logbook: Logbook
    z_scores: np.ndarray
    features: np.ndarray
    scored: np.ndarray
    measured: np.ndarray
    hours_running: np.ndarray

    @classmethod
    def of(cls, monitor: Monitor, summaries: Summaries, first: date, last: date) -> "Trace":
        """Read the days `first` to `last`. Earlier summaries only fill the history."""
        for day in summaries.conditions["day"].unique().sort():
            if day < first:
                monitor.history.advance(summaries.on(day), monitor.scales.settings)
        days = days_between(first, last)
        readings = (monitor.read(day, summaries.on(day)) for day in days)
        kept = [(r.features.z_scores, r.features.values, r.scored, r.measured, r.hours_running) for r in readings]
        return cls(days, monitor.logbook, *map(np.array, zip(*kept, strict=True)))

    @property
    def vouched(self) -> np.ndarray:
        """The days on which an unexplained alert is false: those that the records cover, or all if they cover none."""
        covered = np.array([self.logbook.covers(day, day) for day in self.days])
        return covered if covered.any() else ~covered

    @property
    def vouched_turbine_days(self) -> int:
        return int(self.scored[self.vouched].any(axis=2).sum())

    def outcomes(self, horizon_days: int, known_until: date) -> tuple[np.ndarray, np.ndarray]:
        """Whether each component failed within the horizon after each day, and for which days that is known."""
        spans = [(day + DAY, day + horizon_days * DAY) for day in self.days]
        known = [last <= known_until and self.logbook.covers(first, last) for first, last in spans]
        return np.array([self.logbook.fails(*span) for span in spans]), np.array(known)
