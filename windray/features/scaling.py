"""Means and spreads of signals, gathered a turbine at a time."""

import numpy as np


class Moments:
    """Running mean and standard deviation of each column, ignoring NaN."""

    def __init__(self, columns: int) -> None:
        self.count, self._sum, self._squares = np.zeros((3, columns))

    def add(self, rows: np.ndarray) -> None:
        """Take in a (rows, columns) array."""
        rows = rows.astype(np.float64)
        self.count += (~np.isnan(rows)).sum(axis=0)
        self._sum += np.nansum(rows, axis=0)
        self._squares += np.nansum(rows**2, axis=0)

    @property
    def mean(self) -> np.ndarray:
        """Each column's mean, or 0 for one without a reading."""
        return (self._sum / np.maximum(self.count, 1)).astype(np.float32)

    @property
    def spread(self) -> np.ndarray:
        """The standard deviation, or 1 for a column that never varies, so that dividing by it is safe."""
        count = np.maximum(self.count, 1)
        mean = self._sum / count
        deviation = np.sqrt(np.maximum(self._squares / count - mean**2, 0))
        return np.where(deviation > 1e-6 * np.abs(mean), deviation, 1).astype(np.float32)


def known_mean(values: np.ndarray, axis: int) -> np.ndarray:
    """The mean of what is not NaN; NaN, and no warning, where all is."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis) / (~np.isnan(values)).sum(axis, dtype=np.float32)


def known_quantiles(values: np.ndarray, quantiles: float | list[float], empty: float = 0) -> np.ndarray:
    """Each column's quantiles of what is not NaN; `empty`, and no warning, where all is."""
    if not len(values):
        return np.full((*np.shape(quantiles), values.shape[1]), empty, float)
    # `np.nanquantile` takes a column at a time, which was a quarter of mstfan's training.
    ordered, last = np.sort(values, axis=0), np.maximum((~np.isnan(values)).sum(axis=0) - 1, 0)
    places, columns = np.multiply.outer(quantiles, last), np.arange(values.shape[1])
    low, high = (ordered[rounded(places).astype(int), columns] for rounded in (np.floor, np.ceil))
    return np.where(np.isnan(low), empty, low + (high - low) * (places % 1))
