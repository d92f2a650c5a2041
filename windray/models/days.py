"""The days of a range that is scored at once, and each one's part of the rows."""

from datetime import datetime
from itertools import pairwise

import numpy as np
import polars as pl

from windray.config import DAY
from windray.features.turbine import Turbine, instant


def midnights(turbine: Turbine, since: datetime) -> list[datetime]:
    """The start of each day from the midnight `since` to the turbine's end; at least one."""
    return [since + number * DAY for number in range(max(-((since - turbine.end) // DAY), 1))]


def day_slices(time: np.ndarray, days: list[datetime]) -> list[slice]:
    """For each of the successive midnights, the sorted times that lie in its day."""
    bounds = time.searchsorted(instant(days[0]) + np.arange(len(days) + 1) * np.timedelta64(DAY))
    return [slice(start, stop) for start, stop in pairwise(bounds.tolist())]


def day_frames(frame: pl.DataFrame, days: list[datetime]) -> list[pl.DataFrame]:
    """Each day's part of a frame that is sorted by `time` and holds no other day. Nothing is copied."""
    if len(days) == 1:
        return [frame]
    return [frame.slice(day.start, day.stop - day.start) for day in day_slices(frame["time"].to_numpy(), days)]
