"""The last weeks' daily means as arrays of (turbines, channels, days). They are the detector's nightly state."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from windray.detectors.drift.settings import DriftSettings
from windray.features.summaries import READINGS, Summaries
from windray.tables import TurbineId

DAYS_KEPT = 60
AGE = np.arange(DAYS_KEPT)[::-1]  # of each day of a history
STORED = pl.Schema(
    dict.fromkeys(["farm", "turbine", "model", "subject"], pl.String())
    | {"levels": pl.Array(pl.Float32, DAYS_KEPT), "hours": pl.Array(pl.UInt8, DAYS_KEPT)}
)


class Channel(NamedTuple):
    """One model's evidence on one subject."""

    model: str
    subject: str
    residual: bool


class DayArrays(NamedTuple):
    """One day's summaries as arrays of (turbines, channels), or for hours of each kind (turbines,)."""

    means: np.ndarray  # NaN where there is no evidence
    hours: np.ndarray
    broken: np.ndarray
    hours_seen: np.ndarray
    hours_running: np.ndarray
    hours_normal: np.ndarray


@dataclass(frozen=True)
class History:
    """The last weeks, today last."""

    turbines: Sequence[TurbineId]
    channels: Sequence[Channel]
    means: np.ndarray  # NaN where the day gave no evidence
    hours: np.ndarray

    @classmethod
    def empty(cls, turbines: Sequence[TurbineId], channels: Sequence[Channel]) -> "History":
        shape = len(turbines), len(channels), DAYS_KEPT
        return cls(turbines, channels, np.full(shape, np.nan, np.float32), np.zeros(shape, np.uint8))

    @cached_property
    def residual(self) -> np.ndarray:
        return np.array([channel.residual for channel in self.channels], bool)

    @cached_property
    def classifier(self) -> np.ndarray:
        """The channels of classifiers and of the alarm log."""
        return np.array([not one.residual and one.model != READINGS for one in self.channels], bool)

    @cached_property
    def farms(self) -> list[slice]:
        """Each farm's rows. The turbines are sorted, so they lie together."""
        names = [turbine.farm for turbine in self.turbines]
        starts = [row for row, name in enumerate(names) if not row or name != names[row - 1]]
        return list(map(slice, starts, [*starts[1:], len(names)]))

    def arrays(self, summaries: Summaries, days: Sequence[date], settings: DriftSettings) -> list[DayArrays]:
        """The summaries of these days, in this history's order of turbines and channels."""
        shape = len(days), *self.means.shape[:2]
        means, hours, broken = np.full(shape, np.nan, np.float32), np.zeros(shape, np.uint8), np.zeros(shape, bool)
        index = pl.DataFrame({"day": days}, {"day": pl.Date}).with_row_index("index")
        conditions = summaries.conditions.join(self._rows, TurbineId._fields).join(index, "day")
        kinds = np.zeros((3, *shape[:2]), np.float32)
        kinds[:, conditions["index"], conditions["row"]] = conditions[DayArrays._fields[3:]].fill_null(0).to_numpy().T

        # For a turbine that ran, no row from a classifier or the alarm log means 0, not unknown.
        means[(kinds[1] > 0)[..., None] & self.classifier] = 0
        enough = ~pl.col("residual") | (pl.col("hours") >= settings.fewest_hours)
        for rows in summaries.pieces():
            found = self._placed(rows.filter(enough).select(*STORED.names()[:4], "day", "level", "hours"))
            found = found.join(index, "day")
            at = found["index"], found["row"], found["column"]
            means[at], hours[at] = found["level"], found["hours"]

        models, subjects = (np.array([channel[part] for channel in self.channels], str) for part in (0, 1))
        troubled = conditions.filter((pl.col("broken").list.len() > 0) | (pl.col("failed_models").list.len() > 0))
        for day, row, sensors, failed in troubled.select("index", "row", "broken", "failed_models").iter_rows():
            means[day, row, np.isin(models, failed)] = np.nan
            broken[day, row] = np.isin(subjects, sensors)
        return list(map(DayArrays, means, hours, broken, *kinds))

    def push(self, today: DayArrays) -> None:
        """Add a day, and drop the oldest."""
        self.means[..., :-1], self.hours[..., :-1] = self.means[..., 1:], self.hours[..., 1:]
        self.means[..., -1], self.hours[..., -1] = today.means, today.hours
        # Finding a stuck sensor takes up to a day, so the day before is dropped too.
        self.means[today.broken, -2:] = np.nan

    def to_frame(self) -> pl.DataFrame:
        rows, columns = np.nonzero(~np.isnan(self.means).all(axis=2))
        names = self._rows[rows].hstack(self._columns[columns]).drop("row", "column")
        arrays = {"levels": self.means[rows, columns], "hours": self.hours[rows, columns]}
        return names.with_columns(pl.Series(name, values, STORED[name]) for name, values in arrays.items())

    def restore(self, stored: pl.DataFrame) -> None:
        found = self._placed(stored)
        self.means[found["row"], found["column"]] = found["levels"].to_numpy()
        self.hours[found["row"], found["column"]] = found["hours"].to_numpy()

    def _placed(self, frame: pl.DataFrame) -> pl.DataFrame:
        return frame.join(self._rows, TurbineId._fields).join(self._columns, ["model", "subject"])

    @cached_property
    def _rows(self) -> pl.DataFrame:
        return _names_table(self.turbines, *TurbineId._fields).with_row_index("row")

    @cached_property
    def _columns(self) -> pl.DataFrame:
        return _names_table(self.channels, "model", "subject").with_row_index("column")


def _names_table(names: Sequence[tuple], *columns: str) -> pl.DataFrame:
    return pl.DataFrame([one[:2] for one in names], dict.fromkeys(columns, pl.String), orient="row")
