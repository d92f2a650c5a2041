"""A turbine-day's production in a few numbers.

Powers are shares of rated power and energies are hours at rated power. A row's potential is its power curve's
value at its own wind. NaN and empty text stand for what a day cannot tell.
"""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.config.production import Production
from windray.features.limits import CleaningLimits
from windray.features.set_points import at_set_point
from windray.features.turbine import Turbine, midnight, rows_in
from windray.production.alarms import ALARM, alarms_by_day
from windray.production.curves import BINS, Curves, Operation, PowerCurve, bin_of, signals_read
from windray.production.icing import iced_rows
from windray.stats.medians import median

HOUR = timedelta(hours=1)
BY_HOUR, BY_BIN = pl.Array(pl.Float32, 24), pl.Array(pl.Float32, BINS)

SUMMARY = pl.Schema(
    {
        "farm": pl.String(),
        "turbine": pl.String(),
        "day": pl.Date(),
        "produced": pl.Float64(),
        "standing_hours": BY_HOUR,
        "standing_potential": BY_HOUR,  # mean; NaN without a wind reading
        "running_hours": BY_HOUR,
        "running_potential": BY_HOUR,  # mean
        "icing_loss": pl.Float64(),  # while it ran. No other loss or ratio counts those rows
        "iced_potential": pl.Float64(),  # of those of them that could tell of performance
        "iced_energy": pl.Float64(),
        "ordered_loss": pl.Float64(),  # at the set point that `power_limit` gives
        "held_potential": pl.Float64(),  # at any other set point
        "held_energy": pl.Float64(),
        "held_level": pl.Float64(),
        "free_energy": pl.Float64(),  # in all other running rows
        "free_ratio": pl.Float64(),  # of power to potential, in those of them that can tell
        "ratio": pl.Float64(),  # the same without outliers
        "ratio_potential": pl.Float64(),  # that the ratio rests on
        "partial_ratio": pl.Float64(),  # the same, well below rated power
        "partial_potential": pl.Float64(),
        "pitch_offset": pl.Float64(),  # degrees from training
        "yaw_offset": pl.Float64(),
        "air": pl.Float64(),
        "bin_hours": BY_BIN,
        "bin_offset": BY_BIN,  # energy above the power curve
        # For the stops, a value for each of the day's rows.
        "row_power": pl.List(pl.Float32),
        "row_potential": pl.List(pl.Float32),
        "row_wind": pl.List(pl.Float32),
        "row_air": pl.List(pl.Float32),
        "row_gale": pl.List(pl.Boolean),  # too windy to restart after a storm
        "row_shut": pl.List(pl.Boolean),  # standing, with `power_limit` at nothing
        "row_held": pl.List(pl.Boolean),  # at any set point
        "row_iced": pl.List(pl.Boolean),
        "alarms": pl.List(ALARM),
    }
)


def summarise(
    turbines: Sequence[Turbine], days: Sequence[date], curves: Curves, config: Config, limits: CleaningLimits
) -> pl.DataFrame:
    """A row of `SUMMARY` for each turbine on each of these consecutive days on which it has power readings."""
    if not turbines or curves.of_type is None:
        return SUMMARY.to_frame()
    signals = {name: _by_day(turbines, name, days) for name in signals_read(config)}
    rows, own = Operation.of(signals, config, limits), [curves.get(one.id) or curves.of_type for one in turbines]
    winds = list(zip(own, rows.wind.reshape(len(turbines), len(days), -1), strict=True))
    cut_outs = rows.cut_out.reshape(len(turbines), len(days), -1)
    potential = np.concatenate([curve.at(wind, most) for (curve, wind), most in zip(winds, cut_outs, strict=True)])
    measured = np.concatenate([curve.measured(wind) for curve, wind in winds])
    tenth = np.concatenate([_tenth(curve, wind, config.production) for curve, wind in winds])
    angles = np.array([(curve.pitch, curve.yaw) for curve in own], float).repeat(len(days), axis=0)

    columns: dict[str, Any] = {
        "farm": [one.id.farm for one in turbines for _ in days],
        "turbine": [one.id.turbine for one in turbines for _ in days],
        "day": np.tile(np.array(days, "datetime64[D]"), len(turbines)),
        **dict(_energies(rows, potential, tenth, measured, angles, config)),
        "alarms": alarms_by_day(turbines, days, rows.power <= config.production.standing_below, config),
    }
    table = pl.DataFrame([pl.Series(name, columns[name]).cast(kind) for name, kind in SUMMARY.items()])
    return table.filter(~np.isnan(rows.power).all(axis=1))


def _tenth(curve: PowerCurve, wind: np.ndarray, settings: Production) -> np.ndarray:
    """The 10th percentile of a turbine's power at each wind."""
    if curve.tenth is None:
        return curve.at(settings.tenth_wind * wind)
    return np.interp(wind, curve.wind, curve.tenth, left=0)


def _by_day(turbines: Sequence[Turbine], name: str, days: Sequence[date]) -> np.ndarray:
    """A signal as (turbine-days, rows of a day), with NaN beyond a turbine's rows."""
    cadence, start = turbines[0].cadence, midnight(days[0])
    table = np.full((len(turbines), len(days) * (DAY // cadence)), np.nan, np.float32)
    for own, turbine in zip(table, turbines, strict=True):
        late = (turbine.start - start) // cadence
        values = turbine.signals[name][max(-late, 0) :][: len(own[max(late, 0) :])]
        own[max(late, 0) :][: len(values)] = values
    return table.reshape(-1, DAY // cadence)


def _energies(
    rows: Operation, potential: np.ndarray, tenth: np.ndarray, measured: np.ndarray, angles: np.ndarray, config: Config
) -> Iterator[tuple[str, np.ndarray]]:
    """The columns that sort each day's rows by what the turbine did. `angles` are the pitch and yaw of training."""
    power, settings, hours = rows.power, config.production, config.cadence / HOUR
    running, standing = power > settings.standing_below, power <= settings.standing_below
    known = running & ~np.isnan(potential)
    shortfall = np.where(known, potential - power, 0)

    beside_stop = standing.copy()
    beside_stop[:, 1:] |= standing[:, :-1]
    beside_stop[:, :-1] |= standing[:, 1:]
    start_stop = known & beside_stop & (shortfall > np.maximum(settings.part_row * potential, settings.enough_wind))
    ordered = known & ~start_stop & (rows.limit < 0.98) & (np.abs(power - rows.limit) < settings.near_limit)
    unordered, day = known & ~start_stop & ~ordered, np.arange(len(power)).repeat(power.shape[1])
    held = unordered & at_set_point(power.ravel(), potential.ravel(), day, config).reshape(power.shape)
    iced = iced_rows(rows, potential, tenth, unordered, held, rows_in(settings.icing_run, config.cadence), settings)
    held, free = held & ~iced, unordered & ~held & ~iced
    telling = free & ~beside_stop & measured & (potential > settings.telling_load)

    def energy(values: np.ndarray, among: np.ndarray) -> np.ndarray:
        return np.where(among, values, 0).sum(axis=1) * hours

    def ratio(among: np.ndarray) -> np.ndarray:
        return energy(power, among) / np.where(among.any(axis=1), energy(potential, among), np.nan)

    hour = np.broadcast_to(np.arange(power.shape[1]) * config.cadence.seconds // 3600, power.shape)
    for name, among in (("standing", standing), ("running", running)):
        yield f"{name}_hours", _sums(hour, among, 24) * np.float32(hours)
        count = _sums(hour, with_wind := among & ~np.isnan(potential), 24)
        yield f"{name}_potential", _sums(hour, with_wind, 24, potential) / np.where(count, count, np.nan)
    yield "row_power", power
    yield "row_potential", potential
    yield "row_wind", rows.wind
    yield "row_air", rows.air
    yield "row_gale", rows.wind > settings.restart_share * rows.cut_out
    yield "row_shut", standing & (rows.limit <= settings.standing_below)
    yield "row_held", ordered | held
    yield "row_iced", iced
    yield "produced", energy(power, power > 0)
    yield "icing_loss", energy(shortfall, iced).clip(min=0)
    could_tell = iced & ~beside_stop & measured & (potential > settings.telling_load)
    yield "iced_potential", energy(potential, could_tell)
    yield "iced_energy", energy(power, could_tell)
    yield "ordered_loss", energy(shortfall, ordered).clip(min=0)
    yield "held_potential", energy(potential, held)
    yield "held_energy", energy(power, held)
    yield "held_level", median(np.where(held, power, np.nan))
    yield "free_energy", energy(power, free)
    yield "free_ratio", ratio(telling)
    for name, among in (("", telling), ("partial_", telling & (potential < settings.partial_load))):
        kept = _without_outliers(power, potential, among, settings)
        yield f"{name}ratio", ratio(kept)
        yield f"{name or 'ratio_'}potential", energy(potential, kept)
    pitch, yaw = rows.angles(telling, potential)
    yield "pitch_offset", pitch - angles[:, 0]
    yield "yaw_offset", yaw - angles[:, 1]
    yield "air", median(rows.air.astype(float))
    bins = bin_of(np.nan_to_num(rows.wind))
    yield "bin_hours", _sums(bins, unordered, BINS) * np.float32(hours)
    yield "bin_offset", _sums(bins, unordered, BINS, -shortfall * hours)


def _sums(keys: np.ndarray, among: np.ndarray, width: int, values: np.ndarray | None = None) -> np.ndarray:
    """(turbine-days, width): the sum of these rows' values by their key, or else their number."""
    cells = (keys + width * np.arange(len(keys))[:, None])[among]
    sums = np.bincount(cells, None if values is None else values[among], width * len(keys))
    return sums.reshape(-1, width).astype(np.float32)


def _without_outliers(power: np.ndarray, potential: np.ndarray, among: np.ndarray, settings: Production) -> np.ndarray:
    """These rows without those that a short stop or a gust throws far out; none of a day with fewer than three."""
    ratio = power / np.where(among, potential, np.nan)
    residual = np.abs(ratio - median(ratio)[:, None])
    reach = np.maximum(settings.outlier_deviations * median(residual), settings.least_outlier)
    return (residual <= reach[:, None]) & (among.sum(axis=1, keepdims=True) >= 3)
