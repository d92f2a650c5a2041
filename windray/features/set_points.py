"""Set points: levels at which a controller holds the power although the wind offers more."""

from datetime import timedelta
from functools import reduce

import numpy as np

from windray.config import Config
from windray.features.turbine import rows_in


def at_set_point(power: np.ndarray, potential: np.ndarray, day: np.ndarray, config: Config) -> np.ndarray:
    """The rows at a set point of their day. Powers are shares of rated power, and `day` is sorted."""
    settings, steps = config.production, max(2, rows_in(timedelta(minutes=20), config.cadence))
    found = np.zeros(len(power), bool)
    if len(power) <= steps:
        return found
    held = np.flatnonzero(_held(power, potential, steps, config) & (day[:-steps] == day[steps:]))
    for label in np.unique(day[held]):
        rows = slice(day.searchsorted(label), day.searchsorted(label, "right"))
        levels, counts = np.unique(
            np.round(power[held[day[held] == label]] / settings.set_point_band), return_counts=True
        )
        levels = levels * settings.set_point_band
        near = np.abs(power[rows, None] - levels) < 2 * settings.set_point_band
        # Power passes through any level now and then. Under a cap, it never rises above it when it could.
        could = potential[rows, None] > levels + settings.set_point_shortfall
        steady = ((near & could).sum(axis=0) >= 0.5 * could.sum(axis=0)) | (counts >= steps)
        found[rows] = near[:, steady].any(axis=1) & (potential[rows] > power[rows])
    return found


def _held(power: np.ndarray, potential: np.ndarray, steps: int, config: Config) -> np.ndarray:
    """For each row with `steps` more after it, whether power stays flat below its potential through them."""
    settings = config.production
    (low, high), (least, most) = (_extremes(values, steps) for values in (power, potential))
    flat = (high - low < 2 * settings.set_point_band) & (low > 0.02) & (least > low + settings.set_point_shortfall)
    # In a steady wind any power is flat. A set point holds while the wind moves, or lies above rated.
    return flat & ((most - least > 4 * (high - low) + settings.set_point_shortfall) | (least > 0.97))


def _extremes(values: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    shifted = [values[step : len(values) - steps + step] for step in range(steps + 1)]
    return reduce(np.minimum, shifted), reduce(np.maximum, shifted)
