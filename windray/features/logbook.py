"""The maintenance records as arrays: failures to predict, and repairs after which a baseline is new."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from windray.config import DAY, WHOLE_TURBINE, Config
from windray.features.labels import CALLED_NORMAL, IN_ALERT, covered_periods
from windray.features.outages import FORCED_OUTAGE
from windray.features.turbine import midnight
from windray.tables import TurbineId

NEVER = 0  # as a day's ordinal


class Logbook:
    """Failures and repairs as arrays of (turbines, components). The last component stands for all unlisted ones."""

    def __init__(self, maintenance: pl.DataFrame, turbines: Sequence[TurbineId], config: Config) -> None:
        self.records, self.periods, self.turbines = maintenance, covered_periods(config), list(turbines)
        self.components = [*config.components, WHOLE_TURBINE]
        self.shape = len(turbines), len(self.components)
        rows = {turbine: row for row, turbine in enumerate(turbines)}
        self._alerts, self._called = [], np.full(self.shape, date.max.toordinal())
        for farm, turbine, start, end, component, fault, _ in maintenance.filter(kind=IN_ALERT).iter_rows():
            if (farm, turbine) in rows and component in self.components:
                at = rows[TurbineId(farm, turbine)], self.components.index(component)
                if end is None:
                    self._alerts.append((*at, start.toordinal()))
                elif fault == CALLED_NORMAL:
                    self._called[at] = min(self._called[at], start.toordinal())
        records = [
            (
                rows[TurbineId(farm, turbine)],
                self.components.index(config.component_named(component) or WHOLE_TURBINE),
                start.toordinal(),
                (max(start, end) if end else date.max).toordinal(),
                kind == "failure",
                fault != FORCED_OUTAGE,  # the log does not say that anything was repaired
            )
            for farm, turbine, start, end, component, fault, kind in maintenance.iter_rows()
            if (farm, turbine) in rows and kind not in ("service", IN_ALERT)
        ]
        self.row, self.column, self.start, self.end, failure, work = np.array(records, int).reshape(-1, 6).T
        self.failure, self.work = failure.astype(bool), work.astype(bool)

    def last_repair(self, day: date) -> np.ndarray:
        """The ordinal of the last day on which work on each component ended, as known at this day's end."""
        ended, latest = self.work & (self.end <= day.toordinal()), np.full(self.shape, NEVER)
        np.maximum.at(latest, (self.row[ended], self.column[ended]), self.end[ended])
        return latest

    def called_normal(self, day: date) -> np.ndarray:
        """The same, for the parts whose level has been called normal. Only training's records tell of that."""
        return np.where((last := self.last_repair(day)) >= self._called, last, NEVER)

    def repairs_by_place(self, day: date) -> dict[tuple[str, str], date]:
        """The same for one farm, by turbine and component, where there has been any work."""
        last = self.last_repair(day)
        return {
            (self.turbines[row].turbine, self.components[column]): date.fromordinal(last[row, column])
            for row, column in np.argwhere(last > NEVER)
        }

    def in_alert(self, days: Sequence[date]) -> np.ndarray:
        """Whether each day lies in an alert that is still open, as (days, turbines, components)."""
        found, ordinals = np.zeros((len(days), *self.shape), bool), np.array([day.toordinal() for day in days])
        for row, column, start in self._alerts:
            found[ordinals >= start, row, column] = True
        return found

    def failure_counts(self, first: date, last: date, mended: bool = False) -> np.ndarray:
        """The number of failures on these days. If `mended`, only of those whose work had ended by the last."""
        within = self.failure & (self.start >= first.toordinal()) & (self.start <= last.toordinal())
        if mended:
            within &= self.work & (self.end <= last.toordinal())
        counts = np.zeros(self.shape, int)
        np.add.at(counts, (self.row[within], self.column[within]), 1)
        return counts

    def fails(self, first: date, last: date) -> np.ndarray:
        """Whether a failure is recorded on any of these days."""
        return self.failure_counts(first, last) > 0

    def experience(self, first: date, last: date) -> tuple[np.ndarray, float]:
        """Each component's failures in all the complete records up to `last`, and the turbine-years that they span.

        A list that states no period is taken to be complete from `first`, or from its first record if that is earlier.
        """
        spans = [(min([first, *map(date.fromordinal, self.start)]), last)]
        if self.periods is not None:
            spans = [(start.date(), min((end - DAY).date(), last)) for start, end in self.periods]
        failures = sum((self.failure_counts(*span).sum(axis=0) for span in spans), np.zeros(self.shape[1], int))
        return failures, sum(max((end - start).days + 1, 0) for start, end in spans) * len(self.turbines) / 365

    def failure_days(self, first: date, known_until: date) -> dict[tuple[int, int], list[int]]:
        """Each failure's distance in days from `first`, by the turbine's row and the component's column."""
        found: dict[tuple[int, int], list[int]] = {}
        known = self.failure & (self.start <= known_until.toordinal())
        for row, column, start in np.unique(np.c_[self.row, self.column, self.start][known], axis=0).tolist():
            found.setdefault((row, column), []).append(start - first.toordinal())
        return found

    def covers(self, first: date, last: date) -> bool:
        """Whether the records are complete for these days, so that no record means no failure."""
        return self.periods is None or any(
            start <= midnight(first) and midnight(last) + DAY <= end for start, end in self.periods
        )
