"""The EWMA control chart."""

import numpy as np
from scipy.linalg.blas import dtbsv


def ewma(residuals: np.ndarray, start: np.ndarray, weight: float) -> np.ndarray:
    """The chart of each column of (rows, sensors), continued from `start` (Su et al. 2024, eq. 3). NaN is skipped."""
    chart = np.full(residuals.shape, np.nan)
    for sensor, column in enumerate(residuals.T):
        rows = np.flatnonzero(~np.isnan(column))
        if len(rows):
            # The recursion as a banded system, since scipy.signal's filter takes half a second to import.
            steps = np.append(start[sensor], weight * column[rows].astype(float))
            chart[rows, sensor] = dtbsv(1, np.tile([1, weight - 1], (len(steps), 1)).T, steps, lower=True)[1:]
    return chart


def control_limit(mean: np.ndarray, sigma: np.ndarray, steps: np.ndarray, weight: float, width: float) -> np.ndarray:
    """The chart's upper limit after each number of steps, were residuals independent (eq. 4)."""
    settled = 1 - (1 - weight) ** (2 * steps)
    return mean + width * sigma * np.sqrt(weight * settled / (2 - weight))
