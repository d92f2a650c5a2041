"""Stoppages as bags of alarms, weighed by rarity: which alarms two of them share, whatever the order.

Written out, since importing scikit-learn's TF-IDF would cost each scoring worker 0.8 s of CPU.
"""

import numpy as np

from windray.models.secnn.network import PADDING


def inverse_frequencies(alarms: np.ndarray, numbers: int) -> np.ndarray:
    """The weight of each alarm number, from (sequences, length) numbers. One that none of them holds weighs most."""
    holders = np.bincount(alarms[_first_of_each(alarms)], minlength=numbers)
    return (1 + np.log((1 + len(alarms)) / (1 + holders))).astype(np.float32)


def bag_weights(alarms: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For (sequences, length) numbers, each distinct alarm's weight at its first place, at unit length."""
    bags = weights[alarms] * _first_of_each(alarms)
    return bags / np.linalg.norm(bags, axis=1, keepdims=True).clip(1e-9)


def cosines(alarms: np.ndarray, others: np.ndarray, other_bags: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The cosine between one sequence's bag and those of the `others`."""
    bag = np.bincount(alarms, bag_weights(alarms[None], weights)[0], len(weights)).astype(np.float32)
    return np.einsum("cl,cl->c", bag[others], other_bags)


def _first_of_each(alarms: np.ndarray) -> np.ndarray:
    return (alarms != PADDING) & ~np.tril(alarms[:, :, None] == alarms[:, None], -1).any(axis=2)
