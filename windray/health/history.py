"""The last weeks of daily means for a whole fleet, as arrays of (turbines, channels, days), today last."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from windray.health.settings import HealthSettings
from windray.health.summaries import Summaries
from windray.tables import TurbineId

DAYS_KEPT = 60
ROWS_AT_ONCE = 20_000  # a join copies what it is given
STORED = pl.Schema(
    dict.fromkeys(["farm", "turbine", "model", "subject"], pl.String())
    | {"levels": pl.Array(pl.Float32, DAYS_KEPT), "hours": pl.Array(pl.UInt8, DAYS_KEPT)}
)


class Channel(NamedTuple):
    """One model's evidence on one subject."""

    model: str
    subject: str
    residual: bool


@dataclass(frozen=True)
class History:
    turbines: Sequence[TurbineId]
    channels: Sequence[Channel]
    means: np.ndarray  # NaN where the day gave no evidence
    hours: np.ndarray

    @classmethod
    def empty(cls, turbines: Sequence[TurbineId], channels: Sequence[Channel]) -> "History":
        shape = len(turbines), len(channels), DAYS_KEPT
        return cls(turbines, channels, np.full(shape, np.nan, np.float32), np.zeros(shape, np.uint8))

    @property
    def residual(self) -> np.ndarray:
        return np.array([channel.residual for channel in self.channels], bool)

    def advance(self, today: Summaries, settings: HealthSettings) -> None:
        self.means[..., :-1], self.hours[..., :-1] = self.means[..., 1:], self.hours[..., 1:]
        self.means[..., -1], self.hours[..., -1] = np.nan, 0
        models, subjects = (np.array([channel[part] for channel in self.channels], str) for part in (0, 1))
        conditions = self._by_turbine(today.conditions)

        # A classifier or a log that says nothing of a turbine at work has found nothing.
        running = conditions.filter(pl.col("hours_running") > 0)["row"].to_numpy()
        self.means[..., -1][np.ix_(running, ~self.residual)] = 0
        found = self._by_channel(today.means).filter(~pl.col("residual") | (pl.col("hours") >= settings.fewest_hours))
        self.means[found["row"], found["column"], -1] = found["level"]
        self.hours[found["row"], found["column"], -1] = found["hours"]

        troubled = conditions.filter((pl.col("broken").list.len() > 0) | (pl.col("failed_models").list.len() > 0))
        for row, broken, failed in troubled.select("row", "broken", "failed_models").iter_rows():
            self.means[row, np.isin(models, failed), -1] = np.nan
            # A sensor is found stuck only after up to a day, so the day before is in doubt too.
            self.means[row, np.isin(subjects, broken), -2:] = np.nan

    def to_frame(self) -> pl.DataFrame:
        rows, columns = np.nonzero(~np.isnan(self.means).all(axis=2))
        names = self._turbine_table()[rows].hstack(self._channel_table()[columns]).drop("row", "column")
        arrays = {"levels": self.means[rows, columns], "hours": self.hours[rows, columns]}
        return names.with_columns(pl.Series(name, values, STORED[name]) for name, values in arrays.items())

    def restore(self, stored: pl.DataFrame) -> None:
        for found in map(self._by_channel, stored.iter_slices(ROWS_AT_ONCE)):
            self.means[found["row"], found["column"]] = found["levels"].to_numpy()
            self.hours[found["row"], found["column"]] = found["hours"].to_numpy()

    def _by_turbine(self, frame: pl.DataFrame) -> pl.DataFrame:
        return frame.join(self._turbine_table(), ["farm", "turbine"])

    def _by_channel(self, frame: pl.DataFrame) -> pl.DataFrame:
        return self._by_turbine(frame).join(self._channel_table(), ["model", "subject"])

    def _turbine_table(self) -> pl.DataFrame:
        return names_table(self.turbines, "farm", "turbine").with_row_index("row")

    def _channel_table(self) -> pl.DataFrame:
        return names_table(self.channels, "model", "subject").with_row_index("column")


def names_table(names: Sequence[tuple], *columns: str) -> pl.DataFrame:
    return pl.DataFrame([one[:2] for one in names], dict.fromkeys(columns, pl.String), orient="row")
