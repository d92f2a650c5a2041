"""A changed feed lasts through days that cannot tell, such as calm ones, for as far as cleaning looks back."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import numpy as np

from windray.features.feed_checks import FeedChange, Kind, Readings
from windray.features.turbine import rows_in


def carried_over(readings: Readings, changes: Sequence[FeedChange], days: int) -> Iterator[FeedChange]:
    """Each change again on those of the next `days` that neither show it nor refute it."""
    telling = [change for change in changes if change.kind in (Kind.UNIT, Kind.TYPE, Kind.STATUS, Kind.GONE)]
    known = {(change.day, change.signal) for change in telling}
    for change in sorted(telling, reverse=True):
        for day in (change.day + timedelta(ahead) for ahead in range(1, days + 1)):
            if (day, change.signal) in known or not _may_last(readings, change, day):
                break
            known.add((day, change.signal))
            yield change._replace(day=day)


def _may_last(readings: Readings, change: FeedChange, day: date) -> bool:
    roles, limits, rows = readings.config.signals, readings.limits, readings.day == np.datetime64(day)
    if not any((~np.isnan(values[rows])).any() for values in readings.signals.values()):
        return False
    if change.kind == Kind.STATUS and roles.status and readings.status is not None:
        return not {word.casefold() for word in roles.status.running} & {
            word.casefold() for word in readings.status[rows]
        }
    values = readings.signals[change.signal]
    if (missing := np.isnan(values[rows]).all()) or change.kind == Kind.GONE:
        return bool(missing) and change.kind == Kind.GONE
    if change.signal in (roles.power, roles.wind_speed):
        expected = limits.power_at(readings.wind)
        working = rows & readings.working
        on_curve = working & (readings.power > 0.7 * expected) & (readings.power < 1.15 * expected)
        return bool(on_curve.sum() < max(rows_in(limits.feeds.evidence, readings.config.cadence), working.sum() / 2))
    if (normal := limits.signals.get(change.signal)) is None:
        return False
    then, now = values[readings.day == np.datetime64(change.day)], np.nanmedian(values[rows])
    return not np.isnan(then).all() and bool(abs(now - np.nanmedian(then)) < abs(now - normal.low - normal.span / 2))
