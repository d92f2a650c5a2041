"""Cleaning limits: each signal's normal range and the power curve, learned from the training days."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from statistics import median_high

import numpy as np
import polars as pl
from pydantic import BaseModel, Field

from windray.config import DAY, Config
from windray.features.resampling import Grid
from windray.features.settings import FeedSettings, SummarySettings

CURVE_POINTS = 40
FEWEST_ROWS = 24
TEMPERATURE_NAME = re.compile(r"temp|tmp|°c|温度", re.IGNORECASE)
CELSIUS = (-60.0, 200.0)


class SignalLimits(BaseModel, frozen=True):
    low: float  # 1st percentile
    high: float  # 99th percentile
    step: float  # 99th percentile of the change from one row to the next
    repeats: float  # share of rows that equal the one before
    working: float  # 1st percentile while the turbine works
    present: float  # share of the turbine's rows with a reading

    @property
    def steady(self) -> bool:
        return self.present > 0.9

    @property
    def span(self) -> float:
        return self.high - self.low


class CleaningLimits(BaseModel, frozen=True):
    signals: dict[str, SignalLimits]
    rated_power: float  # only a lower bound, unless the config gives it
    curve_wind: list[float]
    curve_power: list[float]
    statuses: tuple[str, ...] = ()  # the status words of training, other than the one for running
    misfits: dict[str, str] = Field(default_factory=dict)  # by a turbine's key: why it is not of this type
    absent: dict[str, tuple[str, ...]] = Field(default_factory=dict)  # by a turbine's key: the signals that it lacked
    interval: timedelta = timedelta(0)  # from one row of training to the next
    feeds: FeedSettings = FeedSettings()
    summaries: SummarySettings = SummarySettings()

    @property
    def top_power(self) -> float:
        """Rated power, or what the curve reaches if that is more."""
        return max(self.rated_power, self.curve_power[-1])

    @property
    def levels_off(self) -> bool:
        """Whether training had wind enough to show the highest power."""
        return bool(self.power_at(np.array(0.9 * self.curve_wind[-1])) > 0.95 * self.curve_power[-1])

    def knows_rating(self, config: Config) -> bool:
        """Whether the config or a gale in training has shown the rated power."""
        return bool(config.signals.rated_power) or not config.has_scada or self.levels_off

    def top_power_at(self, wind: np.ndarray | float, config: Config) -> np.ndarray | float:
        """The top power. Unless the config gives it, a calm or a cap may have hidden it in training.

        It then grows with the cube of the wind, from where the curve ends or begins to level off.
        """
        if config.signals.rated_power or not config.has_scada:
            return self.top_power
        knee = self.curve_wind[-1]
        if self.levels_off:
            knee = float(self.wind_for(np.array(0.9 * self.curve_power[-1])))
            wind = np.fmin(wind, self.feeds.rated_wind)
        stronger = np.fmin(wind / knee, np.cbrt(self.feeds.calm_rating))
        return self.top_power * np.maximum(stronger, 1) ** 3

    def most_power(self, wind: np.ndarray | float, config: Config) -> np.ndarray | float:
        """What no turbine of this type exceeds at this wind."""
        if self.knows_rating(config):
            return self.feeds.above_rated * self.top_power
        return self.feeds.above_curve * self.top_power_at(wind, config)

    def wind_for(self, power: np.ndarray) -> np.ndarray:
        return np.interp(power, self.curve_power, self.curve_wind)

    def power_at(self, wind: np.ndarray) -> np.ndarray:
        return np.interp(wind, self.curve_wind, self.curve_power)

    def possible(self, name: str, config: Config, wind: np.ndarray | None = None) -> tuple[float, np.ndarray | float]:
        """The range that a working sensor can read, at this wind. It is wide, so that no fault is cleaned away."""
        normal = self.signals.get(name)
        if name in config.signals.ranges:
            return config.signals.ranges[name]
        if name == config.signals.power:
            rated = self.rated_power * (1 if self.knows_rating(config) else self.feeds.calm_rating)
            most = 1.5 * rated
            if not config.signals.rated_power:  # a cap may have hidden it, but only a true wind reading can tell
                _, gale = self.possible(config.signals.wind_speed, config)
                blowing = gale if wind is None else np.where(wind <= gale, wind, 0)
                most = np.maximum(most, self.feeds.above_curve * self.top_power_at(blowing, config))
            return -0.2 * rated, most
        if name == config.signals.wind_speed:
            return 0.0, 5 * self.curve_wind[-1]
        if normal is None or not normal.span:
            return -1e30, 1e30
        if name == config.signals.ambient_temperature:
            return normal.low - 3 * max(normal.span, 15), normal.high + 3 * max(normal.span, 15)
        if TEMPERATURE_NAME.search(name) and normal.high < 170:
            return CELSIUS
        reach = 50 * max(normal.span, abs(normal.high), abs(normal.low))
        return normal.low - reach, normal.high + reach


def measure_limits(scada: pl.DataFrame, config: Config, start: datetime, end: datetime) -> CleaningLimits | None:
    """One turbine's cleaning limits from its archived rows, or None if it hardly ran."""
    if not config.has_scada:
        return CleaningLimits(signals={}, rated_power=1, curve_wind=[0], curve_power=[0])
    grid = Grid.of(scada["time"].to_numpy(), start, end, config.cadence)
    signals = {name: grid.mean(scada[name].to_numpy().clip(-1e30, 1e30)) for name in config.measurements}
    power, wind = signals[config.signals.power], signals[config.signals.wind_speed]
    if not (power > 0).any():
        return None
    rated = config.signals.rated_power or float(np.quantile(power[power > 0], 0.99))
    producing = (power > 0.01 * rated) & (wind > 0)
    if producing.sum() < FEWEST_ROWS:
        return None
    order = np.argsort(wind[producing])
    bins = np.array_split(order, min(CURVE_POINTS, len(order) // 6))
    working = power > FeedSettings().working_load * rated
    rows = int(np.count_nonzero(~np.isnan(power)))
    return CleaningLimits(
        signals={name: normal for name, values in signals.items() if (normal := _signal_limits(values, working, rows))},
        statuses=_other_statuses(scada, config, rated),
        interval=np.median(np.diff(scada["time"].to_numpy())).item(),
        rated_power=rated,
        curve_wind=[float(np.median(wind[producing][rows])) for rows in bins],
        curve_power=np.maximum.accumulate([np.median(power[producing][rows]) for rows in bins]).tolist(),
    )


def fleet_limits(turbines: Sequence[CleaningLimits]) -> CleaningLimits:
    """The fleet's cleaning limits: the median over turbines, which no one turbine's faults can move."""
    signals = {}
    for name in sorted({name for turbine in turbines for name in turbine.signals}):
        measured = [turbine.signals[name].model_dump() for turbine in turbines if name in turbine.signals]
        signals[name] = SignalLimits(**pl.DataFrame(measured).median().row(0, named=True))
    # Beyond its last point a turbine's curve is flat. So the fleet's ends where most do, or it would seem to level off.
    winds = np.concatenate([turbine.curve_wind for turbine in turbines])
    last = np.median([turbine.curve_wind[-1] for turbine in turbines])
    winds = np.quantile(np.append(winds[winds < last], last), np.linspace(0, 1, CURVE_POINTS))
    return CleaningLimits(
        signals=signals,
        rated_power=float(np.median([turbine.rated_power for turbine in turbines])),
        statuses=tuple(sorted({word for turbine in turbines for word in turbine.statuses})),
        interval=median_high(turbine.interval for turbine in turbines),
        curve_wind=winds.tolist(),
        curve_power=np.median([turbine.power_at(winds) for turbine in turbines], axis=0).tolist(),
    )


def _other_statuses(scada: pl.DataFrame, config: Config, rated: float) -> tuple[str, ...]:
    """The status words but the one that it last produced under, which may be a new word for running."""
    if config.signals.status is None:
        return ()
    words = scada[config.signals.status.column]
    lately = words.filter(scada[config.signals.power] > 0.01 * rated).tail(7 * DAY // config.cadence)
    return tuple(sorted(set(words.drop_nulls().unique()) - set(lately.mode())))


def _signal_limits(values: np.ndarray, working: np.ndarray, rows: int) -> SignalLimits | None:
    values, at_work = values[~np.isnan(values)], values[~np.isnan(values) & working]
    if len(values) < FEWEST_ROWS:
        return None
    steps = np.abs(np.diff(values))
    # A broken sensor holds one value, perhaps for weeks: count each reading once for as long as it stands.
    low, high = np.quantile(values[np.append(True, steps > 0)], [0.01, 0.99])
    return SignalLimits(
        low=low,
        high=high,
        step=np.quantile(steps, 0.99),
        repeats=np.mean(steps == 0),
        working=np.quantile(at_work, 0.01) if len(at_work) else 0,
        present=min(len(values) / rows, 1),
    )
