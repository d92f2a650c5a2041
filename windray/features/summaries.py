"""A turbine-day's evidence and operation in a few numbers, so that a whole farm's fit in one process."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl

from windray.config import Config
from windray.features.settings import SummarySettings
from windray.features.turbine import Mode, Turbine, instant
from windray.tables import TurbineId, conform

ALARM_LOG = "alarms"  # stands beside the models: whether one of a component's own alarm codes was raised
READINGS = "readings"  # stands beside them too: the plain means of the sensors, the air temperature and the load
HOUR = timedelta(hours=1)
KEY = pl.Schema({"farm": pl.String, "turbine": pl.String, "day": pl.Date})

# `level` is the daily residual, a mean of actual minus expected, or else (not `residual`) the mean value.
DAILY_MEANS = pl.Schema(
    KEY
    | {
        "model": pl.String,
        "subject": pl.String,
        "residual": pl.Boolean,
        "level": pl.Float32,
        "actual": pl.Float32,  # the mean reading, weighted as the residual is
        "hours": pl.UInt8,
        "flagged": pl.Float32,
        "note": pl.String,
    }
)

# A fleet's months of daily means take a third of the memory with their names in this form.
COMPACT_MEANS = pl.Schema({name: pl.Categorical() if kind == pl.String else kind for name, kind in DAILY_MEANS.items()})
ROWS_A_PIECE = 100_000

CONDITIONS = pl.Schema(
    KEY
    | {
        "hours_seen": pl.Float32,
        "hours_running": pl.Float32,
        "hours_normal": pl.Float32,
        "broken": pl.List(pl.String),
        "failure": pl.String,  # why the turbine could not be scored
        "failed_models": pl.List(pl.String),
        "failed_detectors": pl.List(pl.String),  # those whose `summarise` raised
    }
)


@dataclass(frozen=True)
class Summaries:
    means: pl.DataFrame  # DAILY_MEANS or COMPACT_MEANS
    conditions: pl.DataFrame

    @classmethod
    def joined(cls, parts: Sequence["Summaries"]) -> "Summaries":
        return cls(
            pl.concat([COMPACT_MEANS.to_frame(), *(part.means.cast(COMPACT_MEANS) for part in parts)]),
            pl.concat([CONDITIONS.to_frame(), *(part.conditions for part in parts)], rechunk=True),
        )

    @property
    def turbines(self) -> list[TurbineId]:
        return sorted(map(TurbineId._make, self.conditions.select(TurbineId._fields).unique().iter_rows()))

    @property
    def days(self) -> list[date]:
        return self.conditions["day"].unique().sort().to_list()

    def replaced(self, others: "Summaries") -> "Summaries":
        """These summaries, with the others' in place of their own on each turbine-day that the others have."""
        keys = others.conditions.select(KEY.names())
        kept = (
            one.join(keys.cast(one.select(KEY.names()).schema), KEY.names(), how="anti")
            for one in (self.means, self.conditions)
        )
        return Summaries.joined([Summaries(*kept), others])

    def pieces(self) -> Iterator[pl.DataFrame]:
        """The means with their names as text, some rows at a time."""
        return (rows.cast({pl.Categorical: pl.String}) for rows in self.means.iter_slices(ROWS_A_PIECE))

    def of_farms(self, farms: Collection[str]) -> "Summaries":
        return Summaries(*(one.filter(pl.col("farm").is_in(farms)) for one in (self.means, self.conditions)))

    def before(self, day: date) -> "Summaries":
        return Summaries(self.means.filter(pl.col("day") < day), self.conditions.filter(pl.col("day") < day))

    def since(self, day: date) -> "Summaries":
        return Summaries(self.means.filter(pl.col("day") >= day), self.conditions.filter(pl.col("day") >= day))

    def on(self, day: date) -> "Summaries":
        return Summaries(self.means.filter(day=day), self.conditions.filter(day=day))


def load_at(turbine: Turbine, time: np.ndarray, power: str, rated_power: float) -> np.ndarray:
    """The share of rated power at each time; 0 where it is unknown."""
    if power not in turbine.signals:
        return np.zeros(len(time))
    rows = (time - instant(turbine.start)) // np.timedelta64(turbine.cadence)
    return np.fmax(turbine.signals[power].take(rows, mode="clip") / rated_power, 0).clip(max=1)


def daily_means(
    evidence: pl.DataFrame, loads: np.ndarray, settings: SummarySettings, notes: Sequence[dict[str, Any]] = ()
) -> pl.DataFrame:
    """Rows of `DAILY_MEANS` from evidence and the load at each row. A note names its row.

    A residual counts by the square of the load: a worn part shows when it works, and light wind is mostly start-ups.
    It also counts by the `weight` that its model gives it.
    """
    residual = pl.col("actual").cast(pl.Float64) - pl.col("expected")
    weight = pl.when(residual.is_null()).then(1.0).otherwise(pl.Series(loads.astype(float) ** 2 + settings.idle_weight))
    rows = evidence.with_columns(
        level=residual.fill_null(pl.col("value")), weight=weight * pl.col("weight").fill_null(1)
    )
    channel = ["farm", "turbine", "model", "subject"]
    means = rows.group_by(*channel, day=pl.col("time").dt.date()).agg(
        residual=pl.col("expected").is_not_null().any(),
        level=(pl.col("level") * pl.col("weight")).sum() / pl.col("weight").sum(),
        actual=(pl.col("actual") * pl.col("weight")).sum() / pl.col("weight").sum(),
        hours=pl.col("time").dt.hour().n_unique(),
        flagged=pl.col("flagged").mean(),
    )
    noted = pl.DataFrame(notes, KEY | dict.fromkeys(["model", "subject", "note"], pl.String))
    return conform(means.join(noted, [*channel, "day"], how="left"), DAILY_MEANS)


def alarm_means(today: Turbine, day: date, config: Config) -> list[dict[str, Any]]:
    """A row of `DAILY_MEANS` for each of the components' alarm codes that was raised on the day."""
    listed = {code for component in config.components.values() for code in component.alarm_codes}
    raised = {*today.alarms["code"], *today.alarms["message"]} & listed if listed else ()
    row = today.id._asdict() | {"day": day, "model": ALARM_LOG, "residual": False, "level": 1.0, "hours": 24}
    return [row | {"subject": code, "flagged": 1.0} for code in sorted(raised)]


def reading_means(
    today: Turbine, day: date, config: Config, rated_power: float, settings: SummarySettings
) -> list[dict[str, Any]]:
    """A row of `DAILY_MEANS` for each sensor, the air temperature and the load, weighted as residuals are."""
    normal, roles = today.mode == Mode.NORMAL, config.signals
    if not config.sensors or (hours := normal.sum() * today.cadence / HOUR) < settings.fewest_hours:
        return []
    names = [roles.power, *filter(None, [roles.ambient_temperature]), *config.sensors]
    values = today.values(names)[normal].astype(float)
    values[:, 0] = (values[:, 0] / rated_power).clip(0)  # above 1 if training was too calm to show the rating
    weights = (values[:, :1] ** 2 + settings.idle_weight) * ~np.isnan(values)
    row = today.id._asdict() | {"day": day, "model": READINGS, "residual": False, "hours": int(hours)}
    sums = zip(names, np.nansum(values * weights, axis=0).tolist(), weights.sum(axis=0).tolist(), strict=True)
    return [row | {"subject": name, "level": total / weight} for name, total, weight in sums if weight]


def condition(
    today: Turbine, day: date, settings: SummarySettings, failed_models: Sequence[str] = ()
) -> dict[str, Any]:
    """A row of `CONDITIONS`."""
    hour = today.cadence / HOUR
    hours = np.bincount(today.mode, minlength=len(Mode)) * hour
    broken = [name for name, rows in today.broken.items() if rows.sum() * hour >= settings.broken_hours]
    return today.id._asdict() | {
        "day": day,
        "hours_seen": hours[Mode.STANDSTILL :].sum(),
        "hours_running": hours[Mode.CURTAILED :].sum(),
        "hours_normal": hours[Mode.NORMAL],
        "broken": broken,
        "failed_models": list(failed_models),
    }


def with_status(conditions: pl.DataFrame, settings: SummarySettings) -> pl.DataFrame:
    """Rows of `CONDITIONS` with each turbine's `status`, before any detector has had its say."""
    seen = pl.col("hours_seen")
    stood = pl.col("hours_running") < (seen / 2).clip(upper_bound=settings.fewest_running_hours)
    status = (
        pl.when(pl.col("failure").is_not_null()).then(pl.lit("failed"))
        .when(seen == 0).then(pl.lit("no_data"))
        .when(stood).then(pl.lit("stopped"))
        .otherwise(pl.lit("ok"))
    )  # fmt: skip
    return conditions.with_columns(status=status)
