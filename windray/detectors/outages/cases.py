"""A farm's alarm log as cases, one for each turbine at each moment: for training, scoring and backtests alike."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property, partial

import numpy as np
import polars as pl

from windray import tables
from windray.archive.logs import FarmLog
from windray.config import DAY, WHOLE_TURBINE, Config
from windray.config.stops import GRID
from windray.detectors.outages.counts import Counts, count
from windray.detectors.training import Archive, Farm
from windray.features.alarm_feed import dead_since
from windray.features.alarms import rules_of
from windray.features.turbine import instant
from windray.stats.alerts import Spells, foretells
from windray.tables import TURBINE, TurbineId

# A network's risk feature, from a turbine's alarms, at each moment.
Forecast = Callable[[pl.DataFrame, np.ndarray], np.ndarray]

# `stopped_by` is the oldest fault alarm that stands. A `silent_since` marks a dead feed, the farm's or the turbine's.
ROWS = pl.Schema(
    {"farm": pl.String(), "turbine": pl.String(), "time": tables.TIME, "logged_days": pl.Float64()}
    | {"stopped_by": pl.String(), "silent_since": tables.TIME, "farm_silent": pl.Boolean()}
)


@dataclass(frozen=True)
class Cases:
    rows: pl.DataFrame  # ROWS, by turbine and time
    counts: Counts
    forecasts: Mapping[str, np.ndarray]  # each network's risk feature

    @classmethod
    def joined(cls, parts: Sequence["Cases"]) -> "Cases":
        forecasts = {name: np.concatenate([part.forecasts[name] for part in parts]) for name in parts[0].forecasts}
        return cls(pl.concat(part.rows for part in parts), Counts.joined([part.counts for part in parts]), forecasts)

    def take(self, chosen: np.ndarray) -> "Cases":
        forecasts = {name: values[chosen] for name, values in self.forecasts.items()}
        return Cases(self.rows.filter(chosen), self.counts.take(chosen), forecasts)

    @cached_property
    def turbines(self) -> np.ndarray:
        """The number of each case's turbine."""
        return self.rows.select(pl.struct("farm", "turbine").rle_id()).to_series().to_numpy().astype(int)

    @property
    def running(self) -> np.ndarray:
        return self.rows["stopped_by"].is_null().to_numpy()

    @property
    def heard(self) -> np.ndarray:
        return self.rows["silent_since"].is_null().to_numpy()

    @cached_property
    def days(self) -> np.ndarray:
        """The day that each case's moment ends or lies in, counted from 1970."""
        return (self.rows["time"] - timedelta(microseconds=1)).dt.epoch("d").to_numpy()

    def failures(self, maintenance: pl.DataFrame, config: Config) -> np.ndarray:
        """A row for each failure of these turbines: its place, as in `place`, and its day."""
        numbers = self.rows.select(*TURBINE, number=self.turbines).unique()
        found = maintenance.filter(kind="failure").join(numbers, TURBINE)
        columns = [
            components_in(config).index(config.component_named(one) or WHOLE_TURBINE) for one in found["component"]
        ]
        return np.c_[self.place(found["number"].to_numpy(), np.array(columns, int)), found["start"].dt.epoch("d")]

    def place(self, turbine: np.ndarray, component: np.ndarray) -> np.ndarray:
        """One number for a turbine's component."""
        return component * len(self.rows) + turbine

    def failed(self, maintenance: pl.DataFrame, config: Config) -> np.ndarray:
        """(cases, components): whether a failure begins within the horizon."""
        failed = np.zeros((len(self.rows), len(components_in(config))), bool)
        for place, day in self.failures(maintenance, config).tolist():
            component, turbine = divmod(place, len(self.rows))
            own = slice(*self.turbines.searchsorted([turbine, turbine + 1]))
            failed[own, component] |= foretells(self.days[own], self.days[own], day, config.alerts.horizon.days, -1)
        return failed

    def alerts(self, flagged: np.ndarray, failures: np.ndarray, config: Config) -> np.ndarray:
        """For each alert that (cases, components) raise, whether it is true.

        An alert is joined across gaps of up to a horizon. It is true if a failure began after its first day, and
        within a horizon of its last.
        """
        (component, case), horizon = np.nonzero(flagged.T), config.alerts.horizon.days
        return Spells.of(self.place(self.turbines[case], component), self.days[case], horizon - 1).true(
            failures, horizon, -1
        )


def midnights(first: datetime, last: datetime) -> np.ndarray:
    return np.arange(instant(first), instant(last + DAY), np.timedelta64(DAY))


def components_in(config: Config) -> list[str]:
    """The config's components, and last the one that stands for all other causes."""
    return [*config.components, WHOLE_TURBINE]


def farm_cases(
    log: FarmLog, moments: np.ndarray, config: Config, nuisances: Sequence[str], forecasts: Mapping[str, Forecast]
) -> Cases:
    """The cases of every turbine of a farm."""
    rules, parts = rules_of(config), []
    raised, began = log.alarms["start"].to_numpy(), min(log.turbines.values())
    farm_silent = dead_since(raised, moments, rules.farm_silence, rules, began, _grid_losses(log))
    for turbine, first in log.turbines.items():
        alarms, standing, stoppages = (
            table.filter(turbine=turbine.turbine) for table in (log.alarms, log.standing, log.stoppages)
        )
        silent = dead_since(alarms["start"].to_numpy(), moments, rules.turbine_silence, rules, first)
        columns = {
            "time": moments,
            "stopped_by": _stopped_by(standing.filter(~pl.col("service")), moments),
            "silent_since": np.where(np.isnat(farm_silent), silent, farm_silent),
            "farm_silent": ~np.isnat(farm_silent),
        }
        rows = pl.DataFrame(columns).cast({"time": tables.TIME, "silent_since": tables.TIME})
        logged = (pl.col("time") - first).dt.total_seconds() / timedelta(days=1).total_seconds()
        rows = rows.with_columns(farm=pl.lit(turbine.farm), turbine=pl.lit(turbine.turbine), logged_days=logged)
        counts = count(stoppages, moments, components_in(config), nuisances, rules)
        networks = {name: forecast(alarms, moments) for name, forecast in forecasts.items()}
        parts.append(Cases(tables.conform(rows, ROWS), counts, networks))
    return Cases.joined(parts)


def _grid_losses(log: FarmLog) -> Iterable[tuple[np.datetime64, np.datetime64]]:
    """The spans of the grid alarms that most of the farm raised in the same hour of the clock."""
    sharing = pl.col("turbine").n_unique().over(pl.col("start").dt.truncate("1h"))
    losses = log.standing.filter(role=GRID).filter(2 * sharing > len(log.turbines))
    return zip(losses["start"].to_numpy(), losses["end"].to_numpy(), strict=True)


def _stopped_by(faults: pl.DataFrame, moments: np.ndarray) -> pl.Series:
    oldest = np.maximum.accumulate(faults["end"].to_numpy()).searchsorted(moments)
    stands = oldest < faults["start"].to_numpy().searchsorted(moments)
    words = faults.select(pl.coalesce("message", "code")).to_series()
    return words.gather(pl.Series(oldest).set(pl.Series(~stands), None))


@dataclass(frozen=True)
class Counting:
    """Which cases to make of a farm's log."""

    nuisances: Sequence[str]
    networks: Sequence[str]  # the models whose risk features are wanted
    moments: np.ndarray
    sample: Collection[TurbineId] | None = None  # the turbines, if not all
    networks_from: datetime | None = None  # before this, the risk features are NaN

    def of_fleet(self, archive: Archive) -> Cases:
        return Cases.joined([cases for cases in archive.map_farms("Counting stoppages", self.of_farm) if cases])

    def of_farm(self, farm: Farm, log: FarmLog | None = None) -> Cases | None:
        log = log or self.log(farm)
        if self.sample is not None:
            log = replace(log, turbines={name: since for name, since in log.turbines.items() if name in self.sample})
        models = farm.version.fitted() if self.networks else {}
        forecasts = {
            name: partial(self._later, partial(one.model.risk_feature, one))
            for name, one in models.items()
            if name in self.networks and hasattr(one.model, "risk_feature")
        }
        return farm_cases(log, self.moments, farm.loader.config, self.nuisances, forecasts) if log.turbines else None

    def log(self, farm: Farm) -> FarmLog:
        first, last = (moment.item().replace(tzinfo=UTC) for moment in self.moments[[0, -1]])
        return farm.log(first - rules_of(farm.loader.config).hazard.memory, last)

    def _later(self, feature: Forecast, alarms: pl.DataFrame, moments: np.ndarray) -> np.ndarray:
        first = moments.searchsorted(instant(self.networks_from)) if self.networks_from else 0
        return np.append(np.full(first, np.nan), feature(alarms, moments[first:]) if first < len(moments) else [])
