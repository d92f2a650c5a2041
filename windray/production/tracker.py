"""A fleet's production, one day after another: the table's rows, and what may open an alert."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import polars as pl

from windray import tables
from windray.config import DAY, Config
from windray.features.turbine import midnight
from windray.production import reasons
from windray.production.curves import BIN_CENTRES, Curves, PowerCurve
from windray.production.neighbours import FleetDay, farm_potential, implied_potential
from windray.production.performance import Shortfall, anemometer_explains, follow_performance, threshold_for
from windray.production.rating import Rating
from windray.production.reasons import Finding
from windray.production.state import State, names_of
from windray.production.stops import Stopped, follow_stops
from windray.production.table import PRODUCTION
from windray.tables import TurbineId


@dataclass(frozen=True)
class ProductionDay:
    """Rows are those of the sorted turbines."""

    table: pl.DataFrame  # PRODUCTION, with `type` and `run_id` still null
    scores: np.ndarray  # of underperformance: an alert opens at 1; NaN where the day told nothing
    findings: dict[int, Finding]  # for the turbines that are suspected of it
    long_stops: dict[int, str]  # a reason, without its full stop

    @classmethod
    def empty(cls, turbines: int) -> "ProductionDay":
        return cls(PRODUCTION.to_frame(), np.full(turbines, np.nan), {}, {})

    def facts(self, row: int, config: Config) -> dict[str, object]:
        """The columns of the scores that hold a reason's facts."""
        if (finding := self.findings.get(row)) is None:
            return {}
        return {"signal": config.signals.power, "deviation": -finding.shortfall_percent, "unit": "%"}

    def told(self, row: int) -> tuple[str, str]:
        """The status and reason of a turbine whose alert is open."""
        finding, known = self.findings.get(row), len(self.table) and self.table["hours_known"][row]
        status = "no_data" if not known else "stopped" if row in self.long_stops else "ok"
        if finding is None:
            return status, "Power is back near its curve, but its alert is still open"
        return "sensor_fault" if finding.sensor_fault else status, finding.reason


class Tracker:
    """Call `step` for each day in turn. `state` is what carries on to the next."""

    def __init__(self, turbines: Sequence[TurbineId], curves: Curves, rating: Rating, config: Config) -> None:
        """`config` is today's: it gives the budget of false alerts. All other numbers are the version's."""
        self.turbines, self.megawatts, self.settings = sorted(turbines), rating.megawatts, curves.settings
        self.threshold = threshold_for(config.alerts.false_per_turbine_year, self.settings)
        self.state = State.empty(self.turbines)
        baseline, own = self.state.baseline, [curves.turbines.get(turbine.key) for turbine in self.turbines]
        baseline.level[:] = [curve.level if curve else 0 for curve in own]
        baseline.days[:] = [2 * self.settings.fewest_days if curve else 0 for curve in own]
        baseline.spread[:], baseline.wind_spread[:] = self.settings.first_spreads
        self._blank = tables.conform(names_of(self.turbines), PRODUCTION).to_dict()
        self._drawn = np.array([_drawn(curves.get(turbine)) for turbine in self.turbines], np.float32)

    def step(
        self, day: date, summaries: pl.DataFrame, dismissed: np.ndarray | None = None, end: datetime | None = None
    ) -> ProductionDay:
        """Take in a day's rows of `SUMMARY`. Where an alert was `dismissed` today, a new normal is learned."""
        state, settings, today = self.state, self.settings, FleetDay(self.turbines, summaries)
        if dismissed is not None:
            state.baseline.days[dismissed] = state.episode.cusum[dismissed] = 0
        farm = farm_potential(today, settings)
        implied = implied_potential(farm, state.baseline)
        stopped = follow_stops(day, today, implied, state.stop, settings)
        shortfall = follow_performance(day, today, farm, implied, state, self.threshold, settings)
        for name, sums in vars(state.bins).items():
            sums[:] = sums * (1 - 1 / settings.curve_days) + today.amount(f"bin_{name}")

        table = self._table(day, today, stopped, shortfall, end or midnight(day) + DAY)
        anemometer = anemometer_explains(state.episode, state.baseline, settings)
        suspected = (state.episode.cusum > settings.suspected_above * self.threshold) & (state.episode.lost > 0)
        stops = {row: table.row(row, named=True) for row in np.flatnonzero(table["long_stop"].to_numpy()).tolist()}
        return ProductionDay(
            table,
            shortfall.score,
            {
                row: reasons.underperformance(state.episode, row, anemometer[row], self.megawatts, settings)
                for row in np.flatnonzero(suspected).tolist()
            },
            {row: reasons.long_stop(own) for row, own in stops.items()},
        )

    def to_frame(self) -> pl.DataFrame:
        """The state, with what a page needs to draw the power curves."""
        rated_kw = pl.lit(self.megawatts and 1000 * self.megawatts, pl.Float64)
        return self.state.to_frame().with_columns(rated_kw=rated_kw, curve=pl.Series(self._drawn))

    def _table(self, day: date, today: FleetDay, stopped: Stopped, shortfall: Shortfall, end: datetime) -> pl.DataFrame:
        stop, size = self.state.stop, self.megawatts or np.nan
        mwh = np.where(today.seen, size, np.nan)
        hours = (today.amount("standing_hours") + today.amount("running_hours")).sum(axis=1)
        losses = {
            "stopped": stopped.loss,
            "curtailed": shortfall.curtailed + stopped.curtailed,
            "underperforming": shortfall.underperforming,
        }
        going_on = stop.since > 0
        figures = {
            "produced_mwh": today["produced"] * mwh,
            "expected_mwh": (today["produced"] + sum(losses.values())) * mwh,
            **{f"lost_{cause}_mwh": lost * mwh for cause, lost in losses.items()},
            "availability": (1 - stopped.hours / np.where(today.seen, hours, np.nan)).clip(min=0),
            "hours_known": hours,
            "performance_ratio": shortfall.ratio,
            "stop_mwh": np.where(going_on, stop.loss * size, np.nan),
        }
        since = np.where(going_on, stop.since.astype("datetime64[s]"), np.datetime64("NaT", "us"))
        columns = {name: pl.Series(values.round(6), nan_to_null=True) for name, values in figures.items()} | {
            "date": pl.Series(np.full(len(hours), day, "datetime64[D]")),
            "stopped_since": pl.Series(since).cast(tables.TIME),
            "stop_alarm": pl.Series([alarm or None for alarm in stopped.alarm], dtype=pl.String),
            "long_stop": pl.Series(going_on & (end.timestamp() - stop.since > self.settings.long_stop.total_seconds())),
        }
        return pl.DataFrame({name: columns.get(name, blank) for name, blank in self._blank.items()})


def _drawn(curve: PowerCurve | None) -> np.ndarray:
    if curve is None:
        return np.full(len(BIN_CENTRES), np.nan)
    shown = np.abs(BIN_CENTRES - BIN_CENTRES.clip(curve.wind[0], curve.wind[-1])) < 0.75
    return np.where(shown, curve.at(BIN_CENTRES), np.nan)
