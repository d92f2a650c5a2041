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
    ordered, count = np.sort(values, axis=0), np.count_nonzero(known, axis=0, keepdims=True)
    below, middle, above = (
        np.take_along_axis(ordered, (count // 2 + n).clip(0, len(values) - 1), 0) for n in (-1, 0, 1)
    )
    even = count % 2 == 0
    # Leaving out an entry at or below a place in the order moves the next one into it.
    lower, upper = np.where(values <= below, middle, below), np.where(values <= middle, above, middle)
    of_all = (np.where(even, below, middle) + middle) / 2
    of_rest = (lower + np.where(even, lower, upper)) / 2
    return np.where(count - known >= fewest, np.where(known, of_rest, of_all), otherwise)
