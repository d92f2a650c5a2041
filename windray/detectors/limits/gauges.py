"""A farm's last weeks, measured against its records and trip limits."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from windray.config import WHOLE_TURBINE, Config
from windray.detectors.interface import Day
from windray.detectors.limits.days import PEAK, SPREAD
from windray.detectors.limits.learning import Learned, Record
from windray.detectors.limits.settings import LimitSettings, degree
from windray.detectors.units import is_temperature
from windray.features.phases import phase_groups
from windray.tables import TurbineId


@dataclass(frozen=True)
class Gauge:
    """One quantity against its bound. Each array has a value for each row of `day.history`."""

    kind: Literal["record", "spread", "trip"]
    component: str
    signals: tuple[str, ...]
    value: np.ndarray
    bound: np.ndarray
    score: np.ndarray  # 1 at the threshold of an alert
    at_full_load: np.ndarray | None = None  # on a warm day


class Weeks:
    """`day.history` as arrays, oldest first."""

    def __init__(self, day: Day, learned: Learned, config: Config, settings: LimitSettings) -> None:
        self.day, self.learned, self.config, self.settings = day, learned, config, settings
        names, self.turbine = np.unique(day.history["turbine"].to_numpy().astype(str), return_inverse=True)
        self.names: list[str] = names.tolist()
        self.keys = [TurbineId(day.farm, name).key for name in self.names]
        self.age = (np.datetime64(day.date) - day.history["date"].to_numpy()).astype(int)  # in days
        self.load = (self._column("power") / day.limits.rated_power).clip(0)  # the rating may be only a lower bound
        self.air, power = self._column("air"), self._column("mean power")
        # A part that warms slowly can reach its peak after midnight, from the load of the day before.
        self.mean_power = np.fmax(power, self._by_day(power)[self.age + 1, self.turbine])

    def date_of(self, row: int) -> date:
        return self.day.history["date"][int(row)]

    def odd_first(self, gauge: Gauge, row: int) -> list[str]:
        """The gauge's signals. Of three phases, the one whose peak lies furthest from the middle one comes first."""
        peaks = np.nan_to_num([self._column(PEAK.format(name))[row] for name in gauge.signals])
        peaks = np.where(peaks > 0, peaks, np.median(peaks))  # the spread leaves out a phase without a reading
        return [gauge.signals[at] for at in np.argsort(-np.abs(peaks - np.median(peaks)), kind="stable")]

    def gauges(self) -> Iterator[Gauge]:
        config, records, settings = self.config, self.learned.records, self.settings
        watched = [(part, name) for part, own in config.components.items() for name in own.sensors]
        watched = [(part, name) for part, name in watched if PEAK.format(name) in records]
        for part, name in watched:
            record, value = records[PEAK.format(name)], self._column(PEAK.format(name))
            unit = degree(name, record.of_type, config, settings)
            idle = self.day.limits.signals[name].low if name in self.day.limits.signals else 0
            bound = self._record(record, idle)
            if (value > bound).any() and is_temperature(name, config):
                bound += self._weather(record, [one for other, one in watched if other != part], unit)
            margin = max(unit * settings.record_margin, settings.record_share * (record.of_type - idle))
            yield Gauge("record", part, (name,), value, bound, (value - bound) / margin)
        for part, phases in phase_groups(config):
            if widest := records.get(SPREAD.format(phases[0])):
                value, bound = self._column(SPREAD.format(phases[0])), self._record(widest, 0)
                least = settings.spread_margin * degree(phases[0], widest.of_type, config, settings)
                margin = np.maximum(least, settings.spread_share * bound)
                if (value > bound).any():  # phases part further when the whole farm's run hotter than in training
                    bound += np.fmax(self._farm_median(np.min([self._above(one) for one in phases], axis=0)), 0)
                yield Gauge("spread", part, phases, value, bound, (value - bound) / margin)
        limits = {name: trip.limit for name, trip in self.learned.trips.items()} | config.signals.trip_limits
        yield from (self._headroom(name, limit, records) for name, limit in limits.items())

    def _column(self, name: str) -> np.ndarray:
        known = name in self.day.history
        return self.day.history[name].to_numpy().astype(float) if known else np.full(len(self.age), np.nan)

    def _record(self, record: Record, idle: float) -> np.ndarray:
        """Each turbine's record. At more load than training had, its rise above `idle` grows.

        It grows in proportion to a load of a few hours, and with the square of a lasting one, as a winding's losses do.
        """
        own = np.array([record.of_turbine.get(key, record.of_type) for key in self.keys])[self.turbine]
        soaked = ((self.mean_power / record.mean_power) ** 2).clip(max=self.settings.most_soak)
        return idle + (own - idle) * np.fmax(np.fmax(self.load / record.load, soaked), 1)

    def _weather(self, record: Record, others: list[str], unit: float) -> np.ndarray:
        """By how much a warmer season than training's raises a record.

        Without an air temperature, that is how far the farm's other components have run above their own records.
        """
        if record.air is not None:
            slope = np.clip(record.air_slope or 0, *self.settings.air_slope)
            air = self._farm_median(self.air)
            if not np.isnan(air).all():
                return slope * np.fmax(air - record.air, 0)
        above = [self._farm_median(self._above(name), True) for name in others if is_temperature(name, self.config)]
        return np.fmax.reduce([np.zeros(len(self.age)), *above]).clip(0, unit * self.settings.season)

    def _above(self, sensor: str) -> np.ndarray:
        """How far each peak lies above the type's record."""
        record = self.learned.records.get(PEAK.format(sensor))
        return self._column(PEAK.format(sensor)) - (record.of_type if record else np.nan)

    def _by_day(self, values: np.ndarray) -> np.ndarray:
        """The rows' values as (ages, turbines), with one empty day before the oldest."""
        table = np.full((self.age.max(initial=0) + 2, len(self.names)), np.nan)
        table[self.age, self.turbine] = values
        return table

    def _farm_median(self, values: np.ndarray, so_far: bool = False) -> np.ndarray:
        """For each row, the median of its day. With `so_far`, that of each turbine's highest up to that day."""
        table = self._by_day(values)
        table = np.fmax.accumulate(table[::-1])[::-1] if so_far else table
        middle = ((~np.isnan(table)).sum(axis=1) - 1) // 2
        return np.sort(table)[np.arange(len(table)), middle][self.age]

    def _headroom(self, name: str, limit: float, records: Mapping[str, Record]) -> Gauge:
        """The score is 1 where a day came near the limit, or would have reached it at full load on a warm day."""
        settings, value, record = self.settings, self._column(PEAK.format(name)), records.get(PEAK.format(name))
        unit = degree(name, limit, self.config, settings)
        by_load = unit * settings.load_slope if record is None or record.load_slope is None else record.load_slope
        by_air = settings.air_slope[0] if record is None or record.air_slope is None else record.air_slope
        full = np.where(self.load >= settings.least_load, value + by_load * (1 - self.load).clip(0), np.nan)
        if is_temperature(name, self.config) and not np.isnan(air := self._farm_median(self.air)).all():
            full += by_air * np.fmax(np.nanquantile(air, settings.warm_day) - air, 0)
        near = unit * settings.near
        score = 1 + (np.fmax(value + near, full) - limit) / near
        part = next((part for part, own in self.config.components.items() if name in own.sensors), WHOLE_TURBINE)
        return Gauge("trip", part, (name,), value, np.full(len(value), limit), score, full)
