"""What is remembered of each turbine's production from one night to the next, as arrays over a farm's turbines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl


@dataclass
class Arrays:
    """A subclass has an array for each field, with the turbines along the first axis."""

    def restored(self, turbines: Sequence[str], stored: pl.DataFrame | None) -> Self:
        """Take the stored values of the turbines that have any. The others keep theirs."""
        if stored is not None:
            rows = {name: row for row, name in enumerate(turbines)}
            known = stored.filter([name in rows for name in stored["turbine"]])
            for name, values in vars(self).items():
                if name in known.columns:
                    values[[rows[one] for one in known["turbine"]]] = known[name].to_numpy()
        return self

    def frame(self, turbines: Sequence[str]) -> pl.DataFrame:
        columns = {name: own.tolist() if own.dtype == object else own.copy() for name, own in vars(self).items()}
        return pl.DataFrame({"turbine": turbines} | columns)


@dataclass
class BooksState(Arrays):
    # The stop that is going on.
    stop_since: np.ndarray  # seconds since 1970; 0 for none
    stop_loss: np.ndarray
    stop_alarm: np.ndarray  # text
    stop_facts: np.ndarray  # its other lasting fields, as JSON
    iced_days: np.ndarray  # on end, on which no neighbour was iced
    calm_doubted: np.ndarray  # 1 where its anemometer may have been iced at midnight
    exposure: np.ndarray  # (turbines, 2): the sums of a least-squares fit of its potential on the neighbours'
    # The recent power curve, as sums by wind bin that fade by the day.
    bin_hours: np.ndarray
    bin_offset: np.ndarray  # energy above the curve of training

    @classmethod
    def empty(cls, turbines: int, bins: int) -> Self:
        stop = np.zeros(turbines), np.zeros(turbines), np.full(turbines, "", object), np.full(turbines, "", object)
        days = np.zeros(turbines), np.zeros(turbines)
        return cls(*stop, *days, np.zeros((turbines, 2)), *np.zeros((2, turbines, bins)))
