"""One farm's books for one day: what each turbine produced, and lost to stops, set points, ice and shortfalls."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from itertools import pairwise

import numpy as np
import polars as pl

from windray import tables
from windray.config import Config
from windray.production.curves import BIN_CENTRES, BINS, Curves, PowerCurve
from windray.production.farm_stops import FarmStops, follow_stops
from windray.production.icing import doubt_lasting_ice
from windray.production.neighbours import FarmDay, exposure_sums, farm_potential, implied_potential, wind_sums
from windray.production.state import BooksState
from windray.production.stop_table import HOURS, STOPS, day_edges, from_seconds, zone_of
from windray.production.stops import pieces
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
        config: Config,
    ) -> None:
        """`summaries` are the day's rows of `SUMMARY`, and `state` is what `close` gave the day before."""
        self.turbines, self.day, self.end, self.summaries = turbines, day, end, summaries
        self.curves, self.settings, self.megawatts = curves, curves.settings, megawatts
        self.config = config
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
        today = FarmDay(self.names, self.summaries)
        doubt_lasting_ice(today, self.state.iced_days, self.settings)
        return today

    @cached_property
    def wind(self) -> np.ndarray:
        """(turbines, 2): the potential by its own wind and by its neighbours', over the hours that have both."""
        return wind_sums(self.today, self._implied)

    @property
    def blind_hours(self) -> np.ndarray:
        """In which each turbine stood, and iced anemometers may have hidden the wind."""
        return self._stopped.blind.sum(axis=1) * self._stopped.step / 3600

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
        known = (~np.isnan(today["row_power"]) & ~stopped.blind).sum(axis=1)
        mwh, hours = np.where(known, size, np.nan), known * stopped.step / 3600
        losses = {name: lost + stopped.lost(name) for name, lost in {"stopped": 0, **self._running_losses()}.items()}
        shown = stopped.shown
        going_on = np.array([stop.goes_on for stop in shown])
        figures = {
            "produced_mwh": today["produced"] * mwh,
            "expected_mwh": (today["produced"] + sum(losses.values())) * mwh,
            **{f"lost_{cause}_mwh": lost * mwh for cause, lost in losses.items()},
            "availability": (1 - stopped.hours / np.where(known, hours, np.nan)).clip(min=0),
            "hours_known": hours,
            "performance_ratio": self.shortfall.ratio,
            "stop_mwh": np.where(going_on, state.stop_loss * size, np.nan),
        }
        since = np.where(
            going_on, (state.stop_since * 1e6).round().astype("datetime64[us]"), np.datetime64("NaT", "us")
        )
        columns = {name: pl.Series(values.round(6), nan_to_null=True) for name, values in figures.items()} | {
            "farm": [turbine.farm for turbine in self.turbines],
            "turbine": self.names,
            "date": [self.day] * len(hours),
            "stopped_since": since,
            "stop_alarm": [stop.alarm or None for stop in shown],
            "long_stop": going_on & (self.end.timestamp() - state.stop_since > self.settings.long_stop.total_seconds()),
        }
        return tables.conform(pl.DataFrame(columns), PRODUCTION)

    def stops(self) -> pl.DataFrame:
        """The day's rows of `STOPS`, without their categories."""
        cuts, size = self._edges[1:-1], self.megawatts or np.nan
        rows = [
            turbine._asdict() | piece
            for turbine, (own, stops) in zip(self.turbines, self._stopped.by_turbine, strict=True)
            for stop in stops
            for piece in pieces(stop, own, cuts, size)
        ]
        return from_seconds(rows, STOPS)

    def hours(self) -> pl.DataFrame:
        """The day's rows of `HOURS`. Where the farm's midnight parts the day, each loss is shared out by its rows."""
        today, stopped, size, step = self.today, self._stopped, self.megawatts or np.nan, self._stopped.step
        power, short = today["row_power"], np.nan_to_num(today["row_potential"] - today["row_power"]).clip(min=0)
        held, iced, made = today["row_held"] > 0, today["row_iced"] > 0, np.nan_to_num(power).clip(min=0)
        known = ~np.isnan(power) & ~stopped.blind
        counts = {"hours_known": known, "hours_idle": stopped.idle, "hours_reduced": held | iced}
        losses = self._running_losses()
        energies = {
            "produced_mwh": (today.amount("produced"), made),
            "lost_curtailed_mwh": (losses["curtailed"], short * held),
            "lost_underperforming_mwh": (losses["underperforming"], made),
            "lost_icing_mwh": (losses["icing"], short * iced),
        }
        rows = []
        for start, end in pairwise(self._edges):
            part = slice(*(round((time - self._edges[0]) / step) for time in (start, end)))
            figures = {name: own[:, part].sum(axis=1) * step / 3600 for name, own in counts.items()}
            for name, (energy, weights) in energies.items():
                figures[name] = size * energy * weights[:, part].sum(axis=1) / weights.sum(axis=1).clip(min=1e-12)
            rows += [
                turbine._asdict() | {"start": start, "end": end} | dict(zip(figures, own, strict=True))
                for turbine, own in zip(self.turbines, np.stack(list(figures.values()), axis=1).tolist(), strict=True)
            ]
        return from_seconds(rows, HOURS)

    def _running_losses(self) -> dict[str, np.ndarray]:
        today, derated = self.today, self.shortfall.derated
        held = today.amount("held_potential") - today.amount("held_energy")
        return {
            "curtailed": today.amount("ordered_loss") + held * ~derated,
            "underperforming": self.shortfall.lost + held * derated,
            "icing": today.amount("icing_loss"),
        }

    @cached_property
    def _edges(self) -> list[float]:
        """The day's `day_edges`, each at the start of a row."""
        edges, step = day_edges(self.day, self.end, zone_of(self.turbines[0].farm, self.config)), self._stopped.step
        return sorted({round(edge.timestamp() / step) * step for edge in edges})

    @cached_property
    def _farm(self) -> np.ndarray:
        return farm_potential(self.today, self.settings)

    @cached_property
    def _implied(self) -> np.ndarray:
        return implied_potential(self._farm, self.state.exposure)

    @cached_property
    def _stopped(self) -> FarmStops:
        alarms = dict(self.summaries.select("turbine", "alarms").rows())
        own = [alarms.get(name, []) for name in self.names]
        return follow_stops(self.day, self.end, self.today, own, self.state, self.settings, self.config)


def _drawn(curve: PowerCurve | None) -> np.ndarray:
    if curve is None:
        return np.full(len(BIN_CENTRES), np.nan)
    shown = np.abs(BIN_CENTRES - BIN_CENTRES.clip(curve.wind[0], curve.wind[-1])) < 0.75
    return np.where(shown, curve.at(BIN_CENTRES), np.nan)
