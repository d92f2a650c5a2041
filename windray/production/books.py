"""One farm's books for one day: what each turbine produced, and what it lost to stops, set points and shortfalls."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

import numpy as np
import polars as pl

from windray import tables
from windray.production.curves import BIN_CENTRES, BINS, Curves, PowerCurve
from windray.production.neighbours import FarmDay, exposure_sums, farm_potential, implied_potential, wind_sums
from windray.production.state import BooksState
from windray.production.stops import Stopped, follow_stops
from windray.production.table import PRODUCTION
from windray.tables import TurbineId


@dataclass(frozen=True)
class Shortfall:
    """How far the running turbines fell short of their normal power. Energies are hours at rated power."""

    ratio: np.ndarray  # of the day's power to its normal
    lost: np.ndarray  # away from any set point
    derated: np.ndarray  # whether the energy lost at a set point is a shortfall too, and no curtailment
    suspected: np.ndarray  # whether a shortfall may have begun, so that the day shows nothing normal


class Books:
    """Detectors may `exclude` turbines, read the day and enter a `shortfall`. `close` then ends the day."""

    def __init__(
        self,
        turbines: Sequence[TurbineId],
        day: date,
        end: datetime,
        summaries: pl.DataFrame,
        state: pl.DataFrame | None,
        curves: Curves,
        megawatts: float | None,
    ) -> None:
        """`summaries` are the day's rows of `SUMMARY`, and `state` is what `close` gave the day before."""
        self.turbines, self.day, self.end, self.summaries = turbines, day, end, summaries
        self.curves, self.settings, self.megawatts = curves, curves.settings, megawatts
        self.names = [turbine.turbine for turbine in turbines]
        self.state = BooksState.empty(len(turbines), BINS).restored(self.names, state)
        self.shortfall = Shortfall(
            np.full(len(turbines), np.nan), np.zeros(len(turbines)), *np.zeros((2, len(turbines)), bool)
        )

    def exclude(self, turbines: Iterable[str]) -> None:
        """Count no energy for turbines whose power or wind cannot be trusted. Call it before the day is read."""
        self.summaries = self.summaries.filter(~pl.col("turbine").is_in(list(turbines)))

    @cached_property
    def today(self) -> FarmDay:
        return FarmDay(self.names, self.summaries)

    @cached_property
    def wind(self) -> np.ndarray:
        """(turbines, 2): the potential by its own wind and by its neighbours', over the hours that have both."""
        return wind_sums(self.today, self._implied)

    def close(self) -> pl.DataFrame:
        """Learn from the day, and return the state for the next."""
        state, today, settings, _ = self.state, self.today, self.settings, self._stopped
        normal = ~self.shortfall.suspected & (self.wind[:, 1] >= settings.least_energy)
        sums = exposure_sums(self._farm, today["running_potential"])
        state.exposure[normal] = (state.exposure * (1 - 1 / settings.baseline_days) + sums)[normal]
        for name in ("bin_hours", "bin_offset"):
            vars(state)[name] = vars(state)[name] * (1 - 1 / settings.curve_days) + today.amount(name)
        return state.frame(self.names)

    def with_curves(self, state: pl.DataFrame) -> pl.DataFrame:
        """The state, with what a page needs to draw the power curves."""
        drawn = np.array([_drawn(self.curves.get(turbine)) for turbine in self.turbines], np.float32)
        return state.with_columns(rated_kw=pl.lit(self.megawatts and 1000 * self.megawatts, pl.Float64), curve=drawn)

    def table(self) -> pl.DataFrame:
        """The day's rows of `PRODUCTION`, with `type` and `run_id` still null."""
        today, stopped, state, size = self.today, self._stopped, self.state, self.megawatts or np.nan
        mwh, held = np.where(today.seen, size, np.nan), today.amount("held_potential") - today.amount("held_energy")
        hours = (today.amount("standing_hours") + today.amount("running_hours")).sum(axis=1)
        losses = {
            "stopped": stopped.loss,
            "curtailed": today.amount("ordered_loss") + held * ~self.shortfall.derated + stopped.curtailed,
            "underperforming": self.shortfall.lost + held * self.shortfall.derated,
        }
        going_on = state.stop_since > 0
        figures = {
            "produced_mwh": today["produced"] * mwh,
            "expected_mwh": (today["produced"] + sum(losses.values())) * mwh,
            **{f"lost_{cause}_mwh": lost * mwh for cause, lost in losses.items()},
            "availability": (1 - stopped.hours / np.where(today.seen, hours, np.nan)).clip(min=0),
            "hours_known": hours,
            "performance_ratio": self.shortfall.ratio,
            "stop_mwh": np.where(going_on, state.stop_loss * size, np.nan),
        }
        since = np.where(going_on, state.stop_since.astype("datetime64[s]"), np.datetime64("NaT", "us"))
        columns = {name: pl.Series(values.round(6), nan_to_null=True) for name, values in figures.items()} | {
            "farm": [turbine.farm for turbine in self.turbines],
            "turbine": self.names,
            "date": [self.day] * len(hours),
            "stopped_since": since,
            "stop_alarm": [alarm or None for alarm in stopped.alarm],
            "long_stop": going_on & (self.end.timestamp() - state.stop_since > self.settings.long_stop.total_seconds()),
        }
        return tables.conform(pl.DataFrame(columns), PRODUCTION)

    @cached_property
    def _farm(self) -> np.ndarray:
        return farm_potential(self.today, self.settings)

    @cached_property
    def _implied(self) -> np.ndarray:
        return implied_potential(self._farm, self.state.exposure)

    @cached_property
    def _stopped(self) -> Stopped:
        return follow_stops(self.day, self.today, self._implied, self.state, self.settings)


def _drawn(curve: PowerCurve | None) -> np.ndarray:
    if curve is None:
        return np.full(len(BIN_CENTRES), np.nan)
    shown = np.abs(BIN_CENTRES - BIN_CENTRES.clip(curve.wind[0], curve.wind[-1])) < 0.75
    return np.where(shown, curve.at(BIN_CENTRES), np.nan)
