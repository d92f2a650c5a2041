"""A stretch of days read once, so that it can be weighed and measured many ways."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windray.config import DAY
from windray.features.planted_faults import PlantedFault
from windray.health.history import DAYS_KEPT
from windray.health.logbook import Logbook
from windray.health.monitor import Monitor
from windray.health.risk_features import Pooling
from windray.health.summaries import Summaries

KEPT = (
    "z_scores",
    "own_share",
    "sizes",
    "scored",
    "measured",
    "suspect",
    "severity",
    "proneness",
    "last_repair",
    "hours_running",
)


def days_between(first: date, last: date) -> list[date]:
    return [first + offset * DAY for offset in range((last - first).days + 1)]


@dataclass(frozen=True)
class Trace:
    """The monitor's readings on a stretch of days. Arrays are as in `Reading`, with the days before them."""

    days: Sequence[date]
    logbook: Logbook
    features: np.ndarray  # (days, turbines, components, models, baselines)
    z_scores: np.ndarray
    own_share: np.ndarray
    sizes: np.ndarray
    scored: np.ndarray
    measured: np.ndarray
    suspect: np.ndarray
    severity: np.ndarray
    proneness: np.ndarray
    last_repair: np.ndarray
    hours_running: np.ndarray

    @classmethod
    def of(cls, monitor: Monitor, summaries: Summaries, first: date, last: date) -> "Trace":
        """Read the days `first` to `last`. Earlier summaries only fill the history."""
        begin = max(min([first, *summaries.days[:1]]), first - DAYS_KEPT * DAY)
        days, kept = days_between(begin, last), []
        for day, today in zip(days, monitor.history.arrays(summaries, days, monitor.settings), strict=True):
            if day < first:
                monitor.history.push(today)
            else:
                reading = monitor.read(day, today)
                kept.append([getattr(reading, name) for name in KEPT])
        arrays = [np.array(column) for column in zip(*kept, strict=True)]
        return cls(days[-len(kept) :], monitor.logbook, monitor.pooling.features(*arrays[:3]), *arrays)

    def pooled(self, pooling: Pooling) -> "Trace":
        """The same days with the features of another pooling, such as one that has only some models."""
        return replace(self, features=pooling.features(self.z_scores, self.own_share, self.sizes))

    @cached_property
    def vouched(self) -> np.ndarray:
        """The days on which an unexplained alert is false: those that the records cover, or all if they cover none."""
        covered = np.array([self.logbook.covers(day, day) for day in self.days])
        return covered if covered.any() else ~covered

    @cached_property
    def exposure(self) -> np.ndarray:
        """The (days, turbines) on which a false alert could open."""
        return (self.measured.mean(axis=2) >= 0.5) & self.scored.any(axis=2) & self.vouched[:, None]

    def outcomes(self, horizon_days: int, known_until: date) -> tuple[np.ndarray, np.ndarray]:
        """Whether each component failed within the horizon after each day, and for which days that is known."""
        spans = [(day + DAY, day + horizon_days * DAY) for day in self.days]
        known = [last <= known_until and self.logbook.covers(first, last) for first, last in spans]
        return np.array([self.logbook.fails(*span) for span in spans]), np.array(known)

    def place_of(self, fault: PlantedFault) -> tuple[slice, int, int]:
        """A planted fault's days, turbine and component, as an index."""
        first = (fault.start.date() - self.days[0]).days
        row, column = self.logbook.turbines.index(fault.turbine), self.logbook.components.index(fault.component)
        return slice(first, first + fault.duration.days), row, column


class Draw(NamedTuple):
    """Days with faults planted in them."""

    faults: Sequence[PlantedFault]
    trace: Trace
    family: str = ""

    def pooled(self, pooling: Pooling) -> "Draw":
        return self._replace(trace=self.trace.pooled(pooling))
