"""Medians that pass over NaN, quickly and without warnings."""

import numpy as np


def median(values: np.ndarray) -> np.ndarray:
    """The median along the last axis; NaN where there is no value."""
    if not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan, values.dtype)
    ordered, count = np.sort(values), np.count_nonzero(~np.isnan(values), axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, -1) for at in (np.maximum(count - 1, 0) // 2, count // 2))
    return (low + high)[..., 0] / 2


def median_of_others(values: np.ndarray, fewest: int = 1, otherwise: np.ndarray | float = 0) -> np.ndarray:
    """For each entry, the median of the other entries along the first axis, if there are at least `fewest`."""
    known = ~np.isnan(values)
    ordered, others = np.sort(values, axis=0), np.count_nonzero(known, axis=0) - known
    total = np.zeros_like(values)
    for middle in (np.maximum(others - 1, 0) // 2, np.maximum(others, 0) // 2):
        here, above = (np.take_along_axis(ordered, np.minimum(at, len(values) - 1), 0) for at in (middle, middle + 1))
        total += np.where(values <= here, above, here)  # leaving out an entry at or below the middle moves it up one
    return np.where(others >= fewest, total / 2, otherwise)
