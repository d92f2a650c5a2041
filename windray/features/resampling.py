"""Archived rows onto a regular grid. A row stands for the interval that begins at its stamp."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from windray.features.turbine import instant


@dataclass(frozen=True)
class Grid:
    slots: np.ndarray  # the grid row that each archived row falls in
    length: int
    shared: bool  # whether any grid row has several

    @classmethod
    def of(cls, times: np.ndarray, start: datetime, end: datetime, cadence: timedelta) -> "Grid":
        """The grid from `start` up to `end`, for sorted times that lie in that span."""
        slots = (times - instant(start)) // np.timedelta64(cadence)
        return cls(slots, -((start - end) // cadence), bool((slots[1:] == slots[:-1]).any()))

    def mean(self, values: np.ndarray) -> np.ndarray:
        if not self.shared:
            placed = np.full(self.length, np.nan, np.float32)
            placed[self.slots] = values
            return placed
        valid = ~np.isnan(values)
        slots = self.slots[valid]
        with np.errstate(invalid="ignore"):
            mean = np.bincount(slots, values[valid], self.length) / np.bincount(slots, minlength=self.length)
        return mean.astype(np.float32)

    def any(self, flags: np.ndarray) -> np.ndarray:
        return np.bincount(self.slots[flags], minlength=self.length) > 0

    def last(self, codes: np.ndarray) -> np.ndarray:
        """The last code of each interval, since codes have no average."""
        given = codes != ""
        latest = np.zeros(self.length, codes.dtype)
        latest[self.slots[given]] = codes[given]
        return latest
