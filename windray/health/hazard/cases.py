"""A farm's alarm log as cases, one for each turbine at each moment: for training, scoring and backtests alike."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from windray import tables
from windray.config import DAY, WHOLE_TURBINE, Config
from windray.features.alarm_feed import dead_since
from windray.features.outages import farm_stoppages, rules_of, standing_alarms
from windray.features.turbine import instant
from windray.health.hazard.counts import Counts, count
from windray.tables import TurbineId

# A network's risk feature, from a turbine's alarms, at each moment.
Forecast = Callable[[pl.DataFrame, np.ndarray], np.ndarray]

# `stopped_by` is the oldest fault alarm that stands. A `silent_since` marks a dead feed, the farm's or the turbine's.
ROWS = pl.Schema(
    {"farm": pl.String(), "turbine": pl.String(), "time": tables.TIME, "logged_days": pl.Float64()}
    | {"stopped_by": pl.String(), "silent_since": tables.TIME, "farm_silent": pl.Boolean()}
)


@dataclass(frozen=True)
class FarmLog:
    """A farm's alarms, and its stoppages as they were known at `now`."""

    turbines: Mapping[TurbineId, datetime]  # each one's first time in the archive
    alarms: pl.DataFrame
    standing: pl.DataFrame
    stoppages: pl.DataFrame

    @classmethod
    def of(
        cls, turbines: Mapping[TurbineId, datetime], alarms: pl.DataFrame, config: Config, now: datetime
    ) -> "FarmLog":
        standing = standing_alarms(alarms, config, now)
        return cls(turbines, alarms, standing, farm_stoppages(standing, config))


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

    def failed(self, maintenance: pl.DataFrame, config: Config) -> np.ndarray:
        """(cases, components): whether a failure begins within the horizon."""
        failures, ahead = maintenance.filter(kind="failure").sort("start"), config.alerts.horizon
        named = np.array([config.component_named(name) or WHOLE_TURBINE for name in failures["component"]], object)
        columns = []
        for name in components_in(config):
            own = failures.filter(named == name).select("farm", "turbine", "start")
            following = self.rows.join_asof(
                own, left_on="time", right_on="start", by=TurbineId._fields, strategy="forward", check_sortedness=False
            )
            columns.append((following["start"] - following["time"] < ahead).fill_null(False).to_numpy())
        return np.column_stack(columns)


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
    farm_silent = dead_since(
        log.alarms["start"].to_numpy(), moments, rules.farm_silence, rules, min(log.turbines.values())
    )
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


def _stopped_by(faults: pl.DataFrame, moments: np.ndarray) -> pl.Series:
    oldest = np.maximum.accumulate(faults["end"].to_numpy()).searchsorted(moments)
    stands = oldest < faults["start"].to_numpy().searchsorted(moments)
    words = faults.select(pl.coalesce("message", "code")).to_series()
    return words.gather(pl.Series(oldest).set(pl.Series(~stands), None))
