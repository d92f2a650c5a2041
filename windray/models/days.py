"""The days of a range that is scored at once, and each one's part of the rows."""

from datetime import datetime
from itertools import pairwise

import numpy as np
import polars as pl

from windray.config import DAY
from windray.features.turbine import Turbine, instant
from windray.features.windows import Examples


def midnights(turbine: Turbine, since: datetime) -> list[datetime]:
    """The start of each day from the midnight `since` to the turbine's end; at least one."""
    return [since + number * DAY for number in range(max(-((since - turbine.end) // DAY), 1))]


def day_slices(time: np.ndarray, days: list[datetime]) -> list[slice]:
    """For each of the successive midnights, the sorted times that lie in its day."""
    bounds = time.searchsorted(instant(days[0]) + np.arange(len(days) + 1) * np.timedelta64(DAY))
    return [slice(start, stop) for start, stop in pairwise(bounds.tolist())]


def day_batches(examples: Examples, time: np.ndarray) -> list[Examples]:
    """The examples of each day that has any, given their sorted times; or one empty batch.

    A network's last bit depends on its batch's size. Run a day at a time, a range gives exactly what its nights give.
    """
    days = time.astype("datetime64[D]")
    bounds = [0, *(np.flatnonzero(days[1:] != days[:-1]) + 1).tolist(), len(time)]
    return [examples.take(slice(*day)) for day in pairwise(bounds)]


def day_frames(frame: pl.DataFrame, days: list[datetime]) -> list[pl.DataFrame]:
    """Each day's part of a frame that is sorted by `time` and holds no other day. Nothing is copied."""
    if len(days) == 1:
        return [frame]
    return [frame.slice(day.start, day.stop - day.start) for day in day_slices(frame["time"].to_numpy(), days)]
