"""Feed checks: each day of one turbine's rows, compared with the cleaning limits of training.

A check reads only the day's own rows, so it finds the same in a night as in a replay.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from windray.config import Config
from windray.features.limits import CleaningLimits
from windray.features.turbine import rows_in


class Kind(StrEnum):
    UNIT = "unit"
    STATUS = "status"  # it produces under a status word that is not listed as running
    TYPE = "type"  # the turbine does not fit its type
    GONE = "gone"  # no readings, though the turbine ran
    SPARSE = "sparse"  # hardly any rows, though the turbine ran
    SHORT = "short"  # hardly any rows, which a calm or a stop may explain
    ABSENT = "absent"  # no readings, which a stop explains or which training lacked too


class FeedChange(NamedTuple):
    day: date
    kind: Kind
    signal: str
    finding: str  # completes a sentence that begins with the signal; alike for all turbines with the same cause


@dataclass(frozen=True)
class Readings:
    """One turbine's rows on the grid, before any is cleaned away."""

    signals: Mapping[str, np.ndarray]
    status: np.ndarray | None
    day: np.ndarray  # datetime64[D], for each row
    config: Config
    limits: CleaningLimits

    @property
    def power(self) -> np.ndarray:
        return self.signals[self.config.signals.power]

    @property
    def wind(self) -> np.ndarray:
        return self.signals[self.config.signals.wind_speed]

    @property
    def working(self) -> np.ndarray:
        return self.power > self.limits.feeds.working_load * self.limits.rated_power

    def count(self, rows: np.ndarray) -> np.ndarray:
        """The number of these rows on each day."""
        return np.add.reduceat(rows, np.flatnonzero(np.append(True, self.day[1:] != self.day[:-1])), dtype=int)

    def days(
        self, rows: np.ndarray, among: np.ndarray | None = None, lasting: timedelta | None = None
    ) -> Iterator[tuple[date, np.ndarray]]:
        """Each day on which the rows last long enough and are most of `among`, with its share of those rows."""
        if not rows.any():
            return
        settings, found = self.limits.feeds, self.count(rows)
        enough = found >= max(2, rows_in(lasting or settings.evidence, self.config.cadence))
        if among is not None:
            enough &= found >= settings.most_rows * self.count(among)
        for day in self.day[0] + np.flatnonzero(enough):
            yield day.item(), rows & (self.day == day)


def power_changes(readings: Readings) -> Iterator[FeedChange]:
    """Power or wind in another unit, or the power of a larger turbine. A day has at most one of these."""
    found: dict[date, FeedChange] = {}
    for check in (_power_unit, _wind_unit, _larger_turbine):
        for change in check(readings):
            found.setdefault(change.day, change)
    yield from found.values()


def _power_unit(readings: Readings) -> Iterator[FeedChange]:
    power, limits, name = readings.power, readings.limits, readings.config.signals.power
    rated, expected = limits.top_power, limits.power_at(readings.wind)
    # An error code is one number over and over. Idling draws a few kW, which in W is as far out as full power.
    for day, rows in readings.days((np.abs(power) > 3 * rated) & (np.abs(power) < 1500 * rated)):
        if len(np.unique(power[rows])) > 2:
            yield FeedChange(day, Kind.UNIT, name, "is far beyond rated power: likely W for kW, or kW for MW")

    # A turbine that stands reads about nothing too, but not a thousandth of what the wind would give.
    windy = (expected > 2 * limits.feeds.working_load * rated) & (readings.wind > limits.curve_wind[0])
    tiny = windy & (power > 0) & (power < 0.002 * rated)
    for day, rows in readings.days(tiny):
        ratio = 1000 * power[rows] / expected[rows]
        varies = np.ptp(power[rows]) > 0 and np.ptp(expected[rows]) > 0
        follows = (
            varies and np.corrcoef(power[rows], expected[rows])[0, 1] > 0.6 and np.mean(abs(ratio - 1) < 0.3) > 0.25
        )
        at_rated = np.ptp(power[rows]) > 0 and np.mean(abs(ratio - 1) < 0.05) > limits.feeds.most_rows
        if (follows or at_rated) and rows.sum() > (windy & (readings.day == day) & (power <= 0)).sum() / 4:
            yield FeedChange(day, Kind.UNIT, name, "is a thousandth of the power curve: likely MW for kW, or kW for W")


def _wind_unit(readings: Readings) -> Iterator[FeedChange]:
    power, wind, limits = readings.power, readings.wind, readings.limits
    partial = readings.working & (power < 0.9 * limits.top_power) & (wind > 0)
    far = partial & (wind > limits.feeds.wind_factor * limits.wind_for(power))
    for day, rows in readings.days(far, among=partial, lasting=limits.feeds.curve_evidence):
        # Under a set point the wind is as far ahead of the power, but the power does not follow it.
        ratio, spread = wind[rows] / limits.wind_for(power[rows]), np.std(np.log(wind[rows]))
        if np.std(np.log(ratio)) < 0.6 * spread:
            finding = "is far above the wind that the power implies: likely km/h, mph or knots, or power as energy"
            yield FeedChange(day, Kind.UNIT, readings.config.signals.wind_speed, finding)


def _larger_turbine(readings: Readings) -> Iterator[FeedChange]:
    power, limits, name = readings.power, readings.limits, readings.config.signals.power
    settings, top, expected = limits.feeds, limits.top_power, limits.power_at(readings.wind)
    for day, rows in readings.days((power > settings.above_rated * top) & (power < 10 * top)):
        if np.median(power[rows]) < 3 * top or np.ptp(power[rows]) > 0:
            yield FeedChange(day, Kind.TYPE, name, f"exceeds the rated {top:.6g}: likely a turbine of another type")
    partial = readings.working & (expected > 2 * settings.working_load * top) & (expected < 0.6 * top)
    above = partial & (power > settings.above_curve * expected) & (power < 3 * top)
    for day, _ in readings.days(above, among=partial, lasting=settings.curve_evidence):
        finding = "lies far above the power curve: likely a turbine of another type, or an anemometer that reads low"
        yield FeedChange(day, Kind.TYPE, name, finding)


def status_changes(readings: Readings) -> Iterator[FeedChange]:
    """Days on which the turbine followed its power curve under a status that is not listed as running."""
    status, words = readings.config.signals.status, readings.status
    if status is None or words is None:
        return
    listed = {word.casefold() for word in ("", *status.running, *readings.limits.statuses)}
    unlisted = [word for word in np.unique(words) if word.casefold() not in listed]
    on_curve = readings.working & (readings.power > 0.8 * readings.limits.power_at(readings.wind))
    for day, rows in readings.days(on_curve & np.isin(words, unlisted)):
        # Where the version knows the words of its training, any other is new. Else a new one must fill the day.
        if rows.sum() >= (0.25 if readings.limits.statuses else 0.75) * (on_curve & (readings.day == day)).sum():
            seen, counts = np.unique(words[rows], return_counts=True)
            finding = f'reads "{seen[counts.argmax()]}" while the turbine produces: likely a new word for running'
            yield FeedChange(day, Kind.STATUS, status.column, finding)


def scale_changes(readings: Readings) -> Iterator[FeedChange]:
    """Signals that have grown or shrunk by an order of magnitude, as no fault makes them."""
    roles, limits = readings.config.signals, readings.limits
    working, factor = readings.working, limits.feeds.scale_factor
    for name in (*roles.operating, *readings.config.sensors):
        normal, values = limits.signals.get(name), readings.signals[name]
        if name in (roles.power, roles.wind_speed) or normal is None or not normal.span:
            continue
        moved = np.abs(values) > factor * max(abs(normal.low), abs(normal.high))
        least = max(normal.low, normal.working)
        if name in roles.operating and name != roles.ambient_temperature and least > 0.3 * normal.high > 0:
            moved |= np.abs(values) < least / 5
        for day, rows in readings.days(moved & working, among=working & ~np.isnan(values)):
            if len(np.unique(values[rows])) > 2:
                yield FeedChange(day, Kind.UNIT, name, "is on another scale than in training: likely another unit")


def missing_readings(readings: Readings, never_had: tuple[str, ...]) -> Iterator[FeedChange]:
    """Days with hardly any rows, and signals without readings. A day without any row has no change: it has no data."""
    config, limits, days = readings.config, readings.limits, np.unique(readings.day).tolist()
    present = {name: ~np.isnan(values) for name, values in readings.signals.items() if name in limits.signals}
    rows, worked = readings.count(np.any(list(present.values()), axis=0)), readings.count(readings.working)
    elapsed = readings.count(np.ones(len(readings.day), bool))  # less than a day, for the day so far
    short = rows < np.maximum(elapsed * (limits.feeds.shortest_day / timedelta(days=1)), 2 * (elapsed >= 12))
    strong = readings.count(readings.power > 4 * limits.feeds.working_load * limits.rated_power)
    for at in np.flatnonzero(short & (rows > 0)):
        kind = Kind.SPARSE if strong[at] and rows[at] <= 2 else Kind.SHORT
        yield FeedChange(days[at], kind, config.signals.power, "has too few rows to score: likely an export cut short")

    ran = (worked >= rows_in(limits.feeds.evidence, config.cadence)) | ~readings.count(
        ~np.isnan(readings.power)
    ).astype(bool)
    for name, has in present.items():
        watched = name in config.signals.operating or name in config.sensors
        if has.all() or name == config.signals.power_limit or not (watched or limits.signals[name].steady):
            continue
        for at in np.flatnonzero((readings.count(has) < 0.05 * rows) & ~short):
            if ran[at] and name not in never_had:
                yield FeedChange(days[at], Kind.GONE, name, "has no readings: likely a renamed or dropped column")
            else:
                yield FeedChange(days[at], Kind.ABSENT, name, "has no readings")
