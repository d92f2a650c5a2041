"""What the maintenance records say about each row."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

from windray.config import DAY, WHOLE_TURBINE, Config
from windray.features.alarms import rules_of
from windray.features.outages import FORCED_OUTAGE
from windray.features.turbine import Turbine, days_between, midnight
from windray.tables import MAINTENANCE, PLACE, TurbineId

IN_ALERT = "alert"  # the kind of a record, made only for training, of the days on which a part was in alert
CALLED_NORMAL = "called normal"  # the `fault` of such a record without length, where that alert's days begin
AROUND_A_VISIT = timedelta(hours=6)


def doubted_spans(
    maintenance: pl.DataFrame, config: Config, component: str | None, until: datetime
) -> Iterator[tuple[TurbineId, datetime, datetime]]:
    """The times that training must not take for normal, for one component or, with None, for the whole turbine.

    A failure or a bad sensor casts doubt on the weeks around it, for its own component; a failure of no listed
    component does so for all. A forced outage is far commoner, and casts doubt on a day or so. Any work casts doubt
    on its own hours, and an alert on its own days. An alert that is still open lasts `until` the time given.
    """
    for farm, turbine, start, end, named, fault, kind in maintenance.select(*MAINTENANCE).iter_rows():
        before = after = AROUND_A_VISIT
        recorded = config.component_named(named) or WHOLE_TURBINE
        concerned = component in (None, recorded) or (recorded == WHOLE_TURBINE and kind == "failure")
        if kind == IN_ALERT:
            if not concerned:
                continue
            end = end or until
        elif fault == FORCED_OUTAGE and concerned:
            before = after = rules_of(config).unhealthy_within
        elif kind in ("failure", "sensor") and concerned:
            before, after = config.training.before_failure, config.training.after_failure
        yield TurbineId(farm, turbine), start - before, (end or start) + after


def as_if_undone(records: pl.DataFrame) -> tuple[pl.DataFrame, dict[tuple[TurbineId, str], int]]:
    """The records with each part's last alert that was called normal open again, and the ordinals of their starts.

    From these a detector learns the level to go back to, for as long as no answer from that day on calls it normal.
    """
    marked = (pl.col("kind") == IN_ALERT) & pl.col("fault").eq_missing(CALLED_NORMAL)
    last = (marked & (pl.col("start") == pl.col("start").filter(marked).max().over(PLACE))).fill_null(False)
    starts = records.filter(last).select(*PLACE, "start").rows()
    reopened = records.with_columns(end=pl.when(~last).then("end"))
    return reopened, {(TurbineId(farm, name), part): start.toordinal() for farm, name, part, start in starts}


def doubted_days(maintenance: pl.DataFrame, config: Config, component: str, last: date) -> set[tuple[str, str, date]]:
    """The farm, turbine and date of each day up to `last` that one of the `doubted_spans` touches."""
    spans = doubted_spans(maintenance, config, component, midnight(last))
    return {(*one, day) for one, start, end in spans for day in days_between(start.date(), min(end.date(), last))}


def healthy(turbine: Turbine, config: Config, component: str | None = None) -> np.ndarray:
    """The rows outside the `doubted_spans`."""
    rows = np.ones(len(turbine), bool)
    for _, start, end in doubted_spans(turbine.maintenance, config, component, turbine.end):
        rows[turbine.row_at(start) : turbine.row_at(end)] = False
    return rows


def healthy_readings(turbine: Turbine, config: Config) -> np.ndarray:
    """The watched sensors as a (rows, sensors) array, NaN where a record puts the sensor's component in doubt."""
    readings = turbine.values(config.sensors)
    for name, component in config.components.items():
        readings[np.ix_(~healthy(turbine, config, name), np.isin(config.sensors, component.sensors))] = np.nan
    return readings


def covered_periods(config: Config) -> list[tuple[datetime, datetime]] | None:
    """The spans in which no record means no failure. None stands for all time: no list states a limit."""
    sources = config.sources.maintenance
    periods = sorted((midnight(s.covers.first), midnight(s.covers.last) + DAY) for s in sources if s.covers)
    if sources and not periods:
        return None
    joined = periods[:1]
    for start, end in periods[1:]:
        if start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        else:
            joined.append((start, end))
    return joined


def covered(turbine: Turbine, config: Config) -> np.ndarray:
    """Rows for which the maintenance records are complete. Only these can be labelled as free of faults."""
    periods = covered_periods(config)
    rows = np.full(len(turbine), periods is None)
    for start, end in periods or ():
        rows[turbine.row_at(start) : turbine.row_at(end)] = True
    return rows


def in_alert(turbine: Turbine, component: str) -> np.ndarray:
    rows = np.zeros(len(turbine), bool)
    for start, end in turbine.maintenance.filter(kind=IN_ALERT, component=component).select("start", "end").iter_rows():
        rows[turbine.row_at(start) : turbine.row_at(end or turbine.end)] = True
    return rows
