"""A turbine-day in a few numbers. Health is judged from these alone, so a whole fleet's fit in one process."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl

from windray.config import Config
from windray.features.turbine import Mode, Turbine, instant
from windray.tables import conform

ALARM_LOG = "alarms"  # stands beside the models: whether one of a component's own alarm codes was raised
BROKEN_FOR = timedelta(hours=1)
HOUR = timedelta(hours=1)
IDLE_WEIGHT = 0.03  # of a residual at no load, beside one at rated power
KEY = pl.Schema({"farm": pl.String, "turbine": pl.String, "day": pl.Date})

# `level` is a mean of actual minus expected where the model gives those (`residual`), else its mean value.
LEVELS = pl.Schema(
    KEY
    | {
        "model": pl.String,
        "subject": pl.String,
        "residual": pl.Boolean,
        "level": pl.Float32,
        "hours": pl.UInt8,
        "flagged": pl.Float32,
        "note": pl.String,
    }
)

CONDITIONS = pl.Schema(
    KEY
    | {
        "hours_seen": pl.Float32,
        "hours_running": pl.Float32,
        "hours_normal": pl.Float32,
        "broken": pl.List(pl.String),
        "failure": pl.String,  # why the turbine could not be scored
        "failed_models": pl.List(pl.String),
    }
)


@dataclass(frozen=True)
class Summaries:
    levels: pl.DataFrame
    conditions: pl.DataFrame

    @classmethod
    def joined(cls, parts: Sequence["Summaries"]) -> "Summaries":
        return cls(
            pl.concat([LEVELS.to_frame(), *(part.levels for part in parts)], rechunk=True),
            pl.concat([CONDITIONS.to_frame(), *(part.conditions for part in parts)], rechunk=True),
        )

    def before(self, day: date) -> "Summaries":
        return Summaries(self.levels.filter(pl.col("day") < day), self.conditions.filter(pl.col("day") < day))

    def on(self, day: date) -> "Summaries":
        return Summaries(self.levels.filter(day=day), self.conditions.filter(day=day))


def load_at(turbine: Turbine, time: np.ndarray, power: str, rated_power: float) -> np.ndarray:
    """The share of rated power at each time; 0 where it is unknown."""
    rows = (time - instant(turbine.start)) // np.timedelta64(turbine.cadence)
    return np.fmax(turbine.signals[power].take(rows, mode="clip") / rated_power, 0).clip(max=1)


def daily_levels(evidence: pl.DataFrame, loads: np.ndarray, notes: Sequence[dict[str, Any]] = ()) -> pl.DataFrame:
    """Rows of `LEVELS` from rows of evidence and the load at each. A note names its farm, turbine, model and subject.

    A residual counts by the square of the load: a worn part shows when it works, and light wind is mostly start-ups.
    """
    residual = pl.col("actual").cast(pl.Float64) - pl.col("expected")
    rows = evidence.with_columns(
        level=residual.fill_null(pl.col("value")),
        weight=pl.when(residual.is_null()).then(1.0).otherwise(pl.Series(loads.astype(float) ** 2 + IDLE_WEIGHT)),
    )
    channel = ["farm", "turbine", "model", "subject"]
    levels = rows.group_by(*channel, day=pl.col("time").dt.date()).agg(
        residual=pl.col("expected").is_not_null().any(),
        level=(pl.col("level") * pl.col("weight")).sum() / pl.col("weight").sum(),
        hours=pl.col("time").dt.hour().n_unique(),
        flagged=pl.col("flagged").mean(),
    )
    noted = pl.DataFrame(notes, dict.fromkeys([*channel, "note"], pl.String))
    return conform(levels.join(noted, channel, how="left"), LEVELS)


def alarm_levels(today: Turbine, day: date, config: Config) -> list[dict[str, Any]]:
    """A row of `LEVELS` for each of the components' alarm codes that was raised on the day."""
    listed = {code for component in config.components.values() for code in component.alarm_codes}
    raised = {*today.alarms["code"], *today.alarms["message"]} & listed if listed else ()
    row = today.id._asdict() | {"day": day, "model": ALARM_LOG, "residual": False, "level": 1.0, "hours": 24}
    return [row | {"subject": code, "flagged": 1.0} for code in sorted(raised)]


def condition(today: Turbine, day: date, failed_models: Sequence[str] = ()) -> dict[str, Any]:
    """A row of `CONDITIONS`."""
    hours = np.bincount(today.mode, minlength=len(Mode)) * (today.cadence / HOUR)
    broken = [name for name, rows in today.broken.items() if int(rows.sum()) * today.cadence >= BROKEN_FOR]
    return today.id._asdict() | {
        "day": day,
        "hours_seen": hours[Mode.STANDSTILL :].sum(),
        "hours_running": hours[Mode.CURTAILED :].sum(),
        "hours_normal": hours[Mode.NORMAL],
        "broken": broken,
        "failed_models": list(failed_models),
    }
