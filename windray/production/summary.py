"""A turbine-day's production in a few numbers, which is all that a worker hands the driver.

Powers are shares of rated power and energies are hours at rated power. A row's potential is its power curve's
value at its own wind.
"""

from collections import Counter
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.features.alarms import alarm_names
from windray.features.cleaning import at_set_point
from windray.features.limits import CleaningLimits
from windray.features.turbine import Turbine, instant, midnight
from windray.production.curves import BINS, Operation, PowerCurve, bin_of
from windray.tables import TIME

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
        "start_stop_loss": pl.Float64(),  # in the rows during which it stopped or started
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
        "standing_since": TIME,  # if it stands at the day's end
        "last_alarm": pl.String(),  # of that standstill, if it began today
        "worst_alarm": pl.String(),  # of the costliest one that began today
        "bin_hours": BY_BIN,
        "bin_offset": BY_BIN,  # energy above the power curve
    }
)


def summarise_day(
    turbine: Turbine, day: date, curve: PowerCurve | None, config: Config, limits: CleaningLimits
) -> list[dict[str, Any]]:
    """A row of `SUMMARY`, or none for a day without power readings. `turbine` is as it was known at the day's end."""
    today, settings = turbine.between(midnight(day), midnight(day) + DAY), config.production
    rows, hours = Operation.of(today, config, limits), today.cadence / HOUR
    power = rows.power
    if curve is None or np.isnan(power).all():
        return []
    potential = curve.at(rows.wind, settings.cut_out_speed)
    running, standing = power > 0.002, power <= 0.002
    known = running & ~np.isnan(potential)
    shortfall = np.where(known, potential - power, 0)

    beside_stop = np.convolve(standing, [1, 1, 1])[1:-1] > 0
    start_stop = known & beside_stop & (shortfall > np.maximum(0.25 * potential, settings.enough_wind))
    ordered = known & ~start_stop & _at_power_limit(today, power, config, limits)
    held = known & ~start_stop & ~ordered & at_set_point(power, potential, config)
    free = known & ~start_stop & ~ordered & ~held
    telling = free & ~beside_stop & curve.measured(rows.wind) & (potential > 0.1)
    ratio, ratio_potential = _ratio(power[telling], potential[telling])
    partial_ratio, partial_potential = _ratio(*(one[telling & (potential < 0.8)] for one in (power, potential)))
    pitch, yaw = rows.angles(telling, potential)

    hour = (np.arange(len(today)) * today.cadence.total_seconds() // 3600).astype(int)
    binned = known & ~start_stop & ~ordered
    bins = bin_of(rows.wind[binned])
    summary = {
        "day": day,
        "produced": np.nansum(power.clip(min=0)) * hours,
        "standing_hours": np.bincount(hour[standing], minlength=24) * hours,
        "standing_potential": _hourly_mean(potential, hour, standing),
        "running_hours": np.bincount(hour[running], minlength=24) * hours,
        "running_potential": _hourly_mean(potential, hour, running),
        "start_stop_loss": shortfall[start_stop].sum() * hours,
        "ordered_loss": max(shortfall[ordered].sum(), 0) * hours,
        "held_potential": potential[held].sum() * hours,
        "held_energy": power[held].sum() * hours,
        "held_level": np.median(power[held]) if held.any() else None,
        "free_energy": power[free].sum() * hours,
        "free_ratio": power[telling].sum() / potential[telling].sum() if telling.any() else None,
        "ratio": ratio,
        "ratio_potential": ratio_potential * hours,
        "partial_ratio": partial_ratio,
        "partial_potential": partial_potential * hours,
        "pitch_offset": None if pitch is None or curve.pitch is None else pitch - curve.pitch,
        "yaw_offset": None if yaw is None or curve.yaw is None else yaw - curve.yaw,
        "air": None if np.isnan(rows.air).all() else float(np.nanmean(rows.air)),
        "bin_hours": np.bincount(bins, minlength=BINS) * hours,
        "bin_offset": np.bincount(bins, -shortfall[binned], BINS) * hours,
    }
    return [today.id._asdict() | summary | _standstills(turbine, today, running, standing, potential, config)]


def summary_frame(rows: list[dict[str, Any]]) -> pl.DataFrame:
    if not rows:
        return SUMMARY.to_frame()
    columns = {name: [row[name] for row in rows] for name in SUMMARY}
    return pl.DataFrame(
        {name: np.array(own, np.float32) if SUMMARY[name] == pl.Array else own for name, own in columns.items()},
        SUMMARY,
    )


def _hourly_mean(values: np.ndarray, hour: np.ndarray, rows: np.ndarray) -> np.ndarray:
    rows = rows & ~np.isnan(values)
    count = np.bincount(hour[rows], minlength=24)
    return np.bincount(hour[rows], values[rows], 24) / np.where(count, count, np.nan)


def _ratio(power: np.ndarray, potential: np.ndarray) -> tuple[float | None, float]:
    """Energy over potential, and that potential, without the rows that a short stop or a gust throws far out."""
    if len(power) < 3:
        return None, 0.0
    residual = power / potential - np.median(power / potential)
    kept = np.abs(residual) <= max(4 * np.median(np.abs(residual)), 0.15)
    return float(power[kept].sum() / potential[kept].sum()), float(potential[kept].sum())


def _at_power_limit(today: Turbine, power: np.ndarray, config: Config, limits: CleaningLimits) -> np.ndarray:
    if not config.signals.power_limit:
        return np.zeros(len(power), bool)
    limit = today.signals[config.signals.power_limit] / limits.rated_power
    return (limit < 0.98) & (np.abs(power - limit) < 0.05)


def _standstills(
    turbine: Turbine, today: Turbine, running: np.ndarray, standing: np.ndarray, potential: np.ndarray, config: Config
) -> dict[str, Any]:
    """When the day's last standstill began, and the alarms of the last and of the costliest. A gap ends none."""
    found: dict[str, Any] = {"standing_since": None, "last_alarm": None, "worst_alarm": None}
    if not standing.any():
        return found
    spell = np.cumsum(running)

    def began(number: int) -> datetime:
        return today.start + int(np.argmax(standing & (spell == number))) * today.cadence

    worst = int(np.bincount(spell[standing], np.nan_to_num(potential[standing]) + 1e-6).argmax())
    found["worst_alarm"] = _alarm_at(turbine, began(worst), config)
    if (last := int(spell[standing][-1])) == spell[-1]:
        found["standing_since"] = began(last)
        found["last_alarm"] = found["worst_alarm"] if last == worst else _alarm_at(turbine, began(last), config)
    return found


def _alarm_at(turbine: Turbine, stopped: datetime, config: Config) -> str | None:
    """The alarm of a stop: of those raised as it began, the rarest of the day before, since routine entries recur."""
    starts = turbine.alarms["start"].to_numpy()
    spans = (-DAY, -config.production.alarm_window, turbine.cadence)
    day_before, first, last = starts.searchsorted([instant(stopped + span) for span in spans]).tolist()
    if first == last:
        return None
    alarms = turbine.alarms[day_before:last]
    alarms = alarms.with_columns(name=alarm_names(alarms))
    earlier = Counter(alarms["name"][: first - day_before])
    raised = [
        alarm
        for alarm in alarms[first - day_before :].iter_rows(named=True)
        if alarm["name"] and (alarm["end"] is None or alarm["end"] >= stopped)
    ]
    if not raised:
        return None
    alarm = min(raised, key=lambda alarm: (alarm["end"] is None, earlier[alarm["name"]]))
    return " ".join(" ".join(filter(None, [alarm["code"], alarm["message"]])).split())
