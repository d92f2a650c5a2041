"""One turbine's rows as a row a day: each sensor's peak, each winding's spread, the load, the air and the rules."""

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.detectors.limits.rules import rule_columns
from windray.detectors.limits.settings import LimitSettings
from windray.detectors.running import frame_of
from windray.detectors.units import is_temperature
from windray.features.limits import CELSIUS
from windray.features.phases import phase_groups
from windray.features.turbine import rows_in

PEAK, SPREAD = "peak of {}", "spread of {}"  # columns, by the sensor or by a winding's first phase


class DailyPeaks:
    def __init__(self, config: Config, settings: LimitSettings) -> None:
        self.config, self.settings, self.phases = config, settings, phase_groups(config)
        self.ceilings = {name: _ceiling(name, config) for name in (*config.sensors, *config.signals.trip_limits)}

    def of(self, rows: pl.DataFrame) -> pl.DataFrame:
        config, settings, time = self.config, self.settings, rows["time"].to_numpy()
        dates, day = np.unique(time.astype("datetime64[D]"), return_inverse=True)
        slot = (time - dates[day]) // np.timedelta64(config.cadence)

        def by_day(values: np.ndarray) -> np.ndarray:
            """(..., rows) as (..., days, intervals of a day)."""
            placed = np.full((*values.shape[:-1], len(dates), DAY // config.cadence), np.nan)
            placed[..., day, slot] = values
            return placed

        columns, given = {"date": dates, "rows": np.bincount(day)}, set(rows.columns)
        power, air = (
            by_day(rows[name].to_numpy() if name in given else np.full(len(rows), np.nan))
            for name in (config.signals.power, config.signals.ambient_temperature)
        )
        columns |= {"power": _sustained(power, rows_in(settings.sustained, config.cadence)), "air": _mean(air)}
        columns["mean power"] = np.sqrt(_sustained(np.nan_to_num(power) ** 2, rows_in(settings.soak, config.cadence)))
        if names := [name for name in self.ceilings if name in given]:
            read = by_day(np.array([rows[name].to_numpy() for name in names]))
            read = _without_fixed(read, np.array([self.ceilings[name] for name in names]), settings)
            columns |= zip(map(PEAK.format, names), _peaks(read, settings), strict=True)
            lasting = rows_in(settings.spread_for, config.cadence)
            for phases in (phases for _, phases in self.phases if given.issuperset(phases)):
                columns[SPREAD.format(phases[0])] = _spread(read[list(map(names.index, phases))], max(lasting, 2))
            if config.rules:
                rows = rows.with_columns(pl.DataFrame(read[:, day, slot].T, names, orient="row").fill_nan(None))
        for rule in (rule for rule in config.rules if given.issuperset(rule.signals)):
            columns |= rule_columns(rule, rows, by_day, config.cadence)
        return frame_of(columns)


def _ceiling(name: str, config: Config) -> float:
    """The reading above which cleaning takes a sensor for broken, where the config alone tells it."""
    celsius = is_temperature(name, config) and config.unit(name) not in ("°F", "K")
    return config.signals.ranges.get(name, CELSIUS if celsius else (0, np.inf))[1]


def _highest(values: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(values, axis=-1)


def _mean(values: np.ndarray) -> np.ndarray:
    count = (~np.isnan(values)).sum(axis=-1)
    return np.nansum(values, axis=-1) / np.where(count, count, np.nan)


def _nearby(values: np.ndarray, rows: int) -> np.ndarray:
    """The highest of the other values within so many rows."""
    highest = np.full(values.shape, np.nan)
    for step in range(1, rows + 1):
        np.fmax(highest[..., step:], values[..., :-step], out=highest[..., step:])
        np.fmax(highest[..., :-step], values[..., step:], out=highest[..., :-step])
    return highest


def _without_fixed(read: np.ndarray, ceilings: np.ndarray, settings: LimitSettings) -> np.ndarray:
    """Blank an unplugged sensor's fixed value, and the rows beside it, whose means are partly that value."""
    top = _highest(read)[..., None]
    at_top = read == top
    others = np.where(at_top | (_nearby(read, 1) == top), np.nan, read)
    rest = _highest(others)[..., None]
    unreal = (rest < (1 - settings.fixed_jump) * top) | (top > ceilings[:, None, None])
    return np.where(unreal & (at_top.sum(axis=-1, keepdims=True) > 1), others, read)


def _peaks(read: np.ndarray, settings: LimitSettings) -> np.ndarray:
    """Each day's highest reading that is not a lone one."""
    supported = _nearby(read, settings.nearby_rows) >= read - settings.nearby_share * np.abs(read)
    return _highest(np.where(supported, read, np.nan))


def _spread(phases: np.ndarray, rows: int) -> np.ndarray:
    """The spread that each day reached in so many rows. A phase that stands still or reads 0 or less is left out."""
    index = np.arange(phases.shape[-1])
    moved = np.diff(phases, prepend=np.nan) != 0
    live = (index - np.maximum.accumulate(index * moved, axis=-1) < rows - 1) & (phases > 0)
    phases = np.where(live, phases, np.nan)
    spread = np.where(live.sum(axis=0) > 1, np.fmax.reduce(phases) - np.fmin.reduce(phases), np.nan)
    return -np.sort(-spread)[:, min(rows, len(index)) - 1]


def _sustained(power: np.ndarray, rows: int) -> np.ndarray:
    """Each day's highest mean over so many rows, of which at least half have a reading."""
    sums = np.zeros((2, len(power), power.shape[1] + 1))
    sums[:, :, 1:] = np.cumsum([np.nan_to_num(power), ~np.isnan(power)], axis=-1)
    rows = min(rows, power.shape[1])
    total, count = sums[..., rows:] - sums[..., :-rows]
    return _highest(total / np.where(count >= rows / 2, count, np.nan))
