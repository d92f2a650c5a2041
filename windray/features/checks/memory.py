"""A changed feed lasts through days that cannot show it, such as calm ones."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np

from windray.features.checks.readings import FeedChange, Kind, Readings


def untold_days(readings: Readings) -> Iterator[FeedChange]:
    """The days that do not show the power, the wind or the status to be as in training."""
    roles, settings = readings.config.signals, readings.limits.feeds
    power, expected, (low, high) = readings.power, readings.expected, settings.on_curve
    partial = readings.working & (power < 0.9 * readings.limits.top_power)  # at rated power, any gale fits the curve
    on_curve, telling = (power > low * expected) & (power < high * expected), np.array([readings.working, partial])
    shown = readings.count(telling & on_curve) >= np.maximum(
        readings.rows_of(settings.evidence), readings.count(telling) / 2
    )
    untold = {roles.power: ~shown[0], roles.wind_speed: ~shown[1]}
    if roles.status and readings.status is not None:
        running = {word.casefold() for word in roles.status.running}
        words = [word for word in readings.words if word.casefold() in running]
        untold[roles.status.column] = readings.count(np.isin(readings.status, words)) == 0
    for signal, days in untold.items():
        yield from (FeedChange(day, Kind.UNTOLD, signal, "") for day in readings.dates(days))


def lingering_units(readings: Readings, changes: Sequence[FeedChange], days: int) -> Iterator[FeedChange]:
    """Sensors' changes of unit again, on those of the next `days` whose readings are nearer to them than to normal."""
    known = {(change.day, change.signal) for change in changes}
    for change in sorted(changes, reverse=True):
        values, normal = readings.signals[change.signal], readings.limits.signals[change.signal]
        then = _median_on(readings, values, change)
        for later in (change._replace(day=change.day + timedelta(ahead)) for ahead in range(1, days + 1)):
            if (later.day, later.signal) in known:
                break
            now = _median_on(readings, values, later)
            if not abs(now - then) < abs(now - normal.low - normal.span / 2):
                break
            known.add((later.day, later.signal))
            yield later._replace(value=now)


def _median_on(readings: Readings, values: np.ndarray, change: FeedChange) -> float:
    known = values[(readings.day == np.datetime64(change.day)) & ~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan
