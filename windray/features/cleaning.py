"""Cleaning: archived rows to a `Turbine`, by one path for training and scoring."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.features.checks.changes import changed_rows, feed_changes
from windray.features.checks.feeds import slower_rows
from windray.features.checks.readings import FeedChange, Kind, Readings
from windray.features.checks.sensors import lone_spikes, repeated_rows, stuck_readings
from windray.features.limits import CleaningLimits
from windray.features.resampling import Grid, SlowRows
from windray.features.set_points import at_set_point
from windray.features.turbine import EXTREMES, Mode, Turbine, instant, known_at, rows_in
from windray.tables import TurbineId

RUN_IN = 2 * DAY  # how much earlier than the wanted rows cleaning must start, to clean them the same every time


@dataclass(frozen=True)
class Records:
    """One turbine's part of the archive from `start` up to `end`, each table sorted by time."""

    id: TurbineId
    start: datetime
    end: datetime
    scada: pl.DataFrame
    alarms: pl.DataFrame
    maintenance: pl.DataFrame


@dataclass(frozen=True)
class Cleaned:
    turbine: Turbine
    flags: dict[tuple[str, str], np.ndarray]  # (what was flagged, signal or "" for the whole row) -> rows
    changes: tuple[FeedChange, ...] = ()

    def counts(self, since: datetime) -> Counter[tuple[str, str]]:
        first = self.turbine.row_at(since)
        return +Counter({flag: int(np.count_nonzero(rows[first:])) for flag, rows in self.flags.items()})


def clean(records: Records, config: Config, limits: CleaningLimits) -> Cleaned:
    """Resample to the cadence, blank what no working sensor would read, and give each row its operating mode."""
    grid = Grid.of(records.scada["time"].to_numpy(), records.start, records.end, config.cadence)
    day = (instant(records.start) + np.arange(grid.length) * np.timedelta64(config.cadence)).astype("datetime64[D]")
    flags: dict[tuple[str, str], np.ndarray] = {}
    alarms, maintenance = (known_at(table, records.end) for table in (records.alarms, records.maintenance))
    if not config.has_scada:  # only its alarm log can tell that such a turbine stands, or is not heard from
        mode = np.full(grid.length, Mode.NORMAL, np.uint8)
        return Cleaned(Turbine(records.id, records.start, config.cadence, mode, {}, {}, {}, alarms, maintenance), flags)

    signals, broken, as_read, extreme = {}, {}, {}, {}
    for name in config.measurements:
        raw = records.scada[name].to_numpy()
        low, high = limits.possible(name, config, records.scada[config.signals.wind_speed].to_numpy())
        impossible = (raw < low) | (raw > high)
        signals[name] = grid.mean(np.where(impossible, np.nan, raw))
        broken[name] = flags["impossible", name] = grid.any(impossible)
        as_read[name] = grid.mean(raw.clip(-1e30, 1e30)) if impossible.any() else signals[name]
        if impossible.any() and name not in config.signals.operating:
            extreme[name] = np.where(as_read[name] > high, as_read[name], np.nan)
    codes = {name: grid.last(_as_text(records.scada[name])) for name in config.codes}

    flags["repeated", ""] = repeated_rows(list(signals.values()))
    for values in (*signals.values(), *as_read.values()):
        values[flags["repeated", ""]] = np.nan

    status = codes[config.signals.status.column] if config.signals.status else None
    changes = feed_changes(records.id, Readings(as_read, status, day, config, limits), alarms, RUN_IN.days)

    producing = signals[config.signals.power] > 0.01 * limits.rated_power
    checked = (*config.sensors, config.signals.ambient_temperature, config.signals.wind_speed)
    for name in (name for name in limits.signals if name in checked):
        values, normal = signals[name], limits.signals[name]
        if name != config.signals.wind_speed:
            flags["spike", name] = lone_spikes(values, normal, day)
            if flags["spike", name].any() and name not in config.signals.operating:
                extreme[name] = np.where(flags["spike", name], values, extreme.get(name, np.nan))
            values[flags["spike", name]] = np.nan
        if name != config.signals.ambient_temperature or normal.repeats < 0.2:  # at sea, a whole degree can last days
            flags["stuck", name] = stuck_readings(values, normal, producing, day, config.cadence)
            values[flags["stuck", name]] = np.nan
            broken[name] = broken[name] | flags["stuck", name]

    for name, rows in changed_rows(changes, day, config).items():
        flags["changed", name] = rows & ~np.isnan(as_read[name])
        signals[name][rows], broken[name][rows] = np.nan, False
        if name in extreme:
            extreme[name][rows] = np.nan
    mode = _modes(signals, codes, producing, day, config, limits)
    stamps = records.scada["time"].filter(records.scada[config.signals.power].is_not_null()).to_numpy()
    if (slow := SlowRows.of(stamps, records.start, config.cadence, limits.feeds)).intervals:
        # Not earlier, or the checks would take the rows that one reading fills for a frozen feed.
        steady = dict.fromkeys(config.sensors, limits.feeds.slow_agreement)
        signals = {name: slow.spread(values, steady.get(name)) for name, values in signals.items()}
        codes = {name: slow.held(own) for name, own in codes.items()}
        mode, changes = slow.held(mode), (*changes, *slower_rows(slow.intervals, config, limits))
        slowed = np.isin(day, np.array([one.day for one in changes if one.kind == Kind.SLOW], day.dtype))
        mode[slowed & (mode == Mode.NORMAL)] = Mode.OFF_CURVE  # no model has learned what longer means look like
    undriven = [
        one.day for one in changes if one.kind in (Kind.UNIT, Kind.GONE) and one.signal in config.signals.operating
    ]
    mode[np.isin(day, np.array(undriven, day.dtype))] = Mode.MISSING
    flags |= {(kind.name.lower(), ""): mode == kind for kind in Mode}
    turbine = Turbine(records.id, records.start, config.cadence, mode, signals, codes, broken, alarms, maintenance)
    return Cleaned(_with_extremes(turbine, extreme, flags["repeated", ""]), flags, changes)


def _with_extremes(turbine: Turbine, extreme: dict[str, np.ndarray], repeated: np.ndarray) -> Turbine:
    """`extreme` has, for some signals, the readings to keep aside, and NaN in every other row."""
    if not extreme:
        return turbine
    table = np.array(list(extreme.values()), np.float32)
    signal, row = np.nonzero(~np.isnan(table) & ~repeated)
    columns = [turbine.time[row], np.array(list(extreme))[signal], table[signal, row]]
    return replace(turbine, extremes=pl.DataFrame(dict(zip(EXTREMES, columns, strict=True)), EXTREMES))


def _as_text(codes: pl.Series) -> np.ndarray:
    codes = codes.fill_null("")
    known = codes.unique().sort()
    return np.array(known.to_list(), str)[codes.cast(pl.Enum(known)).to_physical().to_numpy()]


def _modes(
    signals: dict[str, np.ndarray],
    codes: dict[str, np.ndarray],
    producing: np.ndarray,
    day: np.ndarray,
    config: Config,
    limits: CleaningLimits,
) -> np.ndarray:
    roles, rated = config.signals, limits.rated_power
    power, wind = signals[roles.power], signals[roles.wind_speed]
    if roles.status:
        status = codes[roles.status.column]
        running = [code for code in np.unique(status) if _is_one_of(code, ("", *roles.status.running))]
        producing = producing & np.isin(status, running)

    # The curve is steep, so the tolerance is in wind: a fifth of the reading, which covers an anemometer's bias.
    under = power < limits.power_at(0.8 * wind) - 0.1 * rated
    over = (power > limits.power_at(1.25 * wind) + 0.1 * rated) & (1.25 * wind < limits.curve_wind[-1])
    curtailed = under & _unmoved(power, 0.01 * rated, rows_in(timedelta(minutes=20), config.cadence))
    # A cap close under the curve lies within that tolerance. Near rated power it may be the turbine's own ceiling.
    load, potential = power / rated, limits.power_at(wind) / rated
    curtailed |= at_set_point(load, potential, day, config) & (load < 0.9)
    if roles.power_limit:
        limit = signals[roles.power_limit]
        curtailed |= (limit < 0.95 * rated) & (np.abs(power - limit) < 0.05 * rated)

    conditions = [np.isnan(power), ~producing, curtailed, under | over]
    modes = [Mode.MISSING, Mode.STANDSTILL, Mode.CURTAILED, Mode.OFF_CURVE]
    return np.select(conditions, modes, Mode.NORMAL).astype(np.uint8)


def _is_one_of(code: str, listed: tuple[str, ...]) -> bool:
    return code.casefold() in map(str.casefold, listed)


def _unmoved(power: np.ndarray, tolerance: float, rows: int) -> np.ndarray:
    """Rows where power has not moved for `rows` steps."""
    moved = np.append(True, ~(np.abs(np.diff(power)) < tolerance))[: len(power)]
    index = np.arange(len(power))
    return index - np.maximum.accumulate(np.where(moved, index, 0)) >= rows
