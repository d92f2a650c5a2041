"""What the maintenance records say about each row."""

from datetime import datetime, timedelta

import numpy as np

from windray.config import DAY, Config
from windray.features.outages import FORCED_OUTAGE, rules_of
from windray.features.turbine import Turbine, midnight

IN_ALERT = "alert"  # the kind of a record, made only for training, of the days on which a part was in alert
AROUND_A_VISIT = timedelta(hours=6)


def healthy(turbine: Turbine, config: Config, component: str | None = None) -> np.ndarray:
    """Rows that no record puts in doubt, for one component or for the whole turbine.

    A failure or a bad sensor casts doubt on the weeks around it, for its own component; a failure of no listed
    component does so for all. A forced outage is far commoner, and casts doubt on a day or so. Any work casts doubt
    on its own hours, and an alert on its own days.
    """
    rows = np.ones(len(turbine), bool)
    records = turbine.maintenance.select("start", "end", "component", "fault", "kind")
    for start, end, named, fault, kind in records.iter_rows():
        before = after = AROUND_A_VISIT
        recorded = config.component_named(named)
        concerned = component is None or recorded == component or (recorded is None and kind == "failure")
        if kind == IN_ALERT:
            if not concerned:
                continue
            end = end or turbine.end
        elif fault == FORCED_OUTAGE and concerned:
            before = after = rules_of(config).unhealthy_within
        elif kind in ("failure", "sensor") and concerned:
            before, after = config.training.before_failure, config.training.after_failure
        rows[turbine.row_at(start - before) : turbine.row_at((end or start) + after)] = False
    return rows


def healthy_readings(turbine: Turbine, config: Config) -> np.ndarray:
    """(rows, watched sensors), NaN where a record puts the sensor's component in doubt."""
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
