"""The feed check for temperatures in another unit. It takes several sensors to tell one from a hot part."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from windray.features.checks.readings import FeedChange, Kind, Readings
from windray.features.limits import TEMPERATURE_NAME


class Conversion(NamedTuple):
    cause: str
    scale: float
    offset: float
    highs: tuple[float, float]  # where a sensor's 99th percentile lies, if training had the unit converted from

    @property
    def warms(self) -> bool:
        return self.offset >= 0


NORMAL_BY_LOAD = (0.25, 0.85)  # where in its usual range a temperature lies at no load, and at full load
FAHRENHEIT = Conversion("°F for °C", 1.8, 32, (15, 170))  # the only one that a failing part can imitate
UNIT_OR_HEAT = "reads far too hot: likely °F for °C, or real heat"
CONVERSIONS = (
    FAHRENHEIT,
    Conversion("kelvin for °C", 1, 273.15, (15, 170)),
    Conversion("tenths of a degree", 10, 0, (15, 170)),
    Conversion("°C for °F", 1 / 1.8, -32 / 1.8, (100, 340)),
    Conversion("°C for kelvin", 1, -273.15, (285, 445)),
)


def temperature_changes(readings: Readings) -> Iterator[FeedChange]:
    config, limits, air = readings.config, readings.limits, readings.config.signals.ambient_temperature
    known = [name for name in config.sensors if name in limits.signals]
    sensors = [name for name in known if TEMPERATURE_NAME.search(name)] or known
    found: dict[tuple[object, str], FeedChange] = {}
    likely = [conversion for conversion in CONVERSIONS if _within_reach(readings, sensors, conversion)]
    hot_air = []
    if air in limits.signals and limits.signals[air].high < limits.feeds.hottest_air:
        values = readings.signals[air]
        days = readings.days(values > max(limits.feeds.hottest_air, limits.signals[air].high + 15))
        hot_air = [day for day, rows in days if len(np.unique(values[rows])) > 2]
    for _, change in sorted(one for conversion in likely for one in _converted(readings, sensors, conversion, hot_air)):
        found.setdefault((change.day, change.signal), change)
    for day in hot_air:
        finding = "is hotter than any air: likely °F or kelvin for °C"
        found.setdefault((day, str(air)), FeedChange(day, Kind.UNIT, str(air), finding))
    yield from found.values()


def _within_reach(readings: Readings, sensors: list[str], conversion: Conversion) -> bool:
    """Whether the extremes of two sensors come near enough to the conversion for their rows to be worth a look."""
    settings, reached = readings.limits.feeds, 0
    for name in sensors:
        normal = readings.limits.signals[name]
        nearest = normal.low + normal.span * NORMAL_BY_LOAD[not conversion.warms]
        edge = nearest + settings.converted[0] * (nearest * (conversion.scale - 1) + conversion.offset)
        if conversion.warms:
            reached += readings.highest[name] > max(edge, normal.high + settings.beyond * normal.span)
        else:
            reached += readings.lowest_at_work[name] < min(edge, normal.low - settings.beyond * normal.span)
    return reached >= 2


def _converted(
    readings: Readings, sensors: list[str], conversion: Conversion, hot_air: list[date]
) -> Iterator[tuple[float, FeedChange]]:
    """The changes that a conversion would explain, each after how far the readings lie from it.

    °F may be real heat, unless the air shows it too, or most sensors of a turbine with three or more components do.
    """
    config, limits, settings = readings.config, readings.limits, readings.limits.feeds
    names = [name for name in sensors if conversion.highs[0] < limits.signals[name].high < conversion.highs[1]]
    if len(names) < max(2, 0.75 * len(sensors)):
        return
    values = np.array([readings.signals[name] for name in names])  # (sensors, rows)
    low, span = np.array([(limits.signals[name].low, limits.signals[name].span) for name in names]).T[..., None]
    if conversion.warms:
        beyond = (values > low + (1 + settings.beyond) * span).sum(axis=0) >= 2
    else:  # a turbine that stands cools by itself
        beyond = ((values < low - settings.beyond * span).sum(axis=0) >= 2) & readings.working
    if not beyond.any():
        return
    normal = low + span * np.interp(_load(readings), (0, 1), NORMAL_BY_LOAD)
    gap = normal * (conversion.scale - 1) + conversion.offset
    gap = np.where(np.abs(gap) > 1, gap, np.nan)
    way = (values - normal) / gap  # 0 for a reading that is normal, and 1 for one that is the normal converted
    lasting = np.array([_lasting(*one, readings) for one in zip(way, values, gap, strict=True)])
    parts = {tuple(at for at, name in enumerate(names) if name in part.sensors) for part in config.components.values()}
    groups = [list(part) for part in sorted(parts) if part]
    votes = beyond & (_within(lasting, settings.converted) | _within(way, settings.converted))
    for day, rows in dict(_telling_days(readings, groups, values, np.where(beyond, way, np.nan), lasting)).items():
        # Once a day shows the unit, a rough fit is enough. Where most sensors fit, so do the others and the air.
        fits = votes[:, rows].mean(axis=1) >= 0.25
        changed = [names[at] for group in groups if fits[group].mean() >= 0.5 for at in group]
        if most := len(changed) > 0.75 * len(names):
            changed = [*sensors, *(name for name in limits.signals if name == config.signals.ambient_temperature)]
        sure = conversion != FAHRENHEIT or day in hot_air or (most and len(groups) > 2)
        finding = f"is in another unit than in training: likely {conversion.cause}" if sure else UNIT_OR_HEAT
        error = float(np.nanmedian(np.abs(way[fits][:, rows] - 1))) if changed else 0
        for name in changed:
            read = readings.signals[name][rows & ~np.isnan(readings.signals[name])]
            yield error, FeedChange(day, Kind.UNIT, name, finding, float(np.median(read)) if len(read) else np.nan)


def _telling_days(
    readings: Readings, groups: list[list[int]], values: np.ndarray, way: np.ndarray, lasting: np.ndarray
) -> Iterator[tuple[date, np.ndarray]]:
    """The days and rows that read like the unit. The fewer components show a unit, the closer they must fit it."""
    settings, read, beyond = readings.limits.feeds, ~np.isnan(values), ~np.isnan(way).all(axis=0)
    for group in (group for group in groups if len(group) >= 2):
        close = np.logical_and.reduce(_within(way[group], settings.converted_alone))
        for day, rows in readings.days(close, read[group].all(axis=0)):
            if np.ptp(values[group][:, rows], axis=1).all():
                yield day, rows
    by_part = np.array([np.ma.median(np.ma.masked_invalid(lasting[group]), axis=0).filled(np.nan) for group in groups])
    rough, close = (_within(by_part, one).sum(axis=0) for one in (settings.converted, settings.converted_alone))
    most = _within(lasting, settings.converted).sum(axis=0) > 0.75 * read.sum(axis=0)
    yield from readings.days(beyond & (rough >= 2) & (most | (close >= 2)))


def _within(way: np.ndarray, shares: tuple[float, float]) -> np.ndarray:
    return (way > shares[0]) & (way < shares[1])


def _lasting(way: np.ndarray, values: np.ndarray, gap: np.ndarray, readings: Readings) -> np.ndarray:
    """For each of a sensor's rows, the median `way` of its day, or of the part of the day between two jumps.

    A unit changes from one row to the next and then stays. Heat builds up and fades, so its hours count with the rest.
    """
    rows, lasting = np.flatnonzero(~np.isnan(way)), np.full(len(way), np.nan)
    jumps = np.abs(np.diff(values[rows]) / gap[rows[1:]]) > readings.limits.feeds.converted[0]
    for part in np.split(rows, np.flatnonzero(jumps | (np.diff(readings.day[rows]) != np.timedelta64(0))) + 1):
        lasting[part] = np.median(way[part]) if len(part) else np.nan
    return lasting


def _load(readings: Readings) -> np.ndarray:
    """The share of rated power; by the wind where that gives more, since the power may be misread too."""
    power = np.where(readings.power > 0, np.fmax(readings.power, readings.expected), 0)
    return power / readings.limits.rated_power
