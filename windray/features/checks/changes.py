"""All the feed checks on one turbine's rows, and the readings that their findings blank."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import polars as pl

from windray.config import Config
from windray.features.checks import feeds
from windray.features.checks.alarm_log import heard_days, watches_alarms
from windray.features.checks.memory import lingering_units, untold_days
from windray.features.checks.readings import FeedChange, Kind, Readings
from windray.features.checks.temperatures import temperature_changes
from windray.tables import TurbineId

FEED_CHANGES = pl.Schema(
    dict.fromkeys(("farm", "turbine"), pl.String)
    | {"day": pl.Date}
    | dict.fromkeys(("kind", "signal", "finding"), pl.String)
    | {"value": pl.Float64}
)


def feed_changes(
    turbine: TurbineId, readings: Readings, alarms: pl.DataFrame, days_back: int
) -> tuple[FeedChange, ...]:
    """A day's changes depend on its own rows and on those of `days_back` days before it."""
    if not len(readings.day):
        return ()
    heard = heard_days(alarms) if watches_alarms(readings.config) else ()
    if why := readings.limits.misfits.get(turbine.key):
        days = readings.dates(readings.count(~np.isnan(readings.power)) > 0)
        return (*(FeedChange(day, Kind.TYPE, readings.config.signals.power, why) for day in days), *heard)
    units = (*temperature_changes(readings), *feeds.scale_changes(readings))
    return (
        *feeds.power_changes(readings),
        *feeds.status_changes(readings),
        *units,
        *lingering_units(readings, units, days_back),
        *feeds.missing_readings(readings, readings.limits.absent.get(turbine.key, ())),
        *untold_days(readings),
        *heard,
    )


def changed_rows(changes: Sequence[FeedChange], day: np.ndarray, config: Config) -> dict[str, np.ndarray]:
    """For each signal, the days to blank, so that neither training nor a baseline takes them for the turbine's."""
    days = defaultdict(list)
    for change in changes:
        if change.kind in (Kind.UNIT, Kind.TYPE):
            for name in config.measurements if change.kind == Kind.TYPE else [change.signal]:
                days[name].append(change.day)
    return {name: np.isin(day, np.array(changed, "datetime64[D]")) for name, changed in days.items()}


def change_frame(turbine: TurbineId, changes: Sequence[FeedChange]) -> pl.DataFrame:
    rows = [(*turbine, change.day, str(change.kind), *change[2:]) for change in changes]
    return pl.DataFrame(rows, FEED_CHANGES, orient="row")
