"""What training shows: each sensor's record, how it follows load and air, and the trip limits in the alarm log."""

from functools import partial

import numpy as np
import polars as pl
from pydantic import BaseModel

from windray.config import Config
from windray.detectors.limits.days import PEAK, SPREAD
from windray.detectors.limits.settings import LimitSettings, degree
from windray.detectors.training import Farm, Training
from windray.detectors.units import is_temperature
from windray.failures import Failure, or_failure
from windray.features.labels import doubted_days
from windray.features.phases import phase_groups
from windray.features.splits import Split
from windray.features.trip_limits import TripLimit, TripSettings, learn_trip_limits, readings_at_stops
from windray.features.turbine import known_at
from windray.tables import TurbineId
from windray.wording import some_of


class Record(BaseModel, frozen=True):
    """The most that a sensor, or a winding's spread, has shown."""

    of_type: float
    of_turbine: dict[str, float]  # by key
    load: float  # the highest of training
    mean_power: float  # the median of the turbines' highest root mean square over `soak`
    air: float | None  # the warmest of the days on which it ran hottest
    load_slope: float | None = None  # its rise from no load to full load
    air_slope: float | None = None


class Learned(BaseModel, frozen=True):
    records: dict[str, Record] = {}  # by the summaries' column
    trips: dict[str, TripLimit] = {}  # by sensor


def learn(training: Training, config: Config, settings: LimitSettings) -> Learned:
    if (days := training.summaries()).is_empty():
        return Learned()
    days = days.with_columns(load=(pl.col("power") / training.version.limits.rated_power).clip(0))
    maintenance, records = known_at(training.maintenance.sort("start"), training.split.end), {}
    for component, part in config.components.items():
        doubted = doubted_days(maintenance, config, component, training.split.end.date())
        sound = days.filter([one not in doubted for one in days.select("farm", "turbine", "date").iter_rows()])
        spreads = [phases[0] for name, phases in phase_groups(config) if name == component]
        for form, name in (*((PEAK, name) for name in part.sensors), *((SPREAD, name) for name in spreads)):
            own = sound.select(
                "farm", "turbine", "date", "load", "mean power", "air", value=sound[form.format(name)]
            ).drop_nulls("value")
            if len(own) >= settings.fewest_days:
                records[form.format(name)] = _record(own, name, form == SPREAD, config, settings)
    if unseen := [name for name in config.sensors if PEAK.format(name) not in records]:
        training.say(f"No record is kept for {some_of(unseen)}: it takes {settings.fewest_days} days free of faults.")
    trips = {}
    if config.sources.alarms and config.sensors:
        farms = training.map_farms("Reading trip limits from the log", partial(_stops, training.split, settings.log))
        trips = learn_trip_limits([one for farm in farms for one in farm], settings.log)
    for name, trip in trips.items():
        training.say(f"By the log, code {trip.code} stops a turbine when {name} reaches {trip.limit:g}.")
    return Learned(records=records, trips=trips)


def _record(days: pl.DataFrame, signal: str, is_spread: bool, config: Config, settings: LimitSettings) -> Record:
    """A turbine's record leaves its extreme days out. The type's is the median of those, so no one turbine lifts it."""
    value = pl.col("value")
    unit = degree(signal, days.select(value.median()).item(), config, settings)
    reach = unit * (settings.spread_margin if is_spread else settings.record_margin)
    days = days.with_columns(above=value - value.quantile(settings.usual_days, "higher").over("farm", "turbine"))
    high = pl.col("above") > 0
    weather = (high.sum() > 1) & (high.mean() >= settings.shared_day)
    days = days.filter((pl.col("above") <= reach) | weather.over("farm", "date"))
    highest = days.group_by("farm", "turbine").agg(value.max()).sort("farm", "turbine")
    own = {TurbineId(farm, name).key: top for farm, name, top in highest.iter_rows()}
    load = days.select(pl.max("load")).item() or 1
    power = days.group_by("farm", "turbine").agg(pl.max("mean power")).select(pl.median("mean power")).item() or 1
    if is_spread:  # healthy windings differ widely in this, so each is held to its own, and a new one to the widest
        return Record(of_type=max(own.values()), of_turbine=own, load=load, mean_power=power, air=None)
    of_type = float(np.quantile(list(own.values()), 0.5, method="lower"))
    own = {key: min(top, of_type + unit * settings.own_record) for key, top in own.items() if top > of_type}
    air = days.filter(value >= value.quantile(settings.usual_days)).select(pl.max("air")).item()
    air = air if is_temperature(signal, config) else None
    loaded = days.filter(pl.col("load") >= settings.least_load).select("value", "load", *["air"] * (air is not None))
    slopes = {}
    if len(table := loaded.drop_nulls().sort(pl.all()).to_numpy()) >= settings.fewest_days:
        table = table - table.mean(axis=0)
        by_load, *by_air = np.linalg.lstsq(table[:, 1:], table[:, 0])[0]
        slopes = {"load_slope": max(by_load, 0), "air_slope": np.clip(by_air[0], 0, 1) if by_air else None}
    return Record(of_type=of_type, of_turbine=own, load=load, mean_power=power, air=air, **slopes)


def _stops(split: Split, settings: TripSettings, farm: Farm) -> list[pl.DataFrame]:
    """A turbine that cannot be read is left out: the summaries have named it already."""
    read = (or_failure(farm.loader.records, one, split.start, split.end) for one in farm.turbines if one.alarm_months)
    return [readings_at_stops(one, farm.loader.config, settings) for one in read if not isinstance(one, Failure)]
