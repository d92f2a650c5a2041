"""The sentences of the findings on records and trip limits."""

import math

import numpy as np

from windray.detectors.limits.gauges import Gauge, Weeks
from windray.detectors.units import unit_of
from windray.wording import listed, number, short_date


def reason(gauge: Gauge, weeks: Weeks, rows: np.ndarray, worst: int) -> str:
    """`rows` are one turbine's, and `worst` is the one to tell of."""
    config, when = weeks.config, f"on {short_date(weeks.date_of(worst))}"
    unit = f" {unit}" if (unit := unit_of(gauge.signals[0], config)) else ""
    names, value, bound = listed(list(map(config.label, gauge.signals))), gauge.value[worst], gauge.bound[worst]
    if gauge.kind == "record":
        return f"{names} reached {_shown(value)}{unit} {when}; this type's record is {_shown(bound)}"
    if gauge.kind == "spread":
        return f"{names} lay {_shown(value)}{unit} apart {when}; up to {_shown(bound)} is usual"
    assert gauge.at_full_load is not None
    told = f"{names} trips at {_shown(bound)}{unit}; reached {_shown(value)} {when}"
    if (full := gauge.at_full_load[worst]) >= value + 1:
        weather = "" if np.isnan(weeks.air[worst]) else " on a warm day"
        told += f", and would reach about {_shown(full)} at sustained full load{weather}"
    rows = rows[(weeks.age[rows] < weeks.settings.trend_over.days) & ~np.isnan(gauge.at_full_load[rows])]
    if len(rows) >= weeks.settings.fewest_days and value < bound:
        days = days_to_limit(-weeks.age[rows], gauge.at_full_load[rows], bound, weeks.settings.trend_errors)
        if days and days[1] - days[0] <= weeks.settings.trend_over.days:  # a wider range says nothing
            told += f". At its present rise, full load trips it in {days[0]} to {days[1]} days"
    return told


def days_to_limit(days: np.ndarray, values: np.ndarray, limit: float, errors: float) -> tuple[int, int] | None:
    """The soonest and latest day on which a line through the values reaches the limit; None unless it surely rises."""
    (slope, today), covariance = np.polyfit(days, values, 1, cov=True)
    doubt = errors * math.sqrt(covariance[0, 0])
    if slope <= doubt or math.isclose(values.min(), values.max()) or today >= limit:
        return None
    soonest = math.floor((limit - today) / (slope + doubt))
    return soonest, max(math.ceil((limit - today) / (slope - doubt)), soonest + 1)


def _shown(value: float) -> str:
    return f"{value:.0f}" if 20 <= abs(value) < 100 else number(value)
