"""Trip limits that an alarm log gives: the reading at which a code stops the turbine."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
import polars as pl
from pydantic import BaseModel

from windray.config import Config, Duration, Section
from windray.features.cleaning import Records
from windray.features.resampling import Grid
from windray.features.turbine import instant, rows_in


class TripSettings(Section):
    """When the stops with one alarm code show a sensor's trip limit."""

    stops_within: Duration = timedelta(minutes=30)  # an alarm is a stop if the power halves or ceases this soon
    fewest_days: int = 3  # the fewest days with such a stop. Only a day's first counts, since a restart begins hot
    tolerance: float = 0.04  # the middle half of the readings at those stops lie within this share of the limit
    explained: float = 0.6  # of the days on which the sensor passed its usual reading at a stop, this share had one
    rare: float = 0.3  # the most days, as a share of all, on which the sensor may reach the limit


class TripLimit(BaseModel, frozen=True):
    limit: float
    code: str
    days: int  # on which the code stopped a turbine


def readings_at_stops(records: Records, config: Config, settings: TripSettings) -> pl.DataFrame:
    """Each sensor's `reading` at each day's first stop with each `code`. Rows without a code have the day's highest."""
    grid = Grid.of(records.scada["time"].to_numpy(), records.start, records.end, config.cadence)
    start, step = instant(records.start), np.timedelta64(config.cadence)
    power, wait = (
        grid.mean(records.scada[config.signals.power].to_numpy()),
        rows_in(settings.stops_within, config.cadence),
    )
    alarms = records.alarms.drop_nulls("code")
    at = (alarms["start"].to_numpy() - start) // step
    inside = (at > 0) & (at < grid.length - wait)
    alarms, at = alarms.filter(inside), at[inside]
    before = np.fmax(power[at - 1], power[at])
    stopped = (before > 0) & ~(power[at[:, None] + np.arange(wait + 1)] > before[:, None] / 2).all(axis=1)
    sensors = {name: grid.mean(records.scada[name].to_numpy().clip(-1e30, 1e30)) for name in config.sensors}
    dates = pl.Series((start + np.arange(grid.length) * step).astype("datetime64[D]"))
    readings = pl.DataFrame({name: np.fmax(one[at - 1], one[at]) for name, one in sensors.items()}, nan_to_null=True)
    stops = alarms.select("code", date=pl.col("start").dt.date(), reading=readings.to_struct()).filter(stopped)
    peaks = pl.DataFrame(sensors, nan_to_null=True).group_by(dates.alias("time")).max()
    peaks = peaks.select(code=pl.lit(None, pl.String), date="time", reading=pl.struct(pl.exclude("time")))
    both = pl.concat([stops.unique(["code", "date"], keep="first"), peaks])
    return both.with_columns(turbine=pl.lit(records.id.key))


def learn_trip_limits(turbines: Sequence[pl.DataFrame], settings: TripSettings) -> dict[str, TripLimit]:
    """The limits by sensor, from each turbine's `readings_at_stops`.

    A part's sensors are all hot at a trip. The code goes to the one whose readings have the sharpest lower edge.
    """
    if not turbines:
        return {}
    rows, reading = pl.concat(turbines), pl.col("reading")
    fits = []
    for name in rows["reading"].struct.fields:
        own = rows.with_columns(reading=rows["reading"].struct.unnest()[name]).drop_nulls("reading")
        peaks, stops = own.filter(pl.col("code").is_null()), own.drop_nulls("code")
        quantiles = [reading.quantile(share, "linear").alias(str(share)) for share in (0.05, 0.25, 0.5, 0.75)]
        for code, days, edge, low, middle, high in stops.group_by("code").agg(pl.len(), *quantiles).iter_rows():
            if days < settings.fewest_days or high - low >= settings.tolerance * low:
                continue
            hot = peaks.filter(reading >= middle)
            explained = len(hot.join(stops.filter(code=code), ["turbine", "date"], "semi")) / max(len(hot), 1)
            if explained >= settings.explained and len(hot) <= settings.rare * len(peaks):
                fits.append(((middle - edge) / low, -explained, code, name, round(low, 1), days))
    best = {code: (limit, name, days) for _, _, code, name, limit, days in sorted(fits, reverse=True)}
    highest_first = sorted(best.items(), key=lambda pair: pair[1], reverse=True)  # so a sensor keeps its lowest limit
    return {name: TripLimit(limit=limit, code=code, days=days) for code, (limit, name, days) in highest_first}
